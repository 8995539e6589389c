import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from pli_experiments.model.acquisition import Population
from pli_experiments.model.delays.lifetime import DelayDensity

rates = st.floats(0.01, 50)
sigmas = st.floats(0.02, 0.6)


@given(st.floats(-30, 300), rates, sigmas)
def test_density_matches_mpmath_far_into_both_tails(tau, rate, sigma):
    with mpmath.workdps(60):
        t, r, s = map(mpmath.mpf, (tau, rate, sigma))
        erfc = mpmath.erfc((r * s**2 - t) / (mpmath.sqrt(2) * s))
        exact = float(mpmath.log(r / 2 * erfc) - r * (t - s**2 * r / 2))
    assert DelayDensity(sigma).log_density([tau], [rate]).item() == pytest.approx(
        exact, rel=1e-11, abs=1e-11
    )


def test_without_blur_it_is_the_exponential():
    tau = np.array([-0.1, 0.0, 3.0, 900.0])
    ours = DelayDensity(0.0).log_density(tau, [2.0]).ravel()
    np.testing.assert_allclose(ours, stats.expon(scale=0.5).logpdf(tau))


def test_populations_and_randoms_add_up():
    model = DelayDensity(0.15, (Population(0.7, 2.5), Population(0.3)), flat_per_ns=0.004)
    tau = np.linspace(-5, 30, 50)
    parts = [stats.exponnorm(1 / (0.15 * rate), scale=0.15).pdf(tau) for rate in (2.5, 0.4)]
    expected = 0.7 * parts[0] + 0.3 * parts[1] + 0.004
    np.testing.assert_allclose(np.exp(model.log_density(tau, [0.4]).ravel()), expected, rtol=1e-10)


@given(rates, sigmas)
def test_bin_mass_matches_scipy_and_its_slope_finite_differences(rate, sigma):
    edges, step = np.array([-2, -0.1, 0, 0.3, 5, 20]), 1e-5 * rate
    mass, slope = DelayDensity(sigma).bin_mass(edges, [rate, rate - step, rate + step])
    expected = np.diff(stats.exponnorm(1 / (sigma * rate), scale=sigma).cdf(edges))
    np.testing.assert_allclose(mass[:, 0], expected, atol=1e-11)
    np.testing.assert_allclose(
        slope[:, 0], (mass[:, 2] - mass[:, 1]) / (2 * step), rtol=1e-6, atol=1e-8
    )
