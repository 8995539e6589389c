"""Total-variation denoising of several images whose errors are correlated within each pixel.

    minimise  ½ Σ_j (x_j − z_j)ᵀ M_j (x_j − z_j) + Σ_c strength_c Σ_pairs w·huber(x_ac − x_bc)

by accelerated projected gradient on its dual (Beck and Teboulle, 2009).
"""

import math

import numpy as np

from pli_experiments.arrays import Floats, Integers
from pli_experiments.compiled import kernel
from pli_experiments.reconstruction.solvers.neighbours import Neighbours


class TvDenoiser:
    """Each call starts from the dual of the last, so calls on similar data converge together.

    The penalty is quadratic for steps below `epsilon`. w is 1 over the pair's distance.
    """

    def __init__(self, pairs: Neighbours, channels: int, epsilon: float) -> None:
        self._pairs, self._epsilon = pairs, epsilon
        self._dual = np.zeros((channels, len(pairs.first)))  # as a share of its bound
        self._degree = pairs.totals(np.ones(len(pairs.first)))

    def __call__(
        self, noisy: Floats, covariance: Floats, strengths: Floats, iterations: int
    ) -> Floats:
        """`noisy` is z as `[pixel, channel]`, and `covariance` is M⁻¹ for each pixel."""
        first, second = self._pairs.first, self._pairs.second
        sd = np.sqrt(np.einsum("jcc->jc", covariance))
        # Gershgorin's bound on each row of the dual's Hessian gives every pair its own step.
        reach = self._degree * np.einsum("jcd,jc,jd->cj", np.abs(covariance), sd, 1 / sd)
        bounds = strengths[:, None] / self._pairs.distance
        steps = 1 / (bounds * (reach[:, first] + reach[:, second]))
        tables = np.ascontiguousarray(noisy.T), np.ascontiguousarray(covariance.transpose(1, 2, 0))
        return _denoise(
            *tables, first, second, bounds, steps, self._epsilon, self._dual, iterations
        ).T


@kernel
def _primal(noisy: Floats, covariance: Floats, pull: Floats, clean: Floats) -> None:
    for c in range(len(noisy)):
        clean[c] = noisy[c]
        for d in range(len(noisy)):
            for j in range(noisy.shape[1]):
                clean[c, j] -= covariance[c, d, j] * pull[d, j]


@kernel
def _denoise(
    noisy: Floats,
    covariance: Floats,
    first: Integers,
    second: Integers,
    bounds: Floats,
    steps: Floats,
    epsilon: float,
    dual: Floats,
    iterations: int,
) -> Floats:
    clean, pull, ahead = np.empty_like(noisy), np.zeros_like(noisy), dual.copy()
    shrink, t = 1 / (1 + steps * epsilon), 1.0
    for iteration in range(iterations + 1):
        if iteration:
            _primal(noisy, covariance, pull, clean)
            later = (1 + math.sqrt(1 + 4 * t * t)) / 2
            momentum, t = (t - 1) / later * (iteration < iterations), later
        pull[:] = 0
        for c in range(len(noisy)):
            for i in range(len(first)):
                a, b = np.uint64(first[i]), np.uint64(second[i])
                if iteration:
                    moved = (ahead[c, i] + steps[c, i] * (clean[c, a] - clean[c, b])) * shrink[c, i]
                    moved = min(max(moved, -1.0), 1.0)
                    ahead[c, i], dual[c, i] = moved + momentum * (moved - dual[c, i]), moved
                force = bounds[c, i] * ahead[c, i]
                pull[c, a] += force
                pull[c, b] -= force
    _primal(noisy, covariance, pull, clean)
    return clean
