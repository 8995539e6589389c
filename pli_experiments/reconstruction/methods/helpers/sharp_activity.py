"""Estimate an activity image with sharp edges, to guide the lifetime's penalty."""

import numpy as np

from pli_experiments.arrays import Floats
from pli_experiments.reconstruction.cross_validation import Trial, best_strength, held_out_parts
from pli_experiments.reconstruction.problem import Problem
from pli_experiments.reconstruction.solvers.neighbours import Neighbours
from pli_experiments.reconstruction.solvers.total_variation import LogLikelihood, TotalVariation

_EPSILON = 0.01
_TOLERANCE = 0.3
_REWEIGHTINGS = 2


def sharp_activity(
    problem: Problem, edge: float, folds: int, strength: float | None = None
) -> tuple[Floats, float]:
    """Estimate the activity under total variation of its log, and return it with the strength.

    Cross-validation chooses a strength that is not given. Only the nearest neighbours count, since
    the diagonal ones round off corners.
    """
    scan, projector, support = problem.scan, problem.projector, problem.activity > 0
    sensitivity = problem.sensitivity[support]
    pairs, start = Neighbours.within(support, diagonal=False), problem.activity[support]
    bounds = (1e-3 * start.mean(), 1e2 * start.max())
    penalty = TotalVariation(pairs, 1 / pairs.distance, _EPSILON)

    background, inside = None, np.ones(len(scan.tau_ns), bool)
    if problem.background:  # which is known inside the window alone
        background, inside = problem.row_sums(problem.is_inside).background, problem.window[2]
    every = scan.counts if background is None else scan.row_sums(inside)

    def poisson(counts: np.ndarray) -> LogLikelihood:
        (rows,) = projector.subset_rows(counts, 1)
        detected = sensitivity * counts.sum() / every.sum()

        def log_likelihood(activity: Floats) -> tuple[float, Floats]:
            image = np.zeros(support.shape)
            image[support] = activity
            value, gradient = projector.data_term(counts, image, rows, background)
            return value - float(detected @ activity), gradient[support.ravel()] - detected

        return log_likelihood

    def trial(held_out: np.ndarray) -> Trial:
        training, test = poisson(every.astype(float) - held_out), poisson(held_out)
        return penalty.trial(training, lambda f: test(f)[0], start, bounds, _TOLERANCE)

    if strength is None:
        trials = [trial(scan.row_sums(part * inside)) for part in held_out_parts(problem, folds)]
        strength = best_strength(trials, scan.events / pairs.size)
    log_likelihood = poisson(every)
    activity = penalty.fit(log_likelihood, strength, start, bounds, _TOLERANCE)
    for _ in range(_REWEIGHTINGS):
        # Twice the strength leaves a step of `edge` its weight and flattens smaller ones.
        relaxed = penalty.relaxed(activity, edge)
        activity = relaxed.fit(log_likelihood, 2 * strength, activity, bounds, _TOLERANCE)
    image = np.zeros(support.shape)
    image[support] = activity
    return image, strength
