"""Turn the mean of the delays inside the window into a rate, through their density."""

import numpy as np

from pli_experiments.arrays import Floats
from pli_experiments.reconstruction.problem import Problem
from pli_experiments.reconstruction.settings import RATE_RANGE_PER_NS

CANDIDATE_RATES_PER_NS = np.geomspace(*RATE_RANGE_PER_NS, 2000)


def rate_with_mean(problem: Problem, mean_ns: Floats) -> Floats:
    """Return the rate whose τ has this mean in the window; 1/mean for an uncut, plain
    exponential.
    """
    low_ns, high_ns, _ = problem.window
    edges_ns = np.sinh(np.linspace(np.arcsinh(low_ns), np.arcsinh(high_ns), 401))
    rates = CANDIDATE_RATES_PER_NS[::4]
    mass, _ = problem.lifetime.bin_mass(edges_ns, rates)
    means_ns = (edges_ns[1:] + edges_ns[:-1]) / 2 @ mass / mass.sum(axis=0)
    # At the lowest rates o-Ps leaves the window and the mean falls again: keep the other branch.
    branch = slice(int(np.argmax(means_ns)), None)
    return np.exp(np.interp(-mean_ns, -means_ns[branch], np.log(rates[branch])))
