"""2D images from `.npy`, CSV and NIfTI, and to NIfTI."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pli_experiments import limits
from pli_experiments.arrays import Floats, Integers
from pli_experiments.errors import InputError
from pli_experiments.files.number_grid import read_number_grid
from pli_experiments.files.opening import reading
from pli_experiments.model.grid import Grid

_MM_PER_UNIT = {"meter": 1e3, "micron": 1e-3}
_MOST_REGIONS = 255


class Image(NamedTuple):
    """`[row, column]` with row 0 on top. Only NIfTI states its pixel size."""

    path: Path
    values: Floats
    pixel_mm: float | None = None

    def on(self, grid: Grid) -> Floats:
        """The values, if they are on this grid. NaN, which marks the outside, becomes 0."""
        if self.values.shape != grid.shape:
            raise InputError(
                f"{self.path}: it has {list(self.values.shape)} rows and columns, "
                f"but grid.shape is {list(grid.shape)}"
            )
        if self.pixel_mm and not np.isclose(self.pixel_mm, grid.pixel_mm, rtol=1e-3):
            raise InputError(
                f"{self.path}: its pixels are {self.pixel_mm:g} mm, "
                f"but grid.pixel_mm is {grid.pixel_mm:g}"
            )
        self.refuse(np.isinf(self.values) | (self.values < 0), "finite and not negative")
        return np.nan_to_num(self.values)

    def labels_on(self, grid: Grid, names: tuple[str, ...]) -> tuple[Integers, tuple[str, ...]]:
        """Labels renumbered from 1, and their names in that order. Label 0 is no region."""
        values = self.on(grid)
        self.refuse(values != np.round(values), "a whole number, as a region's label")
        used = np.unique(values[values > 0])
        if not 0 < len(used) <= _MOST_REGIONS:
            raise InputError(f"{self.path}: {len(used)} regions; 1 to {_MOST_REGIONS} are possible")
        named = names or tuple(f"region_{int(label)}" for label in used)
        if not len(used) == len(named) == len(set(named)):
            labels = ", ".join(f"{label:g}" for label in used)
            raise InputError(f"{self.path}: region_names should give one name to each of {labels}")
        return np.searchsorted(used, values, side="right").astype(np.int32), named

    def refuse(self, wrong: np.ndarray, right: str) -> None:
        if wrong.any():
            row, column = np.argwhere(wrong)[0]
            raise InputError(
                f"{self.path}: the pixel in row {row + 1}, column {column + 1} is "
                f"{self.values[row, column]:g} and should be {right}"
            )


def read_image(path: Path, array: ArrayLike | None = None) -> Image:
    """Given an `array`, that is the image, and `path` is only its name in messages."""
    if array is not None:
        _check_shape(path, np.shape(array))
        return Image(path, np.asarray(array, dtype=float))
    name = path.name.lower()
    if name.endswith((".nii", ".nii.gz")):
        with reading(path, "NIfTI"):
            return _read_nifti(path)
    if name.endswith(".npy"):
        with reading(path, "a NumPy array of numbers"):
            mapped = np.load(path, mmap_mode="r", allow_pickle=False)
            _check_shape(path, mapped.shape)
            return Image(path, mapped.astype(float, casting="same_kind").view(np.ndarray))
    if name.endswith((".csv", ".tsv", ".txt")):
        return _read_text(path)
    raise InputError(f"{path}: an image should end in .npy, .csv, .tsv, .txt, .nii or .nii.gz")


def write_nifti(path: Path, image: Floats, grid: Grid, description: str) -> None:
    """One slice whose axes run along +x and +y, with the centre of the ring at the origin."""
    import nibabel  # slow to import, and most commands have no use for it

    x_mm, y_mm = grid.centres_mm()
    affine = np.diag([grid.pixel_mm] * 3 + [1.0])
    affine[:2, 3] = x_mm.min(), y_mm.min()
    nifti = nibabel.Nifti1Image(image[::-1].T[:, :, None].astype(np.float32), affine)
    nifti.set_qform(affine, code="scanner")
    nifti.set_sform(affine, code="scanner")
    nifti.header.set_xyzt_units("mm")
    nifti.header["descrip"] = description
    nibabel.save(nifti, path)


def _read_nifti(path: Path) -> Image:
    import nibabel

    nifti: Any = nibabel.load(path)
    if np.prod(nifti.shape, dtype=float) > limits.GRID_SIDE**2:
        _check_shape(path, nifti.shape)
    nifti = nibabel.squeeze_image(nifti)
    # A file that states no orientation has its axes along +x and +y, not nibabel's mirrored x.
    stated = nifti.header["sform_code"] or nifti.header["qform_code"]
    affine = nifti.affine if stated else np.diag(np.abs(np.diag(nifti.affine)))
    volume = nibabel.Nifti1Image(np.atleast_3d(nifti.get_fdata()), affine)
    upright: Any = nibabel.as_closest_canonical(volume)
    _check_shape(path, upright.shape[:2] if upright.shape[2:] == (1,) else upright.shape)
    steps_mm = upright.affine[:2, :2] * _MM_PER_UNIT.get(nifti.header.get_xyzt_units()[0], 1)
    if not np.allclose(steps_mm, steps_mm[0, 0] * np.eye(2), atol=1e-3 * steps_mm[0, 0]):
        raise InputError(f"{path}: its pixels are oblique or not square; resample it first")
    # The header holds single precision, in which 3.27 is 3.2699999.
    return Image(path, upright.get_fdata()[:, :, 0].T[::-1], float(f"{steps_mm[0, 0]:.6g}"))


def _read_text(path: Path) -> Image:
    grid = read_number_grid(path, limits.GRID_SIDE, limits.GRID_SIDE**2, nan=True)
    values = grid.table()
    _check_shape(path, values.shape)
    for kind, first in {"row": values[0], "column": values[:, 0]}.items():
        if len(first) > 3 and first[0] in (0, 1) and (np.diff(first) == 1).all():
            raise InputError(
                f"{path}: its first {kind} counts up by one, as labels do; save the image "
                "without row and column labels, or as .npy if these are pixels"
            )
    return Image(path, values)


def _check_shape(path: Path, shape: tuple[int, ...]) -> None:
    if len(shape) != 2 or not 0 < min(shape) <= max(shape) <= limits.GRID_SIDE:
        raise InputError(
            f"{path}: its shape is {list(shape)}; an image should be one transverse slice of at "
            f"most {limits.GRID_SIDE} pixels per side"
        )
