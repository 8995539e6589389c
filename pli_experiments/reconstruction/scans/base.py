"""What methods may ask of a scan, whatever its geometry."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from pli_experiments.arrays import Floats, Integers, Mask
from pli_experiments.model.crystals import Detectors
from pli_experiments.model.delays.lifetime import LifetimeModel
from pli_experiments.model.delays.ticks import Ticks, find_ticks
from pli_experiments.model.grid import Grid
from pli_experiments.reconstruction.likelihood.binned import BinnedEvents
from pli_experiments.reconstruction.likelihood.objective import RateLikelihood
from pli_experiments.spectra.survey import Survey, survey

_CHUNK = 1_000_000


class RateProblem(NamedTuple):
    """What a likelihood of the rates needs beyond the scan. `tau_ns` is less the offset.

    `bin_edges_ns` gives the bins for a window and a σ.
    """

    activity: Floats
    tau_ns: Floats
    bin_edges_ns: Callable[[tuple[float, float], float], Floats]
    model: LifetimeModel
    window_ns: tuple[float, float] | None
    sensitivity: Floats | None
    rays: int
    threads: int


@dataclass(frozen=True, eq=False)
class Delays:
    """The delays of a scan's events, or of a fair sample of them, and what they show."""

    scanner: Detectors
    tau_ns: Floats
    is_scanner_known: bool = True

    @cached_property
    def ticks(self) -> Ticks | None:
        return find_ticks(self.tau_ns)

    @cached_property
    def survey(self) -> Survey | None:
        """Of all events together, whatever is assumed about them."""
        return survey(self.tau_ns, self.scanner.tau_sigma_ns("measured"), self.ticks)

    def with_scanner(self, scanner: Detectors) -> "Delays":
        """It keeps what has been found."""
        other = copy(self)
        vars(other)["scanner"] = scanner
        return other


class AnyScan(ABC):
    """Row r of the system matrix H holds `counts[r]` events, whose τ follow each other in `tau_ns`.

    In a scan of points, one entry of `tau_ns` stands for all events of a voxel in a narrow bin.
    `weighted` and `channel_sums` allow for that. A *part* of a scan is a mask over its entries, or
    the share of each.

    `rays` says how finely a ring's detectors are sampled. Images may be given flat.
    """

    scanner: Detectors
    grid: Grid
    counts: Integers
    tau_ns: Floats

    @property
    def events(self) -> int:
        return len(self.tau_ns)

    @cached_property
    def delays(self) -> Delays:
        return Delays(self.scanner, self.tau_ns)

    @property
    def ticks(self) -> Ticks | None:
        return self.delays.ticks

    @property
    def survey(self) -> Survey | None:
        return self.delays.survey

    @property
    def prompt_share(self) -> Floats | float:
        """Of each pixel's decays, those whose prompt gamma is counted. Methods image only these."""
        return 1.0

    @property
    def spare_subsets(self) -> int:
        """Into how many subsets the events can be dealt without adding noise that matters."""
        return 1

    def weighted(self, per_entry: np.ndarray) -> np.ndarray:
        """Each entry's value times the number of its events."""
        return per_entry

    def count(self, part: np.ndarray) -> int:
        return round(self.weighted(part).sum())

    def histogram(self, bins: int, range_ns: tuple[float, float], offset_ns: float) -> np.ndarray:
        """Of τ less the offset, in even bins."""
        tau_ns = self.delays.tau_ns
        starts = range(0, len(tau_ns), _CHUNK)
        pieces = (tau_ns[start : start + _CHUNK] - np.float32(offset_ns) for start in starts)
        return np.sum([np.histogram(piece, bins, range_ns)[0] for piece in pieces], axis=0)

    def snapped(self, edges_ns: Floats) -> Floats:
        """The nearest edges at which counting the entries is exact."""
        return self.ticks.snapped(edges_ns) if self.ticks else edges_ns

    def dealt(self, folds: int, rng: np.random.Generator) -> list[np.ndarray]:
        """Random parts of about equal size."""
        fold = rng.integers(folds, size=len(self.tau_ns), dtype="u1")
        return [fold == number for number in range(folds)]

    def redrawn(self, rng: np.random.Generator) -> Self:
        """With every event a Poisson(1) number of times."""
        return self.resampled(rng.poisson(size=len(self.tau_ns)))

    @abstractmethod
    def matrix(self, rays: int) -> Any:
        """H, for `matrix @ image` and `matrix.T @ values`."""

    @abstractmethod
    def sensitivity(self, rays: int, subsets: int = 1) -> Floats:
        """The probability that a pixel's pair is counted in each subset, as `[subset, pixel]`."""

    @abstractmethod
    def subset_rows(self, counts: np.ndarray, subsets: int) -> list[Integers]:
        """The rows of each subset that have counts."""

    @abstractmethod
    def poisson_terms(
        self, rays: int, counts: np.ndarray, image: Floats, rows: Integers | None = None
    ) -> tuple[float, Floats]:
        """Σ counts·log(Hf) and its gradient Hᵀ(counts / Hf), over the rows where Hf > 0."""

    @abstractmethod
    def binned(
        self,
        bin_of_event: Integers,
        support: Mask,
        rays: int,
        threads: int,
        part: np.ndarray | None = None,
    ) -> BinnedEvents:
        """For images on the support. An event whose bin is negative is left out."""

    @abstractmethod
    def likelihood(self, problem: RateProblem) -> RateLikelihood: ...

    @abstractmethod
    def channel_sums(self, per_event: np.ndarray) -> np.ndarray:
        """The sum over each row's events."""

    @abstractmethod
    def tof_pixels(self) -> Integers:
        """For each event, the flat index of the pixel that its TOF names, or −1 off the grid."""

    @abstractmethod
    def resampled(self, copies: np.ndarray) -> Self:
        """The scan that holds each event `copies` times, such as one of its parts."""


class TofScan(AnyScan):
    """One whose events have a line and a TOF, which can be checked against the scanner."""

    tof_leeway: ClassVar[float]  # by how much the two results of `transaxial_mm2` may differ

    @property
    def unused_detectors(self) -> range:
        """The last ones, if so many have no event that the scanner may have fewer."""
        return range(0)

    @abstractmethod
    def transaxial_mm2(self) -> tuple[float, float]:
        """Seen along z: the usual square of the TOF's distance along a line, and what it should be.

        Lines across a direction, and the TOF along it, measure the same positions.
        """

    @abstractmethod
    def sample(self, events: int, grid: Grid) -> Self:
        """About this many of the events, for a rough image on another grid."""

    @abstractmethod
    def with_reversed_tof(self) -> Self: ...

    def _drawn(self, events: int) -> Mask:
        return np.random.default_rng(0).random(self.events, np.float32) * self.events < events


def rest_of(part: np.ndarray) -> np.ndarray:
    return ~part if part.dtype == bool else 1 - part
