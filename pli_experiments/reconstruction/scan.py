"""The scan of a 2D ring: events sorted into the channels in which they were seen."""

from dataclasses import dataclass, field, replace
from typing import ClassVar

import numpy as np
from scipy.sparse import csr_array

from pli_experiments.arrays import Floats, Integers, Mask
from pli_experiments.errors import InputError
from pli_experiments.model.events import Events
from pli_experiments.model.grid import Grid
from pli_experiments.model.scanner import Scanner
from pli_experiments.projection import sparse
from pli_experiments.projection.ring import Channels, RingProjector
from pli_experiments.reconstruction.likelihood.binned import BINS, BinnedEvents, BinnedRows
from pli_experiments.reconstruction.likelihood.mixture import sum_by_row
from pli_experiments.reconstruction.likelihood.objective import Likelihood
from pli_experiments.reconstruction.scans.base import RateProblem, TofScan


@dataclass(frozen=True, eq=False)
class Scan(TofScan):
    """Channel c holds `counts[c]` events, whose τ follow each other in `tau_ns`."""

    tof_leeway: ClassVar[float] = 0.15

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

    def projector(self, rays: int) -> RingProjector:
        return RingProjector(self.scanner, self.grid, rays)

    def matrix(self, rays: int) -> csr_array:
        """The system matrix, built once for this scan and all that are drawn from it."""
        if rays not in self._matrices:
            self._matrices[rays] = self.projector(rays).matrix(self.channels)
        return self._matrices[rays]

    def sensitivity(self, rays: int, subsets: int = 1) -> Floats:
        return self.projector(rays).sensitivity(subsets)

    def subset_rows(self, counts: np.ndarray, subsets: int) -> list[Integers]:
        subset = self.projector(1).subset_of(self.channels, subsets)
        return [np.flatnonzero((subset == s) & (counts > 0)) for s in range(subsets)]

    def poisson_terms(
        self, rays: int, counts: np.ndarray, image: Floats, rows: Integers | None = None
    ) -> tuple[float, Floats]:
        return sparse.poisson_terms(self.matrix(rays), counts, image, rows)

    def likelihood(self, problem: RateProblem) -> Likelihood:
        return Likelihood(
            self.matrix(problem.rays),
            problem.activity,
            self.counts,
            problem.tau_ns,
            problem.model,
            window_ns=problem.window_ns,
            sensitivity=problem.sensitivity,
            threads=problem.threads,
        )

    @property
    def unused_detectors(self) -> range:
        highest, count = int(self.channels.detector2.max()), self.scanner.detectors
        return range(highest + 1, count) if highest < 0.97 * (count - 1) else range(0)

    def transaxial_mm2(self) -> tuple[float, float]:
        scanner, (detector1, detector2, tof_bin) = self.scanner, self.channels
        (x1, y1), (x2, y2) = scanner.positions_mm(detector1), scanner.positions_mm(detector2)
        angle = np.arctan2(y2 - y1, x2 - x1)
        across_mm = ((y1 + y2) * np.cos(angle) - (x1 + x2) * np.sin(angle)) / 2
        along, across = (
            float(np.average(each**2, weights=self.counts))
            for each in (scanner.bin_centre_mm(tof_bin), across_mm)
        )
        return along, across + scanner.tof_sigma_mm**2 + scanner.bin_mm**2 / 12

    def binned(
        self,
        bin_of_event: Integers,
        support: Mask,
        rays: int,
        threads: int,
        part: np.ndarray | None = None,
    ) -> BinnedEvents:
        inside = (bin_of_event >= 0) & (True if part is None else part)
        cells = np.repeat(np.arange(len(self.counts)) * BINS, self.counts) + bin_of_event
        counts = np.bincount(cells[inside], minlength=len(self.counts) * BINS).reshape(-1, BINS)
        return BinnedRows(self.matrix(rays)[:, support.ravel()], counts, threads)

    def tof_pixels(self) -> Integers:
        """The events of a channel are spread over its TOF bin, which is longer than a pixel."""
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
        drawn = self._drawn(events)
        counts = self.channel_sums(drawn)
        channels = Channels(*(column[counts > 0] for column in self.channels))
        return Scan(self.scanner, grid, channels, counts[counts > 0], self.tau_ns[drawn])

    def with_reversed_tof(self) -> "Scan":
        channels = self.channels._replace(tof_bin=self.scanner.mirrored(self.channels.tof_bin))
        return replace(self, channels=channels, _matrices={})

    def resampled(self, copies: np.ndarray) -> "Scan":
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
