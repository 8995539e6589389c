"""Read MetaImage and NRRD files through SimpleITK, with the segments that 3D Slicer names."""

import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from pli_experiments import limits
from pli_experiments.diagnostics.reading_images import NO_VOXEL_SIZE
from pli_experiments.errors import InputError
from pli_experiments.extras import optional
from pli_experiments.files.images.headers import META_IMAGE, read_header
from pli_experiments.files.images.overlaps import Painter, distinct
from pli_experiments.files.images.placement import LPS_TO_RAS, Volume
from pli_experiments.files.images.values import Notes, check_shape
from pli_experiments.files.opening import reading


def read_itk(path: Path) -> Volume:
    """Read a MetaImage or NRRD file."""
    is_meta_image = path.suffix.lower() in META_IMAGE
    with reading(path, kind := "MetaImage" if is_meta_image else "NRRD"):
        sitk, header = optional("SimpleITK", "itk", path), read_header(path)
        reader = sitk.ImageFileReader()
        reader.SetImageIO("MetaImageIO" if is_meta_image else "NrrdImageIO")
        reader.SetFileName(str(path))
        try:
            reader.ReadImageInformation()
            size, layers = reader.GetSize(), reader.GetNumberOfComponents()
            fields = {key: reader.GetMetaData(key) for key in reader.GetMetaDataKeys()}
            _check_size(path, size, layers, is_segmentation="Segment0_ID" in fields)
            one_voxel = sitk.Image([1, 1], reader.GetPixelID(), 1)
            header.require_pixels(math.prod(size) * layers, one_voxel.GetSizeOfPixelComponent())
            image = reader.Execute()
        except RuntimeError as error:
            raise InputError(f"{path}: it cannot be read as {kind} ({cause_of(error)})") from error
        stack = sitk.GetArrayFromImage(image).reshape(*(*size, 1)[2::-1], layers).T
        values, names = _segments(path, stack, fields)
    if not header.has_spacing:
        NO_VOXEL_SIZE.warn(f"{path}: it states no voxel size, so 1 mm is assumed")
    affine = LPS_TO_RAS @ _affine(image)
    affine[:3] *= header.mm_per_unit
    return Volume(path, values, affine, Notes(names), is_lps_format=True)


def cause_of(error: RuntimeError) -> str:
    """Return the last line of an error of ITK. Those before it name ITK's own source files."""
    last = str(error).strip().splitlines()[-1]
    return re.sub(r"^(\[\w+\] \w+: |.*\(0x\w+\): )", "", last)


def _check_size(path: Path, size: tuple[int, ...], layers: int, is_segmentation: bool) -> None:
    check_shape(path, (*size[:3], *(each for each in size[3:] if each > 1)), is_placed=True)
    if layers > 1 and not is_segmentation:
        raise InputError(f"{path}: each of its voxels holds {layers} numbers, and should hold one")
    if math.prod(size) * layers > 4 * limits.IMAGE_VOXELS:
        raise InputError(f"{path}: its {layers} layers are too large; save one mask per segment")


def _affine(image: Any) -> np.ndarray:
    """Return the matrix from the first three indices to LPS."""
    count = image.GetDimension()
    axes, affine = min(count, 3), np.eye(4)
    steps_mm = np.reshape(image.GetDirection(), (count, count)) * image.GetSpacing()
    affine[:axes, :axes], affine[:axes, 3] = steps_mm[:axes, :axes], image.GetOrigin()[:axes]
    return affine


def _segments(
    path: Path, stack: np.ndarray, fields: dict[str, str]
) -> tuple[np.ndarray, dict[int, str]]:
    """Return one image and its labels' names. Slicer puts segments that overlap into layers."""
    if "Fractional labelmap" in (
        fields.get(f"Segmentation_{word}Representation") for word in ("Master", "Source")
    ):
        raise InputError(f"{path}: it is a fractional labelmap; export it as a binary labelmap")
    numbers = sorted(int(m[1]) for key in fields if (m := re.fullmatch(r"Segment(\d+)_ID", key)))
    names = [fields.get(f"Segment{n}_Name") or fields[f"Segment{n}_ID"] for n in numbers]
    # Before Slicer 4.11, each segment had a layer to itself, and these two keys did not exist.
    layers = [int(fields.get(f"Segment{n}_Layer", n)) for n in numbers]
    values = [int(fields.get(f"Segment{n}_LabelValue", 1)) for n in numbers]
    if max(layers, default=0) >= len(stack):
        raise InputError(f"{path}: its segments need {max(layers) + 1} layers, and it has fewer")
    labels = values if len(set(values)) == len(values) else [n + 1 for n in numbers]
    named = distinct(dict(zip(labels, names, strict=True)))
    if len(stack) == 1 and labels == values:
        return stack[0], named
    painter = Painter(path, named)
    merged = np.zeros_like(stack[0], painter.dtype)
    for label, layer, value in zip(labels, layers, values, strict=True):
        mask = stack[layer] == value
        painter.sizes[label] = np.count_nonzero(mask)
        painter.paint(merged, mask, label)
    painter.warn_of_overlaps()
    return merged, named
