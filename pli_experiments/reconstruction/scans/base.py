"""Say what methods may ask of a scan's events, whatever its geometry."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from pli_experiments.arrays import Floats, Integers, Mask
from pli_experiments.model.crystals import Detectors
from pli_experiments.model.grid import Grid
from pli_experiments.reconstruction.forward_model import Projector
from pli_experiments.reconstruction.scans.delays import Delays


class AnyScan(ABC):
    """A scan's events, sorted by their rows of the system matrix.

    Row r holds `counts[r]` events, whose delays follow each other in `tau_ns`. In a scan of points,
    one entry of `tau_ns` stands for all events of a voxel in a narrow bin, which `weighted` and
    `row_sums` allow for. A *part* of a scan is a mask over its entries, or the share of each.
    """

    scanner: Detectors
    grid: Grid
    counts: Integers
    tau_ns: Floats

    @abstractmethod
    def projector(self, rays: int = 1) -> Projector:
        """Return the projector for these rows. A ring's has `rays` across each detector's width."""

    def projector_on(self, wider: Grid) -> Projector:
        """Return the projector for these rows from a grid that has a margin around the scan's."""
        raise NotImplementedError

    def matrix(self, rays: int) -> Any:
        """Return the system matrix H of that projector, as `[row, voxel]`."""
        return self.projector(rays).matrix

    @property
    def events(self) -> int:
        """Return the number of events."""
        return len(self.tau_ns)

    @cached_property
    def delays(self) -> Delays:
        """Return the delays from which the model is found."""
        return Delays(self.scanner, self.tau_ns)

    def weighted(self, per_entry: np.ndarray) -> np.ndarray:
        """Return each entry's value times the number of its events."""
        return per_entry

    def count(self, part: np.ndarray) -> int:
        """Return the number of events in a part of the scan."""
        return round(self.weighted(part).sum())

    @abstractmethod
    def row_sums(self, per_event: np.ndarray) -> np.ndarray:
        """Add up one value for each entry of `tau_ns` over the events of each row."""

    def channel_sums(self, per_event: np.ndarray) -> np.ndarray:
        """Return `row_sums`, under its released name."""
        return self.row_sums(per_event)

    def histogram(self, bins: int, range_ns: tuple[float, float], offset_ns: float) -> np.ndarray:
        """Count the `delays`, less the offset, into this many even bins."""
        return self.delays.histogram(bins, range_ns, offset_ns)

    def snapped(self, edges_ns: Floats) -> Floats:
        """Return the nearest edges at which counting the entries is exact."""
        return self.delays.ticks.snapped(edges_ns) if self.delays.ticks else edges_ns

    @abstractmethod
    def tof_pixels(self) -> Integers:
        """Return the flat index of the voxel that each entry's TOF names, or −1 off the grid."""

    def dealt(self, folds: int, rng: np.random.Generator) -> list[np.ndarray]:
        """Deal the events at random into this many parts of about equal size."""
        fold = rng.integers(folds, size=len(self.tau_ns), dtype="u1")
        return [fold == number for number in range(folds)]

    def redrawn(self, rng: np.random.Generator) -> Self:
        """Return a scan that holds every event a Poisson(1) number of times, for a bootstrap."""
        return self.resampled(rng.poisson(size=len(self.tau_ns)))

    @abstractmethod
    def resampled(self, copies: np.ndarray) -> Self:
        """Return the scan that holds each event `copies` times, such as one of its parts."""


class TofScan(AnyScan):
    """A scan whose events have a line and a TOF, which can be checked against the scanner."""

    tof_leeway: ClassVar[float]  # by how much the two results of `transaxial_mm2` may differ

    @abstractmethod
    def transaxial_mm2(self) -> tuple[float, float]:
        """Return the usual square of the TOF's distance along a line, and what it should be.

        Both are as seen along z. Lines across a direction, and the TOF along it, measure the same
        positions.
        """

    @abstractmethod
    def sample(self, events: int, grid: Grid) -> Self:
        """Return a scan of about this many of the events, for a rough image on another grid."""

    @abstractmethod
    def with_reversed_tof(self) -> Self:
        """Return the scan that these events would be if their TOF had the opposite sign."""

    def _drawn(self, events: int) -> Mask:
        return np.random.default_rng(0).random(self.events, np.float32) * self.events < events


def rest_of(part: np.ndarray) -> np.ndarray:
    """Return the part of a scan that holds all other events."""
    return ~part if part.dtype == bool else 1 - part
