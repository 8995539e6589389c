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


def two_sided_edges_ns(
    window_ns: tuple[float, float],
    offset_ns: float,
    sigma_ns: float,
    bins: int,
    ticks: Ticks | None,
) -> Floats:
    """Return edges on the events' own axis, even in asinh on both sides of the offset."""
    knee_ns = max(2 * sigma_ns, 0.1)
    first, last = np.arcsinh(np.divide(window_ns, knee_ns))
    edges_ns = offset_ns + knee_ns * np.sinh(np.linspace(first, last, bins + 1))
    return np.unique(ticks.snapped(edges_ns)) if ticks else edges_ns


def rebinning(edges_ns: Floats, new_edges_ns: Floats) -> Floats:
    """Return the `[new bin, bin]` matrix that moves counts to other edges, or a stack of them.

    A spline joins the cumulative counts. Beyond its ends, the first and the last bin go on flat.
    """
    from scipy.interpolate import CubicSpline  # slow to import

    count, inside_ns = len(edges_ns) - 1, new_edges_ns.clip(edges_ns[0], edges_ns[-1])
    below = CubicSpline(edges_ns, np.tri(count + 1, count, -1))(inside_ns)
    beyond_ns, widths_ns = new_edges_ns - inside_ns, np.diff(edges_ns)
    below[..., 0] += beyond_ns.clip(max=0) / widths_ns[0]
    below[..., -1] += beyond_ns.clip(min=0) / widths_ns[-1]
    return np.diff(below, axis=-2)
