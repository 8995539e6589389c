"""Find delays that come in whole ticks of a clock, and histogram edges that these do not
disturb.
"""

from typing import NamedTuple

import numpy as np

from pli_experiments.arrays import Floats

_SAMPLE, _FEWEST = 50_000, 200
_SPAN_NS, _CELLS = 16.384, 2**16  # of the histogram whose period is sought
_SHORTEST_NS, _LONGEST_NS = 0.0009, 0.3
_CLEAR = 0.35  # the least size of the mean of exp(2πi·τ/tick), which is 1 for exact ticks


class Ticks(NamedTuple):
    """The delays are `origin_ns` plus whole multiples of `step_ns`."""

    step_ns: float
    origin_ns: float

    def snapped(self, edges_ns: Floats) -> Floats:
        """Move each edge to the nearest point midway between ticks."""
        whole = np.floor((np.asarray(edges_ns, float) - self.origin_ns) / self.step_ns)
        return self.origin_ns + (whole + 0.5) * self.step_ns

    def even_edges(self, low_ns: float, high_ns: float, width_ns: float) -> Floats:
        """Return edges inside these bounds, apart by the whole number of ticks nearest the
        width.
        """
        width_ns = max(round(width_ns / self.step_ns), 1) * self.step_ns
        (first_ns,) = self.snapped(np.array([low_ns + self.step_ns / 2]))
        return first_ns + width_ns * np.arange(max(int((high_ns - first_ns) / width_ns), 1) + 1)


def even_edges(low_ns: float, high_ns: float, bins: int, ticks: Ticks | None) -> Floats:
    """Return the edges of about this many even bins, or without ticks of exactly that many."""
    if ticks is None:
        return np.linspace(low_ns, high_ns, bins + 1)
    return ticks.even_edges(low_ns, high_ns, (high_ns - low_ns) / bins)


def find_ticks(tau_ns: Floats) -> Ticks | None:
    """Find a clock's ticks from the first peak of the periodogram, which survives some jitter."""
    sample = tau_ns[:: len(tau_ns) // _SAMPLE + 1].astype(float)
    centre_ns = float(np.median(sample)) if len(sample) else 0.0
    near = sample[np.abs(sample - centre_ns) < _SPAN_NS / 2] - centre_ns
    if len(near) < _FEWEST:
        return None
    counts, _ = np.histogram(near, _CELLS, range=(-_SPAN_NS / 2, _SPAN_NS / 2))
    size = np.abs(np.fft.rfft(counts, 2 * _CELLS))[: int(2 * _SPAN_NS / _SHORTEST_NS)] / len(near)
    # The spectrum's own shape makes a peak at zero frequency, which has to end first.
    start = max(int(np.argmax(size < _CLEAR / 2)), int(2 * _SPAN_NS / _LONGEST_NS))
    if (
        size[:start].min() >= _CLEAR / 2
        or not (strong := np.flatnonzero(size[start:] > _CLEAR)).size
    ):
        return None
    first = start + int(strong[0])
    per_ns = (first + int(np.argmax(size[first : first + start]))) / (2 * _SPAN_NS)
    step_ns = 1 / per_ns
    origin_ns = np.angle(np.exp(2j * np.pi * per_ns * near).mean()) / (2 * np.pi) * step_ns
    for reach_ns in (2.0, 8.0, 60.0):  # each fit counts the ticks correctly for the next
        inside = sample[np.abs(sample - centre_ns) < reach_ns] - centre_ns
        whole = np.round((inside - origin_ns) / step_ns)
        if np.ptp(whole) > 0:
            step_ns, origin_ns = np.polyfit(whole, inside, 1)
    if np.cos(2 * np.pi * (near - origin_ns) / step_ns).mean() < _CLEAR:
        return None
    return Ticks(float(step_ns), float(centre_ns + origin_ns))
