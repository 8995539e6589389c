"""Choose the strength of each image's penalty by two-fold cross-validation."""

import math
from collections.abc import Callable
from functools import cached_property, partial
from typing import TypeVar

import numpy as np

from pli_experiments import progress
from pli_experiments.arrays import Floats, Integers
from pli_experiments.reconstruction.cross_validation import (
    best_rungs,
    best_rungs_together,
    held_out_parts,
)
from pli_experiments.reconstruction.forward_model import BinnedEvents
from pli_experiments.reconstruction.joint.image_fit import ImageFit
from pli_experiments.reconstruction.penalties.base import Penalty
from pli_experiments.reconstruction.projectors.sampled import SampledEvents
from pli_experiments.reconstruction.tissue.problem import TissueProblem
from pli_experiments.reconstruction.tissue.scores import emitted_by_bin, evaluate
from pli_experiments.threads import in_threads

T = TypeVar("T")
_DOUBLINGS = 2
_RUNGS = 8  # the last is far weaker than any best strength that we have seen
_HOPELESS, _HOPELESS_PER_PIXEL = 30.0, 0.001  # a loss in log-likelihood that no trial makes up for
_CLEARLY_WORSE = 3.0  # in log-likelihood; the tolerance of a trial moves its score by less


def held_out_score(tissue: TissueProblem, held_out: np.ndarray) -> Callable[[Floats], float]:
    """Return a function that gives the log-likelihood of these events for any parameters."""
    return partial(_score, tissue, tissue.events(held_out), tissue.problem.threads)


def _score(tissue: TissueProblem, events: BinnedEvents, threads: int, parameters: Floats) -> float:
    return events.log_likelihood(emitted_by_bin(tissue, events, parameters, threads))


class Folds:
    """Two halves of the events, which are fitted side by side to this `tolerance`.

    Each half is what the other's fit holds out. A penalty that is far too weak converges slowest,
    and such trials take half of the time. Unless it `is_patient`, the search gives them up as soon
    as their held-out score shows it, which moves the chosen strengths by about a tenth. If it
    `may_sample`, samples stand for many events, and with those it searches all strengths at once.
    """

    def __init__(
        self,
        tissue: TissueProblem,
        tolerance: float,
        is_patient: bool = True,
        penalty: Penalty | None = None,
        may_sample: bool = False,
    ) -> None:
        self._tissue, self._tolerance, self._is_patient = tissue, tolerance, is_patient
        self._penalty, self._may_sample = penalty, may_sample
        self._threads = max(tissue.problem.threads // 2, 1)
        self._best: list[tuple[Floats, Floats]] = []  # each fit's images and shared values
        self._best_scores, self._may_double = [-math.inf, -math.inf], False
        self._best_strengths: Floats = np.empty(0)
        self._latest: dict[int, tuple[Floats, Floats]] = {}  # images, and their held-out gradient

    @cached_property
    def _parts(self) -> list[np.ndarray]:
        return held_out_parts(self._tissue.problem, 2)

    @property
    def first_half(self) -> BinnedEvents:
        """Return the events of one half, for work that has all the threads to itself."""
        return self._events(self._parts[0], self._tissue.problem.threads)

    @cached_property
    def _halves(self) -> list[BinnedEvents]:
        return [self._events(part, self._threads) for part in self._parts]

    def _events(self, part: np.ndarray, threads: int) -> BinnedEvents:
        events = self._tissue.events(part, threads)
        return SampledEvents.of(events, self._tissue.support.sum()) if self._may_sample else events

    @cached_property
    def _fits(self) -> list[ImageFit]:
        halves = self._halves[::-1]
        return [ImageFit(self._tissue, half, self._threads, self._penalty) for half in halves]

    def choose_strengths(self, stated: Floats, whole: ImageFit) -> Floats:
        """Return the strengths for all events, and start their fit from the halves' best.

        `stated` has one strength for each image, which is NaN where it is to be chosen.
        """
        strongest = _flattening(self._tissue, whole.imaged) / whole.penalty.usual_slope()
        trials = iter(range(1, 999))

        def strengths(rungs: np.ndarray) -> Floats:
            # Noise in the gradient grows as √events, and so does the best strength.
            return np.where(np.isnan(stated), strongest / 2.0**rungs, stated / math.sqrt(2))

        def score(rungs: np.ndarray, always_kept: bool = False) -> float:
            progress.note(f"choosing the strengths: trial {next(trials)}")
            self._restart()
            scores = self._side_by_side(partial(self._trial, strengths(rungs)))
            if always_kept or sum(scores) >= sum(self._best_scores):
                self._best = [(fit.images, fit.shared) for fit in self._fits]
                self._best_scores, self._best_strengths = scores, strengths(rungs)
            return sum(scores)

        def gains(rungs: Integers) -> Floats:
            score(rungs, always_kept=True)
            return np.sum(self._side_by_side(self._gains), axis=0)

        is_free = np.isnan(stated).tolist()
        if any(isinstance(half, SampledEvents) for half in self._halves):
            self._side_by_side(lambda fold: self._fits[fold].anchor())
            peak = best_rungs_together(gains, is_free, _RUNGS)
            score(peak, always_kept=True)
        else:
            peak = best_rungs(score, is_free, _RUNGS, _CLEARLY_WORSE)
        self._may_double = bool(np.isnan(stated[0]))
        whole.start_from(*(np.mean(part, axis=0) for part in zip(*self._best, strict=True)))
        return math.sqrt(2) * strengths(peak)

    def judge(self, change: Callable[[ImageFit], bool]) -> tuple[float, Floats]:
        """Return the held-out log-likelihood that a change gains, and factors for the strengths.

        `change` alters the best fit to one half, and says whether it has done anything. It may
        allow a stronger penalty on the lifetime, which is doubled while that gains more.
        """
        self._restart()
        factors = np.ones(len(self._best_strengths))
        if not any(self._side_by_side(lambda fold: change(self._fits[fold]))):
            return 0.0, factors
        best = sum(self._side_by_side(partial(self._trial, self._best_strengths)))
        for _ in range(_DOUBLINGS if self._may_double else 0):
            stronger = np.r_[2 * factors[0], factors[1:]]
            score = sum(self._side_by_side(partial(self._trial, stronger * self._best_strengths)))
            if score <= best:
                break
            best, factors = score, stronger
        return best - sum(self._best_scores), factors

    def _gains(self, fold: int) -> Floats:
        """Return the held-out log-likelihood that each image has gained since the last call.

        The trapezoidal rule along the straight way between two fits divides it among the images.
        """
        fit, held_out = self._fits[fold], self._halves[fold]
        slope = evaluate(self._tissue, held_out, fit.parameters, fit.tie, self._threads).gradient
        images, before = self._latest.get(fold, (fit.images, slope))
        self._latest[fold] = fit.images, slope
        return np.sum((fit.images - images) * (slope + before), axis=0) / 2

    def _restart(self) -> None:
        for fit, start in zip(self._fits, self._best, strict=False):
            fit.start_from(*start)

    def _side_by_side(self, work: Callable[[int], T]) -> list[T]:
        return list(in_threads(work, 2, self._tissue.problem.threads))

    def _trial(self, strengths: Floats, fold: int) -> float:
        fit = self._fits[fold]
        lowest = self._best_scores[fold] - _HOPELESS - _HOPELESS_PER_PIXEL * len(fit.images)
        may_give_up = not self._is_patient and math.isfinite(lowest)

        def score() -> float:
            return _score(self._tissue, self._halves[fold], self._threads, fit.parameters)

        fit.converge(strengths, self._tolerance, lambda: may_give_up and score() < lowest)
        return score()


def _flattening(tissue: TissueProblem, imaged: np.ndarray) -> Floats:
    """Return twice the noise of a typical pixel's gradient, in half of the events."""
    start = tissue.start[None]
    events = tissue.events_inside / 2 / tissue.support.sum()
    _, (information,) = tissue.spectra.scores(start, events * tissue.spectra.shares(start))
    return 2 * np.sqrt(np.diag(information)[imaged]) + 1e-3
