"""`BinnedEvents` for lines. Each bin of τ is a list-mode projection of one image."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np
from scipy.sparse import csr_array

from pli_experiments.arrays import Floats, Integers, Mask
from pli_experiments.projection import joseph
from pli_experiments.projection.lines import LineProjector
from pli_experiments.reconstruction.likelihood.binned import BINS
from pli_experiments.threads import in_threads

T = TypeVar("T")
_NONE = np.empty(0, np.float32)


class BinnedLines:
    """Threads take whole bins and share no output, so their number changes no result."""

    def __init__(
        self, projector: LineProjector, bin_of_event: Integers, support: Mask, threads: int
    ) -> None:
        self._projector, self._threads = projector, threads
        self._places = projector.places[support.ravel()]
        self._events = [np.flatnonzero(bin_of_event == k).astype(np.int32) for k in range(BINS)]
        self._largest_first = np.argsort([-len(events) for events in self._events], kind="stable")

    def terms(self, emitted: Floats, with_ratios: bool = True) -> tuple[float, Floats]:
        projector, by_bin = self._projector, np.ascontiguousarray(emitted.T, np.float32)
        result = np.zeros((BINS, len(self._places) * with_ratios), np.float32)

        def one(k: int) -> float:
            image, ratios = (
                projector.bordered(by_bin[k], self._places),
                projector.bordered() if with_ratios else _NONE,
            )
            value = joseph.poisson_terms(
                *projector.tracer(), projector.lines, self._events[k], _NONE, image, ratios
            )
            if with_ratios:
                result[k] = ratios[self._places]
            return value

        return sum(self._for_each_bin(one)), np.ascontiguousarray(result.T)

    def ratios(self, emitted: Floats) -> Floats:
        return self.terms(emitted)[1]

    def log_likelihood(self, emitted: Floats) -> float:
        return self.terms(emitted, with_ratios=False)[0]

    def information(self, merge: csr_array, emitted: Floats) -> tuple[Floats, Floats]:
        projector, by_bin = self._projector, np.ascontiguousarray(emitted.T)
        cell = projector.bordered(merge.indices, self._places).astype(np.uint32)
        weight = projector.bordered(merge.data, self._places)

        def one(k: int) -> tuple[Floats, Floats]:
            totals, events = joseph.empty_totals(merge.shape[1]), self._events[k]
            joseph.add_merged_terms(
                *projector.tracer(), projector.lines, events, cell, weight, by_bin[k], totals
            )
            return totals.gradient, totals.curvature

        gradient, curvature = zip(*self._for_each_bin(one), strict=True)
        return np.transpose(gradient), np.array(curvature)

    def _for_each_bin(self, work: Callable[[int], T]) -> list[T]:
        results = in_threads(lambda n: work(self._largest_first[n]), BINS, self._threads)
        return [results[n] for n in np.argsort(self._largest_first)]
