"""Define a truth that is finer than the grid of the reconstruction."""

from collections.abc import Callable

import numpy as np

from pli_experiments.arrays import Floats, Mask
from pli_experiments.model.grid import Grid
from pli_experiments.model.phantom import Phantom


def block_means(image: Floats | Mask, grid: Grid) -> Floats:
    """Average an image of a finer grid over each pixel of `grid`. The result has `grid.shape`."""
    factor = image.shape[0] // grid.shape[0]
    blocks = image.reshape([size for side in grid.shape for size in (side, factor)])
    return blocks.mean(axis=tuple(range(1, blocks.ndim, 2)))


def coarsened(make_fine: Callable[[], Phantom], grid: Grid) -> Phantom:
    """Return the phantom on `grid` against which images of the finer one are scored.

    A pixel belongs to the object if at least half of it does, and to the region that fills most
    of it. A region that fills most of no pixel gets the one that it covers best. The pixel has
    the lifetime and the intensity of that region's part of it, so that the blur of a small
    lesion by the pixels counts as an error.
    """
    fine = make_fine()
    factor = fine.grid.shape[0] // grid.shape[0]
    kinds = range(len(fine.region_names) + 1)
    shares = np.array([block_means(fine.support & (fine.labels == n), grid) for n in kinds])
    labels, inside = shares.argmax(axis=0).astype(np.int32), shares.sum(axis=0) >= 0.5
    for label in kinds[1:]:
        if not (inside & (labels == label)).any():
            best = np.unravel_index(shares[label].argmax(), grid.shape)
            labels[best], inside[best] = label, True
    is_own = fine.support & (fine.labels == np.kron(labels, np.ones((factor,) * labels.ndim, int)))

    def of_own_part(image: Floats) -> Floats:
        counted = is_own & np.isfinite(image)
        with np.errstate(invalid="ignore"):
            return block_means(np.where(counted, image, 0), grid) / block_means(counted, grid)

    with np.errstate(divide="ignore"):
        # Rounded, so that the pixels of a uniform region stay exactly equal.
        rate_per_ns = (1 / of_own_part(1 / fine.rate_per_ns)).round(12)
    levels, per_mm = fine.randoms_level, fine.attenuation_per_mm
    return Phantom(
        grid,
        np.where(inside, block_means(fine.activity, grid), 0),
        np.where(inside, rate_per_ns, 0),
        np.where(inside, labels, 0),
        fine.region_names,
        None if fine.ops_intensity is None else of_own_part(fine.ops_intensity),
        None if levels is None else block_means(levels, grid),
        None if per_mm is None else block_means(per_mm, grid),
        make_fine,
    )
