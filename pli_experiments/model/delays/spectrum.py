"""Define a histogram of lifetimes."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pli_experiments.arrays import Floats, Mask
from pli_experiments.model.delays.ticks import find_ticks

_EVENT_RANGE_NS = (-10.0, 25.0)  # about the peak
_IMPROBABLE_GAP = 20.0  # counts that the neighbours would have put into a run of empty channels


@dataclass(frozen=True, eq=False)
class Spectrum:
    """A spectrum has the `counts` of even channels, of which the first begins at `start_ns`.

    `random_pairs` are the counts among them that were measured to be such, and `extra_variance` is
    that of this measurement. Each is by channel.
    """

    counts: Floats
    start_ns: float
    channel_ns: float
    random_pairs: Floats | float = 0.0
    extra_variance: Floats | float = 0.0

    @staticmethod
    def of_events(
        tau_ns: Floats,
        channel_ns: float,
        range_ns: tuple[float, float] | None = None,
        flat_ns: tuple[float, float] = (-np.inf, np.inf),
    ) -> "Spectrum":
        """Count delays into channels, by default about the peak and clear of the window's ends.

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
        """Return the edges of the channels, which are one more than the channels."""
        return self.start_ns + self.channel_ns * np.arange(len(self.counts) + 1)

    @property
    def centres_ns(self) -> Floats:
        """Return the middle of each channel."""
        return self.edges_ns[:-1] + self.channel_ns / 2

    def recorded(self) -> Mask:
        """Mark the channels that are to be fitted."""
        return ~(self.padding | self.spikes)

    @cached_property
    def padding(self) -> Mask:
        """Mark the runs of zeros that are padding or a gate rather than chance."""
        padding = np.zeros(len(self.counts), bool)
        for start, stop, sides in self._runs(self.counts == 0):
            level = min((side.mean() for side in sides), default=np.inf)
            padding[start:stop] = level * (stop - start) >= _IMPROBABLE_GAP
        return padding

    @cached_property
    def spikes(self) -> Mask:
        """Mark up to three channels far above flat surroundings, as from an overflow or a
        pulser.
        """
        from scipy.ndimage import median_filter  # slow to import

        level, spikes = (
            median_filter(self.counts, 21, mode="mirror"),
            np.zeros(len(self.counts), bool),
        )
        for start, stop, sides in self._runs(self.counts > 1.5 * level + 8 * np.sqrt(level + 1)):
            are_flat = all(s.max() < 1.3 * s.mean() + 5 * np.sqrt(s.mean() + 1) for s in sides)
            spikes[start:stop] = stop - start <= 3 and are_flat and len(self.counts) > 50
        return spikes

    @cached_property
    def smooth(self) -> tuple[Floats, Floats, int]:
        """Return the times and the mean counts of the recorded channels, and over how many
        that is.
        """
        from scipy.ndimage import uniform_filter1d

        used, size = self.recorded(), max(int(0.05 / self.channel_ns), 1)
        size = min(size, max(len(used) // 20, 1))
        return self.centres_ns[used], uniform_filter1d(self.counts[used], size), size

    @property
    def is_reversed(self) -> bool:
        """Say whether the peak clearly falls off more slowly toward earlier times."""
        time_ns, smooth, size = self.smooth
        if len(smooth) < 20:
            return False
        peak, background = int(np.argmax(smooth)), np.percentile(smooth, 20)
        height = smooth[peak] - background
        foot = max(0.01 * height, 6 * np.sqrt((background + 1) / size))
        low = np.flatnonzero(smooth < background + foot)
        if foot > height / 4 or not (low > peak).any():
            return False
        top_ns = time_ns[smooth > background + 0.7 * height].mean()
        before_ns = top_ns - time_ns[low[low < peak].max(initial=0)]
        return bool(before_ns > 1.25 * (time_ns[low[low > peak][0]] - top_ns) + self.channel_ns)

    def mirrored(self) -> "Spectrum":
        """Return the spectrum with its channels in the opposite order."""
        return replace(self, counts=self.counts[::-1])

    def _runs(self, marked: Mask) -> Iterator[tuple[int, int, list[Floats]]]:
        """Each run of marked channels, with the counts on either side that it has."""
        for start, stop in np.flatnonzero(np.diff(marked, prepend=False, append=False)).reshape(
            -1, 2
        ):
            sides = (self.counts[max(start - 10, 0) : start], self.counts[stop : stop + 10])
            yield start, stop, [side for side in sides if len(side)]


def peak_of(tau_ns: Floats) -> float:
    """Return where the τ are densest: the middle of the shortest span that holds a twentieth of
    them.
    """
    sample = np.sort(tau_ns[:: len(tau_ns) // 100_000 + 1])
    span = len(sample) // 20
    start = int(np.argmin(sample[span:] - sample[: len(sample) - span]))
    return float(sample[start + span // 2])


def is_reversed(tau_ns: Floats) -> bool:
    """Say whether the tail of these delays lies before their peak."""
    tau_ns = tau_ns[:: len(tau_ns) // 1_000_000 + 1]
    first_ns = peak_of(tau_ns) - 8
    counts, _ = np.histogram(tau_ns, 160, range=(first_ns, first_ns + 16))
    return Spectrum(counts.astype(float), first_ns, 0.1).is_reversed
