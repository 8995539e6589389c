"""Compute a forward and a back projection through a stored matrix, in one pass."""

import numpy as np
from scipy.sparse import csr_array

from pli_experiments.arrays import Floats, Integers
from pli_experiments.compiled import kernel


def data_term(
    matrix: csr_array, counts: np.ndarray, image: Floats, rows: Integers | None = None
) -> tuple[float, Floats]:
    """Return Σ counts·log(Hf) and its gradient Hᵀ(counts / Hf), over the rows where Hf > 0."""
    rows = np.flatnonzero(counts) if rows is None else rows
    sparse = (matrix.indptr.astype(np.uint64), matrix.indices.view(f"u{matrix.indices.itemsize}"))
    return _data_term(*sparse, matrix.data, rows, counts.astype(float), image.ravel())


@kernel
def _data_term(
    starts: Integers,
    pixels: Integers,
    weights: Floats,
    rows: Integers,
    counts: Floats,
    image: Floats,
) -> tuple[float, Floats]:
    value, gradient = 0.0, np.zeros_like(image)
    for c in rows:
        expected, other, end = 0.0, 0.0, starts[c + 1]
        for i in range(starts[c], end):
            # Two sums by turns, because each addition waits for the one before it.
            expected, other = other, expected + weights[i] * image[pixels[i]]
        expected += other
        if expected > 1e-200:
            value += counts[c] * np.log(expected)
            ratio = counts[c] / expected
            for i in range(starts[c], end):
                gradient[pixels[i]] += weights[i] * ratio
    return value, gradient
