"""Run one method on one problem, up to the arrays and facts that are stored."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pli_experiments.arrays import Mask
from pli_experiments.evaluation.bootstrap import bootstrap_sd
from pli_experiments.evaluation.selection import Rule, select
from pli_experiments.reconstruction.problem import Method, Problem
from pli_experiments.validation.conversion import plain

Outcome = tuple[dict[str, np.ndarray], dict[str, Any]]  # the arrays and the facts of a result


def run_method(
    problem: Problem, method: Method, rule: Rule, regions: Mapping[str, Mask], bootstrap: int
) -> Outcome:
    """Run a method until the rule stops it. The regions are for the rule, and not the method."""
    choice = select(rule, method, problem, regions)
    iterate = choice.iterate
    activity = problem.activity if iterate.activity is None else iterate.activity
    arrays = {
        "rate_per_ns": iterate.rate_per_ns,
        "activity": activity / problem.projector.prompt_share,
        "trace": choice.trace,
    }
    more = {"ops_intensity": iterate.ops_intensity, "randoms_share": iterate.randoms_share}
    arrays |= {name: image for name, image in more.items() if image is not None}
    if bootstrap:
        arrays["rate_sd_per_ns"] = bootstrap_sd(method, problem, choice, bootstrap)
    left_out = problem.likelihood().left_out if iterate.left_out is None else iterate.left_out
    facts: dict[str, Any] = {
        "iteration": choice.iteration,
        "tuned": {name: float(value) for name, value in iterate.tuned.items()},
        "has_own_support": iterate.activity is not None,
        "events": problem.scan.events,
        "left_out": {reason: int(count) for reason, count in left_out.items()},
    }
    if iterate.kept_contrast:
        facts["kept_contrast"] = iterate.kept_contrast
    if iterate.model or problem.model.estimate:
        facts["model"] = plain(iterate.model or problem.model)
    return arrays, facts
