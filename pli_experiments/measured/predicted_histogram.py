"""The histogram of τ beside the one that a reconstruction predicts."""

import numpy as np

from pli_experiments.arrays import Floats
from pli_experiments.reconstruction.problem import Problem

_BINS = 160


def predicted_histogram(
    problem: Problem, activity: Floats, rate_per_ns: Floats
) -> dict[str, Floats]:
    """Over the window, with the prediction scaled to the events in it."""
    low_ns, high_ns, _ = problem.window
    counts, edges_ns = np.histogram(problem.tau_ns, _BINS, range=(low_ns, high_ns))
    sensitivity = problem.scan.projector(problem.model.rays).sensitivity().reshape(activity.shape)
    inside = rate_per_ns > 0
    # Pixels of nearly equal rate are pooled, so that the cost does not grow with the grid.
    weights, bounds = np.histogram(
        np.log(rate_per_ns[inside]), 500, weights=(sensitivity * activity)[inside]
    )
    mass = problem.lifetime.bin_mass(edges_ns, np.exp((bounds[1:] + bounds[:-1]) / 2))[0] @ weights
    return {
        "tau_ns": (edges_ns[1:] + edges_ns[:-1]) / 2,
        "counts": counts.astype(float),
        "model": mass * counts.sum() / mass.sum(),
    }


def misplaced_share(counts: Floats, model: Floats) -> float:
    """The share of events that the model puts into other bins, beyond what noise explains."""
    noise = np.sqrt(2 * model / np.pi).sum()
    return float(max(np.abs(counts - model).sum() - noise, 0) / 2 / counts.sum())
