"""Define the image grid: `[row, column]` or `[slice, row, column]`.

x points right along a row, y up, so that row 0 is on top, and z from slice 0 to the last.
"""

import math
from typing import Annotated

import numpy as np
from pydantic import Field

from pli_experiments import limits
from pli_experiments.arrays import Floats, Integers
from pli_experiments.validation.conversion import settings
from pli_experiments.validation.fields import TWO_OR_THREE, Added, Count, Positive, Real

Side = Annotated[Count, Field(le=limits.GRID_SIDE)]
GridShape = Annotated[tuple[Side, ...], TWO_OR_THREE]
Point = Annotated[tuple[Real, ...], TWO_OR_THREE]


@settings
class Grid:
    """Where the pixels of an image lie. The default is the grid of the EMG-MLE paper.

    Parameters
    ----------
    shape : tuple of int
        The numbers of rows and columns, or of slices, rows and columns.
    pixel_mm : float, in mm
        The side of a pixel.
    slice_mm : float or None, in mm
        The distance between slices. None means `pixel_mm`.
    centre_mm : tuple of float or None, in mm
        The middle of the grid, as x and y, or as x, y and z. None means the middle of the scanner.

    Examples
    --------
    >>> grid = Grid((2, 3), pixel_mm=10)
    >>> x_mm, y_mm = grid.centres_mm()
    >>> x_mm[0].tolist(), y_mm[:, 0].tolist()
    ([-10.0, 0.0, 10.0], [5.0, -5.0])
    """

    shape: GridShape = (41, 41)
    pixel_mm: Positive = 3.27
    slice_mm: Added[Positive | None] = None
    centre_mm: Added[Point | None] = None

    def __post_init__(self) -> None:
        if self.size > limits.VOXELS:
            raise ValueError(f"shape has {self.size:,} voxels; the limit is {limits.VOXELS:,}")

    @property
    def is_volume(self) -> bool:
        """Say whether the grid has slices."""
        return len(self.shape) == 3

    @property
    def size(self) -> int:
        """Return the number of pixels."""
        return math.prod(self.shape)

    @property
    def spacing_mm(self) -> tuple[float, ...]:
        """Return the distance between pixels along each axis of an image."""
        return (self.slice_mm or self.pixel_mm, self.pixel_mm, self.pixel_mm)[-len(self.shape) :]

    @property
    def half_size_mm(self) -> tuple[float, ...]:
        """Return half the grid's extent along x, y and perhaps z."""
        return tuple((np.multiply(self.shape, self.spacing_mm) / 2)[::-1].tolist())

    @property
    def middle_mm(self) -> Floats:
        """Return the (x, y, z) of the grid's middle."""
        return np.array([*(self.centre_mm or ()), 0.0, 0.0, 0.0][:3])

    @property
    def counts(self) -> Integers:
        """Return the number of pixels along x, y and z. A flat grid is one slice."""
        return np.array([*self.shape[::-1], 1][:3])

    @property
    def steps_mm(self) -> Floats:
        """Return the steps along x, y and z from one pixel to the next. That of y is negative."""
        return np.array([self.pixel_mm, -self.pixel_mm, self.slice_mm or self.pixel_mm])

    @property
    def first_mm(self) -> Floats:
        """Return the centre of the first pixel, as (x, y, z)."""
        return self.middle_mm - self.steps_mm * (self.counts - 1) / 2

    def subdivided(self, factor: int) -> "Grid":
        """Return the grid of the same extent with `factor` pixels along each side of one here."""
        shape = tuple(side * factor for side in self.shape)
        return Grid(
            shape, self.pixel_mm / factor, self.slice_mm and self.slice_mm / factor, self.centre_mm
        )

    def inner(self, other: "Grid") -> tuple[slice, ...]:
        """Return the part of an image that lies on another grid, which lacks only a margin."""
        sides = zip(self.shape, other.shape, strict=True)
        return tuple(slice((whole - part) // 2, (whole + part) // 2) for whole, part in sides)

    def centres_mm(self) -> tuple[Floats, ...]:
        """Compute the centre of every pixel.

        Returns
        -------
        tuple of numpy.ndarray
            The x, the y and for a volume the z, in mm. Each has the shape of the grid.
        """
        indices = np.indices(self.shape, sparse=True)[::-1]
        return tuple(
            np.broadcast_to((index - (count - 1) / 2) * step + middle, self.shape)
            for index, count, step, middle in zip(
                indices, self.counts, self.steps_mm, self.middle_mm, strict=False
            )
        )

    def index_at(self, points_mm: Floats) -> Integers:
        """Find the pixel that holds each point.

        Parameters
        ----------
        points_mm : numpy.ndarray, in mm
            The points, with the shape ``(3, points)``. The rows are x, y and z.

        Returns
        -------
        numpy.ndarray of int
            The flat index of each point's pixel, or −1 if the point is off the grid.
        """
        index, inside = np.zeros(points_mm.shape[1], int), np.ones(points_mm.shape[1], bool)
        for axis in range(len(self.shape))[::-1]:
            place = np.rint((points_mm[axis] - self.first_mm[axis]) / self.steps_mm[axis]).astype(
                int
            )
            inside &= (place >= 0) & (place < self.counts[axis])
            index = index * self.counts[axis] + place
        return np.where(inside, index, -1)
