"""Store `images.npz` and the NIfTI files beside it: the images of one reconstruction."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pli_experiments.arrays import Floats, Mask
from pli_experiments.files.archives import read_archive, write_archive
from pli_experiments.files.images.nifti import write_nifti
from pli_experiments.files.opening import reading
from pli_experiments.files.versions import VERSIONS, upgraded
from pli_experiments.model.grid import Grid

_NAME, _OVERLAYS = "images.npz", "overlays.npz"


def write_images(folder: Path, images: Mapping[str, Floats], grid: Grid) -> None:
    """Write images of the grid's shape into one archive, and each as a NIfTI file."""
    extras: dict[str, Any] = {"pixel_mm": grid.pixel_mm, "format_version": VERSIONS["images"]}
    extras |= {"spacing_mm": grid.spacing_mm, "centre_mm": grid.middle_mm}
    np.savez(folder / _NAME, allow_pickle=False, **images, **extras)
    for name, image in images.items():
        write_nifti(folder / f"{name}.nii.gz", image, grid, name)


def read_images(folder: Path) -> dict[str, Floats]:
    """Read the images of a folder, by name."""
    with reading(path := folder / _NAME, "a NumPy archive"), np.load(path) as archive:
        stamp = {"format": "images", "format_version": archive["format_version"].item()}
        upgraded("images", stamp, path)
        return {name: array for name, array in archive.items() if array.ndim > 1}


def write_overlays(
    folder: Path,
    activity: Floats,
    regions: Sequence[Mask],
    attenuation_per_mm: Floats | None,
    local_error: Floats | None = None,
) -> None:
    """Keep what only the report draws.

    A user's images and the activity without a mask show whether those images lie right. The
    `local_error` says where the lifetime image fades.
    """
    arrays = {} if attenuation_per_mm is None else {"attenuation_per_mm": attenuation_per_mm}
    if regions:
        arrays["labels"] = np.select(regions, list(range(1, len(regions) + 1))).astype(np.uint8)
    if arrays:
        arrays["activity"] = activity.astype(np.float32)
    if local_error is not None:
        arrays["local_error"] = local_error.clip(max=1).astype(np.float32)
    if arrays:
        write_archive(folder / _OVERLAYS, "images", {}, arrays, is_compressed=True)


def read_overlays(folder: Path) -> dict[str, np.ndarray]:
    """Return what `write_overlays` kept, which may be nothing."""
    if not (path := folder / _OVERLAYS).exists():
        return {}
    with reading(path, "a NumPy archive"):
        return read_archive(path, "images")[1]
