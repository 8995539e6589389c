"""What methods may ask of a scan, whatever its geometry."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from pli_experiments.arrays import Floats, Integers, Mask
from pli_experiments.model.crystals import Detectors
from pli_experiments.model.grid import Grid
from pli_experiments.model.lifetime import LifetimeModel
from pli_experiments.model.ticks import Ticks, find_ticks
from pli_experiments.reconstruction.likelihood.binned import BinnedEvents
from pli_experiments.reconstruction.likelihood.objective import RateLikelihood
from pli_experiments.spectra.survey import Survey, survey


class RateProblem(NamedTuple):
    """What a likelihood of the rates needs beyond the scan. `tau_ns` is less the offset."""

    activity: Floats
    tau_ns: Floats
    ticks: Ticks | None
    model: LifetimeModel
    window_ns: tuple[float, float] | None
    sensitivity: Floats | None
    rays: int
    threads: int


class AnyScan(ABC):
    """Row r of the system matrix H holds `counts[r]` events, whose τ follow each other in `tau_ns`.

    `rays` says how finely a ring's detectors are sampled. Images may be given flat.
    """

    scanner: Detectors
    grid: Grid
    counts: Integers
    tau_ns: Floats

    @cached_property
    def ticks(self) -> Ticks | None:
        return find_ticks(self.tau_ns)

    @cached_property
    def survey(self) -> Survey | None:
        """What the delays of all events together show, whatever is assumed about them."""
        return survey(self.tau_ns, self.scanner.tau_sigma_ns("measured"), self.ticks)

    @property
    def prompt_share(self) -> Floats | float:
        """Of each pixel's decays, those whose prompt gamma is counted. Methods image only these."""
        return 1.0

    @property
    def spare_subsets(self) -> int:
        """Into how many subsets the events can be dealt without adding noise that matters."""
        return 1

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
        self, bin_of_event: Integers, support: Mask, rays: int, threads: int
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
    def transaxial_mm2(self) -> tuple[float, float]:
        """Seen along z: the mean square of the TOF's distance along a line, and what it should be.

        Lines across a direction, and the TOF along it, measure the same positions.
        """

    @abstractmethod
    def resampled(self, copies: np.ndarray) -> Self:
        """The scan that holds each event `copies` times; a mask selects events."""

    @abstractmethod
    def sample(self, events: int, grid: Grid) -> Self:
        """About this many of the events, for a rough image on another grid."""

    @abstractmethod
    def with_reversed_tof(self) -> Self: ...

    def _drawn(self, events: int) -> Mask:
        return (
            np.random.default_rng(0).random(len(self.tau_ns), np.float32) * len(self.tau_ns)
            < events
        )
