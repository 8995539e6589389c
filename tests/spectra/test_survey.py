"""On delays that NumPy draws directly, without the project's simulator."""

import numpy as np
import pytest

from pli_experiments.spectra.coincidence_window import absurd
from pli_experiments.spectra.survey import survey

TISSUE = {0.125: 0.1, 0.41: 0.63, 1.5: 0.12, 2.6: 0.15}


def drawn(parts, count=300_000, randoms=0.0, window=None, offset=0.0, edge_blur=0.0):
    rng = np.random.default_rng(1)
    tau = rng.exponential(rng.choice(list(parts), count, p=list(parts.values())))
    tau += rng.normal(offset, 0.13, count)
    if window:
        flat = rng.uniform(
            window[0] - 5, window[1] + 5, int(randoms * count * (np.ptp(window) + 10))
        )
        tau = np.r_[tau, flat]
        raw = tau + rng.uniform(-edge_blur, edge_blur, len(tau))
        tau = tau[(raw > window[0]) & (raw < window[1])]
    return tau.astype(np.float32)


@pytest.mark.parametrize("randoms", [0.002, 0.25])  # the second is ten randoms per true event
def test_tissue_under_randoms_in_a_blurred_window(randoms):
    tau = drawn(TISSUE, randoms=randoms, window=(-17, 23), offset=3.0, edge_blur=2)
    found = survey(tau, 0.16, None)
    assert (found.offset_ns, found.sigma_ns) == pytest.approx((3.0, 0.13), abs=0.012)
    assert found.randoms_per_ns == pytest.approx(randoms, rel=0.05)
    assert 1 / found.populations[1].rate_per_ns == pytest.approx(0.41, rel=0.08)
    assert -15.6 < found.window_ns[0] < -13
    assert 19 < found.window_ns[1] < 21.6


@pytest.mark.parametrize("count", [1000, 1_000_000])
@pytest.mark.parametrize("parts", [{2.0: 1}, {0.8: 0.3, 2.0: 0.5, 5.0: 0.2}, {10.0: 1}], ids=str)
def test_o_ps_alone_has_no_other_part_however_it_varies(parts, count):
    found = survey(drawn(parts, count), 0.13, None)
    assert (len(found.populations), found.randoms_per_ns, found.window_ns) == (1, 0, (None, None))


def test_randoms_without_early_delays_and_a_cut_without_randoms():
    found = survey(drawn(TISSUE, randoms=0.01, window=(-0.7, 25)), 0.13, None)
    assert found.randoms_per_ns == pytest.approx(0.01, rel=0.05)
    found = survey(drawn(TISSUE, window=(0, 8)), 0.13, None)
    assert found.window_ns[0] == pytest.approx(0, abs=0.001)
    assert 7 < found.window_ns[1] <= 8


def test_absurd_delays_and_no_others():
    tau = np.r_[drawn(TISSUE), -1e4, -8, 500, 655_360]
    assert np.flatnonzero(absurd(tau)).tolist() == list(range(300_000, 300_004))
    assert not absurd(drawn(TISSUE, randoms=1e-4, window=(-20, 30))).any()
