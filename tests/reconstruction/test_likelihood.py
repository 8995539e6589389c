import os
import sys
from dataclasses import replace
from itertools import islice

import numpy as np
import pytest
from helpers import ROOT, run_process, uses_vectors
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.sparse import csr_array

from pli_experiments.errors import InputError
from pli_experiments.model.acquisition import Population
from pli_experiments.model.delays.lifetime import DelayDensity
from pli_experiments.reconstruction.likelihood import objective, row_kernel
from pli_experiments.reconstruction.likelihood.basis import TauAxis
from pli_experiments.reconstruction.likelihood.ring import RingLikelihood
from pli_experiments.reconstruction.methods.mle import Mle
from pli_experiments.reconstruction.problem import Problem
from pli_experiments.reconstruction.settings import FitModel

THREE = (Population(0.3), Population(0.6, 2.5), Population(0.1, 8))
MODELS = {
    "paper": FitModel(),
    "no window": FitModel(window_ns=None),
    "exponential": FitModel(sigma_ns=0),
    "exponential, no window": FitModel(sigma_ns=0, window_ns=None),
    "realistic": FitModel((-2, 20), populations=THREE, randoms_per_ns=0.005),
}
RATES = {
    "start": lambda rng, n: np.full(n, 0.5),
    "lowest": lambda rng, n: np.full(n, 0.02),
    "highest": lambda rng, n: np.full(n, 10.0),
    "scattered": lambda rng, n: np.exp(rng.uniform(np.log(0.02), np.log(10), n)),
    "halves": lambda rng, n: np.where(np.arange(n) < n / 2, 0.02, 10),
    "at the bound": lambda rng, n: rng.choice([1e-6, 0.7], n),
    "runaway": lambda rng, n: np.r_[500, np.full(n - 1, 0.7)],
}


@pytest.fixture(scope="module")
def problems(scan, lopsided):
    return {name: Problem(scan, model, lopsided.activity) for name, model in MODELS.items()}


def relative(ours, exact):
    return np.linalg.norm(ours - exact) / np.linalg.norm(exact)


@pytest.fixture
def tiny():
    rng = np.random.default_rng(0)
    matrix, counts = rng.random((6, 4)).astype(np.float32), np.array([5, 0, 9, 1, 7, 8])
    return (
        matrix,
        rng.uniform(1, 2, 4),
        counts,
        rng.uniform(-1, 12, counts.sum()).astype(np.float32),
    )


@pytest.mark.parametrize("is_aware", [False, True])
def test_direct_sum_is_the_papers_formula_and_its_gradient(tiny, is_aware):
    matrix, activity, counts, tau = tiny
    sensitivity, inside = np.array([1, 2, 1.5, 0.5]), (tau > 0) & (tau < 10)
    model = DelayDensity(0.2, (Population(0.4), Population(0.6, 2.5)), 0.01)

    def by_scipy(rates):
        imaged, short = (stats.exponnorm(1 / (0.2 * r), scale=0.2) for r in (rates, 2.5))
        t = tau[inside, None].astype(float)
        density = 0.4 * imaged.pdf(t) + 0.6 * short.pdf(t) + 0.01
        window = sum(w * (d.cdf(10) - d.cdf(0)) for w, d in ((0.4, imaged), (0.6, short))) + 0.1
        value = np.log((matrix.repeat(counts, axis=0)[inside] * density) @ activity).sum()
        return value - is_aware * inside.sum() * np.log(sensitivity * activity @ window)

    extras = {"window_ns": (0, 10), "sensitivity": sensitivity if is_aware else None}
    rates = np.array([0.1, 0.5, 0.9, 4.0])
    sums = RingLikelihood(csr_array(matrix), activity, counts, tau, model, **extras).direct(rates)
    assert sums.value == pytest.approx(by_scipy(rates), rel=1e-7)
    slopes = [(by_scipy(rates + h) - by_scipy(rates - h)) / 2e-6 for h in 1e-6 * np.eye(4)]
    np.testing.assert_allclose(sums.gradient, slopes, rtol=1e-5)


@pytest.mark.parametrize("pattern", RATES)
@pytest.mark.parametrize("model", MODELS)
def test_fast_path_equals_the_direct_sum(problems, model, pattern):
    likelihood = problems[model].likelihood()
    rates = RATES[pattern](np.random.default_rng(0), likelihood.support.sum())
    fast, direct = likelihood(rates), likelihood.direct(rates)
    assert relative(fast.gradient, direct.gradient) < 1e-4
    assert relative(fast.shares, direct.shares) < 1e-4
    assert fast.value == pytest.approx(direct.value, abs=1e-5 * likelihood.events)
    assert direct.shares.sum() == pytest.approx(likelihood.events)


@settings(max_examples=15)
@given(st.floats(0.02, 10), st.floats(0.02, 10), st.sampled_from(sorted(MODELS)))
def test_fast_gradient_for_any_range_of_rates(problems, a, b, model):
    likelihood = problems[model].likelihood(window_aware=True)
    rates = a * (b / a) ** np.random.default_rng(0).random(likelihood.support.sum())
    assert relative(likelihood(rates).gradient, likelihood.direct(rates).gradient) < 1e-4


def test_neither_threads_nor_earlier_evaluations_change_a_bit(problems):
    problem = problems["no window"]
    rates = np.random.default_rng(0).uniform(0.5, 3, (problem.activity > 0).sum())
    problem.likelihood()(rates / 20)
    one, three = (each.likelihood()(rates) for each in (problem, replace(problem, threads=3)))
    assert one.value == three.value
    np.testing.assert_array_equal(one.gradient, three.gradient)


@pytest.mark.parametrize(("model", "is_shared"), [("paper", True), ("no window", False)])
def test_likelihoods_of_the_same_events_share_their_mixture(problems, model, is_shared):
    problem = replace(problems[model])
    blurred, sharp = problem.likelihood(), problem.likelihood(blur=False)
    assert (sharp.mixture is blurred.mixture) == is_shared
    rates = np.random.default_rng(0).uniform(0.5, 3, sharp.support.sum())
    alone = replace(problem).likelihood(blur=False)
    np.testing.assert_equal(tuple(sharp(rates)), tuple(alone(rates)))


def test_earlier_fits_of_a_problem_change_no_iterate(problems):
    def images(method, problem, count):
        return [each.rate_per_ns for each in islice(method.iterates(problem), count)]

    used = replace(problems["paper"])
    for method, count in (Mle(), 3), (Mle(), 2), (Mle(), 5), (Mle(start_per_ns=0.4), 2):
        np.testing.assert_equal(images(method, used, count), images(method, replace(used), count))


def test_impossible_events_are_left_out_and_counted():
    matrix, tau = csr_array(np.eye(2, dtype=np.float32)), np.float32([1, -0.5, 30, 2, 3])
    arguments = (matrix, np.array([1.0, 0]), np.array([3, 2]), tau, DelayDensity(0))
    likelihood = RingLikelihood(*arguments, window_ns=(-1, 20))
    assert likelihood.left_out == {
        objective.OUTSIDE_WINDOW: 1,
        objective.NEGATIVE_TAU: 1,
        objective.NO_ACTIVITY: 2,
    }
    assert likelihood([2.0]).value == pytest.approx(np.log(2) - 2, abs=1e-4)
    with pytest.raises(InputError, match="no event is left"):
        RingLikelihood(*arguments, window_ns=(50, 60))
    for wrong in ([1.0, 1.0], [0.0], [np.nan]):
        with pytest.raises(ValueError, match="finite rates"):
            likelihood(wrong)


@pytest.mark.parametrize("floor", [1e-4, 0.1])
def test_the_sum_of_logarithms_leaves_out_gaps_and_low_densities(floor):
    densities = np.random.default_rng(0).uniform(1e-3, 1, (75, row_kernel.GROUP)).astype(np.float32)
    densities[::3, 2:] = np.nan
    value, has_low = row_kernel.log_sum(densities, floor)
    assert value == pytest.approx(np.log(densities[densities > floor].astype(float)).sum())
    assert has_low == (np.nanmin(densities) <= floor)


def test_delays_are_located_evenly_in_their_asinh():
    tau_ns = np.random.default_rng(0).uniform(-3, 20, 40_000).astype(np.float32)
    axis = TauAxis.covering(tau_ns, 0.2)
    interval, place = axis.locate(tau_ns)
    assert np.abs(place).max() <= 0.5
    position = interval.astype(int) + axis.first + 0.5 + place
    np.testing.assert_allclose(position, 96 * np.arcsinh(tau_ns / 0.3), atol=1e-3)


def test_the_hot_loop_uses_vector_instructions(problems):
    likelihood, kernel = problems["paper"].likelihood(), row_kernel.row_kernel(16)
    likelihood(np.full(likelihood.support.sum(), 0.5))
    assert uses_vectors(kernel)


@pytest.mark.slow
def test_a_generic_processor_gives_the_same():
    tests = [__file__, ROOT / "tests/reconstruction/projectors/test_lines.py"]
    only = "(equals_the_direct_sum and realistic and (start or scattered)) or fused_pass"
    environment = os.environ | {
        "NUMBA_CPU_NAME": "generic",
        "NUMBA_CACHE_DIR": str(ROOT / ".pytest_cache"),
    }
    done = run_process(sys.executable, "-m", "pytest", "-q", *tests, "-k", only, env=environment)
    assert "4 passed" in done.stdout
