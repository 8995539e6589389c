"""Read a DICOM SEG into one image of labels, which are its segments' numbers."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from pli_experiments.arrays import Floats, Mask
from pli_experiments.diagnostics.reading_images import SEGMENTATION_GAPS
from pli_experiments.errors import InputError
from pli_experiments.files.images.dicom import geometry
from pli_experiments.files.images.dicom.headers import DicomFile, Frame, frames_of, position_of
from pli_experiments.files.images.dicom.pixels import require_pixels, stored_planes
from pli_experiments.files.images.overlaps import Painter, distinct
from pli_experiments.files.images.placement import Volume
from pli_experiments.files.images.values import Notes, check_shape

_ADJOINING = (
    1.5  # times the stated spacing; between frames that lie farther apart, some are left out
)
_STRIPES = 3  # such gaps in a row


def read_segmentation(file: DicomFile) -> Volume:
    """Read a binary or a fractional segmentation, or a label map. Omitted frames are empty."""
    path, frames = file.path, frames_of(file)
    if len(frames) != file.count:
        raise InputError(f"{path}: not all frames of this segmentation say where they lie")
    names = _names(file)
    stack = geometry.stacked(path, frames)
    is_new = np.r_[True, np.diff(stack.heights_mm) > geometry.SAME_PLACE_MM]
    level_of = dict(zip(stack.frames, np.cumsum(is_new) - 1, strict=True))
    spacings_mm = np.array([_spacing_mm(frame) for frame in stack.frames])[is_new]
    step_mm, levels = _planes(path, stack.heights_mm[is_new], spacings_mm)
    check_shape(path, (len(levels), *frames[0].shape), is_placed=True)
    require_pixels(file)

    painter = Painter(path, names)
    for _, label, mask in _masks(file, frames, names):
        painter.sizes[label] += np.count_nonzero(mask)
    drawn = np.zeros((is_new.sum() + 1, *frames[0].shape), painter.dtype)  # the last stays empty
    for frame, label, mask in _masks(file, frames, names):
        painter.paint(drawn[level_of[frame]], mask, label)
    painter.warn_of_overlaps()
    notes = Notes(names, position_of(file))
    return Volume(path, drawn[levels].T, stack.affine(-step_mm, step_mm), notes, is_lps_format=True)


def _names(file: DicomFile) -> dict[int, str]:
    background = (0, file.data.get("PixelPaddingValue"))
    names = {
        int(item.SegmentNumber): str(item.get("SegmentLabel") or "")
        for item in file.data.get("SegmentSequence") or ()
        if item.SegmentNumber not in background
    }
    if not names:
        raise InputError(f"{file.path}: this segmentation describes no segment")
    return distinct(names)


def _masks(
    file: DicomFile, frames: list[Frame], names: dict[int, str]
) -> Iterator[tuple[Frame, int, Mask]]:
    kind = file.data.get("SegmentationType")
    least = file.data.get("MaximumFractionalValue", 255) / 2 if kind == "FRACTIONAL" else 1
    for frame, stored in zip(frames, stored_planes(file), strict=False):
        if kind == "LABELMAP":
            for label in names.keys() & np.unique(stored).tolist():
                yield frame, label, stored == label
        elif (label := int(frame.number("ReferencedSegmentNumber"))) in names:
            yield frame, label, stored >= least
        else:
            raise InputError(f"{file.path}: {frame.name} belongs to none of its segments")


def _spacing_mm(frame: Frame) -> float:
    return abs(frame.number("SpacingBetweenSlices")) or frame.number("SliceThickness")


def _planes(path: Path, heights_mm: Floats, spacings_mm: Floats) -> tuple[float, np.ndarray]:
    """Return the distance of even planes, and the height that each takes, or −1 for none.

    They begin and end with an empty plane, so that even a single frame makes a volume.
    """
    if not (spacings_mm > 0).all():
        raise InputError(f"{path}: it states neither its slices' spacing nor their thickness")
    gaps_mm = np.diff(heights_mm)
    is_open = gaps_mm > _ADJOINING * (spacings_mm[:-1] + spacings_mm[1:]) / 2
    if "1" * _STRIPES in "".join(map(str, is_open.astype(int))):
        SEGMENTATION_GAPS.warn(
            f"{path}: its frames lie up to {gaps_mm.max():.3g} mm apart, but it states slices of "
            f"{spacings_mm.min():.3g} mm. The space between them belongs to no region; check the "
            "regions in the report's figure"
        )
    step_mm = spacings_mm.min()
    if not is_open.all():
        closed_mm = gaps_mm[~is_open]
        step_mm = closed_mm[closed_mm < _ADJOINING * closed_mm.min()].mean()
    steps = round(heights_mm[-1] / step_mm)
    check_shape(path, (steps + 3, 1, 1), is_placed=True)
    step_mm = heights_mm[-1] / steps if steps else step_mm
    wanted_mm = step_mm * np.arange(-1, steps + 2)
    nearest = np.searchsorted(heights_mm[:-1] + gaps_mm / 2, wanted_mm)
    # A plane between adjoining frames is always filled, and any other only by a frame on it.
    is_between = np.r_[False, ~is_open, False][np.searchsorted(heights_mm, wanted_mm)]
    is_filled = is_between | (np.abs(wanted_mm - heights_mm[nearest]) <= step_mm / 2)
    return step_mm, np.where(is_filled, nearest, -1)
