"""Hold a user's image, and check its values."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from pli_experiments import limits
from pli_experiments.arrays import Floats, Integers
from pli_experiments.diagnostics.reading_images import EMPTY_REGION, LOW_ATTENUATION
from pli_experiments.errors import InputError
from pli_experiments.files.images.positions import Position
from pli_experiments.model.grid import Grid

_MOST_REGIONS = 255
_MOST_LISTED = 6
_DENSER_THAN_BONE_PER_MM, _LIGHTER_THAN_LUNG_PER_MM = 0.04, 0.002


@dataclass(frozen=True)
class Notes:
    """What a file says of its image, beside the pixels and their place."""

    names: Mapping[int, str] = field(default_factory=dict)  # of a segmentation's labels
    position: Position | None = None
    kvp: float | None = None
    content: str | None = None  # in words, if the file says that it is no CT in Hounsfield units


@dataclass(frozen=True, eq=False)
class Image:
    """An image without a place, as `[row, column]` or `[slice, row, column]`."""

    path: Path
    values: Floats
    notes: Notes = field(default_factory=Notes, kw_only=True)

    def on(self, grid: Grid, smooth: bool = False) -> Floats:
        """Return the values on this grid. NaN, which marks the outside, becomes 0.

        An image that has to be resampled is interpolated if `smooth`, and else keeps its values.
        """
        if np.fmin.reduce(self.values, None) < 0 or np.fmax.reduce(self.values, None) == np.inf:
            self.refuse(np.isinf(self.values) | (self.values < 0), "finite and not negative")
        return self._resampled(grid, smooth)

    def labels(self) -> Floats:
        """Return the labels that occur, in ascending order and without 0."""
        found = np.unique(np.concatenate([np.unique(plane) for plane in self.values]))
        if (np.nan_to_num(found) % 1).any():
            self.refuse(np.nan_to_num(self.values) % 1 != 0, "a whole number, as a region's label")
        return found[found > 0].astype(float)

    def labels_on(self, grid: Grid, names: tuple[str, ...]) -> tuple[Integers, tuple[str, ...]]:
        """Return the labels on the grid, renumbered from 1, and their names.

        Label 0 is no region. The given `names` replace those that the file has.
        """
        values, used = self.on(grid), self.labels()
        if not 0 < len(used) <= _MOST_REGIONS:
            raise InputError(f"{self.path}: {len(used)} regions; 1 to {_MOST_REGIONS} are possible")
        own = self.notes.names
        if empty := [name for label, name in own.items() if label not in used]:
            EMPTY_REGION.warn(
                f"{self.path}: {len(empty)} region(s) have no voxel, and are left out: "
                f"{listed(empty)}"
            )
        named = names or tuple(own.get(int(label), f"region_{int(label)}") for label in used)
        shown = np.array([own.get(int(label), f"{label:g}") for label in used])
        if not len(used) == len(named) == len(set(named)):
            labels = ", ".join(shown)
            raise InputError(f"{self.path}: region_names should give one name to each of {labels}")
        is_kept = np.isin(used, values)
        if not is_kept.all():
            gone = listed(shown[~is_kept].tolist())
            message = (
                f"{self.path}: the region {gone} covers no pixel of the grid; it lies off the "
                "grid, or is smaller than grid.pixel_mm"
            )
            if not is_kept.any():
                raise InputError(message)
            EMPTY_REGION.warn(f"{message}, and is left out")
        kept = tuple(name for name, keep in zip(named, is_kept, strict=True) if keep)
        return np.searchsorted(used[is_kept], values, side="right").astype(np.int32), kept

    def attenuation_on(self, grid: Grid, is_per_cm: bool) -> Floats:
        """Return the image on the grid as an attenuation in 1/mm, and check its unit."""
        if np.fmin.reduce(self.values, None) < -100:
            raise InputError(f"{self.path}: it seems to be in Hounsfield units; give it as ct_file")
        if not (per_mm := self.on(grid, smooth=True) / (10 if is_per_cm else 1)).any():
            return per_mm
        if (usual := np.average(per_mm, weights=per_mm)) < _LIGHTER_THAN_LUNG_PER_MM:
            remedy = (
                "if it is in 1/mm, leave out attenuation_per_cm" if is_per_cm else "check its unit"
            )
            LOW_ATTENUATION.warn(
                f"{self.path}: its attenuation is about {usual:.2g} /mm, which is less than any "
                f"tissue's, and water's is 0.0096; {remedy}"
            )
        if usual > _DENSER_THAN_BONE_PER_MM:
            remedy = "if it is in 1/cm, give attenuation_per_cm=true"
            raise InputError(
                f"{self.path}: its attenuation is about {usual:.3g} /mm, and water's is 0.0096 at "
                f"511 keV; {'check its unit' if is_per_cm else remedy}"
            )
        return per_mm

    def refuse(self, wrong: np.ndarray, right: str) -> None:
        """Name the first pixel at which the mask `wrong` is set, and say what would be `right`."""
        if wrong.any():
            at = np.argwhere(wrong)[0]
            axes = zip(("slice", "row", "column")[-len(at) :], at + 1, strict=True)
            raise InputError(
                f"{self.path}: the pixel in {', '.join(f'{axis} {n}' for axis, n in axes)} is "
                f"{self.values[tuple(at)]:g} and should be {right}"
            )

    def _resampled(self, grid: Grid, smooth: bool) -> Floats:
        if (values := np.nan_to_num(self.values)).shape != grid.shape:
            raise InputError(
                f"{self.path}: its shape is {list(values.shape)}, but grid.shape is "
                f"{list(grid.shape)}; an array or a table does not say where it lies, so it cannot "
                "be resampled as a NIfTI image can"
            )
        return values


def listed(names: Sequence[str]) -> str:
    """Join the first few names for a message, and count the others."""
    more = len(names) - _MOST_LISTED
    return ", ".join(names[:_MOST_LISTED]) + (f" and {more} more" if more > 0 else "")


def check_shape(path: Path, shape: tuple[int, ...], is_placed: bool = False) -> None:
    """Refuse an image that is too large. One that `is_placed` may be larger than any grid."""
    side, voxels = limits.IMAGE_SIDE if is_placed else limits.GRID_SIDE, limits.VOXELS
    voxels = limits.IMAGE_VOXELS if is_placed else voxels
    is_sized = len(shape) in (2, 3) and 0 < min(shape) <= max(shape) <= side
    if not is_sized or np.prod(shape, dtype=float) > voxels:
        raise InputError(
            f"{path}: its shape is {list(shape)}; an image should be one transverse slice or a "
            f"volume, of at most {side} pixels per side and {voxels:,} in all"
        )
