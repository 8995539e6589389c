"""Implement the projector of a 2D ring, whose events share so few rows that H is stored."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from pli_experiments import clock
from pli_experiments.arrays import Floats, Integers, Mask
from pli_experiments.reconstruction.forward_model import BINS, Projector
from pli_experiments.reconstruction.projectors.binned_rows import BinnedRows
from pli_experiments.reconstruction.projectors.tracing import runs, sparse
from pli_experiments.reconstruction.projectors.tracing.known_rows import matrix_of
from pli_experiments.reconstruction.projectors.tracing.ring import RingMatrix, RingRows


@dataclass(frozen=True, eq=False)
class RingProjector(Projector):
    """The projector for a ring's `rows`, which hold `counts` events each and no background.

    `built` keeps each matrix by its number of rays, for all scans that have these rows.
    """

    system: RingMatrix
    rows: RingRows
    counts: Integers
    built: dict[int, csr_array]

    @property
    def matrix(self) -> csr_array:
        if self.system.rays not in self.built:
            with clock.untimed():  # all methods share it
                self.built[self.system.rays] = matrix_of(self.system, self.rows)
        return self.built[self.system.rays]

    def sensitivity(self, subsets: int = 1) -> Floats:
        with clock.untimed():
            return self.system.sensitivity(subsets)

    def subset_rows(self, counts: np.ndarray, subsets: int) -> list[Integers]:
        subset = self.system.subset_of(self.rows, subsets)
        return [np.flatnonzero((subset == s) & (counts > 0)) for s in range(subsets)]

    def data_term(
        self,
        counts: np.ndarray,
        image: Floats,
        rows: Integers | None = None,
        background: Floats | None = None,
    ) -> tuple[float, Floats]:
        assert background is None
        if self.system.rays > 1 or image.dtype != float:  # the pixels of several rays form no runs
            return sparse.data_term(self.matrix, counts, image, rows)
        own, chosen = np.zeros(len(counts)), slice(None) if rows is None else rows
        own[chosen] = counts[chosen]
        return runs.data_term(self._runs, own, image.ravel())

    @cached_property
    def _runs(self) -> runs.Runs:
        return runs.runs_of(self.matrix)

    def binned(
        self,
        bin_of_event: Integers,
        support: Mask,
        threads: int,
        part: np.ndarray | None = None,
        background: Floats | None = None,
    ) -> BinnedRows:
        assert background is None
        inside = (bin_of_event >= 0) & (True if part is None else part)
        cells = np.repeat(np.arange(len(self.counts)) * BINS, self.counts) + bin_of_event
        counts = np.bincount(cells[inside], minlength=len(self.counts) * BINS).reshape(-1, BINS)
        return BinnedRows(self.matrix[:, support.ravel()], counts, threads)
