"""Take a step of the fit under any potential, of which only the values are known."""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import LinearOperator, cg

from pli_experiments.arrays import Floats
from pli_experiments.reconstruction.solvers.neighbours import Neighbours

Potential = Callable[[Floats, Floats], Floats]

_LEAST = 1e-3  # below this difference a potential counts as a parabola, which rounds a kink
_NUDGE = 1e-5  # of the central differences
_ITERATIONS, _TOLERANCE = 40, 0.01


def stiffness(potential: Potential, middle: Floats, difference: Floats) -> Floats:
    """Return the potential's slope by the difference, over that difference.

    A parabola of this curvature lies above the usual potentials, and touches them here (Huber).
    """
    size = np.maximum(np.abs(difference), _LEAST)
    wide, narrow = (size + _NUDGE) / 2, (size - _NUDGE) / 2
    rise = potential(middle + wide, middle - wide) - potential(middle + narrow, middle - narrow)
    return (rise / (2 * _NUDGE * size)).clip(min=0)


class SmoothStep:
    """Replace the penalty by parabolas that touch it, and solve for the step of all voxels."""

    def __init__(self, potential: Potential, pairs: Neighbours) -> None:
        self._potential, self._pairs = potential, pairs
        count = len(pairs.first)
        ends = np.c_[pairs.first, pairs.second].ravel(), 2 * np.arange(count + 1)
        self._differences = csr_array((np.tile([1.0, -1.0], count), *ends), (count, pairs.size))
        self._touching = csr_array(abs(self._differences).T)

    def __call__(self, values: Floats, gradient: Floats, metric: Floats, betas: Floats) -> Floats:
        """Return the values after one step, as `Penalty.proximal` describes it."""
        pairs, differences = self._pairs, self._differences
        centred = values - values.mean(axis=0)
        first, second = centred[pairs.first], centred[pairs.second]
        weights = betas / pairs.distance[:, None]
        springs = weights * stiffness(self._potential, (first + second) / 2, first - second)
        higher, lower = (self._potential(first + by, second + by) for by in (_NUDGE, -_NUDGE))
        # A potential may also depend on the pair's level, but not on that of the whole image.
        by_level = self._touching @ (weights * (higher - lower) / (4 * _NUDGE))
        pull = gradient - differences.T @ (springs * (first - second))
        pull -= by_level - by_level.mean(axis=0)
        diagonal = (self._touching @ springs)[..., None] * np.eye(len(betas))
        inverse = np.linalg.inv(metric + diagonal)

        def curved(flat: Floats) -> Floats:
            step = flat.reshape(values.shape)
            by_penalty = differences.T @ (springs * (differences @ step))
            return (np.einsum("jcd,jd->jc", metric, step) + by_penalty).ravel()

        def preconditioned(flat: Floats) -> Floats:
            return np.einsum("jcd,jd->jc", inverse, flat.reshape(values.shape)).ravel()

        system, guess = (
            LinearOperator((values.size,) * 2, each, dtype=float)
            for each in (curved, preconditioned)
        )
        step, _ = cg(system, pull.ravel(), rtol=_TOLERANCE, maxiter=_ITERATIONS, M=guess)
        return values + step.reshape(values.shape)
