"""Every fast kernel against the plain NumPy statement of the forward model, with a dense H."""

import numpy as np
import pytest
from helpers import AUTO
from scipy import optimize
from scipy.sparse import csr_array

from pli_experiments.model.crystals import Crystals
from pli_experiments.model.delays.bins import bins_of
from pli_experiments.model.events import Lines
from pli_experiments.model.grid import Grid
from pli_experiments.model.points import Points
from pli_experiments.model.scanner import Scanner
from pli_experiments.reconstruction.forward_model import BINS, data_information, data_term
from pli_experiments.reconstruction.problem import Problem
from pli_experiments.reconstruction.projectors.tracing.tof_blur import TofBlur
from pli_experiments.reconstruction.scans.choice import scan_of
from pli_experiments.reconstruction.scans.delays import Delays
from pli_experiments.reconstruction.scans.points import PointScan, empty_histograms

GRID = Grid((5, 7, 6), 9.0, slice_mm=11, centre_mm=(3, -2, 4))
KINDS = ["ring", "lines", "points", "blurred points"]
WITH_BACKGROUNDS = [(kind, False) for kind in KINDS] + [(kind, True) for kind in KINDS[1:]]


@pytest.fixture(scope="module")
def scans(scan):
    rng = np.random.default_rng(0)
    places_mm, unit = rng.uniform(-20, 20, (300, 3)), rng.standard_normal((300, 3))
    tau_ns, scanner = rng.exponential(2, 300), Scanner(length_mm=200, crt_ps=200)
    lines = Lines.between(places_mm - 99 * unit, places_mm + 99 * unit, 0 * tau_ns, tau_ns)
    histograms = empty_histograms(GRID, delays := Delays(scanner, tau_ns, False), AUTO)
    histograms.add(Points(*places_mm.T.copy(), tau_ns))
    return {
        "ring": scan.resampled(np.arange(scan.events) % 500 == 0).sample(300, scan.grid),
        "lines": scan_of(lines, Crystals.cylinder(scanner), GRID),
        "points": PointScan.of(histograms, delays),
        "blurred points": PointScan.of(histograms, delays, TofBlur(GRID, 9.0, 0.8)),
    }


def dense(scan):
    return np.array([scan.matrix(1).T @ row for row in np.eye(len(scan.counts))], float)


def by_row_and_bin(scan, bins):
    return np.transpose([scan.row_sums(bins == k) for k in range(BINS)])


def test_the_reference_has_the_derivatives_of_its_own_value():
    rng = np.random.default_rng(0)
    matrix, counts, emitted, background = (rng.random(s) + 0.2 for s in ((6, 4), 6, 4, 6))

    def terms(image):
        return data_term(matrix, counts, image, background)

    assert terms(emitted)[0] == pytest.approx(counts @ np.log(matrix @ emitted + background))
    slopes, curvature = (
        optimize.approx_fprime(emitted, lambda f, n=n: terms(f)[n]) for n in (0, 1)
    )
    np.testing.assert_allclose(terms(emitted)[1], slopes, rtol=1e-5)
    in_one_bin = (each[:, None] for each in (counts, emitted, background))
    np.testing.assert_allclose(data_information(matrix, *in_one_bin)[0], -curvature, rtol=1e-5)


@pytest.mark.parametrize(("kind", "has_background"), WITH_BACKGROUNDS)
def test_the_data_term_of_an_activity(scans, kind, has_background):
    scan, rng = scans[kind], np.random.default_rng(1)
    image, counts = (
        rng.random(scan.grid.size) + 0.1,
        scan.counts * rng.integers(3, size=len(scan.counts)),
    )
    background = rng.random(len(counts), np.float32) if has_background else None
    value, gradient = scan.projector().data_term(counts, image, background=background)
    exact = data_term(dense(scan), counts, image, background if has_background else 0)
    assert value == pytest.approx(exact[0], rel=1e-5)
    np.testing.assert_allclose(gradient, exact[1], rtol=1e-4, atol=1e-6)


@pytest.mark.parametrize(("kind", "has_background"), WITH_BACKGROUNDS)
def test_the_binned_terms_on_any_number_of_threads(scans, kind, has_background):
    scan, rng = scans[kind], np.random.default_rng(2)
    support, bins = (
        rng.random(scan.grid.shape) < 0.9,
        rng.integers(-1, BINS, len(scan.tau_ns), "i1"),
    )
    size, matrix = support.sum(), dense(scan)[:, support.ravel()]
    merge = csr_array((rng.random(size) + 0.1, (np.arange(size), rng.integers(7, size=size))))
    cells, counts = rng.random((7, BINS)) + 0.1, by_row_and_bin(scan, bins)
    background, given = has_background * rng.random(counts.shape, np.float32), None
    if has_background:
        given = background if "points" in kind else background[np.arange(len(bins)), bins]
    events, others = (scan.projector().binned(bins, support, n, None, given) for n in (1, 3))
    value, gradient = data_term(matrix, counts, merge @ cells, background)
    assert events.log_likelihood(merge @ cells) == pytest.approx(value, rel=1e-5)
    np.testing.assert_allclose(events.ratios(merge @ cells), gradient, rtol=1e-4, atol=1e-6)
    np.testing.assert_array_equal(events.ratios(merge @ cells), others.ratios(merge @ cells))
    merged, (ours, curvature) = (
        (matrix @ merge, counts, cells, background),
        events.information(merge, cells),
    )
    np.testing.assert_allclose(ours, data_term(*merged)[1], rtol=1e-4, atol=1e-9)
    exact = data_information(*merged)
    # With a blur, the cells that give a row under 0.3% of its events are left out of the curvature.
    slack = 0.01 * exact.max() if kind == "blurred points" else 1e-9
    np.testing.assert_allclose(curvature, exact, rtol=1e-4, atol=slack)


@pytest.mark.parametrize("kind", KINDS)
def test_the_likelihood_of_the_rates(scans, kind):
    scan, rng = scans[kind], np.random.default_rng(3)
    activity, rates = rng.random((2, scan.grid.size)) + 0.2
    problem = Problem(scan, AUTO, activity.reshape(scan.grid.shape)).with_rays(1)
    if kind == "ring":  # each event has a narrow bin of its own
        rows = np.repeat(np.arange(len(scan.counts)), scan.counts)
        counts = np.eye(len(scan.counts))[:, rows] * problem.window[2]
    else:
        edges_ns = problem.bin_edges_ns(AUTO.window_ns, problem.lifetime.sigma_ns)
        counts = by_row_and_bin(scan, bins_of(scan.tau_ns, edges_ns))[:, : len(edges_ns) - 1]

    def shares(rates):
        if kind == "ring":
            return np.exp(problem.lifetime.log_density(scan.tau_ns, rates)).T
        return problem.lifetime.bin_mass(edges_ns, rates)[0].T

    value, by_emitted = data_term(dense(scan), counts, activity[:, None] * shares(rates))
    slopes = activity[:, None] * (shares(rates + 1e-6) - shares(rates - 1e-6)) / 2e-6
    ours = problem.likelihood()(rates)
    assert ours.value == pytest.approx(value, rel=1e-5)
    np.testing.assert_allclose(ours.gradient, (by_emitted * slopes).sum(axis=1), 1e-3, 1e-4)
