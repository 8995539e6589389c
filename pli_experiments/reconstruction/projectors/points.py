"""Implement the projector of points, whose rows are the voxels that hold events."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
from scipy.sparse import csr_array, vstack
from scipy.sparse.linalg import LinearOperator

from pli_experiments.arrays import Floats, Integers, Mask
from pli_experiments.reconstruction.forward_model import BINS, Projector, data_term
from pli_experiments.reconstruction.projectors.binned_rows import merged_terms
from pli_experiments.reconstruction.projectors.tracing.tof_blur import TofBlur

_ROUNDING = 3e-7  # of an image's largest value, below which the FFT's result is its rounding
_OUT_OF_REACH = 0.01  # the share of the kernel on the support, below which a row says nothing of it
_NEGLIGIBLE = 0.003  # of a row's events; a cell that gives fewer hardly changes the curvature


@dataclass(frozen=True, eq=False)
class PointProjector(Projector):
    """Row r is `voxels[r]` of a grid of `size` voxels, and holds `weights[r, bin]` events.

    Without a `blur`, a row sees its own voxel alone.
    """

    voxels: Integers
    weights: Floats
    size: int
    blur: TofBlur | None = None

    @cached_property
    def matrix(self) -> Any:
        return self.between(self.voxels, np.arange(self.size), 1)

    def between(self, rows: Integers, columns: Integers, threads: int) -> Any:
        """Return H from some voxels of the grid to others, which is sparse without a blur."""
        if (blur := self.blur) is None:
            ones = np.ones(len(rows)), rows, np.arange(len(rows) + 1)
            return csr_array(ones, (len(rows), self.size))[:, columns]

        def blurred(sources: Integers, targets: Integers) -> Any:
            def apply(values: np.ndarray) -> Floats:
                images = np.zeros((values.size // len(sources), self.size), np.float32)
                images[:, sources] = values.T
                result = blur(images, threads).take(targets, axis=1)
                floor = _ROUNDING * np.abs(result).max(axis=1, keepdims=True)
                return np.where(np.abs(result) > floor, result, 0).T

            return apply

        forward, back = blurred(columns, rows), blurred(rows, columns)
        return LinearOperator((len(rows), len(columns)), forward, back, forward, np.float32, back)

    def sensitivity(self, subsets: int = 1) -> Floats:
        """Return the share of each voxel's points on the grid. Every subset is all the events."""
        return np.broadcast_to(self._on_the_grid, (subsets, self.size))

    @cached_property
    def _on_the_grid(self) -> Floats:
        return self.blur(np.ones(self.size)).astype(float) if self.blur else np.ones(self.size)

    def subset_rows(self, counts: np.ndarray, subsets: int) -> list[Integers]:
        return [np.flatnonzero(counts)] * subsets

    def data_term(
        self,
        counts: np.ndarray,
        image: Floats,
        rows: Integers | None = None,
        background: Floats | None = None,
    ) -> tuple[float, Floats]:
        return data_term(
            self.matrix, counts, image.ravel(), 0 if background is None else background
        )

    def binned(
        self,
        bin_of_event: Integers,
        support: Mask,
        threads: int,
        part: np.ndarray | None = None,
        background: Floats | None = None,
    ) -> "BinnedPoints":
        weights = self.weights.ravel() * (bin_of_event >= 0) * (1 if part is None else part)
        cells = np.arange(len(self.voxels)).repeat(self.weights.shape[1]) * BINS
        counts = np.bincount(cells + bin_of_event.clip(min=0), weights, len(self.voxels) * BINS)
        reach = self.matrix @ support.ravel().astype(np.float32)
        rows = np.flatnonzero((reach > _OUT_OF_REACH) | (background is not None))
        matrix = self.between(self.voxels[rows], np.flatnonzero(support), threads)
        added = np.zeros((len(rows), BINS)) if background is None else background[rows]
        own = counts.reshape(-1, BINS)[rows]
        return BinnedPoints(matrix, np.asfortranarray(own, "f4"), np.asfortranarray(added, "f4"))

    def project_bins(self, bin_of_event: Integers, image_of: Callable[[int], Floats]) -> Floats:
        used = range(bin_of_event.max() + 1)
        by_bin = np.transpose([self.matrix @ image_of(k).ravel() for k in used])
        return np.pad(by_bin, ((0, 0), (0, BINS - len(used))))


@dataclass(eq=False)
class BinnedPoints:
    """The `BinnedEvents` of a scan of points. `counts` and `background` are `[row, bin]`."""

    matrix: Any
    counts: Floats
    background: Floats
    order: Literal["C", "F"] = "F"
    _merged: tuple[csr_array, csr_array] | None = None

    def terms(self, emitted: Floats) -> tuple[float, Floats]:
        """Return the data term and its gradient together."""
        return data_term(self.matrix, self.counts, emitted, self.background)

    def ratios(self, emitted: Floats) -> Floats:
        return self.terms(emitted)[1]

    def log_likelihood(self, emitted: Floats) -> float:
        return self.terms(emitted)[0]

    def information(self, merge: csr_array, emitted: Floats) -> tuple[Floats, Floats]:
        if self._merged is None or self._merged[0] is not merge:
            self._merged = merge, self._seen_of(merge)
        counts, background = (np.ascontiguousarray(each) for each in (self.counts, self.background))
        curvature = merged_terms(self._merged[1], counts, emitted, background)[1]
        return merge.T @ self.ratios(merge @ emitted), curvature

    def _seen_of(self, merge: csr_array) -> csr_array:
        """Return H times `merge` as `[row, cell]`, without the entries that are negligible."""
        least, parts = _NEGLIGIBLE * (self.matrix @ merge.sum(axis=1)), []
        for first in range(0, merge.shape[1], BINS):
            seen = (self.matrix @ merge[:, first : first + BINS].toarray()).T
            parts.append(csr_array(np.where(seen > least, seen, 0).astype(np.float32)))
        return csr_array(vstack(parts).T)
