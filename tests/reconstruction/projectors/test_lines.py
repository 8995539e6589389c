"""The 3D projector against hand calculations, numerical integration and libparallelproj."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import uses_vectors
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import map_coordinates
from scipy.stats import norm

from benchmarks.peer import LIBRARY, Peer
from pli_experiments.model.events import Lines
from pli_experiments.model.grid import Grid
from pli_experiments.model.scanner import LIGHT_MM_PER_NS
from pli_experiments.reconstruction.projectors.tracing import joseph
from pli_experiments.reconstruction.projectors.tracing.lines import LineMatrix

SKEW = Grid((21, 26, 31), 4.0, slice_mm=5.5, centre_mm=(13, -7, 21))
CUBE = Grid((25, 25, 25), 4.0)


def projector(grid, first_mm, second_mm, along_mm=0.0, sigma_mm=12.0, bin_mm=0.0):
    first_mm, second_mm = (np.array(each, float, ndmin=2) for each in (first_mm, second_mm))
    tof_ns = np.broadcast_to(2 * along_mm / LIGHT_MM_PER_NS, len(first_mm))
    return LineMatrix(
        grid, Lines.between(first_mm, second_mm, tof_ns, tof_ns).rows, sigma_mm, bin_mm
    )


def random_lines(seed, count, spread_mm):
    rng = np.random.default_rng(seed)
    middle_mm = SKEW.middle_mm + rng.uniform(-spread_mm, spread_mm, (count, 3))
    unit = rng.standard_normal((count, 3))
    unit /= np.linalg.norm(unit, axis=1, keepdims=True)
    return middle_mm - 300 * unit, middle_mm + 300 * unit, rng.integers(-4, 5, count)


def blob():
    x, y, z = SKEW.centres_mm()
    return np.exp(-((x - 22) ** 2 / 700 + (y + 2) ** 2 / 400 + (z - 12) ** 2 / 550))


@given(st.integers(0, 999), st.tuples(*[st.integers(1, 9)] * 3), st.floats(1, 40), st.floats(0, 40))
def test_back_is_the_adjoint_of_forward(seed, shape, sigma_mm, bin_mm):
    grid, rng = replace(SKEW, shape=shape), np.random.default_rng(seed)
    first, second, steps = random_lines(seed, 300, 25)
    lines = projector(grid, first, second, 3.0 * steps, sigma_mm, bin_mm)
    image, values = rng.random(shape), rng.random(300)
    assert lines.forward(image) @ values == pytest.approx(lines.back(values) @ image.ravel(), 1e-4)


@pytest.mark.parametrize("axis", range(3))
def test_a_line_along_an_axis_gives_the_gaussian_to_its_own_voxels(axis):
    end_mm = 300 * np.eye(3)[axis]
    weights = projector(CUBE, -end_mm, end_mm, along_mm=6).back([1]).reshape(CUBE.shape)
    places_mm = CUBE.centres_mm()
    others = np.delete(places_mm, axis, axis=0)
    reached = (others == 0).all(axis=0) & (np.abs(places_mm[axis] - 6) < 36)
    expected = np.where(reached, 4 * norm.pdf(places_mm[axis], 6, 12) / 0.9973, 0)
    np.testing.assert_allclose(weights, expected, atol=2e-4)


def test_a_line_between_voxels_is_shared_by_their_distances():
    weights = projector(CUBE, (-300, 1, 2), (300, 1, 2)).back([1]).reshape(CUBE.shape).sum(axis=2)
    # y = 1 lies a quarter of the way from row 12 up to row 11, and z = 2 midway to slice 13.
    np.testing.assert_allclose(weights[12:14, 11:13], [[0.125, 0.375]] * 2, atol=1e-3)
    assert weights.sum() == pytest.approx(weights[12:14, 11:13].sum())


@pytest.mark.parametrize(
    ("y_mm", "share"), [(48, 1), (50, 0.5), (-50, 0.5), (52, 0), (-52, 0), (1e4, 0)]
)
def test_a_line_along_the_grids_edge(y_mm, share):
    total = projector(CUBE, (-300, y_mm, 0), (300, y_mm, 0)).forward(np.ones(CUBE.shape))
    assert total == pytest.approx([share], abs=3e-3)


def test_a_diagonal_steps_by_its_length_and_a_line_of_no_length_sees_nothing():
    lines = projector(CUBE, [(-200, -200, -200), (9, 9, 9)], [(200, 200, 200), (9, 9, 9)])
    weights = lines.back([1, 1]).reshape(CUBE.shape)
    assert weights[12, 12, 12] == pytest.approx(4 * 3**0.5 * norm.pdf(0, 0, 12) / 0.9973, 1e-3)
    assert weights[13, 11, 13] == pytest.approx(
        4 * 3**0.5 * norm.pdf(48**0.5, 0, 12) / 0.9973, 1e-3
    )
    assert lines.forward(np.ones(CUBE.shape))[1] == 0


@pytest.mark.parametrize("bin_mm", [0, 2, 21, 60])
def test_sums_are_the_integrals_along_the_lines_on_a_skew_grid(bin_mm):
    first, second, steps = random_lines(0, 200, 20)
    along_mm, image = 5.0 * steps, blob()
    at_mm, half_mm = np.arange(-120, 120, 0.25), max(bin_mm / 2, 1e-3)
    points = (first + second)[:, None] / 2 + at_mm[:, None] * (second - first)[:, None] / 600
    values = map_coordinates(image, ((points - SKEW.first_mm) / SKEW.steps_mm).T[::-1], order=1).T
    off_mm = at_mm - along_mm[:, None]
    kernel = (norm.cdf(off_mm + half_mm, 0, 12) - norm.cdf(off_mm - half_mm, 0, 12)) / (2 * half_mm)
    sums = projector(SKEW, first, second, along_mm, bin_mm=bin_mm).forward(image)
    np.testing.assert_allclose(sums, 0.25 * (values * kernel).sum(axis=1), rtol=0.01, atol=3e-3)


def test_swapped_detectors_with_the_opposite_tof_are_the_same_event():
    first, second, steps = random_lines(1, 500, 60)
    one, other = (
        projector(SKEW, first, second, 7.0 * steps),
        projector(SKEW, second, first, -7.0 * steps),
    )
    np.testing.assert_array_equal(one.forward(blob()), other.forward(blob()))


@pytest.mark.parametrize("counts", [None, np.arange(4000) % 3])
def test_the_fused_pass_equals_its_parts_on_any_number_of_threads(counts):
    first, second, steps = random_lines(2, 4000, 90)
    lines, events = projector(SKEW, first, second, 5.0 * steps), np.arange(4000, dtype=np.int32)
    sums = lines.forward(image := blob() + 0.1).astype(float)
    weights, seen = np.ones(4000) if counts is None else counts, sums > 0
    value, ratios = lines.data_term(events, counts, image)
    assert 0 < seen.mean() < 1
    assert value == pytest.approx(weights[seen] @ np.log(sums[seen]))
    np.testing.assert_allclose(
        ratios, lines.back(weights * seen / (sums + ~seen)), rtol=1e-4, atol=1e-5
    )
    np.testing.assert_array_equal(
        replace(lines, threads=3).data_term(events, counts, image)[1], ratios
    )


@pytest.mark.slow
def test_the_hot_loops_use_vector_instructions():
    lines = projector(CUBE, (-300, 0, 0), (300, 0, 0))
    (lattice, batch, _), image = lines.tracer(), lines.bordered()
    assert all(
        uses_vectors(stage, lattice, batch) for stage in (joseph._aim, joseph._cut, joseph._weigh)
    )
    assert all(uses_vectors(stage, batch, 1, image) for stage in (joseph.gather, joseph.scatter))


@pytest.mark.skipif(not LIBRARY, reason="libparallelproj is missing; make peer installs it")
@pytest.mark.parametrize("bin_mm", [2.7, 21.0])
def test_it_agrees_with_libparallelproj(bin_mm):
    """With unequal spacings the two step some lines along different axes, so it takes many."""
    first, second, steps = random_lines(3, 200_000, 30)
    ours = projector(SKEW, first, second, bin_mm * (steps // 2), 13.6, bin_mm)
    peer, ones = Peer(SKEW, first, second, steps // 2, 13.6, bin_mm), np.ones(len(steps))
    for a, b in (
        (ours.forward(blob()), peer.forward(blob())),
        (ours.back(ones), peer.back(ones).ravel()),
    ):
        assert np.linalg.norm(a - b) < 0.01 * np.linalg.norm(b)
