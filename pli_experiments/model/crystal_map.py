"""Say which crystal a photon reaches, from a map of the scanner's wall over angle and z.

Only the crystals' centres are known. Each is taken to reach half a pitch to every side, and what
lies beyond that is a gap. The wall must surround the z axis, as a barrel or a dome does.
"""

import math
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import scipy  # loads scipy.spatial, which is slow, only when that is used

from pli_experiments.arrays import Floats, Integers
from pli_experiments.compiled import bare_kernel
from pli_experiments.model.crystals import Crystals

_FINE = 64  # cells per pitch of the maps along one axis
_MOST_CELLS = 3_000_000  # of the map of a scanner whose rings are not all alike
_TOUCHING = 1.15  # pitches, up to which neighbours have no gap between them
_SAME_MM = 0.1  # radii that differ by less are one
_MAPS: WeakKeyDictionary[Crystals, "CrystalMap"] = WeakKeyDictionary()


class CrystalMap(NamedTuple):
    """A map from a place on the detector surface to the crystal there.

    `columns` and `rows` lead from even cells of angle and of z into the two tables. An entry n < 0
    is a gap beside entry −1 − n. That holds for `crystals` too. A wall that `is_round` has one
    radius, and one that `is_even` one efficiency, which spares two look-ups.
    """

    columns: Integers
    rows: Integers
    lowest_mm: float
    rows_per_mm: float
    crystals: Integers
    radii_mm: Floats
    efficiency: Floats
    module: Integers
    module_pairs: Floats
    is_planar: bool
    narrowest_mm: float
    is_round: bool
    is_even: bool


def crystal_map(crystals: Crystals) -> CrystalMap:
    """Return the map of these crystals, which is built once."""
    if crystals not in _MAPS:
        _MAPS[crystals] = _build(crystals)
    return _MAPS[crystals]


def _build(crystals: Crystals) -> CrystalMap:
    x_mm, y_mm, z_mm = crystals.centres_mm.T
    angle, radius_mm = np.arctan2(y_mm, x_mm), np.hypot(x_mm, y_mm)
    places, column = np.unique((x_mm + 1j * y_mm).round(2), return_inverse=True)
    heights_mm, row = np.unique(z_mm.round(2), return_inverse=True)
    angles = np.sort(np.angle(places))
    is_one_layer = np.percentile(np.diff(angles), 25) > 0.5 * np.median(np.diff(angles))
    table: Integers
    if is_one_layer and len(places) * len(heights_mm) <= 2 * len(z_mm):  # equal rings
        column = np.argsort(np.argsort(np.angle(places)))[column]
        table = np.full((len(heights_mm), len(places)), -1, np.int32)
        table[row, column] = np.arange(len(z_mm))
        radii_mm = np.zeros(table.shape, np.float32)
        radii_mm[:, column] = radius_mm
        columns = _along_one_axis(angles, -np.pi, np.pi, is_circle=True)
        half_mm = np.median(np.diff(heights_mm)) / 2 if len(heights_mm) > 1 else 1.0
        ends_mm = heights_mm[0] - half_mm, heights_mm[-1] + half_mm
        rows = _along_one_axis(heights_mm, *ends_mm, is_circle=False)
    else:
        table, radii_mm, ends_mm = _over_the_wall(crystals, angle, radius_mm)
        rows, columns = map(np.arange, table.shape)
    rows_per_mm = len(rows) / float(ends_mm[1] - ends_mm[0])
    efficiency = crystals.efficiency.astype(np.float32)
    return CrystalMap(
        columns.astype(np.int32),
        rows.astype(np.int32),
        float(ends_mm[0]),
        rows_per_mm,
        table,
        radii_mm,
        efficiency,
        crystals.module,
        crystals.module_pairs,
        crystals.is_planar,
        float(radius_mm.min()),
        bool(np.ptp(radii_mm) < _SAME_MM),
        bool(efficiency.min() == 1),
    )


def _along_one_axis(centres: Floats, low: float, high: float, is_circle: bool) -> Integers:
    """Return the nearest of the ascending centres, for even cells from low to high."""
    if len(centres) == 1:
        return np.zeros(1, np.int32)
    pitch, count = float(np.median(np.diff(centres))), len(centres)
    cells = min(round(_FINE * (high - low) / pitch), 1 << 18)
    points = low + (np.arange(cells) + 0.5) * (high - low) / cells
    beyond = (centres[-1] - (high - low), centres[0] + high - low) if is_circle else (-1e9, 1e9)
    padded = np.r_[beyond[0], centres, beyond[1]]
    above = np.searchsorted(padded, points)
    nearest = above - (points - padded[above - 1] < padded[above] - points)
    is_gap = (np.diff(padded)[above - 1] > _TOUCHING * pitch) & (
        np.abs(points - padded[nearest]) > pitch / 2
    )
    index = (nearest - 1) % count
    return np.where(is_gap, -1 - index, index).astype(np.int32)


def _over_the_wall(
    crystals: Crystals, angle: Floats, radius_mm: Floats
) -> tuple[Integers, Floats, tuple[float, float]]:
    """A table with a cell for every place on the wall."""
    z_mm, usual_mm = crystals.centres_mm[:, 2], float(np.median(radius_mm))
    tree = scipy.spatial.KDTree(crystals.centres_mm)
    pitch_mm = float(
        np.median(tree.query(crystals.centres_mm[:: len(z_mm) // 5000 + 1], 3)[0][:, 2])
    )
    ends_mm = z_mm.min() - pitch_mm / 2, z_mm.max() + pitch_mm / 2
    area_mm2 = 2 * np.pi * usual_mm * (ends_mm[1] - ends_mm[0])
    cell_mm = max(pitch_mm / 4, math.sqrt(area_mm2 / _MOST_CELLS))
    shape = (
        1 if crystals.is_planar else math.ceil(np.ptp(ends_mm) / cell_mm),
        math.ceil(2 * np.pi * usual_mm / cell_mm),
    )
    up, around = (
        (index + 0.5) / size for index, size in zip(np.indices(shape), shape, strict=True)
    )
    cell_z_mm, cell_angle = ends_mm[0] + up * np.ptp(ends_mm), (2 * around - 1) * np.pi

    def on_wall(at_angle: Floats, at_z_mm: Floats, at_mm: Floats | float) -> Floats:
        return np.stack([at_mm * np.cos(at_angle), at_mm * np.sin(at_angle), at_z_mm], axis=-1)

    radii_mm = radius_mm[
        scipy.spatial.KDTree(on_wall(angle, z_mm, usual_mm)).query(
            on_wall(cell_angle, cell_z_mm, usual_mm)
        )[1]
    ]
    distance_mm, nearest = tree.query(on_wall(cell_angle, cell_z_mm, radii_mm))
    is_gap = distance_mm > pitch_mm * (0.5 if crystals.is_planar else math.sqrt(0.5))
    return (
        np.where(is_gap, -1 - nearest, nearest).astype(np.int32),
        radii_mm.astype(np.float32),
        ends_mm,
    )


@bare_kernel
def crystal_hit(
    wall: CrystalMap, x: float, y: float, z: float, u: float, v: float, w: float
) -> tuple[int, float]:
    """Return the crystal that the ray from (x, y, z) along the unit vector (u, v, w) meets, and how
    far.

    The crystal is −1 in a gap or beyond the ends.
    """
    flat, toward = u * u + v * v + 1e-30, x * u + y * v
    radius, crystal, distance = wall.radii_mm[len(wall.radii_mm) // 2, 0], -1, 0.0
    for _ in range(6):  # until the wall is at the radius that was taken for it
        root = toward * toward - flat * (x * x + y * y - radius * radius)
        distance = (math.sqrt(max(root, 0.0)) - toward) / flat
        place = 0.0 if wall.is_planar else (z + w * distance - wall.lowest_mm) * wall.rows_per_mm
        turn = math.atan2(y + v * distance, x + u * distance) / (2 * math.pi) + 0.5
        row = wall.rows[int(min(max(place, 0.0), len(wall.rows) - 1.0))]
        column = wall.columns[min(int(turn * len(wall.columns)), len(wall.columns) - 1)]
        is_wall = row >= 0 and column >= 0 and 0 <= place < len(wall.rows) and distance > 0
        crystal = max(wall.crystals[row, column], -1) if is_wall else -1
        if wall.is_round:
            break
        there = wall.radii_mm[max(row, -1 - row), max(column, -1 - column)]
        if abs(there - radius) < _SAME_MM:
            break
        radius = there
    return crystal, distance
