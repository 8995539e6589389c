"""Choosing the strength of each image's penalty by two-fold cross-validation."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from pli_experiments import progress
from pli_experiments.arrays import Floats
from pli_experiments.reconstruction.cross_validation import held_out_parts
from pli_experiments.reconstruction.likelihood.binned import BinnedEvents
from pli_experiments.reconstruction.tissue.evaluation import emitted_by_bin
from pli_experiments.reconstruction.tissue.image_fit import ImageFit
from pli_experiments.reconstruction.tissue.setup import Setup
from pli_experiments.threads import in_threads

_RUNGS = 8  # each halves the strength
_CLEARLY_WORSE = 3.0  # in log-likelihood

Rungs = tuple[int, ...]


def held_out_score(setup: Setup, held_out: np.ndarray) -> Callable[[Floats], float]:
    """For a table of parameters: the log-likelihood of these events' delays, given their lines."""
    return partial(_score, setup, setup.events(held_out), setup.problem.threads)


def _score(setup: Setup, events: BinnedEvents, threads: int, parameters: Floats) -> float:
    return events.log_likelihood(emitted_by_bin(setup, events, parameters, threads))


def cross_validate(setup: Setup, stated: Floats, tolerance: float) -> tuple[Floats, Floats, Floats]:
    """The strengths for all events, and the images and shared values from which to start.

    `stated` has one strength per channel, NaN where it is to be chosen. All descend together from
    strengths that flatten any noise, and then each moves alone while that helps.
    """
    # The two halves are fitted side by side, and each is what the other holds out.
    threads = max(setup.problem.threads // 2, 1)
    halves = [setup.events(part, threads) for part in held_out_parts(setup.problem, 2)]
    fits = [ImageFit(setup, events, threads) for events in halves[::-1]]
    strongest, chosen = _flattening(setup, fits[0].channels), np.flatnonzero(np.isnan(stated))
    scores: dict[Rungs, float] = {}
    best_fits: list[tuple[Floats, Floats]] = []

    def strengths(rungs: Floats) -> Floats:
        # Noise in the gradient grows as √events, and so does the best strength.
        return np.where(np.isnan(stated), strongest / 2.0**rungs, stated / math.sqrt(2))

    def trial(rungs: Rungs, fold: int) -> float:
        fits[fold].converge(strengths(np.array(rungs)), tolerance)
        return _score(setup, halves[fold], threads, fits[fold].parameters)

    def score(rungs: Rungs) -> float:
        if rungs not in scores:
            progress.note(f"choosing the strengths: trial {len(scores) + 1} of about 13")
            for fit, start in zip(fits, best_fits, strict=False):
                fit.start_from(*start)
            scores[rungs] = sum(in_threads(partial(trial, rungs), 2, setup.problem.threads))
            if scores[rungs] >= max(scores.values()):
                best_fits[:] = [(fit.images, fit.shared) for fit in fits]
        return scores[rungs]

    def walk(direction: Floats) -> None:
        rungs = np.array(max(scores, key=scores.__getitem__))
        while 0 <= (rungs := rungs + direction).min() <= rungs.max() < _RUNGS:
            if score(tuple(rungs.tolist())) < max(scores.values()) - _CLEARLY_WORSE:
                break

    unit = np.eye(len(stated), dtype=int)
    score((0,) * len(stated))
    walk(unit[chosen].sum(axis=0))
    for channel in chosen[::-1]:
        walk(-unit[channel])
        walk(unit[channel])
    peak = _peak(scores)
    images, shared = (np.mean(part, axis=0) for part in zip(*best_fits, strict=True))
    return math.sqrt(2) * strengths(peak), images, shared


def _flattening(setup: Setup, channels: np.ndarray) -> Floats:
    """Twice the noise of a typical pixel's gradient, in half of the events."""
    start = setup.start[None]
    events = setup.events_inside / 2 / setup.support.sum()
    _, (information,) = setup.spectra.scores(start, events * setup.spectra.shares(start))
    return 2 * np.sqrt(np.diag(information)[channels]) + 1e-3


def _peak(scores: dict[Rungs, float]) -> Floats:
    """The best rungs, each moved to the top of the parabola through its two neighbours."""
    best = max(scores, key=scores.__getitem__)
    peak = np.array(best, dtype=float)
    for channel, step in enumerate(np.eye(len(best), dtype=int)):
        above, below = (scores.get(tuple((best + sign * step).tolist())) for sign in (-1, 1))
        if above is not None and below is not None and above + below < 2 * scores[best]:
            peak[channel] += (above - below) / (2 * (above - 2 * scores[best] + below))
    return peak
