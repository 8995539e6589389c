"""Implement maximum likelihood under a smoothed total variation of the logarithm of an image."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pli_experiments.arrays import Floats
from pli_experiments.reconstruction.solvers.lbfgs import converge
from pli_experiments.reconstruction.solvers.neighbours import Neighbours

# The value and the gradient of a log-likelihood at positive pixel values.
LogLikelihood = Callable[[Floats], tuple[float, Floats]]


@dataclass(frozen=True, eq=False)
class TotalVariation:
    """The penalty is R(x) = Σ_pairs w·√((x_j − x_k)² + ε²).

    It is quadratic below ε, so that noise is smoothed, and linear above it, so that edges are kept.
    """

    pairs: Neighbours
    weights: Floats
    epsilon: float

    def __call__(self, x: Floats) -> tuple[float, Floats]:
        steps = self.pairs.differences(x)
        sizes = np.sqrt(steps * steps + self.epsilon**2)
        return float(self.weights @ sizes), self.pairs.adjoint(self.weights * steps / sizes)

    def relaxed(self, values: Floats, edge: float) -> "TotalVariation":
        """Return the penalty with less weight on the steps of log(values) above `edge`.

        Total variation shaves corners and contrast, and a second fit with these weights restores
        them: the reweighting of Candès, Wakin and Boyd.
        """
        steps = np.abs(self.pairs.differences(np.log(values)))
        return replace(self, weights=self.weights / (1 + steps / edge))

    def fit(
        self,
        log_likelihood: LogLikelihood,
        strength: float,
        start: Floats,
        bounds: tuple[float, float],
        tolerance: float,
    ) -> Floats:
        """Return the v within the bounds that maximises log_likelihood(v) − strength·R(log v)."""

        def cost(x: Floats) -> tuple[float, Floats]:
            values = np.exp(x)
            (fit, fit_gradient), (roughness, roughness_gradient) = log_likelihood(values), self(x)
            return strength * roughness - fit, strength * roughness_gradient - values * fit_gradient

        low, high = np.log(bounds)
        return np.exp(converge(cost, np.log(start.clip(*bounds)), (low, high), tolerance))

    def trial(
        self,
        training: LogLikelihood,
        score: Callable[[Floats], float],
        start: Floats,
        bounds: tuple[float, float],
        tolerance: float,
    ) -> Callable[[float], float]:
        """Return a function that fits at a strength, from the fit before, and gives the score."""

        def scored(strength: float) -> float:
            nonlocal start
            start = self.fit(training, strength, start, bounds, tolerance)
            return score(start)

        return scored
