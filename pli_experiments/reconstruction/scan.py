"""Events sorted into the channels in which they were seen."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from pli_experiments.arrays import Floats, Integers, Mask
from pli_experiments.errors import InputError
from pli_experiments.model.events import Events
from pli_experiments.model.grid import Grid
from pli_experiments.model.scanner import Scanner
from pli_experiments.model.ticks import Ticks, find_ticks
from pli_experiments.projection.ring import Channels, RingProjector
from pli_experiments.reconstruction.likelihood.binned import BINS, BinnedEvents, BinnedRows
from pli_experiments.reconstruction.likelihood.mixture import sum_by_row
from pli_experiments.spectra.survey import Survey, survey


@dataclass(frozen=True, eq=False)
class Scan:
    """Channel c holds `counts[c]` events, whose τ follow each other in `tau_ns`."""

    scanner: Scanner
    grid: Grid
    channels: Channels
    counts: Integers
    tau_ns: Floats
    _matrices: dict[int, csr_array] = field(default_factory=dict, repr=False)

    @staticmethod
    def from_events(events: Events, scanner: Scanner, grid: Grid) -> "Scan":
        """Sort the events that the scanner recorded, for an image on the grid.

        Neither the order of the events nor that of an event's two detectors matters.
        """
        if not len(events):
            raise InputError("there are no events to reconstruct")
        swapped = events.detector1 > events.detector2
        tof_bin = np.where(swapped, scanner.mirrored(events.tof_bin), events.tof_bin)
        lowest = int(tof_bin.min())
        sizes = (scanner.detectors, scanner.detectors, int(tof_bin.max()) - lowest + 1)
        first = np.minimum(events.detector1, events.detector2)
        second = np.maximum(events.detector1, events.detector2)
        key, tau_ns = _sorted(
            np.ravel_multi_index((first, second, tof_bin - lowest), sizes), events.tau_ns
        )
        starts = np.flatnonzero(np.r_[True, key[1:] != key[:-1]])
        detector1, detector2, bins = np.unravel_index(key[starts], sizes)
        channels = Channels(detector1, detector2, bins + lowest)
        return Scan(scanner, grid, channels, np.diff(starts, append=len(key)), tau_ns)

    @cached_property
    def ticks(self) -> Ticks | None:
        return find_ticks(self.tau_ns)

    @cached_property
    def survey(self) -> Survey | None:
        """What the delays of all events together show, whatever is assumed about them."""
        return survey(self.tau_ns, self.scanner.tau_sigma_ns("measured"), self.ticks)

    def projector(self, rays: int) -> RingProjector:
        return RingProjector(self.scanner, self.grid, rays)

    def matrix(self, rays: int) -> csr_array:
        """The system matrix, built once for this scan and all that are drawn from it."""
        if rays not in self._matrices:
            self._matrices[rays] = self.projector(rays).matrix(self.channels)
        return self._matrices[rays]

    def binned(
        self, bin_of_event: Integers, support: Mask, rays: int, threads: int
    ) -> BinnedEvents:
        """For images on the support. An event whose bin is negative is left out."""
        inside = bin_of_event >= 0
        cells = np.repeat(np.arange(len(self.counts)) * BINS, self.counts) + bin_of_event
        counts = np.bincount(cells[inside], minlength=len(self.counts) * BINS).reshape(-1, BINS)
        return BinnedRows(self.matrix(rays)[:, support.ravel()], counts, threads)

    def tof_pixels(self) -> Integers:
        """For each event, the flat index of the pixel that its TOF names, or −1 off the grid.

        The events of a channel are spread evenly over its TOF bin, which is longer than a pixel.
        """
        scanner, (detector1, detector2, tof_bin) = self.scanner, self.channels
        first, second = (np.array(scanner.positions_mm(d)) for d in (detector1, detector2))
        along = (second - first) / np.maximum(np.linalg.norm(second - first, axis=0), 1e-9)
        centre = (first + second) / 2 + scanner.bin_centre_mm(tof_bin) * along
        # Steps of the golden ratio are even, and unrelated to the order of τ.
        within = (np.arange(len(self.tau_ns)) * 0.6180339887 % 1 - 0.5) * scanner.bin_mm
        points = np.repeat(centre, self.counts, axis=1) + within * np.repeat(
            along, self.counts, axis=1
        )
        return self.grid.index_at(points)

    def channel_sums(self, per_event: np.ndarray) -> np.ndarray:
        return sum_by_row(per_event, self.counts)

    def sample(self, events: int, grid: Grid) -> "Scan":
        """About this many of the events, evenly chosen, for an image on another grid."""
        drawn = np.random.default_rng(0).random(len(self.tau_ns)) * len(self.tau_ns) < events
        counts = self.channel_sums(drawn)
        channels = Channels(*(column[counts > 0] for column in self.channels))
        return Scan(self.scanner, grid, channels, counts[counts > 0], self.tau_ns[drawn])

    def with_reversed_tof(self) -> "Scan":
        channels = self.channels._replace(tof_bin=self.scanner.mirrored(self.channels.tof_bin))
        return replace(self, channels=channels, _matrices={})

    def resampled(self, copies: np.ndarray) -> "Scan":
        """The scan that holds each event `copies` times; a mask selects events."""
        tau_ns = np.repeat(self.tau_ns, copies)
        return replace(self, counts=self.channel_sums(copies), tau_ns=tau_ns)


def _sorted(key: Integers, tau_ns: Floats) -> tuple[Integers, Floats]:
    """Sort by key, then by τ in single precision.

    Sorting both as one 64-bit word is several times faster than sorting indices.
    """
    if key.max() >= 2**31:
        distinct, rank = np.unique(key, return_inverse=True)
        ranks, tau_ns = _sorted(rank, tau_ns)
        return distinct[ranks], tau_ns
    words = key.astype(np.int64) << 32
    words |= tau_ns.astype(np.float32).view(np.uint32)
    words.sort()
    return words >> 32, words.astype(np.uint32).view(np.float32)
