"""The penalised surrogate method of Qi and Huang, as Huang et al. restate it."""

from collections.abc import Iterator
from typing import Literal

import numpy as np

from pli_experiments.reconstruction.problem import Iterate, Problem
from pli_experiments.reconstruction.settings import RATE_RANGE_PER_NS
from pli_experiments.reconstruction.solvers.neighbours import Neighbours
from pli_experiments.validation.conversion import settings
from pli_experiments.validation.fields import Fraction, NonNegative, Positive


@settings
class PenalizedSurrogate:
    """λ_j ← Σ_k u_kj / (β·η_j + Σ_k u_kj·τ_k), with u_kj pixel j's share of event k.

    η_j = Σ (λ_j − λ_n) over the neighbours with activity, one step late. The denominator stays
    above `denominator_floor` times its value without the penalty.
    """

    beta: NonNegative = 0.0
    neighbours: Literal[4, 8] = 8
    denominator_floor: Fraction = 0.5
    window_aware: bool = False
    start_per_ns: Positive = 0.5

    def iterates(self, problem: Problem) -> Iterator[Iterate]:
        likelihood = problem.likelihood(blur=False, window_aware=self.window_aware)
        pairs = Neighbours.within(likelihood.support, diagonal=self.neighbours == 8)
        rate_per_ns = np.full(pairs.size, self.start_per_ns)
        while True:
            _, gradient, shares = likelihood(rate_per_ns)
            total_ns = shares / rate_per_ns - gradient  # since ∂ℓ/∂λ = Σ u·(1/λ − τ)
            eta = pairs.adjoint(pairs.differences(rate_per_ns))
            denominator = np.maximum(total_ns + self.beta * eta, self.denominator_floor * total_ns)
            informed = (shares > 0) & (total_ns > 0)
            updated = np.divide(shares, denominator, out=rate_per_ns.copy(), where=informed)
            rate_per_ns = updated.clip(*RATE_RANGE_PER_NS)
            yield Iterate(likelihood.image(rate_per_ns), left_out=likelihood.left_out)
