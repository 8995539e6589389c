"""Read images and volumes from `.npy`, text tables, NIfTI and DICOM."""

from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from pli_experiments import limits
from pli_experiments.errors import InputError
from pli_experiments.files.images.dicom import read_series
from pli_experiments.files.images.nifti import Placement, placed, read_nifti
from pli_experiments.files.images.values import Image, check_shape
from pli_experiments.files.opening import reading
from pli_experiments.files.text.number_grid import read_number_grid


def read_image(
    path: Path, array: ArrayLike | None = None, placement: Placement | None = None
) -> Image:
    """Read an image in any format. If an `array` is given, `path` is only its name in messages."""
    if array is not None:
        check_shape(path, np.shape(array))
        return Image(path, np.asarray(array, dtype=float))
    name, placement = path.name.lower(), placement or Placement()
    if path.is_dir():
        return placed(path, *read_series(path), placement)
    if name.endswith((".nii", ".nii.gz")):
        with reading(path, "NIfTI"):
            return read_nifti(path, placement)
    if name.endswith(".npy"):
        with reading(path, "a NumPy array"):
            mapped = np.load(path, mmap_mode="r", allow_pickle=False)
            check_shape(path, mapped.shape)
            return Image(path, mapped.astype(float, casting="same_kind").view(np.ndarray))
    if name.endswith((".csv", ".tsv", ".txt")):
        return _read_text(path)
    raise InputError(f"{path}: an image should end in .npy, .csv, .tsv, .txt, .nii or .nii.gz")


def _read_text(path: Path) -> Image:
    grid = read_number_grid(path, limits.GRID_SIDE, limits.GRID_SIDE**2, nan=True)
    values = grid.table()
    check_shape(path, values.shape)
    for kind, first in {"row": values[0], "column": values[:, 0]}.items():
        if len(first) > 3 and first[0] in (0, 1) and (np.diff(first) == 1).all():
            raise InputError(
                f"{path}: its first {kind} counts up by one, as labels do; save the image "
                "without row and column labels, or as .npy if these are pixels"
            )
    return Image(path, values)
