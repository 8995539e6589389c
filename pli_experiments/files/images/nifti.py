"""Read and write NIfTI images, through nibabel."""

import logging
import math
from pathlib import Path
from typing import Any

import numpy as np

from pli_experiments.arrays import Floats
from pli_experiments.errors import InputError
from pli_experiments.files.images.placement import LARGE, PlacedImage, Placement, Volume
from pli_experiments.files.images.values import check_shape
from pli_experiments.files.lengths import require_length
from pli_experiments.model.grid import Grid

__all__ = [
    "PlacedImage",
    "Placement",
    "read_nifti",
    "write_nifti",
]  # scripts take the first two here

_MM_PER_UNIT = {"meter": 1e3, "micron": 1e-3}
_SCANNERS_CODE = 1


def read_nifti(path: Path) -> Volume:
    """Read a NIfTI file, or a pair of `.hdr` and `.img`."""
    import nibabel  # slow to import, and most commands have no use for it

    logging.getLogger("nibabel.global").disabled = True  # it prints each header field that it mends
    nifti: Any = nibabel.load(path)
    if "sform_code" not in nifti.header:
        raise InputError(
            f"{path}: it is an Analyze image, which does not say which side is the left one; "
            "convert it to NIfTI"
        )
    shape, header = (
        (*nifti.shape[:3], *(size for size in nifti.shape[3:] if size > 1)),
        nifti.header,
    )
    check_shape(path, shape, is_placed=len(shape) == 3)
    stored = nifti.dataobj  # nibabel would take the memory for all of it before it reads any
    claimed_bytes = stored.offset + math.prod(stored.shape) * stored.dtype.itemsize
    require_length(Path(nifti.file_map["image"].filename), claimed_bytes)
    # A file that states no orientation has its axes along +x, +y and +z, not nibabel's mirrored x.
    is_stated = header["sform_code"] or header["qform_code"]
    affine = nifti.affine.copy() if is_stated else np.diag(np.abs(np.diag(nifti.affine)))
    if header["qform_code"] == _SCANNERS_CODE != header["sform_code"]:
        affine = nifti.get_qform()  # the sform then leads to a template's coordinates
    affine[:3] *= _MM_PER_UNIT.get(header.get_xyzt_units()[0], 1)
    volume = _values_of(nifti).reshape((*nifti.shape, 1)[:3])
    if not is_stated:
        affine[:3, 3] = -affine[:3, :3] @ (np.array(volume.shape) - 1) / 2
    return Volume(path, volume, affine)


def _values_of(nifti: Any) -> np.ndarray:
    slope, is_large = nifti.dataobj.slope, np.prod(nifti.shape, dtype=float) > LARGE
    if is_large and (slope, nifti.dataobj.inter) == (1, 0):
        return np.asarray(nifti.dataobj)
    values = nifti.get_fdata(dtype=np.float32 if is_large else float)
    # Whole numbers that were saved through a slope come back up to half of that slope off.
    if nifti.get_data_dtype().kind in "iu" and abs(slope) < 0.5:
        planes = np.atleast_3d(values).T
        if all(np.abs(plane - plane.round()).max() <= 0.51 * abs(slope) for plane in planes):
            return values.round(out=values)
    return values


def write_nifti(path: Path, image: Floats, grid: Grid, description: str) -> None:
    """Write an image with axes along +x, +y and +z, in the scanner's coordinates."""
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
