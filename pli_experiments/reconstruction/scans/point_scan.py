"""The scan of points: a histogram per voxel. Its system matrix is the identity."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy.sparse import csr_array
from scipy.special import xlogy

from pli_experiments.arrays import Floats, Integers, Mask
from pli_experiments.model.delays.bins import graded_edges_ns
from pli_experiments.model.grid import Grid
from pli_experiments.model.point_histograms import PointHistograms
from pli_experiments.reconstruction.likelihood.binned import BINS
from pli_experiments.reconstruction.scans.base import AnyScan, Delays, RateProblem
from pli_experiments.reconstruction.scans.binned_likelihood import BinnedLikelihood
from pli_experiments.reconstruction.settings import FitModel

_TINY = 1e-25


def empty_histograms(grid: Grid, sample: Delays, model: FitModel) -> PointHistograms:
    """With the model's bins, each halved for the methods that take the moments of τ."""
    assert model.window_ns is not None
    sigma_ns = model.sigma_of(sample.scanner)
    window_ns = (model.window_ns[0] + model.offset_ns, model.window_ns[1] + model.offset_ns)
    edges_ns = graded_edges_ns(window_ns, model.offset_ns, sigma_ns, BINS, sample.ticks)
    middles_ns = (edges_ns[1:] + edges_ns[:-1]) / 2
    edges_ns = np.union1d(
        edges_ns, sample.ticks.snapped(middles_ns) if sample.ticks else middles_ns
    )
    earliest_ns = min(window_ns[0], (model.randoms_window_ns or (np.inf,))[0] + model.offset_ns)
    return PointHistograms(grid, edges_ns, (earliest_ns - 0.1, window_ns[1] + 0.1))


@dataclass(frozen=True, eq=False)
class PointScan(AnyScan):
    """Its rows are the `voxels` that have events, and `weights` is `[row, bin]`."""

    histograms: PointHistograms
    sample: Delays
    voxels: Integers
    weights: Floats

    @staticmethod
    def of(histograms: PointHistograms, sample: Delays) -> "PointScan":
        voxels = np.flatnonzero(histograms.counts.any(axis=1))
        return PointScan(histograms, sample, voxels, histograms.counts[voxels].astype(float))

    def __post_init__(self) -> None:
        edges_ns = self.histograms.edges_ns
        events, totals_ns = (self.histograms.between(edges_ns, power) for power in (0, 1))
        margin_ns = np.diff(edges_ns) / 100
        means_ns = np.clip(
            totals_ns / np.maximum(events, _TINY),
            edges_ns[:-1] + margin_ns,
            edges_ns[1:] - margin_ns,
        )
        vars(self).update(
            scanner=self.sample.scanner,
            delays=self.sample,
            grid=self.histograms.grid,
            counts=self.weights.sum(axis=1).round().astype(np.int64),
            tau_ns=np.tile(means_ns.astype(np.float32), len(self.voxels)),
        )

    @property
    def events(self) -> int:
        return int(self.counts.sum())

    def weighted(self, per_entry: np.ndarray) -> np.ndarray:
        return per_entry * self.weights.ravel()

    def channel_sums(self, per_event: np.ndarray) -> np.ndarray:
        return self.weighted(per_event).reshape(self.weights.shape).sum(axis=1)

    def histogram(self, bins: int, range_ns: tuple[float, float], offset_ns: float) -> np.ndarray:
        return self.histograms.between(np.linspace(*range_ns, bins + 1) + offset_ns)

    def snapped(self, edges_ns: Floats) -> Floats:
        own_ns = self.histograms.edges_ns
        return own_ns[np.abs(own_ns - edges_ns[:, None]).argmin(axis=1)]

    def dealt(self, folds: int, rng: np.random.Generator) -> list[np.ndarray]:
        whole = self.weights.ravel()
        parts, left = [], whole.round().astype(np.int64)
        for remaining in range(folds, 0, -1):
            left -= (taken := rng.binomial(left, 1 / remaining))
            parts.append(taken / np.maximum(whole, 1))
        return parts

    def redrawn(self, rng: np.random.Generator) -> "PointScan":
        return replace(self, weights=rng.poisson(self.weights).astype(float))

    def resampled(self, copies: np.ndarray) -> "PointScan":
        return replace(self, weights=self.weighted(copies).reshape(self.weights.shape))

    def matrix(self, rays: int) -> csr_array:
        rows = np.arange(len(self.voxels) + 1)
        return csr_array((np.ones(len(self.voxels)), self.voxels, rows), (rows[-1], self.grid.size))

    def sensitivity(self, rays: int, subsets: int = 1) -> Floats:
        """Every subset is all the events, since a single update of EM converges."""
        return np.ones((subsets, self.grid.size))

    def subset_rows(self, counts: np.ndarray, subsets: int) -> list[Integers]:
        return [np.flatnonzero(counts)] * subsets

    def poisson_terms(
        self, rays: int, counts: np.ndarray, image: Floats, rows: Integers | None = None
    ) -> tuple[float, Floats]:
        expected, gradient = image.ravel()[self.voxels], np.zeros(self.grid.size)
        seen = np.flatnonzero(expected > 0)
        gradient[self.voxels[seen]] = counts[seen] / expected[seen]
        return float(counts[seen] @ np.log(expected[seen])), gradient

    def binned(
        self,
        bin_of_event: Integers,
        support: Mask,
        rays: int,
        threads: int,
        part: np.ndarray | None = None,
    ) -> "BinnedPoints":
        weights = self.weighted((bin_of_event >= 0) * (1 if part is None else part))
        cells = self.tof_pixels() * BINS + bin_of_event.clip(min=0)
        counts = np.bincount(cells, weights, self.grid.size * BINS).reshape(-1, BINS)
        return BinnedPoints(counts[support.ravel()].astype(np.float32))

    def likelihood(self, problem: RateProblem) -> BinnedLikelihood:
        is_seen = problem.activity.ravel()[self.tof_pixels()] > 0
        return BinnedLikelihood(problem, self, is_seen)

    def tof_pixels(self) -> Integers:
        return self.voxels.repeat(self.weights.shape[1])


@dataclass(eq=False)
class BinnedPoints:
    """`BinnedEvents` whose `counts` are `[voxel of the support, bin]`."""

    counts: Floats
    order: Literal["C", "F"] = "C"

    def terms(self, emitted: Floats) -> tuple[float, Floats]:
        return self.log_likelihood(emitted), self.ratios(emitted.copy())

    def ratios(self, emitted: Floats) -> Floats:
        emitted += _TINY
        return np.divide(self.counts, emitted, out=emitted)

    def log_likelihood(self, emitted: Floats) -> float:
        return float(xlogy(self.counts, emitted.astype(float) + _TINY).sum())

    def information(self, merge: csr_array, emitted: Floats) -> tuple[Floats, Floats]:
        gradient = (merge > 0).T @ self.counts / (emitted + _TINY)
        return gradient, (gradient / (emitted + _TINY)).T[:, :, None] * np.eye(len(emitted))
