"""Maximise a penalised likelihood: edge-preserving, window-aware, run to convergence."""

from collections.abc import Iterator
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from pli_experiments.arrays import Floats, Mask
from pli_experiments.reconstruction.cross_validation import (
    Trial,
    best_strength,
    held_out_parts,
    split,
)
from pli_experiments.reconstruction.penalties.kept_contrast import kept_contrast
from pli_experiments.reconstruction.penalties.packaged import TotalVariationPenalty
from pli_experiments.reconstruction.problem import Iterate, Problem
from pli_experiments.reconstruction.settings import RATE_RANGE_PER_NS, SUPPORT_FRACTION, Rays
from pli_experiments.reconstruction.solvers.neighbours import Neighbours
from pli_experiments.reconstruction.solvers.total_variation import LogLikelihood, TotalVariation
from pli_experiments.reconstruction.support import on_support
from pli_experiments.reconstruction.tissue.problem import TissueProblem
from pli_experiments.validation.conversion import settings
from pli_experiments.validation.fields import Fraction, Positive


@settings
class Penalized:
    """Maximise the likelihood of the rates with a total-variation penalty, until it converges.

        ℓ(λ) − β·Σ w·√((log λ_j − log λ_k)² + ε²)

    The sum is over all pairs of neighbours, and w is 1 over their distance in pixels.

    Parameters
    ----------
    strength : float or None
        The regularisation strength β. With None, cross-validation chooses it.
    folds : int
        The number of parts into which cross-validation splits the events.
    epsilon : float
        The difference ε in the logarithm of the rate below which the penalty is nearly quadratic.
    tolerance : float
        The gain in log-likelihood below which the fit counts as converged.
    window_aware : bool
        Correct for the events that fall outside the lifetime window.
    rays : int
        The number of rays across each detector of a 2D ring, in the place of `model.rays`.
    support_fraction : float
        A pixel gets no lifetime if its estimated activity is below this fraction of the object's
        mean.
    """

    iterative: ClassVar[bool] = False

    strength: Positive | None = None
    folds: Annotated[int, Field(ge=2, le=20)] = 2
    epsilon: Positive = 0.01
    tolerance: Positive = 0.05
    window_aware: bool = True
    rays: Rays = 3
    support_fraction: Fraction = SUPPORT_FRACTION

    def iterates(self, problem: Problem) -> Iterator[Iterate]:
        """Yield the converged fit."""
        problem = self.prepare(problem)
        pairs = Neighbours.within(problem.activity > 0, spacing=problem.scan.grid.spacing_mm)
        penalty = TotalVariation(pairs, self.weights(problem, pairs), self.epsilon)
        start = np.full(pairs.size, problem.pooled_rate_per_ns)
        strength = self.strength or self._cross_validate(problem, penalty, start)
        likelihood = problem.likelihood(window_aware=self.window_aware)
        rate_per_ns = self.fit(penalty, lambda rates: likelihood(rates)[:2], strength, start)
        image = likelihood.image(rate_per_ns)
        kept = None
        if type(self) is Penalized:  # a subclass has other weights
            alike = TotalVariationPenalty(self.epsilon, diagonals=True)
            kept = kept_contrast(TissueProblem(problem), strength, None, alike)
        tuned = {"strength": strength}
        yield Iterate(image, problem.activity, likelihood.left_out, tuned, kept_contrast=kept)

    def prepare(self, problem: Problem) -> Problem:
        """Return the problem with the activity that the fit takes."""
        return on_support(problem, self.rays, self.support_fraction)

    def weights(self, problem: Problem, pairs: Neighbours) -> Floats:
        """Return the weight of each pair of neighbours in the penalty."""
        return 1 / pairs.distance

    def fit(
        self, penalty: TotalVariation, likelihood: LogLikelihood, strength: float, start: Floats
    ) -> Floats:
        """Return the rates in 1/ns that maximise the penalised likelihood, one for each pixel."""
        return penalty.fit(likelihood, strength, start, RATE_RANGE_PER_NS, self.tolerance)

    def _cross_validate(self, problem: Problem, penalty: TotalVariation, start: Floats) -> float:
        def trial(held_out: Mask) -> Trial:
            fold = split(problem, held_out)
            training = fold.training.likelihood(window_aware=self.window_aware)
            return penalty.trial(
                lambda rates: training(rates)[:2],
                lambda rates: fold.score(training.image(rates)),
                start,
                RATE_RANGE_PER_NS,
                4 * self.tolerance,  # scores of neighbouring strengths differ by far more
            )

        trials = [trial(mask) for mask in held_out_parts(problem, self.folds)]
        return best_strength(trials, problem.scan.events / len(start))
