"""Choose a setting by the likelihood of events that the fit has not seen."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from pli_experiments.arrays import Floats, Integers
from pli_experiments.reconstruction.problem import Problem
from pli_experiments.reconstruction.scans.base import rest_of
from pli_experiments.reconstruction.settings import RATE_RANGE_PER_NS

# Given a strength, fits its training events and returns the held-out log-likelihood.
Trial = Callable[[float], float]

_RUNGS = 9  # the last is far weaker than any best strength that we have seen
_CLEARLY_WORSE = 5.0  # in log-likelihood; a fit's own tolerance moves a score by about 1


@dataclass(frozen=True, eq=False)
class Fold:
    """One split of a problem's events into those that are fitted and those that are held out."""

    training: Problem
    held_out: Problem

    def score(self, rate_per_ns: Floats) -> float:
        """Return the held-out log-likelihood of a rate image, window-aware and with the blur."""
        likelihood = self.held_out.likelihood(window_aware=True)
        rates = np.nan_to_num(rate_per_ns[likelihood.support], nan=self.training.pooled_rate_per_ns)
        return likelihood(rates.clip(*RATE_RANGE_PER_NS)).value


def held_out_parts(problem: Problem, folds: int) -> list[np.ndarray]:
    """Deal the events into this many parts of about equal size, by the problem's seed."""
    return problem.scan.dealt(folds, np.random.default_rng(problem.seed))


def split(problem: Problem, held_out: np.ndarray) -> Fold:
    """Return the fold that holds out this part of the events."""
    return Fold(problem.with_events(rest_of(held_out)), problem.with_events(held_out))


def hold_out_fifth(problem: Problem) -> Fold:
    """Return a single fold, for a choice that need not be cross-validated."""
    return split(problem, held_out_parts(problem, 5)[0])


def best_rungs(
    score: Callable[[Integers], float], is_free: Sequence[bool], rungs: int, clearly_worse: float
) -> Floats:
    """Search a ladder of strengths for each penalty, and return the best rung on each.

    Rung 0 is a strength that flattens any noise, and each further one halves it. All free penalties
    descend together, and then each moves alone, until the score is `clearly_worse` than the best.
    A parabola through the best rung and its two neighbours gives the result between rungs.
    """
    steps, start = np.eye(len(is_free), dtype=int)[list(is_free)], np.zeros(len(is_free), int)
    scores = {tuple(start): score(start)}

    def best() -> Integers:
        return np.array(max(scores, key=scores.__getitem__))

    for step in [steps.sum(axis=0), *(sign * each for each in steps[::-1] for sign in (-1, 1))]:
        place = best()
        while step.any() and 0 <= (place := place + step).min() <= place.max() < rungs:
            if tuple(place) not in scores:
                scores[tuple(place)] = score(place)
            if scores[tuple(place)] < max(scores.values()) - clearly_worse:
                break
    peak, top = best().astype(float), max(scores.values())
    for step in steps:
        above, below = (scores.get(tuple(best() + sign * step), math.nan) for sign in (-1, 1))
        peak += step * _vertex(above, top, below)
    return peak


def best_rungs_together(
    gains: Callable[[Integers], Floats], is_free: Sequence[bool], rungs: int
) -> Floats:
    """Descend all ladders at once, which takes about a third of the trials of `best_rungs`.

    `gains` makes a trial, and says how much each penalty's image has gained since the last one.
    A penalty steps back, and stays, once its own image loses.
    """
    place, is_moving = np.zeros(len(is_free), int), np.array(is_free)
    peak, before = np.zeros(len(place)), np.full(len(place), math.nan)
    gains(place)
    while is_moving.any() and place.max() < rungs - 1:
        gained = gains(place + is_moving)
        for n in np.flatnonzero(is_moving):
            is_moving[n] = gained[n] > 0
            place[n] += is_moving[n]
            peak[n] = place[n] + (0 if is_moving[n] else _vertex(-before[n], 0, gained[n]))
        before = gained
    return peak


def _vertex(above: float, top: float, below: float) -> float:
    """Return where a parabola through three scores peaks, or 0 if one of them is NaN."""
    return (above - below) / (2 * (above - 2 * top + below)) if above + below < 2 * top else 0.0


def best_strength(trials: Sequence[Trial], events_per_pixel: float) -> float:
    """Cross-validate one total-variation strength, with a trial per fold, for all the events.

    Noise in the likelihood's gradient grows as √events, and so does the best strength.
    """
    strongest = 2 * math.sqrt(events_per_pixel)

    def score(rungs: Integers) -> float:
        return sum(trial(strongest / 2 ** int(rungs[0])) for trial in trials)

    (peak,) = best_rungs(score, [True], _RUNGS, _CLEARLY_WORSE).tolist()
    return strongest / 2**peak * math.sqrt(len(trials) / (len(trials) - 1))
