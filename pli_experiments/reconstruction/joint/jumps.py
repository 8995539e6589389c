"""Give each region of an image a level of its own, which the penalty does not see.

The image is the sum of these levels and of a remainder, and only the remainder is penalised. A jump
along a region's whole border thus costs nothing, and yet every pixel keeps all its neighbours.
"""

import numpy as np
from scipy.sparse import csr_array

from pli_experiments.arrays import Floats, Integers


class Jumps:
    """The regions of several images, made from `labels` of the shape `[pixel, image]`."""

    def __init__(self, labels: Integers) -> None:
        pixels, images = labels.shape
        # A cell is the pixels that share their region in every image.
        keys = np.ravel_multi_index(tuple(labels.T), labels.max(axis=0) + 1)
        _, first, self._cells = np.unique(keys, return_index=True, return_inverse=True)
        self._sum = csr_array((np.ones(pixels, np.float32), (self._cells, np.arange(pixels))))
        regions = np.unique(labels[first] * images + np.arange(images), return_inverse=True)[1]
        self._member = np.eye(regions.max() + 1)[regions.reshape(-1, images)]

    def newton_step(self, gradient: Floats, metric: Floats) -> Floats:
        """Return the best `[pixel, image]` step that is the same throughout each region."""
        by_cell = (self._sum @ metric.reshape(len(metric), -1)).reshape(-1, *metric.shape[1:])
        curvature = np.einsum("cir,cij,cjs->rs", self._member, by_cell, self._member, optimize=True)
        pull = np.einsum("cir,ci->r", self._member, self._sum @ gradient)
        return (self._member @ np.linalg.solve(curvature, pull))[self._cells]
