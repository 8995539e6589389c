"""Choose the strength of each image's penalty by two-fold cross-validation."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from pli_experiments import progress
from pli_experiments.arrays import Floats, Integers
from pli_experiments.reconstruction.cross_validation import best_rungs, held_out_parts
from pli_experiments.reconstruction.forward_model import BinnedEvents
from pli_experiments.reconstruction.tissue.image_fit import ImageFit
from pli_experiments.reconstruction.tissue.problem import TissueProblem
from pli_experiments.reconstruction.tissue.scores import emitted_by_bin
from pli_experiments.threads import in_threads

_RUNGS = 8  # the last is far weaker than any best strength that we have seen
_CLEARLY_WORSE = 3.0  # in log-likelihood; the tolerance of a trial moves its score by less


def held_out_score(tissue: TissueProblem, held_out: np.ndarray) -> Callable[[Floats], float]:
    """Return a function that gives the log-likelihood of these events for any parameters."""
    return partial(_score, tissue, tissue.events(held_out), tissue.problem.threads)


def _score(tissue: TissueProblem, events: BinnedEvents, threads: int, parameters: Floats) -> float:
    return events.log_likelihood(emitted_by_bin(tissue, events, parameters, threads))


def cross_validate(
    tissue: TissueProblem, stated: Floats, tolerance: float
) -> tuple[Floats, Floats, Floats]:
    """Return the strengths for all events, and the images and shared values from which to start.

    `stated` has one strength per image, NaN where it is to be chosen. All descend together from
    strengths that flatten any noise, and then each moves alone while that helps.
    """
    # The two halves are fitted side by side, and each is what the other holds out.
    threads = max(tissue.problem.threads // 2, 1)
    halves = [tissue.events(part, threads) for part in held_out_parts(tissue.problem, 2)]
    fits = [ImageFit(tissue, events, threads) for events in halves[::-1]]
    strongest = _flattening(tissue, fits[0].imaged)
    scores: list[float] = []
    best_fits: list[tuple[Floats, Floats]] = []

    def strengths(rungs: np.ndarray) -> Floats:
        # Noise in the gradient grows as √events, and so does the best strength.
        return np.where(np.isnan(stated), strongest / 2.0**rungs, stated / math.sqrt(2))

    def trial(rungs: Integers, fold: int) -> float:
        fits[fold].converge(strengths(rungs), tolerance)
        return _score(tissue, halves[fold], threads, fits[fold].parameters)

    def score(rungs: Integers) -> float:
        progress.note(f"choosing the strengths: trial {len(scores) + 1}")
        for fit, start in zip(fits, best_fits, strict=False):
            fit.start_from(*start)
        scores.append(sum(in_threads(partial(trial, rungs), 2, tissue.problem.threads)))
        if scores[-1] >= max(scores):
            best_fits[:] = [(fit.images, fit.shared) for fit in fits]
        return scores[-1]

    peak = best_rungs(score, np.isnan(stated).tolist(), _RUNGS, _CLEARLY_WORSE)
    images, shared = (np.mean(part, axis=0) for part in zip(*best_fits, strict=True))
    return math.sqrt(2) * strengths(peak), images, shared


def _flattening(tissue: TissueProblem, imaged: np.ndarray) -> Floats:
    """Twice the noise of a typical pixel's gradient, in half of the events."""
    start = tissue.start[None]
    events = tissue.events_inside / 2 / tissue.support.sum()
    _, (information,) = tissue.spectra.scores(start, events * tissue.spectra.shares(start))
    return 2 * np.sqrt(np.diag(information)[imaged]) + 1e-3
