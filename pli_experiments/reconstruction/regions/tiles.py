"""Fit the mean lifetime of coarse tiles, without any penalty, and say how well it is known."""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from pli_experiments import limits
from pli_experiments.arrays import Floats, Integers, Mask
from pli_experiments.errors import InputError
from pli_experiments.model.grid import Grid
from pli_experiments.reconstruction.penalties.kept_contrast import own_share
from pli_experiments.reconstruction.problem import Problem
from pli_experiments.reconstruction.regions.posterior import Layout
from pli_experiments.reconstruction.regions.regional_fit import fit_groups, sharper
from pli_experiments.reconstruction.support import smoothed_within
from pli_experiments.reconstruction.tissue.parameters import REGION_SD, REGIONAL, Parameter
from pli_experiments.reconstruction.tissue.problem import TissueProblem

_WANTED_ERROR = 0.06  # of the lifetime of a tile with the mean activity, as a fraction
_LARGEST_MM, _FEWEST_VOXELS, _MOST_BY_DEFAULT = 100.0, 3, 150
_SMOOTHING = 0.1  # of a tile's side, which is large where the activity image is noisy
_SLIVER = 0.3  # of the largest tile's voxels; a smaller one at the object's edge joins the next
# The SD of the prior on a tile's log lifetime. It keeps a nearly empty tile finite, and draws one
# with an error of 10% toward the mean by a hundredth of its contrast.
_LIFETIME_SD = 1.0


class Tiles(NamedTuple):
    """The tiles of one scan.

    `numbers` is an image that counts the tiles from 0, and is −1 outside the object. `lifetime_ns`
    and `error_ns` have a value for each tile. `local_error` is an image of the relative error that
    a tile would have if all its voxels had as many events as this one. `latest_ns` is that of the
    `RegionalFit`.
    """

    side_mm: float
    numbers: Integers
    lifetime_ns: Floats
    error_ns: Floats
    local_error: Floats
    latest_ns: float


def fit_tiles(problem: Problem, shown: Mask, side_mm: float | None = None) -> Tiles:
    """Cover the `shown` voxels with tiles, by default of a size that suits the counts."""
    tissue, grid = TissueProblem(sharper(problem), also=shown), problem.scan.grid
    events = np.zeros(grid.shape)
    events[tissue.support] = tissue.sensitivity * tissue.emitted(
        np.tile(tissue.start, (len(tissue.sensitivity), 1))
    )
    others = problem.background.events_per_voxel(tissue.support) if problem.background else 0.0
    covered = shown & tissue.support
    side_mm = side_mm or _default_side_mm(tissue, covered, events[covered].mean(), others)
    # Voxels that the image leaves out still send events, so they are fitted with the nearest tile.
    everywhere = tiles_over(covered, grid, side_mm)
    numbers, of_pixel = np.where(shown, everywhere, -1), everywhere[tissue.support]
    sds = np.tile(REGION_SD[REGIONAL], (numbers.max() + 1, 1))
    sds[:, Parameter.LIFETIME] = _LIFETIME_SD
    fit = fit_groups(Layout(tissue, of_pixel, of_pixel, sds, len(sds)), "tiles")
    lifetime_ns = np.exp(fit.parameters[:, Parameter.LIFETIME])
    errors = np.sqrt(np.diag(fit.covariance[:, Parameter.LIFETIME, :, Parameter.LIFETIME]))
    blurs_mm = max(_SMOOTHING * side_mm, grid.pixel_mm), problem.scan.scanner.tof_sigma_mm
    local = _local_error(
        events, others, numbers, errors, np.outer(blurs_mm, np.reciprocal(grid.spacing_mm))
    )
    return Tiles(side_mm, numbers, lifetime_ns, lifetime_ns * errors, local, fit.latest_ns)


def tiles_over(shown: Mask, grid: Grid, side_mm: float) -> Integers:
    """Return the number of each voxel's nearest tile. The tiles are centred on the object."""
    (box,) = ndimage.find_objects(shown.astype(np.uint8))
    places = []
    for index, span, spacing_mm in zip(np.nonzero(shown), box, grid.spacing_mm, strict=True):
        side, length = max(side_mm / spacing_mm, 1), span.stop - span.start
        count = math.ceil(length / side - _SLIVER)
        from_middle = index + 0.5 - (span.start + span.stop) / 2
        places.append((from_middle / side + count / 2).clip(0, max(count - 1, 0)).astype(int))
    cube = np.ravel_multi_index(places, grid.shape)
    sizes = np.bincount(cube)
    is_whole = np.zeros(grid.shape, bool)
    is_whole[shown] = sizes[cube] >= _SLIVER * sizes.max()
    numbers = np.full(grid.shape, -1)
    numbers[is_whole] = np.unique(cube[is_whole[shown]], return_inverse=True)[1]
    _, nearest = ndimage.distance_transform_edt(~is_whole, grid.spacing_mm, return_indices=True)
    return numbers[tuple(nearest)]


def check_side(problem: Problem, side_mm: float) -> None:
    """Refuse a size that makes too many tiles, before any image is fitted."""
    grid = problem.scan.grid
    count = tiles_over(TissueProblem(sharper(problem)).support, grid, side_mm).max() + 1
    if count > limits.TILES:
        side_mm = max(side_mm, grid.pixel_mm)
        enough_mm = math.ceil(1.05 * side_mm * (count / limits.TILES) ** (1 / len(grid.shape)))
        raise InputError(
            f"uncertainty.tile_mm: it makes {count:,} tiles, and the limit is {limits.TILES:,}; "
            f"give at least {enough_mm}"
        )


def _default_side_mm(tissue: TissueProblem, shown: Mask, events: float, others: float) -> float:
    """Return the least side at which a usual tile has the wanted error."""
    scan, start = tissue.problem.scan, tissue.start[None]
    free, axes = np.flatnonzero(tissue.free[REGIONAL]), shown.ndim
    per_event = tissue.spectra.scores(start, tissue.spectra.shares(start))[1][0][np.ix_(free, free)]
    voxel = math.prod(scan.grid.spacing_mm)
    side_mm = max(
        _FEWEST_VOXELS * scan.grid.pixel_mm, (shown.sum() * voxel / _MOST_BY_DEFAULT) ** (1 / axes)
    )
    while side_mm < _LARGEST_MM:
        purity = own_share(side_mm, scan.scanner.tof_sigma_mm, axes == 3) / (1 + others / events)
        information = side_mm**axes / voxel * events * purity * per_event
        if np.linalg.inv(information + np.diag(REGION_SD[free] ** -2.0))[0, 0] < _WANTED_ERROR**2:
            break
        side_mm *= 1.05
    return float(math.ceil(min(side_mm, max(_LARGEST_MM, _FEWEST_VOXELS * scan.grid.pixel_mm))))


def _local_error(
    events: Floats, others: float, numbers: Integers, errors: Floats, widths: Floats
) -> Floats:
    """A voxel's information is its events, times their fraction among all that its TOF reaches.

    The fitted tiles say what error goes with how much of that. `widths` are in voxels along
    each axis, of the smoothing against noise and of the TOF's blur.
    """
    shown = numbers >= 0
    own, near = (smoothed_within(events, shown, width) for width in widths)
    information = own**2 / (near + others + 1e-30) + 1e-30
    by_tile = np.bincount(numbers[shown], information[shown])
    scale = np.median(errors**2 * by_tile) / np.median(np.bincount(numbers[shown]))
    return np.sqrt(scale / information)
