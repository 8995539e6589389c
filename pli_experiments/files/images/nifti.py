"""NIfTI images, which say where they lie. Their x, y and z are the scanner's."""

import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from pli_experiments.arrays import Floats
from pli_experiments.errors import InputError
from pli_experiments.files.images.values import Image, check_shape
from pli_experiments.model.grid import Grid

_MM_PER_UNIT = {"meter": 1e3, "micron": 1e-3}
_EXACT = 1e-3  # of a pixel: the header holds single precision
_MUCH_OFF_THE_GRID = 0.05


@dataclass(frozen=True, eq=False)
class PlacedImage(Image):
    """`affine` takes (column, row, slice, 1) to (x, y, z, 1) in mm."""

    affine: Floats

    @property
    def middle_mm(self) -> Floats:
        return (self.affine @ np.r_[(self._counts - 1) / 2, 1])[:3]

    @property
    def is_centred(self) -> bool:
        """In x and y."""
        return bool(np.abs(self.middle_mm[:2]).max() < 100 * _EXACT * self._spacing_mm[0])

    def own_grid(self) -> Grid | None:
        """None if its pixels are oblique or not square. A single slice is taken to be centred."""
        across, down, deep = (float(f"{each:.6g}") for each in self._spacing_mm)
        axes, is_volume = self.values.ndim, self.values.ndim == 3
        if not np.allclose(
            self.affine[:axes, :axes], np.diag([across, -across, deep][:axes]), atol=_EXACT * down
        ):
            return None
        centre_mm = tuple(self.middle_mm.round(4).tolist()) if is_volume else None
        return Grid(self.values.shape, across, deep if is_volume else None, centre_mm)

    def lies_on(self, grid: Grid) -> bool:
        """Whether this slice's affine puts it on the grid, or all that it holds if it is larger."""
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

    def _resampled(self, values: Floats, grid: Grid, smooth: bool) -> Floats:
        from scipy.ndimage import affine_transform, uniform_filter  # slow to import

        if values.ndim != len(grid.shape):
            kinds = ("a single slice", "a volume")[:: 1 if grid.is_volume else -1]
            raise InputError(f"{self.path}: it is {kinds[0]}, but grid.shape is {kinds[1]}")
        affine, axes = self.affine.copy(), values.ndim
        if not (grid.is_volume or self.is_centred or self.lies_on(grid)):
            message = f"{self.path}: its affine puts it off the grid, so it is centred instead"
            warnings.warn(message, stacklevel=2)
            affine[:3, 3] += grid.middle_mm - self.middle_mm
        # From the grid's indices to the image's, both in the order of an array's axes.
        inverse = np.linalg.inv(affine[:axes, :axes])
        matrix = (inverse * grid.steps_mm[:axes])[::-1, ::-1]
        offset = (inverse @ (grid.first_mm[:axes] - affine[:axes, 3]))[::-1]
        matrix, offset = (
            np.where(np.abs(a - a.round()) < _EXACT, a.round(), a) for a in (matrix, offset)
        )
        sizes = np.linalg.norm(matrix, axis=1).round().astype(int) | 1
        source = uniform_filter(values, sizes, mode="nearest").clip(min=0) if smooth else values
        place: dict[str, Any] = {"matrix": matrix, "offset": offset, "output_shape": grid.shape}
        covered = affine_transform(
            np.ones(values.shape, np.uint8), order=0, mode="grid-constant", **place
        )
        result = affine_transform(source, order=int(smooth), mode="nearest", **place) * covered
        self._warn_of_loss(values, matrix, offset, grid)
        return result

    def _warn_of_loss(self, values: Floats, matrix: Floats, offset: Floats, grid: Grid) -> None:
        filled = np.argwhere(values[(slice(None, None, 2),) * values.ndim] > 0) * 2
        indices = (filled - offset) @ np.linalg.inv(matrix).T
        lost = ((indices < -0.5) | (indices > np.subtract(grid.shape, 0.5))).any(axis=1)
        if len(filled) and lost.mean() > _MUCH_OFF_THE_GRID:
            warnings.warn(
                f"{self.path}: {lost.mean():.0%} of what it holds lies off the grid and is left "
                "out; enlarge grid.shape, or move grid.centre_mm",
                stacklevel=2,
            )


def read_nifti(path: Path) -> PlacedImage:
    import nibabel  # slow to import, and most commands have no use for it

    nifti: Any = nibabel.load(path)
    check_shape(path, (*nifti.shape[:3], *(size for size in nifti.shape[3:] if size > 1)))
    # A file that states no orientation has its axes along +x, +y and +z, not nibabel's mirrored x.
    is_stated = nifti.header["sform_code"] or nifti.header["qform_code"]
    affine = nifti.affine.copy() if is_stated else np.diag(np.abs(np.diag(nifti.affine)))
    affine[:3] *= _MM_PER_UNIT.get(nifti.header.get_xyzt_units()[0], 1)
    volume = nifti.get_fdata().reshape((*nifti.shape, 1)[:3])
    upright: Any = nibabel.as_closest_canonical(nibabel.Nifti1Image(volume, affine))
    values = np.asarray(upright.dataobj, float).T[:, ::-1]
    affine = upright.affine @ [
        [1, 0, 0, 0],
        [0, -1, 0, values.shape[1] - 1],
        [0, 0, 1, 0],
        [0, 0, 0, 1],
    ]
    image = PlacedImage(path, values[0] if len(values) == 1 else values, affine)
    if not is_stated:
        affine[:3, 3] -= image.middle_mm
    return image


def write_nifti(path: Path, image: Floats, grid: Grid, description: str) -> None:
    """With axes along +x, +y and +z, and an affine that gives the scanner's coordinates."""
    import nibabel

    affine = np.diag([*np.abs(grid.steps_mm), 1.0])
    affine[:3, 3] = grid.middle_mm - np.abs(grid.steps_mm) * (grid.counts - 1) / 2
    volume = image.reshape(grid.counts[::-1])[:, ::-1].T
    nifti = nibabel.Nifti1Image(volume.astype(np.float32), affine)
    nifti.set_qform(affine, code="scanner")
    nifti.set_sform(affine, code="scanner")
    nifti.header.set_xyzt_units("mm")
    nifti.header["descrip"] = description
    nibabel.save(nifti, path)
