from dataclasses import replace

import numpy as np
import pytest
from helpers import AUTO, TISSUE, tissue_phantom
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, special, stats
from scipy.ndimage import binary_erosion

from pli_experiments.evaluation import intervals, metrics
from pli_experiments.model.acquisition import Population
from pli_experiments.reconstruction.forward_model import BINS
from pli_experiments.reconstruction.found_model import with_found_parts
from pli_experiments.reconstruction.methods.joint import Joint
from pli_experiments.reconstruction.methods.pixel_fit import PixelFit
from pli_experiments.reconstruction.methods.simple_moment import SimpleMoment
from pli_experiments.reconstruction.methods.two_moments import TwoMoments
from pli_experiments.reconstruction.problem import Problem
from pli_experiments.reconstruction.regions.regional_fit import fit_regions
from pli_experiments.reconstruction.scans.ring import RingScan
from pli_experiments.reconstruction.solvers.neighbours import Neighbours
from pli_experiments.reconstruction.solvers.tv_denoising import TvDenoiser
from pli_experiments.reconstruction.tissue.spectra import Spectra
from pli_experiments.simulation.detection import simulate

PHANTOM = tissue_phantom()
EDGES = np.array([-9, -0.4, 0, 0.2, 0.7, 2, 6, 15])
SPECTRA = Spectra(EDGES, 0.15, (Population(0.6, 2.5), Population(0.1, 8)))
ROWS = st.tuples(
    *map(st.floats, (-0.3, -3, -8, -3, -0.2, -0.3, -0.3), (2, 3, -1, 1, 0.2, 0.3, 0.3))
)


def by_scipy(row):
    log_ns, logit, log_flat, para, offset, widening, stretch = row
    sigma, (intensity, share) = 0.15 * np.exp(widening), special.expit([logit, para])
    weights = [intensity, (1 - intensity) * (1 - share), (1 - intensity) * share]
    lifetimes = (np.exp(log_ns), 0.4 * np.exp(stretch), 0.125)
    cdfs = [stats.exponnorm(ns / sigma, offset, sigma).cdf(EDGES) for ns in lifetimes]
    mass = np.diff(np.dot(weights, cdfs) + np.exp(log_flat) * EDGES)
    return mass / mass.sum()


@given(ROWS)
def test_a_pixels_spectrum_its_derivatives_and_its_information_are_scipys(row):
    table, counts = np.array([row]), np.pad([[5.0, 1, 9, 4, 8, 3, 2]], ((0, 0), (0, BINS - 7)))
    shares, jacobian = by_scipy(row), optimize.approx_fprime(table[0], by_scipy).T
    np.testing.assert_allclose(SPECTRA.shares(table)[0, :7], shares, atol=2e-5)
    np.testing.assert_allclose(SPECTRA.jacobians(table)[0, :, :7], jacobian, atol=1e-3)
    (gradient,), (information,) = SPECTRA.scores(table, counts)
    np.testing.assert_allclose(gradient, jacobian @ (counts[0, :7] / shares), rtol=0.01, atol=0.02)
    np.testing.assert_allclose(
        information, 32 * jacobian / shares @ jacobian.T, rtol=0.01, atol=0.02
    )


@pytest.mark.parametrize(("shape", "diagonal"), [((3, 4), True), ((2, 3, 2), False)])
def test_the_denoiser_finds_scipys_minimum(shape, diagonal):
    support = ~np.isin(np.arange(12), [0, 5, 10]).reshape(shape)
    rng, pairs = np.random.default_rng(0), Neighbours.within(support, diagonal)
    noisy, roots, strengths = (
        rng.normal(size=(9, 2)),
        rng.normal(size=(9, 2, 4)),
        np.array([0.3, 1]),
    )
    metric = roots @ roots.transpose(0, 2, 1)

    def cost(x):
        x = x.reshape(9, 2)
        roughness = special.huber(0.1, pairs.differences(x)) / 0.1 / pairs.distance[:, None]
        return (
            np.einsum("jc,jcd,jd->", x - noisy, metric, x - noisy) / 2
            + roughness.sum(0) @ strengths
        )

    gradient = np.einsum("jcd,jd->jc", metric, noisy - 1)
    ours = TvDenoiser(support, diagonal, (), 2, 0.1)(
        np.ones((9, 2)), gradient, metric, strengths, 3000
    )
    np.testing.assert_allclose(ours.ravel(), optimize.minimize(cost, noisy.ravel()).x, atol=2e-3)


@pytest.fixture(scope="module")
def problem(tissue_scan):
    return Problem(tissue_scan, with_found_parts(AUTO, tissue_scan))


@pytest.fixture(scope="module")
def joint(problem):
    return next(Joint().iterates(problem))


def test_joint_tells_lifetime_from_intensity_and_randoms(joint):
    inner = [binary_erosion(region) for region in PHANTOM.regions.values()]
    assert [np.mean(1 / joint.rate_per_ns[mask]) for mask in inner] == pytest.approx(
        [2, 2.8, 2], 0.06
    )
    assert [joint.ops_intensity[m].mean() for m in inner] == pytest.approx(
        [0.27, 0.27, 0.16], abs=0.015
    )
    top, bottom = (np.nanmean(joint.randoms_share[rows]) for rows in (slice(2, 4), slice(11, 13)))
    assert top > 1.5 * bottom


def test_joint_refines_a_calibration_that_starts_wrong(problem, joint):
    populations = (Population(0.35), Population(0.5, 3), Population(0.15, 8))
    wrong = replace(problem.model, populations=populations, offset_ns=0.2, sigma_ns=0.15)
    refined = next(Joint(**joint.tuned).iterates(replace(problem, model=wrong))).model
    assert refined.offset_ns == pytest.approx(0.15, abs=0.008)
    assert refined.sigma_ns == pytest.approx(
        problem.scan.scanner.tau_sigma_ns("measured"), rel=0.03
    )
    assert refined.populations[1].rate_per_ns == pytest.approx(2.6, rel=0.03)
    stated = next(
        Joint(**joint.tuned).iterates(replace(problem, model=replace(wrong, estimate=())))
    ).model
    assert (stated.offset_ns, stated.sigma_ns, stated.populations[1].rate_per_ns) == (0.2, 0.15, 3)


def test_a_known_activity_and_threads(problem, joint):
    method = Joint(**joint.tuned)
    one, two = (next(method.iterates(replace(problem, threads=n))).rate_per_ns for n in (1, 2))
    np.testing.assert_array_equal(one, two)
    known = next(method.iterates(problem.with_activity(PHANTOM.activity))).rate_per_ns
    assert metrics.nmse(known, PHANTOM, PHANTOM.support) < 0.01


@pytest.mark.parametrize(
    "method",
    [PixelFit(), SimpleMoment(cut_ns=11), TwoMoments(cut_ns=11)],
    ids=lambda m: type(m).__name__,
)
def test_the_fields_methods_see_both_discs_but_blur_them(problem, joint, method):
    result = next(method.iterates(problem))
    body, long, poor = PHANTOM.regions.values()
    assert 2.35 < metrics.mean_lifetime_ns(result.rate_per_ns, long) < 2.9
    assert result.ops_intensity[poor].mean() < 0.21 < result.ops_intensity[body].mean()
    ours, theirs = (
        metrics.lifetime_mse_ns2(r.rate_per_ns, PHANTOM, PHANTOM.support) for r in (joint, result)
    )
    assert ours < theirs


@pytest.mark.slow
def test_errors_of_regions_drawn_inside_structures_match_their_spread(ring):
    regions = [binary_erosion(region) for region in list(PHANTOM.regions.values())[1:]]
    scores = []
    for number in range(24):
        events = simulate(PHANTOM, ring, replace(TISSUE, events=300_000), 0, number)
        scan = RingScan.from_events(events, ring, PHANTOM.grid)
        fit = fit_regions(Problem(scan, with_found_parts(AUTO, scan)), regions)
        found, (gap,) = intervals.estimates(fit, 2), intervals.differences(fit, ["a", "b"])
        logits = special.logit(found["ops_intensity"])
        scores.append([
            *np.log(found["rate_per_ns"] * [2.8, 2]) / found["log_error"],
            *(logits - special.logit([0.27, 0.16])) / found["logit_error"],
            (gap["lifetime_ns"] - 0.8) / (gap["high_ns"] - gap["lifetime_ns"]) * 1.96,
        ])  # fmt: skip
    # Three standard errors of the mean and of the SD of 24 normal values.
    np.testing.assert_allclose(np.mean(scores, axis=0), 0, atol=3 / 24**0.5)
    np.testing.assert_allclose(np.std(scores, axis=0), 1, atol=3 / 48**0.5)


def test_an_uncertain_calibration_widens_an_interval(problem):
    stated, regions = replace(problem.model, estimate=()), [PHANTOM.support]
    models = stated, replace(stated, calibration_errors=(0.01, 0.02, 0.01)), problem.model
    errors = [
        intervals.estimates(fit_regions(replace(problem, model=m), regions), 1)["log_error"]
        for m in models
    ]
    assert errors[0] < errors[1] < errors[2]
