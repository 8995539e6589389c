"""Say which pixels are neighbours, for penalties."""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from pli_experiments.arrays import Floats, Integers, Mask


def forward_steps(axes: int, diagonal: bool, spacing: Sequence[float]) -> tuple[Integers, Floats]:
    """Return the steps to half of a pixel's neighbours, and their lengths in the least
    `spacing`.
    """
    forward = [step for step in product((0, 1, -1), repeat=axes) if step > (0,) * axes]
    steps = np.array([step for step in forward if diagonal or np.abs(step).sum() == 1])
    return steps, np.linalg.norm(
        steps * (np.divide(spacing, min(spacing)) if spacing else 1), axis=1
    )


class Neighbours(NamedTuple):
    """Each pair of neighbours once, as indices into `image[support]` and a distance in pixels."""

    first: Integers
    second: Integers
    distance: Floats
    size: int

    @staticmethod
    def within(support: Mask, diagonal: bool = True, spacing: Sequence[float] = ()) -> "Neighbours":
        """Pair the neighbours of a mask. Distances are in units of the image's least `spacing`."""
        size, inner = int(support.sum()), (slice(1, -1),) * support.ndim
        index = np.full(np.add(support.shape, 2), -1)
        index[inner][support] = np.arange(size)
        steps, distance = forward_steps(support.ndim, diagonal, spacing)
        axes = tuple(range(support.ndim))
        others = np.array([np.roll(index, -step, axes)[inner][support] for step in steps])
        step, first = np.nonzero(others >= 0)
        return Neighbours(first, others[step, first], distance[step], size)

    def differences(self, values: np.ndarray) -> np.ndarray:
        """Return each pair's first value less its second."""
        return values[self.first] - values[self.second]

    def adjoint(self, per_pair: Floats) -> np.ndarray:
        """Return the transpose of `differences`."""
        into_first = np.bincount(self.first, per_pair, self.size)
        return into_first - np.bincount(self.second, per_pair, self.size)

    def totals(self, per_pair: Floats) -> np.ndarray:
        """Return for each pixel the sum over the pairs that it is in."""
        as_first = np.bincount(self.first, per_pair, self.size)
        return as_first + np.bincount(self.second, per_pair, self.size)
