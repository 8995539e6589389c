"""Implement ordered-subsets expectation maximisation (Hudson and Larkin, 1994)."""

import math
from collections.abc import Iterator
from itertools import islice

import numpy as np

from pli_experiments import progress
from pli_experiments.arrays import Floats, Mask
from pli_experiments.reconstruction.forward_model import Projector, RowSums
from pli_experiments.reconstruction.settings import OsEm

_LEVELLING_UPDATES = 4
_ON_ALL_EVENTS = 2  # the last updates, where the earlier ones may take subsets


def em_iterates(
    projector: Projector, sums: RowSums, subsets: int = 1, start: Floats | None = None
) -> Iterator[Floats]:
    """Update f ← f / s · Hᵀ(counts / (Hf + b)) for each subset, and yield f after each round.

    The images are flat, in decays per voxel.
    """
    counts, background = sums
    sensitivity, rows = projector.sensitivity(subsets), projector.subset_rows(counts, subsets)
    image = (sensitivity.sum(axis=0) > 0).astype(float)
    if start is not None:
        image *= start.ravel()
    while True:
        for own_rows, seen in zip(rows, sensitivity, strict=True):
            progress.note("reconstructing an image by EM")
            if len(own_rows):  # an empty subset would erase the image for good
                _, ratios = projector.data_term(counts, image, own_rows, background)
                image = image * np.divide(ratios, seen, out=np.ones_like(seen), where=seen > 0)
        yield image


def estimate_activity(
    projector: Projector, em: OsEm, sums: RowSums, start: Floats | None = None
) -> Floats:
    """Return the flat image of the decays per voxel that these counts of each row give.

    A scan with events to spare takes its early updates on subsets, which saves most of the time.
    """
    iterations = em.iterations
    if em.subsets == 1 and (spare := projector.spare_subsets) > 1 and iterations > spare:
        rounds = math.ceil((iterations - _ON_ALL_EVENTS) / spare)
        start = next(islice(em_iterates(projector, sums, spare, start), rounds - 1, None))
        iterations = _ON_ALL_EVENTS
    return next(islice(em_iterates(projector, sums, em.subsets, start), iterations - 1, None))


def flat_start(projector: Projector, sums: RowSums, voxels: Mask) -> Floats:
    """Return an image that is flat in these voxels, at the level that suits any background.

    Without a background the level does not matter. With one, a wrong level leaves stripes.
    """
    image, subsets = voxels.ravel().astype(float), max(projector.spare_subsets, 1)
    if sums.background is None:
        return image
    rows, seen = projector.subset_rows(sums.counts, subsets)[0], projector.sensitivity(subsets)[0]
    image *= sums.counts[rows].sum() / (seen @ image)
    for _ in range(_LEVELLING_UPDATES):
        image *= (
            image
            @ projector.data_term(sums.counts, image, rows, sums.background)[1]
            / (seen @ image or 1)
        )
    return image
