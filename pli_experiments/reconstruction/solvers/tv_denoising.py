"""Denoise several images, whose errors are correlated within each pixel, by total variation.

    minimise  ½ Σ_j (x_j − z_j)ᵀ M_j (x_j − z_j) + Σ_c strength_c Σ_pairs w·huber(x_ac − x_bc)

by accelerated projected gradient on its dual (Beck and Teboulle, 2009). The images lie flat in the
box around their support, where each neighbour is at a fixed offset, so every loop takes vectors.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from pli_experiments.arrays import Floats, Integers, Mask
from pli_experiments.compiled import bare_kernel, kernel
from pli_experiments.reconstruction.solvers.neighbours import forward_steps

_ABSENT = 1e18  # the reach of a pixel outside the support, which keeps its pairs without force
_ITERATIONS = 40  # which cost about as much as the projections between two calls
_TILE = 512  # pixels, whose data stay in the cache from one loop to the next


class TvDenoiser:
    """A denoiser that starts from its last call's dual, so that similar calls converge together.

    The penalty is quadratic for steps below `epsilon`. w is 1 over the pair's distance.
    """

    def __init__(
        self, support: Mask, diagonal: bool, spacing: Sequence[float], count: int, epsilon: float
    ) -> None:
        ends = (slice(each.min(), each.max() + 1) for each in np.nonzero(support))
        box = np.pad(support[tuple(ends)], (0, 1))  # so that no row is the next one's neighbour
        steps, self._distances = forward_steps(support.ndim, diagonal, spacing)
        self._offsets = steps @ (np.array(box.strides) // box.itemsize)
        flat = np.pad(box.ravel(), self._offsets.max())
        self._places, self._epsilon = np.flatnonzero(flat), epsilon
        self._degrees: Any = sum(
            flat[self._places + side * n].astype(np.int8) for n in self._offsets for side in (1, -1)
        )
        self._forces = np.zeros((count, len(steps), len(flat)), np.float32)
        self._strengths: Floats = np.ones(count)

    def forget(self, images: Mask) -> None:
        """Start the next call afresh for these images."""
        self._forces[images] = 0

    def __call__(
        self,
        images: Floats,
        gradient: Floats,
        metric: Floats,
        strengths: Floats,
        iterations: int = _ITERATIONS,
    ) -> Floats:
        """Denoise z = images + M⁻¹·gradient. Both are `[pixel, image]`, and `metric` is M."""
        if (strengths != self._strengths).any():
            self._forces *= (strengths / self._strengths)[:, None, None].astype(np.float32)
            self._strengths = strengths.copy()
        count, _, size = self._forces.shape
        noisy, clean = np.zeros((2, count, size), np.float32)
        covariance = np.zeros((count, count, size), np.float32)
        reach = np.full((count, size), _ABSENT, np.float32)
        _lay_out(images, gradient, metric, self._places, self._degrees, noisy, covariance, reach)
        bounds = (strengths[:, None] / self._distances).astype(np.float32)
        data, pairs = (
            (noisy, covariance, reach),
            (self._offsets, self._offsets.max(), bounds, np.float32(self._epsilon)),
        )
        ahead, pull, t = self._forces.copy(), np.empty((count, _TILE), np.float32), 1.0
        momenta = np.zeros(iterations, np.float32)
        for n in range(iterations - 1):
            later = (1 + math.sqrt(1 + 4 * t * t)) / 2
            momenta[n], t = (t - 1) / later, later
        _denoise(data, pairs, momenta, self._forces, ahead, pull, clean)
        return clean.take(self._places, axis=1).T


@kernel
def _lay_out(
    images: Floats,
    gradient: Floats,
    metric: Floats,
    places: Integers,
    degrees: Integers,
    noisy: Floats,
    covariance: Floats,
    reach: Floats,
) -> None:
    """Gershgorin's bound on each row of the dual's Hessian, `reach`, gives every pair its step."""
    count = images.shape[1]
    inverse, sd = np.empty((count, count)), np.empty(count)
    for j, at in enumerate(places):
        for c in range(count):
            for d in range(count):
                inverse[c, d] = metric[j, c, d]
        for p in range(count):  # Gauss and Jordan's sweeps, which invert in place
            pivot, inverse[p, p] = 1 / inverse[p, p], 1
            for d in range(count):
                inverse[p, d] *= pivot
            for c in range(count):
                if c != p:
                    factor, inverse[c, p] = inverse[c, p], 0
                    for d in range(count):
                        inverse[c, d] -= factor * inverse[p, d]
        for c in range(count):
            sd[c] = math.sqrt(inverse[c, c])
        for c in range(count):
            value, row = images[j, c], 0.0
            for d in range(count):
                covariance[c, d, at] = inverse[c, d]
                value, row = (
                    value + inverse[c, d] * gradient[j, d],
                    row + abs(inverse[c, d]) / sd[d],
                )
            noisy[c, at], reach[c, at] = value, degrees[j] * sd[c] * row


@bare_kernel
def _denoise(
    data: tuple[Floats, Floats, Floats],
    pairs: tuple[Integers, int, Floats, np.float32],
    momenta: Floats,
    forces: Floats,
    ahead: Floats,
    pull: Floats,
    clean: Floats,
) -> None:
    (noisy, covariance, reach), (offsets, margin, bounds, epsilon) = data, pairs
    end = clean.shape[1] - margin
    for iteration in range(len(momenta) + 1):
        # The forces of a tile follow as soon as the images are known at all its neighbours.
        for start in range(margin, end + margin, _TILE):
            if start < end:
                _primal(
                    noisy, covariance, offsets, ahead, start, min(start + _TILE, end), pull, clean
                )
            first, stop = max(start - margin, margin), min(start + _TILE - margin, end)
            for c in range(len(clean) if iteration < len(momenta) and first < stop else 0):
                for n, offset in enumerate(offsets):
                    own, other = slice(first, stop), slice(first + offset, stop + offset)
                    _ascend(
                        (clean[c, own], clean[c, other], reach[c, own], reach[c, other]),
                        (bounds[c, n], epsilon / bounds[c, n], momenta[iteration]),
                        forces[c, n, own],
                        ahead[c, n, own],
                    )


@bare_kernel
def _primal(
    noisy: Floats,
    covariance: Floats,
    offsets: Integers,
    forces: Floats,
    start: int,
    stop: int,
    pull: Floats,
    clean: Floats,
) -> None:
    for c in range(len(clean)):
        total = pull[c, : stop - start]
        for i in range(len(total)):
            total[i] = 0
        for n, offset in enumerate(offsets):
            outward, inward = forces[c, n, start:stop], forces[c, n, start - offset : stop - offset]
            for i in range(len(total)):
                total[i] += outward[i] - inward[i]
    for c in range(len(clean)):
        result, source = clean[c, start:stop], noisy[c, start:stop]
        for i in range(len(result)):
            result[i] = source[i]
        for d in range(len(clean)):
            weights, total = covariance[min(c, d), max(c, d), start:stop], pull[d]
            for i in range(len(result)):
                result[i] -= weights[i] * total[i]


@bare_kernel
def _ascend(
    ends: tuple[Floats, Floats, Floats, Floats],
    constants: tuple[float, float, float],
    forces: Floats,
    ahead: Floats,
) -> None:
    (own, other, own_reach, other_reach), (bound, softness, momentum) = ends, constants
    for i in range(len(forces)):
        reach = own_reach[i] + other_reach[i]
        force = (ahead[i] * reach + (own[i] - other[i])) / (reach + softness)
        force = min(max(force, -bound), bound)
        ahead[i], forces[i] = force + momentum * (force - forces[i]), force
