"""Hold the scan of a 2D ring, whose events are sorted by their detectors and their TOF bin."""

from dataclasses import dataclass, field, replace
from typing import ClassVar

import numpy as np
from scipy.sparse import csr_array

from pli_experiments.arrays import Floats, Integers
from pli_experiments.errors import InputError
from pli_experiments.model.events import RingEvents
from pli_experiments.model.grid import Grid
from pli_experiments.model.scanner import Ring
from pli_experiments.reconstruction.likelihood.mixture import sum_by_row
from pli_experiments.reconstruction.projectors.ring import RingProjector
from pli_experiments.reconstruction.projectors.tracing.ring import RingMatrix, RingRows
from pli_experiments.reconstruction.scans.base import TofScan


@dataclass(frozen=True, eq=False)
class RingScan(TofScan):
    """The events of a 2D ring.

    Each of its `rows` is a pair of detectors with a TOF bin that has events.
    """

    tof_leeway: ClassVar[float] = 0.15

    scanner: Ring
    grid: Grid
    rows: RingRows
    counts: Integers
    tau_ns: Floats
    _matrices: dict[int, csr_array] = field(default_factory=dict, repr=False)

    @staticmethod
    def from_events(events: RingEvents, scanner: Ring, grid: Grid) -> "RingScan":
        """Sort the events that the scanner recorded, for an image on the grid.

        Neither the order of the events nor that of an event's two detectors matters.

        Parameters
        ----------
        events : RingEvents
            Each event's two detectors, its TOF bin, and its delay in ns.
        scanner : Scanner
            The ring that recorded them.
        grid : Grid
            The 2D grid of the images.

        Returns
        -------
        RingScan
            What a `Problem` takes as its ``scan``.
        """
        if not len(events):
            raise InputError("there are no events to reconstruct")
        tof_bin = scanner.mirrored(events.tof_bin, where=events.detector1 > events.detector2)
        lowest = int(tof_bin.min())
        sizes = (scanner.detectors, scanner.detectors, int(tof_bin.max()) - lowest + 1)
        first = np.minimum(events.detector1, events.detector2)
        second = np.maximum(events.detector1, events.detector2)
        key, tau_ns = _sorted(
            np.ravel_multi_index((first, second, tof_bin - lowest), sizes), events.tau_ns
        )
        starts = np.flatnonzero(np.r_[True, key[1:] != key[:-1]])
        detector1, detector2, bins = np.unravel_index(key[starts], sizes)
        rows = RingRows(detector1, detector2, bins + lowest)
        return RingScan(scanner, grid, rows, np.diff(starts, append=len(key)), tau_ns)

    def projector(self, rays: int = 1) -> RingProjector:
        system = RingMatrix(self.scanner, self.grid, rays)
        return RingProjector(system, self.rows, self.counts, self._matrices)

    def transaxial_mm2(self) -> tuple[float, float]:
        scanner, (detector1, detector2, tof_bin) = self.scanner, self.rows
        (x1, y1), (x2, y2) = scanner.positions_mm(detector1), scanner.positions_mm(detector2)
        angle = np.arctan2(y2 - y1, x2 - x1)
        across_mm = ((y1 + y2) * np.cos(angle) - (x1 + x2) * np.sin(angle)) / 2
        along, across = (
            float(np.average(each**2, weights=self.counts))
            for each in (scanner.bin_centre_mm(tof_bin), across_mm)
        )
        return along, across + scanner.tof_sigma_mm**2 + scanner.bin_mm**2 / 12

    def tof_pixels(self) -> Integers:
        """Spread the events of a row over its TOF bin, which is longer than a pixel."""
        scanner, (detector1, detector2, tof_bin) = self.scanner, self.rows
        first, second = (np.array(scanner.positions_mm(d)) for d in (detector1, detector2))
        along = (second - first) / np.maximum(np.linalg.norm(second - first, axis=0), 1e-9)
        centre = (first + second) / 2 + scanner.bin_centre_mm(tof_bin) * along
        # Steps of the golden ratio are even, and unrelated to the order of τ.
        within = (np.arange(len(self.tau_ns)) * 0.6180339887 % 1 - 0.5) * scanner.bin_mm
        points = np.repeat(centre, self.counts, axis=1) + within * np.repeat(
            along, self.counts, axis=1
        )
        return self.grid.index_at(points)

    def row_sums(self, per_event: np.ndarray) -> np.ndarray:
        return sum_by_row(per_event, self.counts)

    def sample(self, events: int, grid: Grid) -> "RingScan":
        drawn = self._drawn(events)
        counts = self.row_sums(drawn)
        rows = RingRows(*(column[counts > 0] for column in self.rows))
        return RingScan(self.scanner, grid, rows, counts[counts > 0], self.tau_ns[drawn])

    def with_reversed_tof(self) -> "RingScan":
        rows = self.rows._replace(tof_bin=self.scanner.mirrored(self.rows.tof_bin))
        return replace(self, rows=rows, _matrices={})

    def resampled(self, copies: np.ndarray) -> "RingScan":
        tau_ns = np.repeat(self.tau_ns, copies)
        return replace(self, counts=self.row_sums(copies), tau_ns=tau_ns)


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
