"""Confidence intervals of regional lifetimes, and the bound on their spread."""

import numpy as np

from pli_experiments.arrays import Floats
from pli_experiments.model.phantom import Phantom
from pli_experiments.reconstruction.problem import Problem
from pli_experiments.reconstruction.regional_fit import Merged

_Z_95 = 1.959964


def lifetime_intervals(rate_per_ns: Floats, log_error: Floats) -> dict[str, Floats]:
    """Wald intervals on log λ, where the estimate is nearest to normal."""
    with np.errstate(over="ignore"):
        factor = np.exp(_Z_95 * log_error)
    return {
        "rate_per_ns": rate_per_ns,
        "lifetime_ns": 1 / rate_per_ns,
        "standard_error_ns": log_error / rate_per_ns,
        "low_ns": 1 / rate_per_ns / factor,
        "high_ns": factor / rate_per_ns,
    }


def information_at_truth(problem: Problem, phantom: Phantom) -> Floats:
    """Its mean over replicates is the Fisher information of the regions' log λ."""
    regions = list(phantom.regions.values())
    rest = phantom.support & ~np.any(regions, axis=0)
    regions += [rest] if rest.any() else []
    log_rate = np.array([-np.log(np.mean(1 / phantom.rate_per_ns[mask])) for mask in regions])
    return Merged.of(problem.with_activity(phantom.activity), regions).information(log_rate)
