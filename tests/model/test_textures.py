"""Textures and soft edges, against the closed forms of a Gaussian field and of a blurred step."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import SMALL, manifest
from scipy.stats import norm

from pli_experiments import InputError
from pli_experiments.model.grid import Grid
from pli_experiments.model.shapes import Shape, draw
from pli_experiments.model.textures import random_field

GRID = Grid((101, 101), 2.0)
BODY = Shape("rectangle", semi_axes_mm=(99, 99), activity=2, lifetime_ns=2, ops_intensity=0.25)


@pytest.mark.parametrize("grid", [GRID, Grid((40, 50, 50), 2.0, 3.0)])
def test_a_field_has_the_covariance_of_blurred_white_noise(grid):
    fields = np.array([random_field(grid, 4, np.random.SeedSequence(n)) for n in range(12)])
    assert (fields.mean(), fields.std()) == pytest.approx((0, 1), abs=0.05)
    for axis, spacing_mm in enumerate(grid.spacing_mm, start=1):
        along = np.moveaxis(fields, axis, 0)
        expected = np.exp(-((3 * spacing_mm) ** 2) / (4 * 4**2))
        assert np.mean(along[3:] * along[:-3]) == pytest.approx(expected, abs=0.05)


def test_a_finer_grid_shows_the_same_field():
    coarse, fine = (
        random_field(g, 9, np.random.SeedSequence(1)) for g in (GRID, GRID.subdivided(3))
    )
    np.testing.assert_allclose(fine[1::3, 1::3], coarse, atol=1e-5)


def test_each_image_and_each_replicate_has_a_texture_of_its_own():
    body = replace(
        BODY, activity_texture=0.3, lifetime_texture=0.1, intensity_texture=0.05, texture_mm=6
    )
    first, again, second = (draw([body], GRID, replicate=n) for n in (0, 0, 1))
    images = first.activity, first.rate_per_ns, first.ops_intensity, second.activity
    logs = np.log([each[first.support] for each in images])
    assert logs.std(axis=1) == pytest.approx([0.3, 0.1, 0.05, 0.3], rel=0.1)
    assert np.exp(logs.mean(axis=1)) == pytest.approx([2, 0.5, 0.25, 2], rel=0.05)
    assert np.abs(np.corrcoef(logs) - np.eye(4)).max() < 0.15
    np.testing.assert_array_equal(first.activity, again.activity)


def test_a_soft_edge_is_a_blurred_step_that_does_not_spread_into_the_air():
    body = replace(BODY, semi_axes_mm=(61, 99))
    organ = Shape(
        "rectangle", (30, 0), semi_axes_mm=(31, 99), region="organ", activity=6, edge_mm=16
    )
    phantom, x_mm = draw([body, organ], GRID), GRID.centres_mm()[0][50]
    near = np.abs(x_mm) < 20
    expected = 2 + 4 * norm.cdf(x_mm[near], -1, 16 / 2.3548)
    np.testing.assert_allclose(phantom.activity[50, near], expected, atol=0.02)
    np.testing.assert_array_equal(phantom.support, draw([body], GRID).support)
    assert phantom.regions["organ"][50].sum() == 31


def test_a_texture_of_the_intensity_needs_an_intensity():
    with pytest.raises(
        InputError, match=r"shapes\.0\.intensity_texture: it needs an ops_intensity"
    ):
        draw([replace(BODY, ops_intensity=None, intensity_texture=0.1)], GRID)


@pytest.mark.usefixtures("no_figures")
def test_a_study_draws_the_texture_for_each_replicate(pli):
    words = "run", *SMALL, "phantom=lesion", "method=gamma"
    pli(*words, "phantom.shapes.0.lifetime_texture=0.1", "output_dir=out")
    assert len(set(manifest("out")["jobs"][0]["phantoms"])) == 2
    assert "texture_mm has no effect" in pli(*words, "phantom.shapes.0.texture_mm=9").err
