"""Implement the penalised surrogate method (PS) of Qi and Huang, as Huang et al. restate it."""

from collections.abc import Iterator
from typing import Literal

import numpy as np

from pli_experiments.arrays import Floats
from pli_experiments.reconstruction.methods.helpers.remembered import remembered
from pli_experiments.reconstruction.problem import Iterate, Problem
from pli_experiments.reconstruction.settings import RATE_RANGE_PER_NS
from pli_experiments.reconstruction.solvers.neighbours import Neighbours
from pli_experiments.validation.conversion import settings
from pli_experiments.validation.fields import Fraction, NonNegative, Positive


@settings
class PenalizedSurrogate:
    """Maximise the likelihood without blur, less a quadratic penalty, by De Pierro's surrogate.

        ℓ(λ) − β/2·Σ (λ_j − λ_k)²

    The sum is over all pairs of neighbours. Let u be the fraction of an event that belongs to pixel
    j, U = Σ u and T = Σ u·τ. With n neighbours k, the new λ_j is the positive root of

        2βn·λ² + (T − β·Σ_k (λ_j + λ_k))·λ − U = 0.

    No update lowers the objective, however large β is.

    Parameters
    ----------
    beta : float, in ns²
        The regularisation strength β.
    neighbours : {4, 8}
        The number of neighbours of a pixel. In a volume, 4 stands for 6 neighbours, and 8 for 26.
    denominator_floor : float
        It has no effect, and is accepted so that earlier configs still run.
    window_aware : bool
        Correct for the events that fall outside the lifetime window.
    start_per_ns : float, in 1/ns
        The rate of every pixel at the start.
    """

    beta: NonNegative = 0.0
    neighbours: Literal[4, 8] = 8
    denominator_floor: Fraction = 0.5
    window_aware: bool = False
    start_per_ns: Positive = 0.5

    def iterates(self, problem: Problem) -> Iterator[Iterate]:
        """Yield the image after each update, without end."""
        likelihood = problem.likelihood(blur=False, window_aware=self.window_aware)
        pairs = Neighbours.within(likelihood.support, diagonal=self.neighbours == 8)
        quadratic = 2 * self.beta * pairs.totals(np.ones(len(pairs.first)))
        rate_per_ns = np.full(pairs.size, self.start_per_ns)
        while True:
            _, gradient, shares = remembered(problem, likelihood, rate_per_ns)
            total_ns = shares / rate_per_ns - gradient  # since ∂ℓ/∂λ = Σ u·(1/λ − τ)
            pull = self.beta * pairs.totals(rate_per_ns[pairs.first] + rate_per_ns[pairs.second])
            root = _positive_root(quadratic, total_ns - pull, np.maximum(shares, 0))
            # A pixel with neither events nor neighbours has no root, and keeps its rate.
            rate_per_ns = np.where((root > 0) & np.isfinite(root), root, rate_per_ns)
            rate_per_ns = rate_per_ns.clip(*RATE_RANGE_PER_NS)
            yield Iterate(likelihood.image(rate_per_ns), left_out=likelihood.left_out)


def _positive_root(a: Floats, b: Floats, c: Floats) -> Floats:
    """Return the positive root of a·x² + b·x − c, in whichever form does not cancel."""
    radical = np.sqrt(b * b + 4 * a * c)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(b > 0, 2 * c / (b + radical), (radical - b) / (2 * a))
