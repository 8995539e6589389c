"""A user's image, and the checks of its values."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pli_experiments import limits
from pli_experiments.arrays import Floats, Integers
from pli_experiments.errors import InputError
from pli_experiments.model.grid import Grid

_MOST_REGIONS = 255
_DENSER_THAN_BONE_PER_MM = 0.04


@dataclass(frozen=True, eq=False)
class Image:
    """`[row, column]` or `[slice, row, column]`, as on a grid. It states only its shape."""

    path: Path
    values: Floats

    def on(self, grid: Grid, smooth: bool = False) -> Floats:
        """The values on this grid. NaN, which marks the outside, becomes 0.

        An image that has to be resampled is interpolated if `smooth`, and else keeps its values.
        """
        self.refuse(np.isinf(self.values) | (self.values < 0), "finite and not negative")
        return self._resampled(np.nan_to_num(self.values), grid, smooth)

    def labels_on(self, grid: Grid, names: tuple[str, ...]) -> tuple[Integers, tuple[str, ...]]:
        """Labels renumbered from 1, and their names in that order. Label 0 is no region."""
        values, own = self.on(grid), np.nan_to_num(self.values)
        self.refuse(own != np.round(own), "a whole number, as a region's label")
        used = np.unique(own[own > 0])
        if not 0 < len(used) <= _MOST_REGIONS:
            raise InputError(f"{self.path}: {len(used)} regions; 1 to {_MOST_REGIONS} are possible")
        named = names or tuple(f"region_{int(label)}" for label in used)
        if not len(used) == len(named) == len(set(named)):
            labels = ", ".join(f"{label:g}" for label in used)
            raise InputError(f"{self.path}: region_names should give one name to each of {labels}")
        for label in np.setdiff1d(used, values):
            raise InputError(
                f"{self.path}: the region {label:g} covers no pixel of the grid; it lies off the "
                "grid, or is smaller than grid.pixel_mm"
            )
        return np.searchsorted(used, values, side="right").astype(np.int32), named

    def attenuation_on(self, grid: Grid, is_per_cm: bool) -> Floats:
        """In 1/mm."""
        per_mm = self.on(grid, smooth=True) / (10 if is_per_cm else 1)
        if (
            per_mm.any()
            and (usual := np.average(per_mm, weights=per_mm)) > _DENSER_THAN_BONE_PER_MM
        ):
            raise InputError(
                f"{self.path}: its attenuation is about {usual:.3g} /mm, and water's is 0.0096 at "
                "511 keV; if it is in 1/cm, give attenuation_per_cm=true"
            )
        return per_mm

    def refuse(self, wrong: np.ndarray, right: str) -> None:
        """`wrong` has the shape of the image's own values."""
        if wrong.any():
            at = np.argwhere(wrong)[0]
            axes = zip(("slice", "row", "column")[-len(at) :], at + 1, strict=True)
            raise InputError(
                f"{self.path}: the pixel in {', '.join(f'{axis} {n}' for axis, n in axes)} is "
                f"{self.values[tuple(at)]:g} and should be {right}"
            )

    def _resampled(self, values: Floats, grid: Grid, smooth: bool) -> Floats:
        if values.shape != grid.shape:
            raise InputError(
                f"{self.path}: its shape is {list(values.shape)}, but grid.shape is "
                f"{list(grid.shape)}; only a NIfTI image says where it lies, and can be resampled"
            )
        return values


def check_shape(path: Path, shape: tuple[int, ...]) -> None:
    is_sized = len(shape) in (2, 3) and 0 < min(shape) <= max(shape) <= limits.GRID_SIDE
    if not is_sized or np.prod(shape, dtype=float) > limits.VOXELS:
        raise InputError(
            f"{path}: its shape is {list(shape)}; an image should be one transverse slice or a "
            f"volume, of at most {limits.GRID_SIDE} pixels per side and {limits.VOXELS:,} in all"
        )
