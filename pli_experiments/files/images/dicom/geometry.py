"""Check that DICOM frames form one stack, and lay evenly spaced planes through it."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pli_experiments.arrays import Floats
from pli_experiments.errors import InputError
from pli_experiments.files.images.dicom.headers import Frame
from pli_experiments.files.images.placement import LPS_TO_RAS

SAME_PLACE_MM = 0.01
_ROUNDING_MM = 0.11  # some scanners write positions to a tenth of a mm
_EVEN = 0.02  # of the distance between slices
_ALIKE = 1e-3  # in a direction's cosines, and relative in a pixel's size
_FINEST = 0.25  # of the mean distance between uneven slices


@dataclass(frozen=True, eq=False)
class Stack:
    """Parallel frames in their order, at `heights_mm` above the first frame.

    Their corners lie on a line, which moves by `climb` for each mm of height. If the gantry was
    tilted, that line is not at right angles to the frames.
    """

    frames: Sequence[Frame]
    heights_mm: Floats
    climb: Floats

    def affine(self, first_mm: float, step_mm: float) -> Floats:
        """Return the matrix from (column, row, plane) to RAS, for planes from this height on."""
        frame, affine = self.frames[0], np.eye(4)
        corner_mm = frame.corner_mm + first_mm * self.climb
        affine[:3] = np.c_[frame.directions.T * frame.pixel_mm, step_mm * self.climb, corner_mm]
        return LPS_TO_RAS @ affine


def stacked(path: Path, frames: Sequence[Frame]) -> Stack:
    """Sort the frames, and refuse them if they differ in more than their height."""
    first = frames[0]
    if not np.isclose(np.linalg.norm(first.normal), 1, atol=0.05) or not first.pixel_mm.all():
        raise InputError(f"{path}: {first.name} gives its pixels no size, or no direction")
    for frame in frames:
        if difference := _difference(first, frame):
            raise _mixed(path, f"{first.name} and {frame.name} have {difference}")
    normal = first.normal / np.linalg.norm(first.normal)
    frames = sorted(frames, key=lambda frame: frame.corner_mm @ normal)
    offsets_mm = np.array([frame.corner_mm for frame in frames]) - frames[0].corner_mm
    heights_mm = offsets_mm @ normal
    climb = offsets_mm[-1] / heights_mm[-1] if heights_mm[-1] > SAME_PLACE_MM else normal
    aside_mm = np.linalg.norm(offsets_mm - np.outer(heights_mm, climb), axis=1)
    if aside_mm.max() > max(2 * _ROUNDING_MM, first.pixel_mm.min() / 2):
        name = frames[int(aside_mm.argmax())].name
        raise _mixed(path, f"{name} lies {aside_mm.max():.3g} mm to the side of the other slices")
    return Stack(frames, heights_mm, climb)


def is_even(heights_mm: Floats) -> bool:
    """Say whether these heights are evenly spaced, but for their rounding."""
    gaps_mm, even_mm = np.diff(heights_mm), np.linspace(0, heights_mm[-1], len(heights_mm))
    if np.abs(gaps_mm - gaps_mm.mean()).max() < _EVEN * gaps_mm.mean():
        return True
    return bool(np.abs(heights_mm - even_mm).max() < min(_ROUNDING_MM, gaps_mm.mean() / 4))


def finest_step_mm(heights_mm: Floats) -> float:
    """Return the distance of the closest slices. One odd pair must not multiply the planes."""
    gaps_mm = np.diff(heights_mm)
    return float(max(np.quantile(gaps_mm, 0.1, method="lower"), _FINEST * gaps_mm.mean()))


def _difference(first: Frame, other: Frame) -> str:
    if np.abs(other.directions - first.directions).max() > _ALIKE:
        return "different orientations"
    if other.shape != first.shape:
        return "{} × {} and {} × {} pixels".format(*first.shape, *other.shape)
    if np.abs(other.pixel_mm / first.pixel_mm - 1).max() > _ALIKE:
        return "pixels of {:g} × {:g} and {:g} × {:g} mm".format(*first.pixel_mm, *other.pixel_mm)
    return ""


def _mixed(path: Path, cause: str) -> InputError:
    return InputError(
        f"{path}: it mixes geometries, since {cause}; give slices that were reconstructed together"
    )
