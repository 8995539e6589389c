"""Implement the projector of a scanner of crystals, where every event is a row of its own."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.sparse.linalg import LinearOperator

from pli_experiments.arrays import Floats, Integers, Mask
from pli_experiments.reconstruction.forward_model import Projector
from pli_experiments.reconstruction.projectors.binned_lines import BinnedLines
from pli_experiments.reconstruction.projectors.tracing.lines import LineMatrix
from pli_experiments.reconstruction.projectors.tracing.sensitivity import Detection

# An update from fewer events adds noise that the later ones do not remove.
_SUBSET_EVENTS, _MOST_SUBSETS = 250_000, 8


@dataclass(frozen=True, eq=False)
class LineProjector(Projector):
    """A projector that stores no matrix, and traces each line whenever it is needed."""

    system: LineMatrix
    detection: Detection

    @property
    def matrix(self) -> LinearOperator:
        return self.system.as_operator()

    def sensitivity(self, subsets: int = 1) -> Floats:
        pair = self.detection.pair.ravel()
        return np.broadcast_to(pair / subsets, (subsets, len(pair)))

    @property
    def prompt_share(self) -> Floats:
        return self.detection.prompt

    @property
    def spare_subsets(self) -> int:
        return min(len(self.system.lines) // _SUBSET_EVENTS, _MOST_SUBSETS)

    def subset_rows(self, counts: np.ndarray, subsets: int) -> list[Integers]:
        return [
            (first + subsets * np.flatnonzero(counts[first::subsets])).astype(np.int32)
            for first in range(subsets)
        ]

    def data_term(
        self,
        counts: np.ndarray,
        image: Floats,
        rows: Integers | None = None,
        background: Floats | None = None,
    ) -> tuple[float, Floats]:
        rows = self.subset_rows(counts, 1)[0] if rows is None else rows
        return self.system.data_term(
            rows, None if counts.dtype == bool else counts, image, background
        )

    def binned(
        self,
        bin_of_event: Integers,
        support: Mask,
        threads: int,
        part: np.ndarray | None = None,
        background: Floats | None = None,
    ) -> BinnedLines:
        bins = bin_of_event if part is None else np.where(part, bin_of_event, -1)
        return BinnedLines(self.system, bins, support, threads, background)

    def project_bins(self, bin_of_event: Integers, image_of: Callable[[int], Floats]) -> Floats:
        everywhere = np.ones(self.system.grid.size, bool)
        return self.binned(bin_of_event, everywhere, self.system.threads).expected(image_of)
