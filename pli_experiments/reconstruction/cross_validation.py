"""Choosing a setting by the likelihood of events that the fit has not seen."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from pli_experiments.arrays import Floats
from pli_experiments.reconstruction.problem import Problem
from pli_experiments.reconstruction.scans.base import rest_of
from pli_experiments.reconstruction.settings import RATE_RANGE_PER_NS

# Given a strength, fits its training events and returns the held-out log-likelihood.
Trial = Callable[[float], float]

_RUNGS = 9
_CLEARLY_WORSE = 5.0  # in log-likelihood


@dataclass(frozen=True, eq=False)
class Fold:
    training: Problem
    held_out: Problem

    def score(self, rate_per_ns: Floats) -> float:
        """The held-out log-likelihood of an image, always window-aware and with the blur."""
        likelihood = self.held_out.likelihood(window_aware=True)
        rates = np.nan_to_num(rate_per_ns[likelihood.support], nan=self.training.pooled_rate_per_ns)
        return likelihood(rates.clip(*RATE_RANGE_PER_NS)).value


def held_out_parts(problem: Problem, folds: int) -> list[np.ndarray]:
    """The events, dealt at random into parts of about equal size."""
    return problem.scan.dealt(folds, np.random.default_rng(problem.seed))


def split(problem: Problem, held_out: np.ndarray) -> Fold:
    return Fold(problem.with_events(rest_of(held_out)), problem.with_events(held_out))


def hold_out_fifth(problem: Problem) -> Fold:
    """One split, for a choice that need not be cross-validated."""
    return split(problem, held_out_parts(problem, 5)[0])


def best_strength(trials: Sequence[Trial], events_per_pixel: float) -> float:
    """Cross-validate a total-variation strength, one trial per fold, and scale it to all events.

    The strength halves from one that flattens any noise until the score is clearly past its
    peak. Noise in the likelihood's gradient grows as √events, and so does the best strength.
    """
    strongest = 2 * math.sqrt(events_per_pixel)
    scores: list[float] = []
    for rung in range(_RUNGS):
        scores.append(sum(trial(strongest / 2**rung) for trial in trials))
        if scores[-1] < max(scores) - _CLEARLY_WORSE:
            break
    best = int(np.argmax(scores))
    peak = float(best)
    if 0 < best < len(scores) - 1:  # the top of the parabola through the best three
        above, top, below = scores[best - 1 : best + 2]
        peak += (above - below) / (2 * (above - 2 * top + below))
    return strongest / 2**peak * math.sqrt(len(trials) / (len(trials) - 1))
