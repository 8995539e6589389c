"""The tiles' layout, their error bars, and the samples that stand for many events."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import AUTO, TISSUE, in_browser, needs_browser
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import csr_array

import pli_experiments
from pli_experiments.evaluation.intervals import estimates
from pli_experiments.model.crystals import Crystals
from pli_experiments.model.events import Lines
from pli_experiments.model.grid import Grid
from pli_experiments.model.scanner import Scanner
from pli_experiments.model.shapes import Shape, draw
from pli_experiments.reconstruction.cross_validation import best_rungs_together
from pli_experiments.reconstruction.forward_model import BINS
from pli_experiments.reconstruction.found_model import with_found_parts
from pli_experiments.reconstruction.problem import Problem
from pli_experiments.reconstruction.projectors.binned_lines import BinnedLines
from pli_experiments.reconstruction.projectors.sampled import SampledEvents
from pli_experiments.reconstruction.projectors.tracing.lines import LineMatrix
from pli_experiments.reconstruction.regions import regional_fit
from pli_experiments.reconstruction.regions.tiles import fit_tiles, tiles_over
from pli_experiments.reconstruction.scans.choice import scan_of
from pli_experiments.reconstruction.scans.ring import RingScan
from pli_experiments.report.measured.tiles import add_tiles
from pli_experiments.report.page import Section
from pli_experiments.simulation.detection import simulate

GRID = Grid((20, 24), 6.0)
BODY = Shape("ellipse", semi_axes_mm=(68, 54), activity=1, lifetime_ns=2, ops_intensity=0.27)
SMALL = ["scanner.detectors=120", "acquisition.events=4e4"]


def problem_of(phantom, ring, events, seed):
    simulated = simulate(phantom, ring, replace(TISSUE, events=events), seed)
    scan = RingScan.from_events(simulated, ring, phantom.grid)
    return Problem(scan, with_found_parts(AUTO, scan))


@given(st.floats(1, 200), st.sampled_from([Grid((21, 30), 4.0), Grid((9, 14, 11), 5.0, 8.0)]))
def test_tiles_cover_the_object_without_slivers_or_gaps_in_their_numbers(side_mm, grid):
    radii = np.linalg.norm(
        [c / h for c, h in zip(grid.centres_mm(), grid.half_size_mm, strict=True)], axis=0
    )
    sizes = np.bincount(tiles_over(shown := radii < 0.95, grid, side_mm)[shown])
    whole = np.prod(np.maximum(side_mm / np.array(grid.spacing_mm), 1))
    assert sizes.min() >= 0.1 * sizes.max() > 0
    assert len(sizes) >= shown.sum() / whole / 2.5


@pytest.mark.slow
def test_the_errors_of_the_tiles_are_their_spread_about_a_textured_truth(ring):
    body = replace(BODY, activity_texture=0.4, lifetime_texture=0.12, intensity_texture=0.05)
    off, slopes = [], []
    for seed in range(8):
        phantom = draw([body], GRID, 2, seed)
        tiles = fit_tiles(problem_of(phantom, ring, 1_000_000, seed), phantom.support, 30)
        inside, weights = tiles.numbers[phantom.support], phantom.activity[phantom.support]
        true_ns = np.bincount(inside, weights / phantom.rate_per_ns[phantom.support])
        true_ns /= np.bincount(inside, weights)
        off += list((tiles.lifetime_ns - true_ns) / tiles.error_ns)
        slopes.append(np.polyfit(true_ns, tiles.lifetime_ns, 1)[0])
    assert abs(np.mean(off)) < 0.35
    assert np.std(off) == pytest.approx(1, abs=0.2)
    assert np.mean(slopes) == pytest.approx(1, abs=0.2)  # a penalty would flatten the contrast


@pytest.mark.slow
def test_more_events_get_smaller_tiles_and_a_cold_organ_is_marked_as_unknown(ring):
    phantom = draw([BODY, Shape("disc", (30, 0), 24, region="cold", activity=0.2)], GRID)
    few, many = (
        fit_tiles(problem_of(phantom, ring, events, 0), phantom.support)
        for events in (10**5, 10**6)
    )
    assert few.side_mm > 1.5 * many.side_mm
    assert np.median(many.error_ns / many.lifetime_ns) == pytest.approx(0.06, abs=0.02)
    # A tile that is wholly cold has about the error that the fading assumes there.
    small = fit_tiles(problem_of(phantom, ring, 10**6, 1), phantom.support, 24)
    middle = 10, 17
    fitted = (small.error_ns / small.lifetime_ns)[small.numbers[middle]]
    assert small.local_error[middle] == pytest.approx(fitted, rel=0.35)
    assert small.local_error[middle] > 2 * small.local_error[10, 5]


def test_tiles_of_a_uniform_object_are_seldom_called_different():
    rng, errors, named = np.random.default_rng(0), np.linspace(0.03, 0.25, 40), []
    for shift in [0] * 300 + [0.3]:
        lifetime_ns = 2 * np.exp(rng.normal(shift * (errors == 0.03), errors))
        columns = {"lifetime_ns": lifetime_ns, "standard_error_ns": errors * lifetime_ns}
        tiles = pd.DataFrame(columns | {"x_mm": 12.0, "y_mm": -3.0})
        named.append(add_tiles(Section(""), tiles, 30)[1])
    assert np.mean([not text.startswith("No single") for text in named[:-1]]) < 0.08
    assert "at (12, -3) mm" in named[-1]


@pytest.mark.usefixtures("no_figures")
def test_reconstruct_writes_the_tiles_of_the_size_that_is_asked_for(pli):
    pli("simulate", *SMALL, "output=scan.npz")
    quick = "reconstruct", "input=scan.npz", "method=gamma"
    said = pli(*quick, "uncertainty.tile_mm=40", "output_dir=out").out
    result = pli_experiments.open_results("out")
    images, tiles = result.images, result.tiles.set_index("tile")
    assert f"{len(tiles)} tiles of 40 mm" in " ".join(said.split())
    shown = np.isfinite(images["lifetime_ns"])
    numbers = images["tile"][shown].astype(int)
    assert np.bincount(numbers).max() * 3.27**2 == pytest.approx(40**2, rel=0.35)
    for image, column in {
        "tile_lifetime_ns": "lifetime_ns",
        "tile_error_ns": "standard_error_ns",
    }.items():
        np.testing.assert_array_equal(np.isfinite(images[image]), shown)
        np.testing.assert_allclose(images[image][shown], tiles[column][numbers])
    assert "the limit is 600; give at least" in " ".join(
        pli(*quick, "uncertainty.tile_mm=1", status=2).err.split()
    )
    off = pli(*quick, "uncertainty.tiles=false", "uncertainty.tile_mm=9", "output_dir=off")
    assert "tile_mm has no effect" in off.err
    assert "tile" not in pli_experiments.open_results("off").images


@pytest.mark.slow
@needs_browser
@pytest.mark.usefixtures("no_figures")
def test_the_viewer_fades_what_is_not_known_until_that_is_switched_off(pli, tmp_path):
    pli("simulate", "experiment=nema", "acquisition.events=5e3", "output=scan.npz")
    pli("reconstruct", "input=scan.npz", "method=gamma", "output_dir=out")
    driver = """<script>
    const canvas = document.querySelector(".views canvas"), context = canvas.getContext("2d");
    const colours = () => [...context.getImageData(0, 0, canvas.width, canvas.height).data];
    const faded = colours();
    document.querySelector(".scale [type=checkbox]").click();
    document.title = JSON.stringify([faded, colours()]);
    </script>"""
    colours = np.reshape(in_browser(tmp_path / "out", driver), (2, -1, 4))
    faded, plain = np.ptp(colours[..., :3], axis=2).mean(axis=1)
    assert faded < 0.5 * plain


@pytest.fixture(scope="module")
def many_lines():
    rng, grid, count = np.random.default_rng(0), Grid((8, 9, 10), 8.0), 400_000
    points_mm, unit = rng.normal(0, 14, (count, 3)), rng.normal(size=(count, 3))
    unit /= np.linalg.norm(unit, axis=1, keepdims=True)
    ends_mm = points_mm - 300 * unit, points_mm + 300 * unit
    lines = Lines.between(*ends_mm, np.zeros(count), np.zeros(count)).rows
    bins = rng.binomial(BINS - 5, 0.5, count)  # some bins are rare, and the last are empty
    return BinnedLines(LineMatrix(grid, lines, 12.0), bins, np.ones(grid.shape, bool), 1), grid


def test_a_sample_is_exact_at_its_anchor_and_near_it_far_better_than_alone(many_lines):
    (every, grid), rng = many_lines, np.random.default_rng(1)
    sampled = SampledEvents.of(every, grid.size)
    assert sampled.sample.count == pytest.approx(every.count / 4, rel=0.05)
    anchor = np.asfortranarray(rng.uniform(1, 2, (grid.size, BINS)), np.float32)
    anchor[:, -2:] = 0
    sampled.anchor(anchor)
    np.testing.assert_allclose(sampled.ratios(anchor.copy()), every.terms(anchor)[1], atol=2e-3)
    assert sampled.log_likelihood(anchor) == pytest.approx(every.terms(anchor)[0], abs=0.1)
    moved = anchor * np.exp(0.05 * np.sin(np.arange(grid.size) / 40))[:, None].astype("f4")
    value, ratios = every.terms(moved)
    alone, corrected = (
        np.std(each.ratios(moved.copy()) - ratios) for each in (sampled.sample, sampled)
    )
    assert corrected < 0.05 * alone
    assert sampled.log_likelihood(moved) == pytest.approx(value, abs=1)
    halves = csr_array(
        (np.ones(grid.size, "f4"), (np.arange(grid.size), np.arange(grid.size) // 360))
    )
    theirs, ours = (each.information(halves, np.ones((2, BINS)))[1] for each in (every, sampled))
    np.testing.assert_allclose(ours.sum(axis=0), theirs.sum(axis=0), rtol=0.03)


def test_a_sample_that_misses_most_voxels_keeps_the_curvature_of_all_events(many_lines):
    """With too little of it, a fit that starts at the anchor overshoots."""
    every, grid = many_lines
    sampled, anchor = SampledEvents(every, 300), np.ones((grid.size, BINS), np.float32, "F")
    sampled.anchor(anchor)
    exact, found = (
        np.sum(each.ratios(1.1 * anchor) - each.ratios(anchor.copy())) for each in (every, sampled)
    )
    assert found == pytest.approx(exact, rel=0.02)


@given(st.lists(st.floats(0.6, 6.4), min_size=3, max_size=3))
def test_the_search_of_all_strengths_at_once_finds_the_peak_of_each_parabola(peaks):
    last = np.zeros(3)

    def gains(rungs):
        nonlocal last
        before, last = last, -((rungs - np.array(peaks)) ** 2)
        return last - before

    found = best_rungs_together(gains, [True, False, True], 9)
    assert found == pytest.approx([peaks[0], 0, peaks[2]])


@pytest.mark.slow
def test_a_sample_gives_a_small_region_the_lifetime_that_all_events_give(monkeypatch):
    crystals = Crystals.cylinder(Scanner(length_mm=600, crt_ps=200, crystal_mm=(8, 8)))
    body = Shape("sphere", radius_mm=70, region="body", activity=1, lifetime_ns=2)
    lesion = Shape("sphere", (20, 0, 0), 13, region="lesion", activity=4, lifetime_ns=3.2)
    phantom = draw([body, lesion], Grid((20, 20, 20), 7.5))
    events = simulate(phantom, crystals, replace(TISSUE, events=2.5e6), 0, threads=2)
    scan = scan_of(events, crystals, phantom.grid)
    problem, regions = Problem(scan, with_found_parts(AUTO, scan)), list(phantom.regions.values())
    sampled = estimates(regional_fit.fit_regions(problem, regions), 2)
    monkeypatch.setattr(regional_fit, "_SAMPLED_EVENTS", np.inf)
    exact = estimates(regional_fit.fit_regions(problem, regions), 2)
    moved = np.log(sampled["rate_per_ns"] / exact["rate_per_ns"]) / exact["log_error"]
    assert 0 < np.abs(moved).max() < 0.2
