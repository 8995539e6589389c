"""Implement ordered-subsets expectation maximisation (Hudson and Larkin, 1994)."""

import math
from collections.abc import Iterator
from itertools import islice

import numpy as np

from pli_experiments import progress
from pli_experiments.arrays import Floats
from pli_experiments.reconstruction.forward_model import Projector
from pli_experiments.reconstruction.settings import OsEm

_ON_ALL_EVENTS = 2  # the last updates, where the earlier ones may take subsets


def em_iterates(
    projector: Projector, counts: np.ndarray, subsets: int = 1, start: Floats | None = None
) -> Iterator[Floats]:
    """Update f ← f / s · Hᵀ(counts / Hf) for each subset in turn, and yield f after each round.

    `counts` has a value for each row. The images are flat, in decays per voxel.
    """
    sensitivity, rows = projector.sensitivity(subsets), projector.subset_rows(counts, subsets)
    image = (sensitivity.sum(axis=0) > 0).astype(float)
    if start is not None:
        image *= start.ravel()
    while True:
        for own_rows, seen in zip(rows, sensitivity, strict=True):
            progress.note("reconstructing an image by EM")
            if len(own_rows):  # an empty subset would erase the image for good
                _, ratios = projector.data_term(counts, image, own_rows)
                image = image * np.divide(ratios, seen, out=np.ones_like(seen), where=seen > 0)
        yield image


def estimate_activity(projector: Projector, em: OsEm, counts: np.ndarray) -> Floats:
    """Return the flat image of the decays per voxel that these counts of each row give.

    A scan with events to spare takes its early updates on subsets, which saves most of the time.
    """
    iterations, start = em.iterations, None
    if em.subsets == 1 and (spare := projector.spare_subsets) > 1 and iterations > spare:
        rounds = math.ceil((iterations - _ON_ALL_EVENTS) / spare)
        start = next(islice(em_iterates(projector, counts, spare), rounds - 1, None))
        iterations = _ON_ALL_EVENTS
    return next(islice(em_iterates(projector, counts, em.subsets, start), iterations - 1, None))
