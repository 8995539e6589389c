"""Build bins of τ that are narrow where a spectrum changes fast, and wide in its tail."""

import numpy as np

from pli_experiments.arrays import Floats, Integers
from pli_experiments.model.delays.ticks import Ticks

_CHUNK = 1_000_000
_BEFORE_THE_RISE = 5.0  # in σ


def graded_edges_ns(
    window_ns: tuple[float, float],
    offset_ns: float,
    sigma_ns: float,
    bins: int,
    ticks: Ticks | None,
) -> Floats:
    """Return the edges of at most `bins` bins: one before the rise, and the rest even in asinh.

    The window, the offset and the edges are on the events' own axis.
    """
    knee_ns = max(2 * sigma_ns, 0.1)
    low_ns, high_ns = (bound - offset_ns for bound in window_ns)
    rise_ns = max(low_ns, -_BEFORE_THE_RISE * sigma_ns - 0.05)
    has_early_bin = rise_ns > low_ns
    first, last = np.arcsinh(np.array([rise_ns, high_ns]) / knee_ns)
    edges_ns = knee_ns * np.sinh(np.linspace(first, last, bins + 1 - has_early_bin))
    edges_ns = offset_ns + np.r_[[low_ns] * has_early_bin, edges_ns]
    if ticks is None:
        return edges_ns
    edges_ns[[0, -1]] += ticks.step_ns / 2 * np.array([0.999, -0.999])  # the ticks inside, no more
    return np.unique(ticks.snapped(edges_ns))


def bins_of(tau_ns: Floats, edges_ns: Floats) -> Integers:
    """Return the bin of each delay as one byte, which is −1 outside the edges."""
    bins, edges_ns = np.empty(len(tau_ns), np.int8), edges_ns.astype(tau_ns.dtype)
    for start in range(0, len(tau_ns), _CHUNK):
        bins[start : start + _CHUNK] = np.searchsorted(edges_ns, tau_ns[start : start + _CHUNK]) - 1
    bins[bins == len(edges_ns) - 1] = -1
    return bins
