"""`images.npz` and the NIfTI files beside it: the images of one reconstruction."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from pli_experiments.arrays import Floats
from pli_experiments.files.images.nifti import write_nifti
from pli_experiments.files.opening import reading
from pli_experiments.files.versions import VERSIONS, upgraded
from pli_experiments.model.grid import Grid

_NAME = "images.npz"


def write_images(folder: Path, images: Mapping[str, Floats], grid: Grid) -> None:
    extras: dict[str, Any] = {"pixel_mm": grid.pixel_mm, "format_version": VERSIONS["images"]}
    extras |= {"spacing_mm": grid.spacing_mm, "centre_mm": grid.middle_mm}
    np.savez(folder / _NAME, allow_pickle=False, **images, **extras)
    for name, image in images.items():
        write_nifti(folder / f"{name}.nii.gz", image, grid, name)


def read_images(folder: Path) -> dict[str, Floats]:
    with reading(path := folder / _NAME, "a NumPy archive"), np.load(path) as archive:
        stamp = {"format": "images", "format_version": archive["format_version"].item()}
        upgraded("images", stamp, path)
        return {name: array for name, array in archive.items() if array.ndim > 1}
