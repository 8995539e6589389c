"""Define phantoms drawn from shapes. A pixel belongs to a shape if its centre does."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from pli_experiments.arrays import Floats, Mask
from pli_experiments.errors import InputError
from pli_experiments.model.grid import Grid, Point
from pli_experiments.model.oversampling import coarsened
from pli_experiments.model.phantom import Phantom
from pli_experiments.model.scanner import FWHM_PER_SIGMA
from pli_experiments.model.textures import random_field
from pli_experiments.validation.conversion import settings
from pli_experiments.validation.fields import (
    ANY_CASE,
    TWO_OR_THREE,
    Added,
    NonNegative,
    Positive,
    Share,
    Whole,
)

_ON_EDGE = 1e-9  # a centre exactly on the outline is inside, however it rounds
Kind = Literal["disc", "ellipse", "rectangle", "sphere", "ellipsoid", "cylinder", "box"]
_FLAT = ("disc", "ellipse", "rectangle")
_TEXTURES = {  # the key of each image's texture
    "activity": "activity_texture",
    "rate_per_ns": "lifetime_texture",
    "ops_intensity": "intensity_texture",
}
_TEXTURE_MM = 30.0
_TEXTURE_STREAM = 5  # of a replicate's random numbers; see config.ranges


@settings
class Shape:
    """A shape paints what it states over earlier shapes, and leaves what it omits as it was.

    A disc or a sphere has `radius_mm`. An ellipse, a rectangle, an ellipsoid or a box has
    `semi_axes_mm` along x, y and perhaps z. A cylinder stands along z, and has `length_mm` with
    either. `folds` wrinkle an outline, as a cortex is, by `fold_depth` of its size.

    o-Ps has either `lifetime_ns` or its inverse, `rate_per_ns`. The rate changes by
    `rate_slope_per_ns_mm` for each mm from the centre along each axis, and the relative level of
    the randoms likewise by `randoms_slope_per_mm`.

    `activity_texture`, `lifetime_texture` and `intensity_texture` let these values vary smoothly
    and at random. Each is the SD of the value's logarithm, so 0.1 is about 10%. `texture_mm` is the
    FWHM of the spots. `edge_mm` is the FWHM by which these three values are blurred at the outline.
    """

    kind: Annotated[Kind, ANY_CASE]
    centre_mm: Point = (0.0, 0.0)
    radius_mm: Positive | None = None
    semi_axes_mm: Annotated[tuple[Positive, ...], TWO_OR_THREE] | None = None
    region: str | None = None
    activity: NonNegative | None = None
    rate_per_ns: Positive | None = None
    rate_slope_per_ns_mm: Point = (0.0, 0.0)
    ops_intensity: Share | None = None
    randoms_level: NonNegative | None = None
    randoms_slope_per_mm: Point = (0.0, 0.0)
    attenuation_per_mm: Annotated[NonNegative, Field(le=0.5)] | None = None
    length_mm: Positive | None = None
    folds: Whole = 0
    fold_depth: Share = 0.08
    lifetime_ns: Positive | None = None
    activity_texture: Added[Share] = 0.0
    lifetime_texture: Added[Share] = 0.0
    intensity_texture: Added[Share] = 0.0
    texture_mm: Added[Positive] = _TEXTURE_MM
    edge_mm: Added[Annotated[NonNegative, Field(le=200)]] = 0.0

    def __post_init__(self) -> None:
        is_round = self.kind in ("disc", "sphere") or (
            self.kind == "cylinder" and not self.semi_axes_mm
        )
        if (self.radius_mm is not None, self.semi_axes_mm is None) != (is_round, is_round):
            size = "radius_mm" if is_round else "semi_axes_mm"
            raise ValueError(f"the size of a {self.kind} is given by {size} alone")
        if (self.length_mm is None) == (self.kind == "cylinder"):
            raise ValueError("length_mm is needed for a cylinder, and for nothing else")
        if len(self.reach_mm) != (2 if self.kind in _FLAT else 3):
            count = "three" if self.kind in ("ellipsoid", "box") else "two"
            raise ValueError(f"semi_axes_mm of a {self.kind} needs {count} numbers")
        if self.lifetime_ns and self.rate_per_ns:
            raise ValueError("give lifetime_ns or rate_per_ns, not both")
        if any(self.rate_slope_per_ns_mm) and not (self.lifetime_ns or self.rate_per_ns):
            raise ValueError("rate_slope_per_ns_mm needs rate_per_ns or lifetime_ns")
        if any(self.randoms_slope_per_mm) and self.randoms_level is None:
            raise ValueError("randoms_slope_per_mm needs randoms_level")

    @property
    def has_texture(self) -> bool:
        """Say whether each replicate draws the shape anew."""
        return any(getattr(self, key) for key in _TEXTURES.values())

    @property
    def reach_mm(self) -> tuple[float, ...]:
        """Return half its size along each axis."""
        across_mm = self.semi_axes_mm or (self.radius_mm or 0.0,) * (2 + (self.kind == "sphere"))
        return (*across_mm, self.length_mm / 2) if self.length_mm else across_mm

    def value_of(self, name: str) -> float | None:
        """Return what it paints into the phantom's image of this name, or None if nothing."""
        if name == "rate_per_ns" and self.lifetime_ns:
            return 1 / self.lifetime_ns
        return getattr(self, name)

    def offsets_mm(self, grid: Grid) -> list[Floats]:
        """Return every pixel's distance from the centre, as an image for each axis."""
        return [c - own for c, own in zip(grid.centres_mm(), (*self.centre_mm, 0.0), strict=False)]

    def mask(self, grid: Grid) -> Mask:
        """Mark the grid's pixels whose centres lie inside the shape."""
        u, v, *w = (
            each / reach for each, reach in zip(self.offsets_mm(grid), self.reach_mm, strict=True)
        )
        if self.kind in ("rectangle", "box"):
            distance = np.abs([u, v, *w]).max(axis=0)
        elif self.kind == "cylinder":
            distance = np.maximum(np.hypot(u, v), np.abs(w[0]))
        else:
            distance = np.linalg.norm([u, v, *w], axis=0)
        if self.folds:
            waves = [
                np.sin(self.folds * each / np.maximum(distance, _ON_EDGE) + n)
                for n, each in enumerate((u, v, *w))
            ]
            distance = distance / (1 - self.fold_depth * np.abs(np.mean(waves, axis=0)) * 2).clip(
                min=0.1
            )
        return distance <= 1 + _ON_EDGE


def draw(
    shapes: Sequence[Shape], grid: Grid, oversampling: int = 1, seed: int = 0, replicate: int = 0
) -> Phantom:
    """Paint the shapes onto the grid in their order. The images have `grid.shape`.

    With `oversampling`, the shapes are painted on that many pixels along each side of one of the
    grid's, and that finer truth is what a simulation scans. The `seed` and the `replicate` decide
    any textures.
    """
    painted = partial(_painted, shapes, grid, oversampling, seed, replicate)
    return painted() if oversampling == 1 else coarsened(painted, grid)


def _painted(
    shapes: Sequence[Shape], coarse: Grid, oversampling: int, seed: int, replicate: int
) -> Phantom:
    grid = coarse.subdivided(oversampling)
    images = {"activity": np.zeros(grid.shape), "rate_per_ns": np.zeros(grid.shape)}
    for name, elsewhere in {
        "ops_intensity": np.nan,
        "randoms_level": 1.0,
        "attenuation_per_mm": 0.0,
    }.items():
        if any(getattr(shape, name) is not None for shape in shapes):
            images[name] = np.full(grid.shape, elsewhere)
    labels = np.zeros(grid.shape, np.int32)
    names = tuple(dict.fromkeys(shape.region for shape in shapes if shape.region))
    for index, shape in enumerate(shapes):
        _check_place(shape, coarse, key := f"phantom.shapes.{index}")
        if not (inside := shape.mask(grid)).any():
            raise InputError(
                f"{key}: it covers no pixel's centre; enlarge it, lower grid.pixel_mm, or raise "
                "phantom.oversampling"
            )
        stream = np.random.SeedSequence(seed, spawn_key=(replicate, _TEXTURE_STREAM, index))
        _paint(shape, inside, grid, images, stream, key)
        if shape.region:
            labels[inside] = names.index(shape.region) + 1
    images["rate_per_ns"][images["activity"] == 0] = 0
    return Phantom(grid, labels=labels, region_names=names, make_fine=None, **images)


def _paint(
    shape: Shape,
    inside: Mask,
    grid: Grid,
    images: Mapping[str, Floats],
    stream: np.random.SeedSequence,
    key: str,
) -> None:
    slopes = {
        "rate_per_ns": shape.rate_slope_per_ns_mm,
        "randoms_level": shape.randoms_slope_per_mm,
    }
    streams = dict(zip(_TEXTURES, stream.spawn(len(_TEXTURES)), strict=True))
    was_active, cover = images["activity"] > 0, _cover(shape, inside, grid)
    if shape.intensity_texture and shape.ops_intensity is None:
        beneath = images.get("ops_intensity")
        if beneath is None or np.isnan(beneath[inside & was_active]).any():
            raise InputError(f"{key}.intensity_texture: it needs an ops_intensity")
    for name, image in images.items():
        value = shape.value_of(name)
        texture = getattr(shape, _TEXTURES[name]) if name in _TEXTURES else 0.0
        if value is None and not texture:
            continue
        ramps = zip(slopes.get(name, ()), shape.offsets_mm(grid), strict=False)
        own = image if value is None else value + sum(slope * each for slope, each in ramps)
        if texture:
            sigma_mm = shape.texture_mm / FWHM_PER_SIGMA
            own = own * np.exp(texture * random_field(grid, sigma_mm, streams[name]))
            own = own.clip(max=1) if name == "ops_intensity" else own
        painted = np.where(inside, own, image)
        if shape.edge_mm and name in _TEXTURES:
            blended = image + cover * (own - image)
            # Beside the air only the activity fades, and nothing spreads into the air.
            is_blended = was_active & np.isfinite(blended) | inside & (name == "activity")
            painted = np.where(is_blended, blended, painted)
        image[...] = painted


def _cover(shape: Shape, inside: Mask, grid: Grid) -> Floats | Mask:
    """Return how much of each pixel's value comes from the shape."""
    if not shape.edge_mm:
        return inside
    from scipy.ndimage import gaussian_filter  # slow to import, and few phantoms need it

    sigmas = shape.edge_mm / FWHM_PER_SIGMA / np.array(grid.spacing_mm)
    return gaussian_filter(inside.astype(float), sigmas, mode="nearest").round(9)


def _check_place(shape: Shape, grid: Grid, key: str) -> None:
    if (axes := len(shape.reach_mm)) != len(grid.shape):
        raise InputError(
            f"{key}: a {shape.kind} needs a grid.shape of {'two' if axes == 2 else 'three'} numbers"
        )
    reach_mm = np.abs((*shape.centre_mm, 0.0)[:axes] - grid.middle_mm[:axes]) + shape.reach_mm
    if (reach_mm >= grid.half_size_mm + np.abs(grid.steps_mm[:axes]) / 2).any():
        size_mm = " × ".join(f"{2 * half:g}" for half in grid.half_size_mm)
        raise InputError(
            f"{key}: it lies outside the grid of {size_mm} mm; move it, or enlarge grid.shape or "
            "grid.pixel_mm"
        )
