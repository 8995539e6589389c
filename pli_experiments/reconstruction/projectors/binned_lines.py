"""Compute the binned data term for lines, where each bin of τ is a list-mode projection of one
image.
"""

from collections.abc import Callable
from copy import copy
from typing import Any, Literal, TypeVar

import numpy as np
from scipy.sparse import csr_array

from pli_experiments.arrays import Floats, Integers, Mask
from pli_experiments.compiled import kernel
from pli_experiments.reconstruction.forward_model import BINS
from pli_experiments.reconstruction.projectors.tracing import passes
from pli_experiments.reconstruction.projectors.tracing.lines import NONE, LineMatrix
from pli_experiments.threads import in_threads

T = TypeVar("T")


class BinnedLines:
    """The `BinnedEvents` of a scan of lines.

    The `background` has each event's b, in that event's own bin. Threads take whole bins and share
    no output, so their number changes no result.
    """

    order: Literal["C", "F"] = "F"

    def __init__(
        self,
        system: LineMatrix,
        bin_of_event: Integers,
        support: Mask,
        threads: int,
        background: Floats | None = None,
    ) -> None:
        self._system, self._threads = system, threads
        self._background = NONE if background is None else background
        self._places = system.places[support.ravel()]
        events, starts = by_kind(bin_of_event, BINS)
        self._events = np.split(events, starts[1:-1])
        self._largest_first = np.argsort(-np.diff(starts), kind="stable")
        self._weights = [1.0] * BINS  # the events that one of each bin stands for

    @property
    def count(self) -> int:
        """Return the number of events that are projected."""
        return sum(map(len, self._events))

    def thinned(self, factor: float) -> "BinnedLines":
        """Return about one in `factor` of the events, weighted to stand for all.

        A rare bin keeps a larger fraction. The events are sorted by place, so even steps through
        them spread the sample evenly over the body.
        """
        counts = np.array([len(each) for each in self._events])
        wanted = np.sqrt(counts) * (counts.sum() / factor / np.sqrt(counts).sum())
        sample = copy(self)
        sample._events, sample._weights = [], []
        for events, size in zip(self._events, np.minimum(np.ceil(wanted), counts), strict=True):
            weight = len(events) / size if size else 1.0
            sample._events.append(events[((np.arange(size) + 0.5) * weight).astype(int)])
            sample._weights.append(float(weight))
        return sample

    def with_more_background(self, project: Callable[[Integers], Any]) -> "BinnedLines":
        """Add the background that `project` gives for the bin of each event, which may be −1."""
        bins = np.full(len(self._system.lines), -1, np.int8)
        for k, events in enumerate(self._events):
            bins[events] = k
        result = copy(self)
        result._background = self._background + project(bins)
        return result

    def terms(self, emitted: Floats) -> tuple[float, Floats]:
        """Return the data term and its gradient together."""
        by_bin = np.array(emitted.T, np.float32, order="C")
        return self._project(by_bin, with_ratios=True), by_bin.T

    def ratios(self, emitted: Floats) -> Floats:
        self._project(by_bin := np.ascontiguousarray(emitted.T, np.float32), with_ratios=True)
        return by_bin.T

    def log_likelihood(self, emitted: Floats) -> float:
        return self._project(np.ascontiguousarray(emitted.T, np.float32), with_ratios=False)

    def information(self, merge: csr_array, emitted: Floats) -> tuple[Floats, Floats]:
        system, by_bin = self._system, np.ascontiguousarray(emitted.T)
        cell = system.bordered(merge.indices, self._places).astype(np.uint32)
        weight = system.bordered(merge.data, self._places)

        def one(k: int) -> tuple[Floats, Floats]:
            totals, events = passes.empty_totals(merge.shape[1]), self._events[k]
            passes.add_merged_terms(
                system.tracer(), events, self._background, cell, weight, by_bin[k], totals
            )
            return self._weights[k] * totals.gradient, self._weights[k] * totals.curvature

        gradient, curvature = zip(*self._for_each_bin(one), strict=True)
        return np.transpose(gradient), np.array(curvature)

    def expected(self, image_of: Callable[[int], Floats]) -> Floats:
        """Return the sum along each event's line through the image of its own bin."""
        system, sums = self._system, np.zeros(len(self._system.lines), np.float32)

        def one(k: int) -> None:
            if len(own := np.empty(len(events := self._events[k]), np.float32)):
                passes.forward(system.tracer(), events, system.bordered(image_of(k)), own)
                sums[events] = own

        self._for_each_bin(one)
        return sums

    def _project(self, by_bin: Floats, with_ratios: bool) -> float:
        """The ratios take the place of each bin's image."""
        system = self._system

        def one(k: int) -> float:
            image = system.bordered(by_bin[k], self._places)
            ratios = system.bordered() if with_ratios else NONE
            value = passes.data_term(
                system.tracer(), self._events[k], NONE, self._background, image, ratios
            )
            if with_ratios:
                passes.collect(ratios, self._places, by_bin[k])
                by_bin[k] *= self._weights[k]
            return self._weights[k] * value

        return sum(self._for_each_bin(one))

    def _for_each_bin(self, work: Callable[[int], T]) -> list[T]:
        results = in_threads(lambda n: work(self._largest_first[n]), BINS, self._threads)
        return [results[n] for n in np.argsort(self._largest_first)]


@kernel
def by_kind(kind_of_event: Integers, kinds: int) -> tuple[Integers, Integers]:
    """Sort the events whose kind is not negative, and return where each kind begins and ends."""
    starts = np.zeros(kinds + 2, np.int64)
    for own in kind_of_event:
        if own >= 0:
            starts[own + 2] += 1
    starts = np.cumsum(starts)
    events = np.empty(starts[-1], np.int32)
    for event, own in enumerate(kind_of_event):
        if own >= 0:
            events[starts[own + 1]] = event
            starts[own + 1] += 1
    return events, starts[:-1]
