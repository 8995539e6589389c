"""Which pixels are neighbours, for penalties."""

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
    def within(support: Mask, diagonal: bool = True) -> "Neighbours":
        size, (rows, columns) = int(support.sum()), support.shape
        index = np.full((rows + 2, columns + 2), -1)
        index[1:-1, 1:-1][support] = np.arange(size)
        steps = np.array([(0, 1), (1, 0), (1, 1), (1, -1)][: 4 if diagonal else 2])
        others = np.array([np.roll(index, -step, (0, 1))[1:-1, 1:-1][support] for step in steps])
        step, first = np.nonzero(others >= 0)
        return Neighbours(first, others[step, first], np.hypot(*steps.T)[step], size)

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
