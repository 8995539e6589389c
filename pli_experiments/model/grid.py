"""The image grid: `[row, column]` with row 0 on top, x right, y up, centred on the ring."""

from typing import Annotated

import numpy as np
from pydantic import Field

from pli_experiments import limits
from pli_experiments.arrays import Floats, Integers
from pli_experiments.validation.conversion import settings
from pli_experiments.validation.fields import Count, Positive

Side = Annotated[Count, Field(le=limits.GRID_SIDE)]


@settings
class Grid:
    """`shape` is (rows, columns) of square pixels. The default is the paper's."""

    shape: tuple[Side, Side] = (41, 41)
    pixel_mm: Positive = 3.27

    @property
    def size(self) -> int:
        return self.shape[0] * self.shape[1]

    @property
    def half_size_mm(self) -> tuple[float, float]:
        """Half the width and half the height."""
        return self.shape[1] * self.pixel_mm / 2, self.shape[0] * self.pixel_mm / 2

    def centres_mm(self) -> tuple[Floats, Floats]:
        """The x and the y of every pixel's centre, each as an image."""
        row, column = np.indices(self.shape)
        return (
            (column - (self.shape[1] - 1) / 2) * self.pixel_mm,
            ((self.shape[0] - 1) / 2 - row) * self.pixel_mm,
        )

    def index_at(self, points_mm: Floats) -> Integers:
        """The flat index of the pixel at each point `[(x, y), point]`, or −1 off the grid."""
        column = np.floor(points_mm[0] / self.pixel_mm + self.shape[1] / 2).astype(int)
        row = np.floor(self.shape[0] / 2 - points_mm[1] / self.pixel_mm).astype(int)
        inside = (row >= 0) & (row < self.shape[0]) & (column >= 0) & (column < self.shape[1])
        return np.where(inside, row * self.shape[1] + column, -1)
