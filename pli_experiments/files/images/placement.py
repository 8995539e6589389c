"""Place an image that says where it lies in the scanner's coordinates, and resample it."""

from dataclasses import dataclass, field, replace
from itertools import product
from pathlib import Path
from typing import Any, Literal

import numpy as np

from pli_experiments.arrays import Floats
from pli_experiments.diagnostics.reading_images import FRAME_UNKNOWN, IMAGE_CENTRED, IMAGE_OFF_GRID
from pli_experiments.errors import InputError
from pli_experiments.files.images.positions import Position, turn_of
from pli_experiments.files.images.values import Image, Notes
from pli_experiments.model.grid import Grid

_EXACT = 1e-3  # of a pixel: the header holds single precision
_MUCH_OFF_THE_GRID = 0.05
LARGE = 2**24  # voxels, beyond which an image keeps its own type of number, and is thinned
LPS_TO_RAS = np.diag([-1.0, -1.0, 1.0, 1.0])

Frame = Literal["ras", "lps"]


@dataclass(frozen=True)
class Placement:
    """An image's own coordinates become the scanner's in three steps.

    They are turned as the patient's `position` demands, where None is head first and supine. In the
    `frame` "lps", x and y are then negated; None is "ras", with a warning if that is in doubt. The
    shift is added last.
    """

    frame: Frame | None = None
    shift_mm: tuple[float, ...] = (0.0, 0.0, 0.0)
    position: Position | None = None

    @property
    def matrix(self) -> Floats:
        """Return the 4 × 4 matrix that takes all three steps."""
        matrix = LPS_TO_RAS.copy() if self.frame == "lps" else np.eye(4)
        if self.position:
            matrix[:3, :3] = matrix[:3, :3] @ turn_of(self.position)
        matrix[:3, 3] = self.shift_mm
        return matrix


@dataclass(frozen=True, eq=False)
class Volume:
    """An image as its file holds it. `affine` takes its three indices to RAS, in mm."""

    path: Path
    values: np.ndarray
    affine: Floats
    notes: Notes = field(default_factory=Notes)
    is_lps_format: bool = False  # whether the file itself counts in LPS

    def along_the_axes(self, matrix: Floats) -> "Volume":
        """Move it by the matrix, and let its indices run most nearly along +x, +y and +z."""
        from nibabel import orientations  # slow to import, and most commands have no use for it

        affine = matrix @ self.affine
        if not np.isfinite(affine).all() or not np.linalg.det(affine):
            raise InputError(f"{self.path}: its header gives its voxels no size, or no direction")
        turn = orientations.io_orientation(affine)
        affine = affine @ orientations.inv_ornt_aff(turn, self.values.shape)
        values = orientations.apply_orientation(self.values, turn)
        return replace(self, values=values, affine=affine)


@dataclass(frozen=True, eq=False)
class PlacedImage(Image):
    """An image with a place: `affine` takes (column, row, slice, 1) to (x, y, z, 1) in mm."""

    affine: Floats
    may_be_cut: bool = False  # whether a grid may leave some of it out without a warning

    @staticmethod
    def of(path: Path, values: Floats, grid: Grid) -> "PlacedImage":
        """Place an image that has a grid's shape where that grid lies."""
        affine = np.diag([*grid.steps_mm, 1])
        affine[:3, 3] = grid.first_mm
        return PlacedImage(path, values, affine)

    def where_known(self, grid: Grid) -> Floats:
        """Return this volume interpolated on a grid, with NaN where it does not reach."""
        corner = np.eye(4)
        corner[:3] = np.c_[np.diag(self._counts), (self._counts - 1) / 2]
        box = PlacedImage(self.path, np.ones((1, 1, 1)), self.affine @ corner, True)
        return np.where(box.on(grid), replace(self, may_be_cut=True).on(grid, smooth=True), np.nan)

    @property
    def middle_mm(self) -> Floats:
        """Return the (x, y, z) of the image's middle."""
        return (self.affine @ np.r_[(self._counts - 1) / 2, 1])[:3]

    @property
    def content_middle_mm(self) -> Floats:
        """Return the middle of the box around what it holds."""
        if not (filled := self.values > 0).any():
            return self.middle_mm
        axes = range(filled.ndim)
        spans = [filled.any(axis=tuple(a for a in axes if a != axis)) for axis in reversed(axes)]
        middle = [np.flatnonzero(span)[[0, -1]].mean() for span in spans]
        return (self.affine @ np.r_[middle, [0] * (3 - len(middle)), 1])[:3]

    def moved(self, before: Placement, after: Placement) -> "PlacedImage":
        """Return it as it would have been read with another placement."""
        return replace(self, affine=after.matrix @ np.linalg.inv(before.matrix) @ self.affine)

    def _filled(self) -> np.ndarray:
        """Return the indices of an even sample of the voxels that are not 0."""
        step = 2 if self.values.size <= LARGE else 4
        return np.argwhere(self.values[(slice(None, None, step),) * self.values.ndim] > 0) * step

    @property
    def is_centred(self) -> bool:
        """Say whether the image's middle lies on the z axis."""
        return bool(np.abs(self.middle_mm[:2]).max() < 100 * _EXACT * self._spacing_mm[0])

    def own_grid(self) -> Grid | None:
        """Return its grid, or None if its pixels are oblique or not square. A slice is centred."""
        across, down, deep = (float(f"{each:.6g}") for each in self._spacing_mm)
        axes, is_volume = self.values.ndim, self.values.ndim == 3
        if not np.allclose(
            self.affine[:axes, :axes], np.diag([across, -across, deep][:axes]), atol=_EXACT * down
        ):
            return None
        centre_mm = tuple(self.middle_mm.round(4).tolist()) if is_volume else None
        return Grid(self.values.shape, across, deep if is_volume else None, centre_mm)

    def enclosing_grid(self) -> Grid:
        """Return a grid that holds all of this volume, even if it is oblique."""
        corners = [*product(*((-0.5, count - 0.5) for count in self._counts), [1])]
        size_mm = np.ptp(corners @ self.affine[:3].T, axis=0)
        across, deep = (
            float(f"{mm:.6g}") for mm in (min(self._spacing_mm[:2]), self._spacing_mm[2])
        )
        counts = np.ceil(size_mm / [across, across, deep] - _EXACT).astype(int).tolist()
        return Grid(tuple(counts[::-1]), across, deep, tuple(self.middle_mm.round(4).tolist()))

    def lies_on(self, grid: Grid) -> bool:
        """Say whether this slice's affine puts it on the grid, or all that it holds if it is
        larger.
        """
        size_mm = self._counts[:2] * self._spacing_mm[:2]
        would_fit = (size_mm <= 2.001 * np.array(grid.half_size_mm[:2])).all()
        rows, columns = np.nonzero((self.values > 0) | would_fit)
        points_mm = self.affine[:2] @ [columns, rows, 0 * rows, 1 + 0 * rows]
        return bool((grid.index_at(points_mm) >= 0).all())

    @property
    def _counts(self) -> np.ndarray:
        return np.array([*self.values.shape[::-1], 1][:3])

    @property
    def _spacing_mm(self) -> Floats:
        return np.linalg.norm(self.affine[:3, :3], axis=0)

    def _resampled(self, grid: Grid, smooth: bool) -> Floats:
        from scipy.ndimage import affine_transform, uniform_filter  # slow to import

        values = self.values
        if values.ndim != len(grid.shape):
            kinds = ("a single slice", "a volume")[:: 1 if grid.is_volume else -1]
            raise InputError(f"{self.path}: it is {kinds[0]}, but grid.shape is {kinds[1]}")
        affine, axes = self.affine.copy(), values.ndim
        if not (grid.is_volume or self.is_centred or self.lies_on(grid)):
            message = f"{self.path}: its affine puts it off the grid, so it is centred instead"
            IMAGE_CENTRED.warn(message)
            affine[:3, 3] += grid.middle_mm - self.middle_mm
        # From the grid's indices to the image's, both in the order of an array's axes.
        inverse = np.linalg.inv(affine[:axes, :axes])
        matrix = (inverse * grid.steps_mm[:axes])[::-1, ::-1]
        offset = (inverse @ (grid.first_mm[:axes] - affine[:axes, 3]))[::-1]
        matrix, offset = (
            np.where(np.abs(a - a.round()) < _EXACT, a.round(), a) for a in (matrix, offset)
        )
        sizes = np.linalg.norm(matrix, axis=1).round().astype(int) | 1
        if not self.may_be_cut:
            self._warn_of_loss(matrix, offset, grid)
        if values.size > LARGE:  # only the part around the grid is converted and smoothed
            corners = (
                np.array([*product(*((0, side - 1) for side in grid.shape))]) @ matrix.T + offset
            )
            low = np.clip(corners.min(axis=0) - sizes - 1, 0, np.subtract(values.shape, 1)).astype(
                int
            )
            high = np.maximum(corners.max(axis=0) + sizes + 2, low + 1).astype(int)
            values, offset = values[tuple(map(slice, low, high))], offset - low
        values = np.nan_to_num(
            values.astype(float if values.size <= LARGE else np.float32), copy=False
        )
        source = uniform_filter(values, sizes, mode="nearest").clip(min=0) if smooth else values
        place: dict[str, Any] = {"matrix": matrix, "offset": offset, "output_shape": grid.shape}
        covered = affine_transform(
            np.ones(values.shape, np.uint8), order=0, mode="grid-constant", **place
        )
        result = affine_transform(source, order=int(smooth), mode="nearest", output=float, **place)
        return result * covered

    def _warn_of_loss(self, matrix: Floats, offset: Floats, grid: Grid) -> None:
        filled = self._filled()
        indices = (filled - offset) @ np.linalg.inv(matrix).T
        lost = ((indices < -0.5) | (indices > np.subtract(grid.shape, 0.5))).any(axis=1)
        if len(filled) and lost.mean() > _MUCH_OFF_THE_GRID:
            IMAGE_OFF_GRID.warn(
                f"{self.path}: {lost.mean():.0%} of what it holds lies off the grid and is left "
                "out; enlarge grid.shape, or move grid.centre_mm"
            )


def placed(image: Image | Volume, placement: Placement) -> Image:
    """Return a volume in the scanner's coordinates. An array or a table stays as it is."""
    if isinstance(image, Image):
        return image
    moved = placement.matrix @ image.affine
    runs_backward = any((np.diag(each)[:2] < 0).all() for each in (image.affine, moved))
    if placement.frame is None and (runs_backward or image.is_lps_format):
        cause = "its x and y both run backward, as in images from ITK, GATE and DICOM"
        if image.is_lps_format:
            cause = "its format counts in LPS coordinates, and the default frame is RAS"
        FRAME_UNKNOWN.warn(
            f"{image.path}: {cause}. If its LPS coordinates are the scanner's, it is now turned by "
            "180°; say which is right with image_frame=lps or image_frame=ras"
        )
    volume = image.along_the_axes(placement.matrix)
    values = volume.values.T[:, ::-1]
    rows_down = [[1, 0, 0, 0], [0, -1, 0, values.shape[1] - 1], [0, 0, 1, 0], [0, 0, 0, 1]]
    values = values[0] if len(values) == 1 else values
    return PlacedImage(image.path, values, volume.affine @ rows_down, notes=image.notes)
