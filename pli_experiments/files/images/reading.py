"""Read the images of a command in any format, and agree on how the patient lay."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from pli_experiments import limits
from pli_experiments.diagnostics.reading_images import PATIENT_TURNED, POSITIONS_DIFFER
from pli_experiments.errors import InputError
from pli_experiments.files.images.dicom.headers import is_dicom
from pli_experiments.files.images.dicom.reading import read_dicom
from pli_experiments.files.images.headers import META_IMAGE, NRRD
from pli_experiments.files.images.itk import read_itk
from pli_experiments.files.images.masks import mask_files, read_masks
from pli_experiments.files.images.nifti import read_nifti
from pli_experiments.files.images.placement import Placement, Volume, placed
from pli_experiments.files.images.positions import in_words
from pli_experiments.files.images.values import Image, check_shape
from pli_experiments.files.opening import files_in, reading, require_file
from pli_experiments.files.text.number_grid import read_number_grid

_NIFTI, _TEXT = (".nii", ".nii.gz", ".hdr", ".img"), (".csv", ".tsv", ".txt")
_MAY_BE_LABELS = ("regions", "anatomy")
_LEADING = ("ct", "attenuation")  # their position counts before that of other images


def read_image(
    path: Path, array: ArrayLike | None = None, placement: Placement | None = None
) -> Image:
    """Read one image in any format. If an `array` is given, `path` is only its name in messages."""
    image = _opened(path, array)
    return placed(image, _with_position(placement or Placement(), [image]))


def open_images(
    paths: Mapping[str, Path], placement: Placement, arrays: Mapping[str, ArrayLike] | None = None
) -> tuple[dict[str, Image | Volume], Placement]:
    """Read the images of one command, and return them with the placement that is right for all.

    The keys are those of the config without `_file`. Labels seldom say how the patient lay, and so
    take the position from the CT.
    """
    images = {}
    for key, path in paths.items():
        if key not in _MAY_BE_LABELS and path.is_dir() and not any(map(is_dicom, files_in(path))):
            raise InputError(
                f"{key}_file: the folder {path} holds no DICOM files; give the image's own file. "
                "Only regions_file takes a folder of masks"
            )
        image = images[key] = _opened(path, (arrays or {}).get(f"{key}_file"), key == "regions")
        if image.notes.names and key not in _MAY_BE_LABELS:
            raise InputError(
                f"{key}_file: {path} holds the masks of regions, and no values; give it as "
                "regions_file, or give one image"
            )
    in_order = [images[key] for key in sorted(images, key=lambda key: key not in _LEADING)]
    return images, _with_position(placement, in_order)


def says_its_place(path: Path) -> bool:
    """Tell from its name whether an image has coordinates, as an array or a table has not."""
    return not path.name.lower().endswith((".npy", *_TEXT))


def holds_masks(folder: Path) -> bool:
    """Say whether this is a folder of masks, and not a DICOM series with a converted copy in it."""
    return folder.is_dir() and bool(mask_files(folder)) and sum(map(is_dicom, folder.iterdir())) < 2


def _with_position(placement: Placement, images: list[Image | Volume]) -> Placement:
    stated = [(image.path, image.notes.position) for image in images if image.notes.position]
    if not stated:
        return placement
    source, position = ("patient_position", placement.position) if placement.position else stated[0]
    for path, own in stated:
        if own != position:
            POSITIONS_DIFFER.warn(
                f"{path}: it says that the patient lay {in_words(own)}, but it is placed "
                f"{in_words(position)}, as {source} says"
            )
    if not placement.position and position != "hfs":
        PATIENT_TURNED.warn(
            f"{source}: the patient lay {in_words(position)}, so all images with coordinates are "
            f"turned into that position; confirm it with patient_position={position}, or give "
            "patient_position=hfs if the events are in the patient's coordinates too"
        )
    return replace(placement, position=position)


def _opened(
    path: Path, array: ArrayLike | None = None, wants_labels: bool = False
) -> Image | Volume:
    if array is not None:
        check_shape(path, np.shape(array))
        return Image(path, np.asarray(array, dtype=float))
    if path.is_dir():
        return _of_folder(path, wants_labels)
    name = path.name.lower()
    if name.endswith(_NIFTI):
        with reading(path, "NIfTI"):
            return read_nifti(path)
    if name.endswith((*META_IMAGE, *NRRD)):
        return read_itk(path)
    if name.endswith(".npy"):
        with reading(path, "a NumPy array"):
            mapped = np.load(path, mmap_mode="r", allow_pickle=False)
            check_shape(path, mapped.shape)
            return Image(path, mapped.astype(float, casting="same_kind").view(np.ndarray))
    if name.endswith(_TEXT):
        return _read_text(path)
    require_file(path)
    if is_dicom(path):
        return read_dicom(path, wants_labels)
    if name.endswith((".raw", ".zraw")):
        raise InputError(f"{path}: it holds bare pixels; give its header, the .mhd or .nhdr file")
    raise InputError(
        f"{path}: it is not DICOM, and any other image should end in .npy, .csv, .tsv, .txt, .nii, "
        ".nii.gz, .hdr, .mhd, .mha, .nrrd or .nhdr"
    )


def _of_folder(folder: Path, wants_labels: bool) -> Image | Volume:
    if not (wants_labels and holds_masks(folder)) and any(map(is_dicom, files_in(folder))):
        return read_dicom(folder, wants_labels)
    if mask_files(folder):
        return read_masks(folder, _opened)
    raise InputError(f"{folder}: it holds no DICOM files, and no masks such as liver.nii.gz")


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
