"""Find the whole body, on the grid and beyond it, and the air around it."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from pli_experiments.arrays import Floats, Integers, Mask
from pli_experiments.files.images.nifti import PlacedImage
from pli_experiments.model.crystals import Crystals, Detectors
from pli_experiments.model.grid import Grid
from pli_experiments.model.materials import WATER_PER_MM

_CELL_MM, _CELLS_PER_RADIUS = 20.0, 20  # scatter changes little within a cell
_MARGIN_CELLS = 6  # around the body, in which the background is compared with the events
_CLEAR_SIGMAS = 2.5  # of the TOF; so far outside, under 1% of the body's own density is left
_EDGE = 0.4  # of the body's usual density; the TOF's blur leaves half at its edge
_FAR_OUT, _RING = (0.55, 0.85), 0.15  # of the wall's radius; only arms and shoulders reach there
_FLOOR_NOISE = 1.0  # times the root of a smoothed count, which makes five SDs of its noise
_SPECK = 0.002  # of the body's events; a smaller island is taken for noise
_AT_THE_EDGE, _FEWEST_AT_THE_EDGE = 3e-4, 50  # as a share and a number; a tail has about five
_TISSUE_PER_MM = 0.002  # lung has more, and air far less
_QUADRA = 417.0, 530.0  # the radius and half the length in mm that points are taken to come from
BANDS = 4  # into which the air is divided by its distance from the body


class Wall(NamedTuple):
    """The scanner is taken for a cylinder around z. No pair spans more than `longest_axial_mm`."""

    radius_mm: float
    low_mm: float
    high_mm: float
    longest_axial_mm: float
    tof_sigma_mm: float

    @staticmethod
    def of(scanner: Detectors, middle_mm: float) -> "Wall":
        """Return the wall of a scanner, or without crystals a long one around this z."""
        if not isinstance(scanner, Crystals):
            ends_mm = middle_mm - _QUADRA[1], middle_mm + _QUADRA[1]
            return Wall(_QUADRA[0], *ends_mm, scanner.longest_axial_mm, scanner.tof_sigma_mm)
        x_mm, y_mm, z_mm = scanner.centres_mm.T
        size_mm = float(np.median(np.hypot(x_mm, y_mm))), float(z_mm.min()), float(z_mm.max())
        return Wall(*size_mm, scanner.declared.longest_axial_mm, scanner.tof_sigma_mm)


@dataclass(frozen=True, eq=False)
class Body:
    """The body, on a `grid` that holds it with a margin. A *cell* is 2 × 2 × 2 voxels.

    Attributes:
        active: The voxels where the events are dense.
        inside: Those, and the voxels that the map shows as tissue.
        per_mm: The attenuation at 511 keV. Where there is no map, the active voxels are water.
        band: For the air beside the body, its distance as 0 to `BANDS` − 1, and elsewhere −1.
        has_map: Whether a map covers most of the body.
        is_cropped: Whether the events were cut off so near the body that no air is left.
    """

    wall: Wall
    grid: Grid
    active: Mask
    inside: Mask
    per_mm: Floats
    band: Integers
    has_map: bool
    is_cropped: bool

    @cached_property
    def cells(self) -> Grid:
        """Return the grid of the cells."""
        shape = tuple(side // 2 for side in self.grid.shape)
        return Grid(shape, 2 * self.grid.pixel_mm, None, self.grid.centre_mm)

    def by_cell(self, image: np.ndarray) -> np.ndarray:
        """Return an image's values as `[cell, 8]`."""
        slices, rows, columns = self.cells.shape
        blocks = image.reshape(slices, 2, rows, 2, columns, 2)
        return blocks.transpose(0, 2, 4, 1, 3, 5).reshape(-1, 8)


def find_body(
    wall: Wall, points_mm: Floats, attenuation: PlacedImage | None, fov_mm: float | None
) -> Body | None:
    """Outline the body from a sample of TOF points `[(x, y, z), point]`, and from its map.

    Returns None if no point lies inside the wall.
    """
    cell_mm = min(_CELL_MM, wall.radius_mm / _CELLS_PER_RADIUS)
    across = 2 * int(wall.radius_mm / cell_mm)
    shape = (2 * int((wall.high_mm - wall.low_mm) / cell_mm) + 2, 2 * across, 2 * across)
    bore = Grid(shape, cell_mm / 2, None, (0, 0, (wall.low_mm + wall.high_mm) / 2))
    index = bore.index_at(points_mm)
    if not (counts := np.bincount(index[index >= 0], minlength=bore.size).reshape(shape)).any():
        return None
    active = _active(wall, bore, counts, points_mm)
    mapped = np.full(shape, np.nan) if attenuation is None else attenuation.where_known(bore)
    inside = _filled(active | (mapped > _TISSUE_PER_MM))
    per_mm = np.where(np.isnan(mapped), WATER_PER_MM * active, mapped)

    # Cells are whole, and the margin is cut where the bore ends.
    spans = (np.flatnonzero(inside.any(axis=axes)) // 2 for axes in ((1, 2), (0, 2), (0, 1)))
    box = tuple(
        slice(2 * max(span[0] - _MARGIN_CELLS, 0), min(2 * (span[-1] + 1 + _MARGIN_CELLS), side))
        for span, side in zip(spans, shape, strict=True)
    )
    middle_mm = tuple(float(each[box].mean()) for each in bore.centres_mm())
    grid = Grid(inside[box].shape, bore.pixel_mm, None, middle_mm)
    band = _bands(wall, grid, inside[box], active[box], points_mm, fov_mm)
    has_map = bool(np.isfinite(mapped[active]).mean() > 0.5)
    is_cropped = bool((band < 0).all()) and _ends_abruptly(points_mm, bore.pixel_mm / 2)
    return Body(wall, grid, active[box], inside[box], per_mm[box], band, has_map, is_cropped)


def _ends_abruptly(points_mm: Floats, within_mm: float) -> bool:
    """Say whether many points lie at the very edge of a cylinder or a box, as in no blur's tail."""
    x_mm, y_mm, _ = points_mm
    sides_mm = np.hypot(x_mm, y_mm), x_mm, -x_mm, y_mm, -y_mm
    most = max(np.count_nonzero(each > each.max() - within_mm) for each in sides_mm)
    return bool(most > max(_AT_THE_EDGE * len(x_mm), _FEWEST_AT_THE_EDGE))


def _active(wall: Wall, bore: Grid, counts: Integers, points_mm: Floats) -> Mask:
    """Outline the body against the level far out in the bore, and again against that beside it."""
    radius = np.hypot(*bore.centres_mm()[:2])[0] / wall.radius_mm
    widest = min(np.hypot(*points_mm[:2]).max() / wall.radius_mm, _FAR_OUT[1])
    active = _outline(counts, (radius > max(widest - _RING, _FAR_OUT[0])) & (radius < widest))
    away_mm = ndimage.distance_transform_edt(~active.any(axis=0), bore.pixel_mm)
    beside = np.abs(away_mm - 2 * _CLEAR_SIGMAS * wall.tof_sigma_mm) < 2 * bore.pixel_mm
    return _outline(counts, beside) if (beside := beside & (radius < widest)).any() else active


def _outline(counts: Integers, air: Mask) -> Mask:
    """Mark where the points are dense, allowing for the scanner's sensitivity along its axis.

    Random pairs fill the bore, and may outnumber the body's events. Their level is that in the
    `air`, which marks pixels of a slice.
    """
    along = (1 - np.abs(np.linspace(-1, 1, len(counts)))).clip(min=0.2)
    density = ndimage.gaussian_filter(counts.astype(np.float32), 0.8)
    if air.any():
        floor = np.median(density[:, air], axis=1)[:, None, None]
        above = (density - floor) * (density - floor > _FLOOR_NOISE * np.sqrt(floor))
        density = above if above[counts > 0].any() else density
    events = density * (counts > 0)
    density /= along[:, None, None]
    # Most events may come from hot organs, so the level starts among the fainter ones, and then
    # follows the volume.
    filled = events > 0
    level = np.quantile(density[filled], 0.4, weights=events[filled], method="inverted_cdf")
    for _ in range(5):
        level = np.median(density[density > _EDGE * level])
    # The TOF's blur makes any source some voxels wide, so a thinner fringe is noise.
    is_dense = ndimage.binary_opening(above := density > _EDGE * level)
    islands, _ = ndimage.label(is_dense := is_dense if is_dense.any() else above)
    totals = np.bincount(islands.ravel(), (events * is_dense).ravel())
    return _filled((totals > _SPECK * totals.sum())[islands])


def _filled(mask: Mask) -> Mask:
    """Fill the holes of each slice, such as lungs and cold organs."""
    in_slice = ndimage.generate_binary_structure(2, 1)[None]
    pieces, _ = ndimage.label(~mask, np.pad(in_slice, ((1, 1), (0, 0), (0, 0))))
    return ~np.isin(pieces, pieces[:, 0, 0]) | mask


def _bands(
    wall: Wall, grid: Grid, inside: Mask, active: Mask, points_mm: Floats, fov_mm: float | None
) -> Integers:
    """Divide the air beside the body, where events were recorded, by its distance.

    The air beyond the body's ends is left out, since a faint part of the body may lie there.
    """
    away_mm = ndimage.distance_transform_edt(~inside.any(axis=0), grid.pixel_mm)
    clear_mm, step_mm = _CLEAR_SIGMAS * wall.tof_sigma_mm, 2 * grid.pixel_mm
    band = np.floor((away_mm - clear_mm) / step_mm).astype(np.int8)
    x_mm, y_mm, _ = (each[0] for each in grid.centres_mm())
    few_mm = points_mm[:2, :: points_mm.shape[1] // 200_000 + 1]
    widest_mm = min(np.hypot(*few_mm).max(), (fov_mm or np.inf) / 2, 0.8 * wall.radius_mm)
    is_recorded = np.hypot(x_mm, y_mm) < widest_mm - step_mm / 2
    for own_mm, seen_mm in zip((x_mm, y_mm), few_mm, strict=True):
        is_recorded &= (own_mm > seen_mm.min() + step_mm / 2) & (
            own_mm < seen_mm.max() - step_mm / 2
        )
    band = np.where(is_recorded & (band >= 0) & (band < BANDS), band, -1)
    return np.where(active.any(axis=(1, 2), keepdims=True), band, -1).astype(np.int8)
