"""Hold a scan of points as one histogram of the delays for each voxel."""

from dataclasses import dataclass, replace

import numpy as np

from pli_experiments.arrays import Floats, Integers
from pli_experiments.model.delays.bins import graded_edges_ns
from pli_experiments.model.grid import Grid
from pli_experiments.model.point_histograms import PointHistograms
from pli_experiments.reconstruction.forward_model import BINS, TINY
from pli_experiments.reconstruction.projectors.points import PointProjector
from pli_experiments.reconstruction.projectors.tracing.tof_blur import TofBlur
from pli_experiments.reconstruction.scans.base import AnyScan
from pli_experiments.reconstruction.scans.delays import Delays
from pli_experiments.reconstruction.settings import FitModel


def empty_histograms(grid: Grid, sample: Delays, model: FitModel) -> PointHistograms:
    """Make histograms with the model's bins, each halved for methods that take moments of τ."""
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
    """A scan whose rows are the `voxels` that hold points. `weights` is `[row, bin]`."""

    histograms: PointHistograms
    sample: Delays
    voxels: Integers
    weights: Floats
    blur: TofBlur | None = None

    @staticmethod
    def of(histograms: PointHistograms, sample: Delays, blur: TofBlur | None = None) -> "PointScan":
        voxels = np.flatnonzero(histograms.counts.any(axis=1))
        return PointScan(histograms, sample, voxels, histograms.counts[voxels].astype(float), blur)

    def __post_init__(self) -> None:
        edges_ns = self.histograms.edges_ns
        events, totals_ns = (self.histograms.between(edges_ns, power) for power in (0, 1))
        margin_ns = np.diff(edges_ns) / 100
        means_ns = np.clip(
            totals_ns / np.maximum(events, TINY),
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

    def row_sums(self, per_event: np.ndarray) -> np.ndarray:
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

    def projector(self, rays: int = 1) -> PointProjector:
        return PointProjector(self.voxels, self.weights, self.grid.size, self.blur)

    def projector_on(self, wider: Grid) -> PointProjector:
        own = np.arange(wider.size).reshape(wider.shape)[wider.inner(self.grid)].ravel()
        return PointProjector(
            own[self.voxels], self.weights, wider.size, self.blur and replace(self.blur, grid=wider)
        )

    def tof_pixels(self) -> Integers:
        return self.voxels.repeat(self.weights.shape[1])
