"""Estimate the spread of an image, from the one scan that there is."""

from dataclasses import is_dataclass, replace
from typing import Any

import numpy as np

from pli_experiments.arrays import Floats
from pli_experiments.evaluation.selection import Choice, Fixed
from pli_experiments.reconstruction.problem import Method, Problem


def bootstrap_sd(method: Method, problem: Problem, choice: Choice, samples: int) -> Floats:
    """Return each pixel's SD of the rate over scans that hold every event a Poisson(1) number of
    times.

    The activity is estimated anew. The iteration and the tuned settings are not: copies of an
    event on both sides of a held-out split would spoil that choice.
    """
    rng = np.random.default_rng([problem.seed, samples])
    if is_dataclass(method):
        tuned: dict[str, Any] = dict(choice.iterate.tuned)
        method = replace(method, **tuned)
    images = []
    for _ in range(samples):
        scan = problem.scan.redrawn(rng)
        again = Fixed(choice.iteration).select(method, replace(problem, scan=scan), {})
        images.append(again.iterate.rate_per_ns)
    sd = np.ma.masked_invalid(images).std(axis=0, ddof=1).filled(np.nan)
    return np.where(np.isnan(choice.iterate.rate_per_ns), np.nan, sd)
