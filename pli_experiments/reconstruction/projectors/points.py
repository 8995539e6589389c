"""Implement the projector of points, whose rows are the voxels that hold events."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from scipy.sparse import csr_array

from pli_experiments.arrays import Floats, Integers, Mask
from pli_experiments.reconstruction.forward_model import (
    BINS,
    Projector,
    data_information,
    data_term,
)


@dataclass(frozen=True, eq=False)
class PointProjector(Projector):
    """Row r is `voxels[r]` of a grid of `size` voxels, and holds `weights[r, bin]` events."""

    voxels: Integers
    weights: Floats
    size: int

    @cached_property
    def matrix(self) -> csr_array:
        rows = np.arange(len(self.voxels) + 1)
        return csr_array((np.ones(len(self.voxels)), self.voxels, rows), (rows[-1], self.size))

    def sensitivity(self, subsets: int = 1) -> Floats:
        """Return ones. Every subset is all the events, since a single update of EM converges."""
        return np.ones((subsets, self.size))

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
        matrix = self.matrix[:, support.ravel()]
        return BinnedPoints(
            matrix, counts.reshape(-1, BINS), 0 if background is None else background
        )

    def project_bins(self, bin_of_event: Integers, image_of: Callable[[int], Floats]) -> Floats:
        used = range(bin_of_event.max() + 1)
        by_bin = np.transpose([self.matrix @ image_of(k).ravel() for k in used])
        return np.pad(by_bin, ((0, 0), (0, BINS - len(used))))


@dataclass(eq=False)
class BinnedPoints:
    """The `BinnedEvents` of points. `counts` and `background` are `[row, bin]`."""

    matrix: csr_array
    counts: np.ndarray
    background: Floats | float
    order: Literal["C", "F"] = "C"

    def terms(self, emitted: Floats) -> tuple[float, Floats]:
        """Return the data term and its gradient together."""
        return data_term(self.matrix, self.counts, emitted, self.background)

    def ratios(self, emitted: Floats) -> Floats:
        return self.terms(emitted)[1]

    def log_likelihood(self, emitted: Floats) -> float:
        return self.terms(emitted)[0]

    def information(self, merge: csr_array, emitted: Floats) -> tuple[Floats, Floats]:
        model = self.matrix @ merge, self.counts, emitted, self.background
        return data_term(*model)[1], np.array([each.toarray() for each in data_information(*model)])
