"""A histogram of lifetimes."""

from dataclasses import dataclass

import numpy as np

from pli_experiments.arrays import Floats, Mask
from pli_experiments.model.ticks import find_ticks

_EVENT_RANGE_NS = (-10.0, 25.0)  # about the peak
_IMPROBABLE_GAP = 20.0  # counts that the neighbours would have put into a run of empty channels


@dataclass(frozen=True, eq=False)
class Spectrum:
    counts: Floats
    start_ns: float
    channel_ns: float

    @staticmethod
    def of_events(
        tau_ns: Floats,
        channel_ns: float,
        range_ns: tuple[float, float] | None = None,
        flat_ns: tuple[float, float] = (-np.inf, np.inf),
    ) -> "Spectrum":
        """Without a range: about the peak, and clear of the ends of the coincidence window.

        `flat_ns` are the delays between which randoms are known to be flat.
        """
        if range_ns is None:
            peak_ns = peak_of(tau_ns)
            first_ns, last_ns = float(tau_ns.min()) - peak_ns, float(tau_ns.max()) - peak_ns
            low_ns = max(first_ns + 1 if first_ns < -3 else first_ns, _EVENT_RANGE_NS[0])
            high_ns = min(last_ns - 1 if last_ns > 3 else last_ns, _EVENT_RANGE_NS[1])
            range_ns = (max(peak_ns + low_ns, flat_ns[0]), min(peak_ns + high_ns, flat_ns[1]))
        if ticks := find_ticks(tau_ns):  # each channel must hold the same number of them
            edges_ns = ticks.even_edges(*range_ns, channel_ns)
            counts, _ = np.histogram(tau_ns, edges_ns)
            return Spectrum(counts.astype(float), edges_ns[0], edges_ns[1] - edges_ns[0])
        first = int(np.ceil(range_ns[0] / channel_ns))
        channels = max(int(range_ns[1] / channel_ns - first), 1)
        bounds_ns = (first * channel_ns, (first + channels) * channel_ns)
        counts, _ = np.histogram(tau_ns, channels, range=bounds_ns)
        return Spectrum(counts.astype(float), bounds_ns[0], channel_ns)

    @property
    def edges_ns(self) -> Floats:
        return self.start_ns + self.channel_ns * np.arange(len(self.counts) + 1)

    @property
    def centres_ns(self) -> Floats:
        return self.edges_ns[:-1] + self.channel_ns / 2

    def recorded(self) -> Mask:
        """All channels but runs of zeros that are padding or a gate rather than chance."""
        empty = np.r_[False, self.counts == 0, False]
        recorded = np.ones(len(self.counts), bool)
        for start, stop in np.flatnonzero(empty[1:] != empty[:-1]).reshape(-1, 2):
            sides = (self.counts[max(start - 10, 0) : start], self.counts[stop : stop + 10])
            level = min(side.mean() if len(side) else np.inf for side in sides)
            recorded[start:stop] = level * (stop - start) < _IMPROBABLE_GAP
        return recorded


def peak_of(tau_ns: Floats) -> float:
    """Where the τ are densest: the middle of the shortest span that holds a twentieth of them."""
    sample = np.sort(tau_ns[:: len(tau_ns) // 100_000 + 1])
    span = len(sample) // 20
    start = int(np.argmin(sample[span:] - sample[: len(sample) - span]))
    return float(sample[start + span // 2])
