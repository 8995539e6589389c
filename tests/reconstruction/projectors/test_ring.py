from dataclasses import replace

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy import stats

from pli_experiments.model.events import RingEvents
from pli_experiments.model.grid import Grid
from pli_experiments.model.scanner import Scanner
from pli_experiments.reconstruction.problem import Problem
from pli_experiments.reconstruction.projectors.tracing import runs, sparse
from pli_experiments.reconstruction.projectors.tracing.known_rows import matrix_of
from pli_experiments.reconstruction.projectors.tracing.ring import RingMatrix, RingRows
from pli_experiments.reconstruction.projectors.tracing.siddon import (
    Geometry,
    empty_footprint,
    trace_pair,
)
from pli_experiments.reconstruction.scans.ring import RingScan
from pli_experiments.reconstruction.settings import OsEm


def lengths(ray, shape):
    x1, y1, x2, y2 = map(float, ray)
    geometry = Geometry(*shape, 2.0, np.array([[x1], [x2]]), np.array([[y1], [y2]]))
    footprint = empty_footprint(geometry)
    trace_pair(geometry, 0, 1, footprint, 0)
    return footprint.length_mm.reshape(shape)


def all_channels(scanner, bins=25):
    first, second = np.triu_indices(scanner.detectors, 1)
    tof = np.arange(-bins, bins + 1)
    return RingRows(first.repeat(len(tof)), second.repeat(len(tof)), np.tile(tof, len(first)))


@given(st.tuples(*[st.integers(-12, 12)] * 4), st.tuples(st.integers(1, 6), st.integers(1, 6)))
@example((-8, -8, 8, 8), (4, 4))
def test_lengths_match_dense_sampling(ray, shape):
    x1, y1, x2, y2 = ray
    if x1 == x2 or y1 == y2:
        return
    t = (np.arange(40_000) + 0.5) / 40_000
    edges = [2.0 * (np.arange(n + 1) - n / 2) for n in shape]
    counts, *_ = np.histogram2d(-(y1 + t * (y2 - y1)), x1 + t * (x2 - x1), edges)
    np.testing.assert_allclose(
        lengths(ray, shape), counts * np.hypot(x2 - x1, y2 - y1) / len(t), atol=2e-3
    )


@pytest.mark.parametrize(
    ("ray", "expected"),
    [
        ((-9, 1, 9, 1), [[2, 2, 2], [0, 0, 0]]),
        ((-9, 0, 9, 0), [[1, 1, 1], [1, 1, 1]]),  # along an edge
        ((1, 9, 1, -9), [[0, 1, 1], [0, 1, 1]]),
        ((3, 9, 3, -9), [[0, 0, 1], [0, 0, 1]]),  # along the border
        ((-5, -4, 3, 4), [[0, 8**0.5, 0], [8**0.5, 0, 0]]),  # through corners
        ((-9, 5, 9, 5), [[0, 0, 0], [0, 0, 0]]),
    ],
)
def test_awkward_rays_by_hand(ray, expected):
    np.testing.assert_allclose(lengths(ray, (2, 3)), expected, atol=1e-8)


@pytest.mark.parametrize(("rays", "side"), [(1, 21), (1, 20), (2, 21)])
def test_runs_of_rows_give_the_data_term_of_single_rows_to_the_bit(rays, side):
    system = RingMatrix(Scanner(62, 150, crt_ps=100), Grid((side, side), 4), rays)
    matrix, rng = system.matrix(all_channels(system.scanner, bins=9)), np.random.default_rng(0)
    counts = rng.poisson(1, matrix.shape[0]).astype(float)
    image = rng.random(side**2) * (np.arange(side**2) > 100)
    joined = runs.runs_of(matrix)
    assert rays > 1 or len(joined.pixels) < matrix.nnz / 2
    value, gradient = runs.data_term(joined, counts, image)
    np.testing.assert_equal((value, gradient), sparse.data_term(matrix, counts, image))
    seen = matrix @ image > 0
    expected = matrix[seen] @ image
    assert value == pytest.approx(counts[seen] @ np.log(expected))
    np.testing.assert_allclose(gradient, matrix[seen].T @ (counts[seen] / expected))


@pytest.mark.parametrize("rays", [1, 2])
def test_rows_of_an_earlier_scan_are_reused_and_change_no_bit(rays, monkeypatch):
    system = RingMatrix(Scanner(60, 150), Grid((21, 21), 4), rays)
    every, rng = all_channels(system.scanner, bins=3), np.random.default_rng(0)
    compute, computed = RingMatrix.matrix, []

    def counted(self, rows):
        computed.append(len(rows.tof_bin))
        return compute(self, rows)

    monkeypatch.setattr(RingMatrix, "matrix", counted)
    masks = rng.random((2, len(every.tof_bin))) < 0.9
    for picked in (*masks, masks[0], slice(None, None, -1)):
        rows = RingRows(*(each[picked] for each in every))
        ours, direct = matrix_of(system, rows), compute(system, rows)
        for name in ("indptr", "indices", "data"):
            np.testing.assert_array_equal(getattr(ours, name), getattr(direct, name), strict=True)
        ours.data[:] = 0  # what a caller does to its matrix must not reach the next
    assert computed[2] == 0 < computed[1] < computed[0] / 2


@pytest.mark.parametrize("bins", [19, 20])
def test_an_entry_is_the_gaussians_integral_over_the_bin(bins):
    # With six detectors, numbers 1 and 4 face each other along the y axis.
    projector = RingMatrix(Scanner(6, tof_bins=bins), Grid((5, 1), 20))
    rows = projector.matrix(RingRows(*np.array([[1, 1], [4, 4], [1, -2]]))).toarray()
    toward_4_mm = np.array([-40, -20, 0, 20, 40])
    low_mm = (np.array([[1], [-2]]) - 0.5 * (bins % 2)) * 29.9792458
    gaussian = stats.norm(toward_4_mm, 59.9584916 / 2.35482)
    expected = gaussian.cdf(low_mm + 29.9792458) - gaussian.cdf(low_mm)
    np.testing.assert_allclose(rows / rows.sum(), expected / expected.sum(), rtol=1e-5)


@pytest.mark.parametrize(("rays", "bins"), [(1, None), (3, None), (2, 8)])
def test_sensitivity_is_the_sum_over_all_channels_of_each_subset(rays, bins):
    projector = RingMatrix(Scanner(42, 200, 300, tof_bins=bins), Grid((6, 9), 11), rays)
    channels = all_channels(projector.scanner)
    matrix, subset = projector.matrix(channels), projector.subset_of(channels, 3)
    sums = [matrix[subset == s].astype(float).sum(axis=0) for s in range(3)]
    np.testing.assert_allclose(sums, projector.sensitivity(3), rtol=3e-6)


def test_many_rays_predict_the_simulated_counts_and_one_ray_does_not(scan, lopsided):
    channels = all_channels(scan.scanner, bins=8)
    observed = dict(zip(zip(*scan.rows, strict=True), scan.counts, strict=True))
    counts = np.array([observed.get(channel, 0) for channel in zip(*channels, strict=True)])
    source = lopsided.activity.ravel() * len(scan.tau_ns) / lopsided.activity.sum()

    def reduced_chi2(rays, pooled_bins):
        expected = scan.projector(rays).system.matrix(channels) @ source
        seen, expected = (each.reshape(-1, pooled_bins).sum(axis=1) for each in (counts, expected))
        return np.mean(((seen - expected) ** 2)[expected > 5] / expected[expected > 5])

    assert reduced_chi2(5, pooled_bins=1) == pytest.approx(1, abs=0.06)
    # One ray errs in whole lines, so that shows once a line's TOF bins are pooled.
    # There are about 1,400 lines, so a true model has 1 within 0.11, which is three SDs.
    assert reduced_chi2(5, pooled_bins=17) < 1.11 < reduced_chi2(1, pooled_bins=17)


@pytest.mark.parametrize("detectors", [120, 8000])  # the second overflows a 32-bit channel number
def test_neither_the_order_of_events_nor_of_detectors_matters(detectors):
    rng, scanner = np.random.default_rng(0), Scanner(detectors, tof_bins=20)
    first, second = rng.integers(detectors // 2, size=(2, 500)) + np.array([[0], [detectors // 2]])
    tof, tau, order = rng.integers(-40, 40, 500), rng.normal(size=500), rng.permutation(500)
    plain = RingScan.from_events(RingEvents(first, second, tof, tau), scanner, Grid())
    other = RingScan.from_events(
        RingEvents(second[order], first[order], -1 - tof[order], tau[order]), scanner, Grid()
    )
    np.testing.assert_array_equal(plain.rows, other.rows)
    np.testing.assert_array_equal(plain.tau_ns, other.tau_ns)
    rows = zip(*(c.repeat(plain.counts) for c in plain.rows), plain.tau_ns, strict=True)
    assert set(rows) == set(zip(first, second, tof, tau.astype(np.float32), strict=True))


def test_em_recovers_a_lopsided_activity_and_subsets_speed_it_up(scan, lopsided):
    truth = lopsided.activity * len(scan.tau_ns) / lopsided.activity.sum()

    def error(em):
        return np.linalg.norm(
            Problem(scan, activity_source=em).with_rays(3).activity - truth
        ) / np.linalg.norm(truth)

    assert error(OsEm(20)) < 0.12
    assert error(OsEm(2, subsets=6)) == pytest.approx(error(OsEm(12)), rel=0.25)
    assert error(OsEm(2, subsets=6)) < 0.6 * error(OsEm(2))


def test_a_subset_without_events_does_not_erase_the_image(scan):
    few = replace(scan, counts=(np.arange(len(scan.counts)) == len(scan.counts) // 2).astype(int))
    assert Problem(few, activity_source=OsEm(2, subsets=4)).activity.sum() > 0
