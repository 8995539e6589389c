"""Hold the random pairs that a delayed window has measured, as a file of triples carries them.

A photon is paired with those that come a fixed time later, as if they had come with it. These pairs
take the prompt gammas of the first photon. A real random pair may have that of either photon, but
is counted only once. So the delayed triples have the real ones' foot under the peak of the delays,
and twice their flat level.
"""

from dataclasses import replace
from typing import Annotated

import numpy as np
from pydantic import Field

from pli_experiments.arrays import Floats
from pli_experiments.model.delays.bins import rebinning, two_sided_edges_ns
from pli_experiments.model.events import Lines
from pli_experiments.validation.conversion import settings
from pli_experiments.validation.fields import Count, NonNegative, Real

_STEP_MM, _RINGS, _SLABS = 50.0, 12, 48  # around the z axis, and along it about z = 0
_BINS, _BLUR_NS = 64, 0.25  # the foot is smooth on this scale
_FOOT_NS = (-6.0, 16.0)  # about its top; beyond these, only the noise of the flat level is left
_Counts = Annotated[tuple[NonNegative, ...], Field(max_length=_RINGS * _SLABS)]


@settings
class RandomPairs:
    """The delayed triples of a scan that has this many `triples`.

    `by_delay` counts them between `edges_ns`. `by_place` counts their TOF points in rings around
    the z axis, slab by slab.
    """

    triples: Count
    edges_ns: Annotated[tuple[Real, ...], Field(min_length=3, max_length=_BINS + 1)]
    by_delay: _Counts
    by_place: _Counts

    def __post_init__(self) -> None:
        is_whole = (
            len(self.by_place) == _RINGS * _SLABS and len(self.by_delay) == len(self.edges_ns) - 1
        )
        if not (is_whole and (np.diff(self.edges_ns) > 0).all()):
            raise ValueError("its tables are damaged; pair the singles again")

    def for_events(self, events: int) -> "RandomPairs":
        """Return the measurement for this many events, in case only some of the triples are
        left.
        """
        by_delay, by_place = (
            np.multiply(each, events / self.triples) for each in (self.by_delay, self.by_place)
        )
        return replace(self, triples=events, by_delay=tuple(by_delay), by_place=tuple(by_place))

    def foot_per_mm3(self, places_mm: Floats, window_ns: Floats) -> Floats:
        """Return the density of the foot's triples in a window, at `[(x, y, z), place]`."""
        share = max(self.foot(window_ns)[0].item(), 0) / (sum(self.by_delay) or 1)
        index = _place_of(places_mm)
        volume_mm3 = np.pi * (2 * (index % _RINGS) + 1) * _STEP_MM**3
        return share * np.array(self.by_place)[index] / volume_mm3

    def foot(self, edges_ns: Floats) -> tuple[Floats, Floats]:
        """Return the random pairs above their flat level between these edges, and the variance."""
        own_ns, counts = np.array(self.edges_ns), np.array(self.by_delay)
        widths_ns = np.diff(own_ns)
        since_ns = (
            own_ns[:-1]
            + widths_ns / 2
            - own_ns[np.argmax(counts / np.sqrt(widths_ns) * (widths_ns < 1))]
        )
        is_foot = (since_ns > _FOOT_NS[0]) & (since_ns < _FOOT_NS[1])
        is_foot[[0, -1]] = False
        level_per_ns = counts[~is_foot].sum() / widths_ns[~is_foot].sum()
        moving = rebinning(own_ns, edges_ns)
        foot, variance = (
            moving @ (is_foot * each) for each in (counts - level_per_ns * widths_ns, counts)
        )
        return foot, variance.clip(min=0)


class DelayedTriples:
    """A counter of the delayed triples whose τ lies in a window. It gives `RandomPairs`."""

    def __init__(self, window_ns: tuple[float, float]) -> None:
        self._edges_ns = two_sided_edges_ns(window_ns, 0, _BLUR_NS, _BINS, None).round(4)
        self._by_delay, self._by_place = np.zeros(_BINS, int), np.zeros(_RINGS * _SLABS, int)

    def add(self, lines: Lines) -> None:
        """Count more of them."""
        self._by_delay += np.histogram(lines.tau_ns, self._edges_ns)[0]
        self._by_place += np.bincount(_place_of(lines.rows.T[:3]), minlength=_RINGS * _SLABS)

    def measured(self, triples: int) -> RandomPairs:
        """Return the measurement, for a scan of this many triples."""
        tables = self._edges_ns, self._by_delay, self._by_place
        return RandomPairs(triples, *(tuple(each.tolist()) for each in tables))


def _place_of(places_mm: Floats) -> np.ndarray:
    ring = (np.hypot(places_mm[0], places_mm[1]) / _STEP_MM).clip(0, _RINGS - 1).astype(int)
    return (places_mm[2] / _STEP_MM + _SLABS / 2).clip(0, _SLABS - 1).astype(int) * _RINGS + ring
