"""Divide the pixels into groups that share a spectrum, and cells that share an activity."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import distance_transform_edt

from pli_experiments.arrays import Floats, Integers, Mask
from pli_experiments.model.grid import Grid

_FINEST_MM = 3.0  # no scanner tells thinner shells apart
_SHELLS = (1.5, 2.9, 4.5)  # their outer edges, in pixels from the nearest region
_CONTRAST = 1.5  # in activity, from which a region stands out from its surroundings
_MOST_LAYERED = 40  # regions; the fit's memory grows as the square of its cells
_TILE_MM, _MOST_TILES = 30.0, 40


def groups_around(regions: Sequence[Mask], support: Mask, grid: Grid, activity: Floats) -> Integers:
    """Return the group of each pixel of the support.

    Group i is region i, as far as there are regions. A region is usually drawn inside a structure,
    whose edge then lies somewhere around it. Thin shells follow that edge wherever it is. In a
    volume, where a structure has far more edge, each shell is also split where the activity shows
    that edge. Tiles divide the rest.
    """
    labels = np.full(support.shape, -1)
    for number, region in enumerate(regions):
        labels[region] = number
    shell = nearest = np.zeros(support.shape, int)
    if regions:
        unit_mm = max(*grid.spacing_mm, _FINEST_MM)
        distance, places = distance_transform_edt(
            labels < 0, np.divide(grid.spacing_mm, unit_mm), return_indices=True
        )
        shell, nearest = np.searchsorted(_SHELLS, distance), labels[tuple(places)]
    is_far = (shell == len(_SHELLS)) | (not regions)
    side = max(_TILE_MM / grid.pixel_mm, (support.sum() / _MOST_TILES) ** (1 / support.ndim))
    tile = np.ravel_multi_index(
        tuple((np.indices(support.shape) // side).astype(int)), support.shape
    )
    keys = np.where(is_far, -1 - tile, 2 * (nearest * len(_SHELLS) + shell))
    for number, region in enumerate(regions if grid.is_volume else ()):
        near = support & (labels < 0) & ~is_far & (nearest == number)
        if near.any() and region.any():
            own, around = activity[region].mean(), np.median(activity[near])
            if max(own, around) > _CONTRAST * min(own, around):
                keys[near] += activity[near] > (own + around) / 2
    rest = support & (labels < 0)
    labels[rest] = len(regions) + np.unique(keys[rest], return_inverse=True)[1]
    return labels[support]


def cells_of(groups: Integers, regions: int, support: Mask) -> Integers:
    """Return the cell of each pixel of the support: its group, divided along the regions' edges.

    An activity image is least sure at an edge. So the two outer layers of a region, apart for each
    region that they face, get an activity of their own.
    """
    labels = np.full(support.shape, -1)
    labels[support] = groups
    facing = np.zeros((2, *support.shape), int)
    for number in range(regions if regions <= _MOST_LAYERED else 0):
        if (others := support & (labels != number)).any():
            depth, places = distance_transform_edt(~others, return_indices=True)
            layer, beyond = np.searchsorted(_SHELLS[:2], depth), labels[tuple(places)]
            edge = (labels == number) & (layer < 2)
            facing[:, edge] = 1 + layer[edge], np.minimum(beyond[edge], regions)
    keys = (groups * 3 + facing[0][support]) * (regions + 1) + facing[1][support]
    return np.unique(keys, return_inverse=True)[1]
