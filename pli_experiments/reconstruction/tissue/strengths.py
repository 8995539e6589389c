"""Choosing the strength of each image's penalty by two-fold cross-validation."""

import math
from collections.abc import Callable

import numpy as np

from pli_experiments import progress
from pli_experiments.arrays import Floats
from pli_experiments.reconstruction.cross_validation import held_out_parts
from pli_experiments.reconstruction.scans.base import rest_of
from pli_experiments.reconstruction.tissue.image_fit import ImageFit
from pli_experiments.reconstruction.tissue.setup import Setup

_RUNGS = 8  # each halves the strength
_CLEARLY_WORSE = 3.0  # in log-likelihood

Rungs = tuple[int, ...]


def held_out_score(setup: Setup, held_out: np.ndarray) -> Callable[[Floats], float]:
    """For a table of parameters: the log-likelihood of these events' delays, given their lines."""
    events = setup.events(held_out)

    def score(parameters: Floats) -> float:
        emitted = setup.emitted(parameters)[:, None]
        return events.log_likelihood(emitted * setup.spectra.shares(parameters))

    return score


def cross_validate(setup: Setup, stated: Floats, tolerance: float) -> tuple[Floats, Floats, Floats]:
    """The strengths for all events, and the images and shared values from which to start.

    `stated` has one strength per channel, NaN where it is to be chosen. All descend together from
    strengths that flatten any noise, and then each moves alone while that helps.
    """
    parts = held_out_parts(setup.problem, 2)
    fits = [ImageFit(setup, setup.events(rest_of(part))) for part in parts]
    scorers = [held_out_score(setup, part) for part in parts]
    strongest, chosen = _flattening(setup, fits[0].channels), np.flatnonzero(np.isnan(stated))
    scores: dict[Rungs, float] = {}
    best_fits: list[tuple[Floats, Floats]] = []

    def strengths(rungs: Floats) -> Floats:
        # Noise in the gradient grows as √events, and so does the best strength.
        return np.where(np.isnan(stated), strongest / 2.0**rungs, stated / math.sqrt(2))

    def score(rungs: Rungs) -> float:
        if rungs not in scores:
            progress.note(f"choosing the strengths: trial {len(scores) + 1} of about 13")
            for fit, start in zip(fits, best_fits, strict=False):
                fit.start_from(*start)
            for fit in fits:
                fit.converge(strengths(np.array(rungs)), tolerance)
            scores[rungs] = sum(s(fit.parameters) for s, fit in zip(scorers, fits, strict=True))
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
