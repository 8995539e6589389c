"""Say where the delays of a scan end: absurd ones, and the edges of the coincidence window."""

import numpy as np

from pli_experiments.arrays import Floats, Mask

_MARGIN_NS = 1.0  # correcting the travel time blurs an edge by about this much, or more
_LONG_BEFORE_NS = 5.0
_FEWEST = 12  # events from which a density is told


def absurd(tau_ns: Floats) -> Mask:
    """Mark the events ten times as far out as the middle 98% spread, or too few and too early."""
    first, middle, last = np.percentile(tau_ns[:: len(tau_ns) // 1_000_000 + 1], [1, 50, 99])
    is_early = tau_ns < first - _LONG_BEFORE_NS
    are_randoms = np.count_nonzero(is_early) >= _FEWEST
    return (np.abs(tau_ns - middle) > 10 * max(last - first, 1.0)) | (is_early & (not are_randoms))


def unblurred_window_ns(sorted_ns: Floats, rise_ns: float, peak_ns: float) -> tuple[float, float]:
    """Return the delays between which randoms are flat. No true event comes before `rise_ns`.

    The earliest randoms show how far the lower edge is blurred, and the upper is taken to be
    blurred alike.
    """
    per_ns = _plateau_per_ns(sorted_ns, rise_ns, peak_ns)
    first_ns, last_ns = -_end_ns(-sorted_ns[::-1], per_ns), _end_ns(sorted_ns, per_ns)
    # Beyond the middle of a ramp of half-width b lie as many events as in b/4 of the plateau.
    margin_ns = max(_MARGIN_NS, 6 * int(np.searchsorted(sorted_ns, first_ns)) / per_ns)
    return (
        first_ns + min(margin_ns, 0.4 * (peak_ns - first_ns)),
        last_ns - min(margin_ns, 0.4 * (last_ns - peak_ns)),
    )


def _plateau_per_ns(sorted_ns: Floats, rise_ns: float, peak_ns: float) -> float:
    """Events per ns before the rise or, if there are too few, late in the tail."""
    if (early := int(np.searchsorted(sorted_ns, rise_ns))) >= _FEWEST:
        return early / 2 / max(rise_ns - float(sorted_ns[early // 2]), 1e-3)
    length_ns = max(float(sorted_ns[-len(sorted_ns) // 1000]) - peak_ns, 1e-3)
    start, stop = np.searchsorted(sorted_ns, peak_ns + length_ns * np.array([0.6, 0.9]))
    return max(stop - start, 1) / (0.3 * length_ns)


def _end_ns(sorted_ns: Floats, per_ns: float) -> float:
    """The last delay at which the events are half as dense as the plateau. Strays lie beyond."""
    count = min(max(_FEWEST, int(0.1 * per_ns)), len(sorted_ns) - 1)
    is_dense = sorted_ns[count:] - sorted_ns[:-count] < 2 * count / per_ns
    return float(sorted_ns[len(is_dense) - 1 - np.argmax(is_dense[::-1]) + count // 2])
