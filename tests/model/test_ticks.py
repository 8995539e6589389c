import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pli_experiments.model.delays.bins import graded_edges_ns
from pli_experiments.model.delays.spectrum import Spectrum
from pli_experiments.model.delays.ticks import find_ticks

RNG = np.random.default_rng(0)
TAU = RNG.exponential(RNG.choice([0.4, 2], 40_000)) + RNG.normal(0, 0.1, 40_000)


@given(st.floats(0.004, 0.2), st.floats(-5, 5), st.sampled_from([3, 9]))
def test_a_tick_is_found_although_the_file_rounds(step, origin, digits):
    tau = (np.round(TAU / step) * step + origin).round(digits).astype(np.float32)
    ticks = find_ticks(tau)
    assert ticks.step_ns == pytest.approx(step, rel=1e-3)
    edges = graded_edges_ns((origin - 2, origin + 15), origin, 0.1, 32, ticks)
    assert np.abs(tau[:2000, None] - edges).min() > 0.3 * step


@pytest.mark.parametrize(
    "tau", [TAU, TAU.round(4), TAU[:300], RNG.exponential(0.1, 9999), np.ones(999)]
)
def test_no_tick_is_invented(tau):
    assert find_ticks(tau) is None


@pytest.mark.parametrize("step", [0.001, 0.013, 0.01953, 0.03906])
def test_the_histogram_of_flat_ticked_delays_is_flat(step):
    tau = np.round(RNG.uniform(-3, 9, 400_000) / step) * step
    counts = Spectrum.of_events(tau, 0.025, (-2, 8)).counts
    assert counts.var() / counts.mean() == pytest.approx(1, abs=0.3)
