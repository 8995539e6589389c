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
    """One shape of a phantom.

    A shape paints the values that it states over the earlier shapes, and leaves the other values as
    they were. A pixel belongs to a shape if its centre does.

    Parameters
    ----------
    kind : {"disc", "ellipse", "rectangle", "sphere", "ellipsoid", "cylinder", "box"}
        The form. The first three are for a 2D grid, and the others for a volume. A cylinder stands
        along z.
    centre_mm : tuple of float, in mm
        The centre, as x and y, or as x, y and z.
    radius_mm : float or None, in mm
        The radius of a disc, a sphere or a round cylinder.
    semi_axes_mm : tuple of float or None, in mm
        Half the size along x, y and perhaps z, for all other shapes.
    region : str or None
        The name of the region that the shape's pixels join. Metrics are given for each region.
    activity : float or None
        The activity of each pixel, in any unit. Only the ratios between pixels matter.
    rate_per_ns : float or None, in 1/ns
        The annihilation rate of o-Ps. Give either this or `lifetime_ns`.
    rate_slope_per_ns_mm : tuple of float, in 1/(ns·mm)
        The change of the rate for each mm from the centre, along each axis.
    ops_intensity : float or None
        The fraction of the positrons that form o-Ps. Where no shape states it, the acquisition's
        populations do.
    randoms_level : float or None
        The relative number of random prompt gammas per true event. It is 1 where no shape states
        it.
    randoms_slope_per_mm : tuple of float, in 1/mm
        The change of `randoms_level` for each mm from the centre, along each axis.
    attenuation_per_mm : float or None, in 1/mm
        The linear attenuation coefficient at 511 keV. Water has 0.0096.
    length_mm : float or None, in mm
        The length of a cylinder.
    folds : int
        Wrinkles the outline, like that of a cortex. A higher number gives more folds, and 0 gives
        none.
    fold_depth : float
        The depth of the folds. The deepest cut into the shape by up to twice this fraction of its
        radius.
    lifetime_ns : float or None, in ns
        The lifetime of o-Ps, which is 1 over its rate.
    activity_texture : float
        Lets the activity vary smoothly and at random. It is the SD of the logarithm, so 0.1 is
        about 10%. Each replicate draws a new texture.
    lifetime_texture : float
        The SD of the logarithm of the lifetime, for a texture like that of the activity.
    intensity_texture : float
        The SD of the logarithm of the o-Ps intensity, for a texture like that of the activity.
    texture_mm : float, in mm
        The FWHM of the spots of the textures.
    edge_mm : float, in mm
        The FWHM by which the activity, the rate and the o-Ps intensity are blurred at the outline.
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
    """Paint shapes onto a grid, in their order.

    Parameters
    ----------
    shapes : sequence of Shape
        The shapes. Later ones cover earlier ones.
    grid : Grid
        The grid of the phantom's images.
    oversampling : int
        Paint on this many pixels along each side of one pixel of the grid. A simulation then scans
        that finer truth.
    seed, replicate : int
        They decide any textures.

    Returns
    -------
    Phantom
        Its images have the shape of the grid.

    Examples
    --------
    >>> from pli_experiments.model.grid import Grid
    >>> from pli_experiments.model.shapes import Shape
    >>> body = Shape("disc", radius_mm=50, region="body", activity=1, lifetime_ns=2)
    >>> spot = Shape("disc", (20, 0), 10, region="spot", lifetime_ns=4)
    >>> phantom = draw([body, spot], Grid())
    >>> float(phantom.rate_per_ns[phantom.regions["spot"]].mean())
    0.25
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
