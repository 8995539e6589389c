"""Which pixels are neighbours, for penalties."""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from pli_experiments.arrays import Floats, Integers, Mask


class Neighbours(NamedTuple):
    """Each pair once, as indices into `image[support]`, with its distance in pixels."""

    first: Integers
    second: Integers
    distance: Floats
    size: int

    @staticmethod
    def within(support: Mask, diagonal: bool = True, spacing: Sequence[float] = ()) -> "Neighbours":
        """Distances are in the smallest `spacing`, that of the image's axes, by default 1."""
        size, inner = int(support.sum()), (slice(1, -1),) * support.ndim
        index = np.full(np.add(support.shape, 2), -1)
        index[inner][support] = np.arange(size)
        forward = [s for s in product((0, 1, -1), repeat=support.ndim) if s > (0,) * support.ndim]
        steps = np.array([step for step in forward if diagonal or np.abs(step).sum() == 1])
        axes = tuple(range(support.ndim))
        others = np.array([np.roll(index, -step, axes)[inner][support] for step in steps])
        step, first = np.nonzero(others >= 0)
        distance = np.linalg.norm(
            steps * (np.divide(spacing, min(spacing)) if spacing else 1), axis=1
        )
        return Neighbours(first, others[step, first], distance[step], size)

    def differences(self, values: Floats) -> Floats:
        return values[self.first] - values[self.second]

    def adjoint(self, per_pair: Floats) -> np.ndarray:
        """The transpose of `differences`."""
        into_first = np.bincount(self.first, per_pair, self.size)
        return into_first - np.bincount(self.second, per_pair, self.size)

    def totals(self, per_pair: Floats) -> np.ndarray:
        """For each pixel, the sum over the pairs that it is in."""
        as_first = np.bincount(self.first, per_pair, self.size)
        return as_first + np.bincount(self.second, per_pair, self.size)
