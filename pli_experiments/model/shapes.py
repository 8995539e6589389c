"""Phantoms drawn from shapes. A pixel belongs to a shape if its centre does."""

from collections.abc import Sequence
from typing import Annotated, Literal

import numpy as np

from pli_experiments.arrays import Mask
from pli_experiments.errors import InputError
from pli_experiments.model.grid import Grid
from pli_experiments.model.phantom import Phantom
from pli_experiments.validation.conversion import settings
from pli_experiments.validation.fields import ANY_CASE, NonNegative, Positive, Real, Share

_ON_EDGE = 1e-9  # a centre exactly on the outline is inside, however it rounds


@settings
class Shape:
    """Paints what it states over earlier shapes, and leaves what it omits as it was.

    A disc has `radius_mm`; an ellipse or a rectangle has `semi_axes_mm` along x and y.
    The rate changes by `rate_slope_per_ns_mm` for each mm from the centre along x and y, and
    the relative level of the randoms likewise by `randoms_slope_per_mm`.
    """

    kind: Annotated[Literal["disc", "ellipse", "rectangle"], ANY_CASE]
    centre_mm: tuple[Real, Real] = (0.0, 0.0)
    radius_mm: Positive | None = None
    semi_axes_mm: tuple[Positive, Positive] | None = None
    region: str | None = None
    activity: NonNegative | None = None
    rate_per_ns: Positive | None = None
    rate_slope_per_ns_mm: tuple[Real, Real] = (0.0, 0.0)
    ops_intensity: Share | None = None
    randoms_level: NonNegative | None = None
    randoms_slope_per_mm: tuple[Real, Real] = (0.0, 0.0)

    def __post_init__(self) -> None:
        is_disc = self.kind == "disc"
        if (self.radius_mm is not None, self.semi_axes_mm is None) != (is_disc, is_disc):
            size = "radius_mm" if is_disc else "semi_axes_mm"
            raise ValueError(f"the size of a {self.kind} is given by {size} alone")
        if any(self.rate_slope_per_ns_mm) and self.rate_per_ns is None:
            raise ValueError("rate_slope_per_ns_mm needs rate_per_ns")
        if any(self.randoms_slope_per_mm) and self.randoms_level is None:
            raise ValueError("randoms_slope_per_mm needs randoms_level")

    @property
    def reach_mm(self) -> tuple[float, float]:
        return self.semi_axes_mm or (self.radius_mm or 0.0, self.radius_mm or 0.0)

    def mask(self, grid: Grid) -> Mask:
        u, v = (
            np.abs(position - centre) / reach
            for position, centre, reach in zip(
                grid.centres_mm(), self.centre_mm, self.reach_mm, strict=True
            )
        )
        distance = np.maximum(u, v) if self.kind == "rectangle" else np.hypot(u, v)
        return distance <= 1 + _ON_EDGE


def draw(shapes: Sequence[Shape], grid: Grid) -> Phantom:
    """Paint the shapes onto the grid in their order. The images have `grid.shape`."""
    images = {"activity": np.zeros(grid.shape), "rate_per_ns": np.zeros(grid.shape)}
    for name, elsewhere in {"ops_intensity": np.nan, "randoms_level": 1.0}.items():
        if any(getattr(shape, name) is not None for shape in shapes):
            images[name] = np.full(grid.shape, elsewhere)
    labels = np.zeros(grid.shape, np.int32)
    names = tuple(dict.fromkeys(shape.region for shape in shapes if shape.region))
    x_mm, y_mm = grid.centres_mm()
    for index, shape in enumerate(shapes):
        inside = _pixels_of(shape, grid, key=f"phantom.shapes.{index}")
        slopes = {
            "rate_per_ns": shape.rate_slope_per_ns_mm,
            "randoms_level": shape.randoms_slope_per_mm,
        }
        for name, image in images.items():
            if (value := getattr(shape, name)) is not None:
                (x0, y0), (slope_x, slope_y) = shape.centre_mm, slopes.get(name, (0, 0))
                image[inside] = value + (slope_x * (x_mm - x0) + slope_y * (y_mm - y0))[inside]
        if shape.region:
            labels[inside] = names.index(shape.region) + 1
    images["rate_per_ns"][images["activity"] == 0] = 0
    return Phantom(grid, labels=labels, region_names=names, **images)


def _pixels_of(shape: Shape, grid: Grid, key: str) -> Mask:
    reach_mm = np.abs(shape.centre_mm) + shape.reach_mm
    if (reach_mm >= np.add(grid.half_size_mm, grid.pixel_mm / 2)).any():
        width_mm, height_mm = (2 * half for half in grid.half_size_mm)
        raise InputError(
            f"{key}: it lies outside the grid of {width_mm:g} × {height_mm:g} mm; move it, "
            "or enlarge grid.shape or grid.pixel_mm"
        )
    inside = shape.mask(grid)
    if not inside.any():
        raise InputError(f"{key}: it covers no pixel's centre; enlarge it or lower grid.pixel_mm")
    return inside
