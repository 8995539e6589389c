"""What turns settings into a result. This file and all it imports are part of every cache key."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pli_experiments.arrays import Mask
from pli_experiments.evaluation.bootstrap import bootstrap_sd
from pli_experiments.evaluation.intervals import information_at_truth
from pli_experiments.evaluation.selection import Rule, select
from pli_experiments.model.acquisition import Acquisition
from pli_experiments.model.phantom import Phantom
from pli_experiments.model.scanner import Scanner
from pli_experiments.reconstruction.problem import Method, Problem
from pli_experiments.reconstruction.regional import fit_regions
from pli_experiments.reconstruction.scan import Scan
from pli_experiments.reconstruction.settings import FitModel, KnownActivity, OsEm
from pli_experiments.simulation.detection import simulate

Outcome = tuple[dict[str, np.ndarray], dict[str, Any]]  # the arrays and the facts of a result


@dataclass(frozen=True, eq=False)
class Dataset:
    """One replicate's events, by what determines them."""

    phantom: Phantom
    scanner: Scanner
    acquisition: Acquisition
    seed: int
    replicate: int

    def scan(self) -> Scan:
        events = simulate(self.phantom, self.scanner, self.acquisition, self.seed, self.replicate)
        return Scan.from_events(events, self.scanner, self.phantom.grid)

    def problem(
        self, scan: Scan, model: FitModel, activity: KnownActivity | OsEm, threads: int
    ) -> Problem:
        source = activity if isinstance(activity, OsEm) else self.phantom.activity.copy()
        stream = np.random.SeedSequence(self.seed, spawn_key=(self.replicate, 1))
        return Problem(scan, model, source, int(stream.generate_state(1)[0]), threads)


def reconstruct(
    problem: Problem, method: Method, rule: Rule, regions: Mapping[str, Mask], bootstrap: int
) -> Outcome:
    """The regions are for the rule; the method never sees them."""
    choice = select(rule, method, problem, regions)
    iterate = choice.iterate
    arrays = {
        "rate_per_ns": iterate.rate_per_ns,
        "activity": problem.activity if iterate.activity is None else iterate.activity,
        "trace": choice.trace,
    }
    if bootstrap:
        arrays["rate_sd_per_ns"] = bootstrap_sd(method, problem, choice, bootstrap)
    left_out = problem.likelihood().left_out if iterate.left_out is None else iterate.left_out
    facts = {
        "iteration": choice.iteration,
        "tuned": {name: float(value) for name, value in iterate.tuned.items()},
        "events": len(problem.tau_ns),
        "left_out": {reason: int(count) for reason, count in left_out.items()},
    }
    return arrays, facts


def measure_regions(problem: Problem, phantom: Phantom) -> Outcome:
    """The phantom's regions stand for those that a user draws. Only the bound uses its rates."""
    rate_per_ns, log_error = fit_regions(problem, list(phantom.regions.values()))
    information = information_at_truth(problem, phantom)
    return {"rate_per_ns": rate_per_ns, "log_error": log_error, "information": information}, {}
