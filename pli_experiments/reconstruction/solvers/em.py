"""Ordered-subsets expectation maximisation (Hudson and Larkin, 1994)."""

import math
from collections.abc import Iterator
from itertools import islice

import numpy as np

from pli_experiments import progress
from pli_experiments.arrays import Floats
from pli_experiments.reconstruction.scans.base import AnyScan
from pli_experiments.reconstruction.settings import OsEm

_ON_ALL_EVENTS = 2  # the last updates, where the earlier ones may take subsets


def em_iterates(
    scan: AnyScan, counts: np.ndarray, rays: int, subsets: int = 1, start: Floats | None = None
) -> Iterator[Floats]:
    """f ← f / s · Hᵀ(counts / Hf) for each subset in turn; yields the image after each round."""
    sensitivity, rows = scan.sensitivity(rays, subsets), scan.subset_rows(counts, subsets)
    image = (sensitivity.sum(axis=0) > 0).astype(float)
    if start is not None:
        image *= start.ravel()
    while True:
        for own_rows, seen in zip(rows, sensitivity, strict=True):
            progress.note("reconstructing an image by EM")
            if len(own_rows):  # an empty subset would erase the image for good
                _, ratios = scan.poisson_terms(rays, counts, image, own_rows)
                image = image * np.divide(ratios, seen, out=np.ones_like(seen), where=seen > 0)
        yield image.reshape(scan.grid.shape)


def estimate_activity(
    scan: AnyScan, em: OsEm, rays: int, counts: np.ndarray | None = None
) -> Floats:
    """Decays per pixel, from these counts of each row, or else from all events whatever their τ.

    A scan with events to spare takes its early updates on subsets, which saves most of the time.
    """
    counts, iterations, start = scan.counts if counts is None else counts, em.iterations, None
    if em.subsets == 1 and (spare := scan.spare_subsets) > 1 and iterations > spare:
        rounds = math.ceil((iterations - _ON_ALL_EVENTS) / spare)
        start = next(islice(em_iterates(scan, counts, rays, spare), rounds - 1, None))
        iterations = _ON_ALL_EVENTS
    return next(islice(em_iterates(scan, counts, rays, em.subsets, start), iterations - 1, None))
