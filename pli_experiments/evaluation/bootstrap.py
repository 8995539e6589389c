"""Estimate the spread of an image, from the one scan that there is."""

import math
from collections.abc import Mapping
from dataclasses import fields, is_dataclass, replace
from typing import Any

import numpy as np

from pli_experiments.arrays import Floats
from pli_experiments.diagnostics.studying import BOOTSTRAP_RETUNED
from pli_experiments.evaluation.selection import Choice, Fixed
from pli_experiments.reconstruction.problem import Method, Problem


def bootstrap_sd(method: Method, problem: Problem, choice: Choice, samples: int) -> Floats:
    """Return each pixel's SD of the rate over scans that hold every event a Poisson(1) number of
    times.

    The activity is estimated anew. The iteration and the tuned settings are not: copies of an
    event on both sides of a held-out split would spoil that choice.
    """
    rng = np.random.default_rng([problem.seed, samples])
    tuned = choice.iterate.tuned
    method, not_held = _holding(choice.iterate.made_by or method, tuned)
    images = []
    for _ in range(samples):
        scan = problem.scan.redrawn(rng)
        again = Fixed(choice.iteration).select(method, replace(problem, scan=scan), {})
        images.append(again.iterate.rate_per_ns)
        for name, value in again.iterate.tuned.items():
            if name in tuned and not math.isclose(value, tuned[name]):
                not_held.add(name)
    if not_held:
        BOOTSTRAP_RETUNED.warn(
            f"the bootstrap could not hold {', '.join(sorted(not_held))} of "
            f"{type(method).__name__} fixed, so its SD may be wrong. Make the method a dataclass "
            "with a field for each name in tuned, and have it use a value that is given there"
        )
    sd = np.ma.masked_invalid(images).std(axis=0, ddof=1).filled(np.nan)
    return np.where(np.isnan(choice.iterate.rate_per_ns), np.nan, sd)


def _holding(method: Method, tuned: Mapping[str, float]) -> tuple[Method, set[str]]:
    """Return the method with the tuned values in its fields, and the names that it cannot take."""
    if not is_dataclass(method):
        return method, set(tuned)
    names = {field.name for field in fields(method) if field.init}
    held: dict[str, Any] = {name: value for name, value in tuned.items() if name in names}
    try:
        return replace(method, **held), set(tuned) - names
    except (TypeError, ValueError):  # its own checks refuse a value
        return method, set(tuned)
