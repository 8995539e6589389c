"""Hold events as draws from mixtures of pixels: the data that every evaluation runs over."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from pli_experiments.arrays import Floats, Integers
from pli_experiments.compiled import kernel


class Mixture(NamedTuple):
    """Row c mixes `columns[i]` with `weights[i]` for i in `starts[c]:starts[c + 1]`.

    The weights of a row are H·f scaled to sum to 1. Its events are
    `tau_ns[event_starts[c]:event_starts[c + 1]]`.
    """

    starts: Integers
    columns: Integers
    weights: Floats
    event_starts: Integers
    tau_ns: Floats


class Sums(NamedTuple):
    """Σ log p, its gradient by each pixel's rate, and each pixel's fraction of the events."""

    value: float
    gradient: Floats
    shares: Floats


def sum_by_row(values: np.ndarray, counts: Integers) -> np.ndarray:
    """Return the sums of consecutive runs of `counts[i]` values; a run may be empty."""
    sums = np.zeros(len(counts), np.result_type(values.dtype, np.int64))
    filled = counts > 0
    sums[filled] = np.add.reduceat(values, (np.cumsum(counts) - counts)[filled], dtype=sums.dtype)
    return sums


def build_mixture(
    matrix: csr_array, activity: Floats, expected: Floats, counts: Integers, tau_ns: Floats
) -> Mixture:
    """Keep the rows with events and the columns with activity. `expected` is H·f."""
    rows = np.flatnonzero(counts)
    column_of = np.where(activity > 0, np.cumsum(activity > 0) - 1, -1)
    # Room for every entry; the pages that stay unused are never touched, so they cost nothing.
    columns, weights = np.empty(matrix.nnz, np.uint32), np.empty(matrix.nnz, np.float32)
    sparse = (matrix.indptr, matrix.indices, matrix.data)
    starts = _fill(sparse, rows, column_of, activity, expected, columns, weights)
    event_starts = np.r_[0, np.cumsum(counts[rows])]
    return Mixture(starts, columns[: starts[-1]], weights[: starts[-1]], event_starts, tau_ns)


@kernel
def _fill(
    sparse: tuple[Integers, Integers, Floats],
    rows: Integers,
    column_of: Integers,
    activity: Floats,
    expected: Floats,
    columns: Integers,
    weights: Floats,
) -> Integers:
    row_starts, pixels, entries = sparse
    starts = np.zeros(len(rows) + 1, np.int64)
    filled = 0
    for n, c in enumerate(rows):
        scale = 1 / expected[c]
        # Unsigned indices spare numba its test for negative ones.
        for i in range(np.uint64(row_starts[c]), np.uint64(row_starts[c + 1])):
            pixel, slot = np.uint64(pixels[i]), np.uint64(filled)
            weight = entries[i] * activity[pixel] * scale
            if weight > 1e-25:  # smaller ones breed denormal numbers, which are very slow
                columns[slot], weights[slot] = column_of[pixel], weight
                filled += 1
        starts[n + 1] = filled
    return starts
