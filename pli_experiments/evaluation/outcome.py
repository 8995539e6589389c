"""Run one method on one problem, up to the arrays and facts that are stored."""

from collections.abc import Mapping, Sequence
from contextlib import closing
from typing import Any, NamedTuple

import numpy as np

from pli_experiments.arrays import Mask
from pli_experiments.diagnostics.studying import TIME_LIMIT
from pli_experiments.evaluation.bootstrap import bootstrap_sd
from pli_experiments.evaluation.iterations import Limit, Loop, Observer, without_start_up
from pli_experiments.evaluation.selection import Choice, Rule, is_iterative, select
from pli_experiments.machine import processor
from pli_experiments.reconstruction.problem import Iterate, Method, Problem
from pli_experiments.validation.conversion import plain

Outcome = tuple[dict[str, np.ndarray], dict[str, Any]]  # the arrays and the facts of a result


class Watch(NamedTuple):
    """Asks for a method's time. The `observers` see at least `iterations` iterates."""

    limit: Limit = Limit()
    observers: Sequence[Observer] = ()
    iterations: int = 0


def run_method(
    problem: Problem,
    method: Method,
    rule: Rule,
    regions: Mapping[str, Mask],
    bootstrap: int,
    watch: Watch | None = None,
) -> Outcome:
    """Run a method until the rule stops it. The regions are for the rule, and not the method."""
    if watch:
        choice, of_time = _watched(problem.afresh(), method, rule, regions, watch)
    else:
        choice, of_time = select(rule, method, problem, regions), {}
    iterate = choice.iterate
    arrays = images_in(iterate, problem) | {"trace": choice.trace}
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
    return arrays, facts | of_time


def images_in(iterate: Iterate, problem: Problem) -> dict[str, np.ndarray]:
    """Return an iterate's images as they are stored."""
    activity = problem.activity if iterate.activity is None else iterate.activity
    images = {
        "rate_per_ns": iterate.rate_per_ns,
        "activity": activity / problem.projector.prompt_share,
        "ops_intensity": iterate.ops_intensity,
        "randoms_share": iterate.randoms_share,
    }
    return {name: image for name, image in images.items() if image is not None}


def _watched(
    problem: Problem, method: Method, rule: Rule, regions: Mapping[str, Mask], watch: Watch
) -> tuple[Choice, dict[str, Any]]:
    with without_start_up(), closing(Loop(method, problem, watch.observers, watch.limit)) as loop:
        choice = select(rule, loop, problem, regions)
        facts = {"run_time_s": loop.seconds, "at_time_limit": loop.is_at_limit}
        if watch.observers:  # a rule that tried a part of the events has looked further ahead
            iterations = max(watch.iterations, len(choice.trace))
            loop.continue_to(iterations if is_iterative(method) else 1)
    if facts["at_time_limit"]:
        outcome = "so the best iterate up to then was kept"
        if max(loop.counts) == 1:
            outcome = "but the method could not be stopped before its first image"
        TIME_LIMIT.warn(f"time_limit_s={watch.limit.seconds:g} was reached, {outcome}")
    timed_on = {"processor": processor(), "threads": problem.threads}
    return choice, facts | {"iterations_run": loop.counts, "timed_on": timed_on}
