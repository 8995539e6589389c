"""Ordered-subsets expectation maximisation (Hudson and Larkin, 1994)."""

from collections.abc import Iterator
from itertools import islice

import numpy as np
from scipy.sparse import csr_array

from pli_experiments.arrays import Floats, Integers
from pli_experiments.compiled import kernel
from pli_experiments.reconstruction.scan import Scan
from pli_experiments.reconstruction.settings import OsEm


def em_iterates(
    scan: Scan, counts: np.ndarray, rays: int, subsets: int = 1, start: Floats | None = None
) -> Iterator[Floats]:
    """f ← f / s · Hᵀ(counts / Hf) for each subset in turn; yields the image after each round."""
    projector, matrix = scan.projector(rays), scan.matrix(rays)
    sensitivity = projector.sensitivity(subsets)
    subset = projector.subset_of(scan.channels, subsets)
    rows = [np.flatnonzero((subset == s) & (counts > 0)) for s in range(subsets)]
    image = (sensitivity.sum(axis=0) > 0).astype(float)
    if start is not None:
        image *= start.ravel()
    while True:
        for own_rows, seen in zip(rows, sensitivity, strict=True):
            if len(own_rows):  # an empty subset would erase the image for good
                _, ratios = poisson_terms(matrix, counts, image, own_rows)
                image = image * np.divide(ratios, seen, out=np.ones_like(seen), where=seen > 0)
        yield image.reshape(scan.grid.shape)


def estimate_activity(scan: Scan, em: OsEm, rays: int, start: Floats | None = None) -> Floats:
    """Decays per pixel, from all events whatever their τ."""
    iterates = em_iterates(scan, scan.counts, rays, em.subsets, start)
    return next(islice(iterates, em.iterations - 1, None))


def poisson_terms(
    matrix: csr_array, counts: np.ndarray, image: Floats, rows: Integers | None = None
) -> tuple[float, Floats]:
    """Σ counts·log(Hf) and its gradient Hᵀ(counts / Hf), over the rows where Hf > 0."""
    rows = np.flatnonzero(counts) if rows is None else rows
    sparse = (matrix.indptr.astype(np.uint64), matrix.indices.view(f"u{matrix.indices.itemsize}"))
    return _poisson_terms(*sparse, matrix.data, rows, counts.astype(float), image.ravel())


@kernel
def _poisson_terms(
    starts: Integers,
    pixels: Integers,
    weights: Floats,
    rows: Integers,
    counts: Floats,
    image: Floats,
) -> tuple[float, Floats]:
    value, gradient = 0.0, np.zeros_like(image)
    for c in rows:
        expected = 0.0
        for i in range(starts[c], starts[c + 1]):
            expected += weights[i] * image[pixels[i]]
        if expected > 1e-200:
            value += counts[c] * np.log(expected)
            ratio = counts[c] / expected
            for i in range(starts[c], starts[c + 1]):
                gradient[pixels[i]] += weights[i] * ratio
    return value, gradient
