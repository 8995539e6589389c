"""Compute the histogram of τ beside the one that a reconstruction predicts."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from pli_experiments.arrays import Floats
from pli_experiments.reconstruction.problem import Problem
from pli_experiments.reconstruction.settings import FitModel

_BINS = 160


def predicted_histogram(
    problem: Problem, images: Mapping[str, Floats], facts: Mapping[str, Any]
) -> dict[str, Floats]:
    """Return the counts in the window's bins, and those that a method's outcome predicts."""
    if "model" in facts:
        problem = replace(problem, model=FitModel(**facts["model"]))
    counts, edges_ns = problem.histogram(_BINS, problem.window[:2])
    rate_per_ns, activity = (
        images["rate_per_ns"],
        images["activity"] * images.get("ops_intensity", 1),
    )
    sensitivity = problem.sensitivity * problem.projector.prompt_share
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
    """Return the share of events that the model puts into other bins, beyond what noise
    explains.
    """
    noise = np.sqrt(2 * model / np.pi).sum()
    return float(max(np.abs(counts - model).sum() - noise, 0) / 2 / counts.sum())
