"""Project four rows at once, where their pixels are overlapping runs of one list.

The TOF bins of a single ray are such rows. Each sum keeps the order that `sparse.py` gives it.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from pli_experiments.arrays import Floats, Integers
from pli_experiments.compiled import kernel
from pli_experiments.simd import as_double, item, lane, load, rounded_product, store, zeros

_ROWS = 4


class Runs(NamedTuple):
    """List n serves the rows `rows[n]:rows[n + 1]`, and has `pixels[starts[n]:starts[n + 1]]`.

    Each pixel has a weight for each of those rows, which is zero outside the row's run.
    """

    rows: Integers
    starts: Integers
    pixels: Integers
    weights: Floats


def runs_of(matrix: csr_array) -> Runs:
    """Join the neighbouring rows of a matrix that continue each other."""
    # Room for the worst case; the pages that stay unused are never touched, so they cost nothing.
    rows, starts = np.zeros((2, len(matrix.indptr)), np.int64)
    pixels, weights = np.empty(matrix.nnz, np.uint32), np.zeros((matrix.nnz, _ROWS), np.float32)
    count = _fill(matrix.indptr, matrix.indices, matrix.data, Runs(rows, starts, pixels, weights))
    end = starts[count]
    return Runs(rows[: count + 1], starts[: count + 1], pixels[:end], weights[:end])


@kernel
def _fill(starts: Integers, pixels: Integers, weights: Floats, runs: Runs) -> int:
    """Return the number of lists."""
    count = begin = end = 0  # the last row's run in `runs.pixels`
    for row in range(len(starts) - 1):
        first, length = starts[row], starts[row + 1] - starts[row]
        joins = count > 0 and length > 0 and row - runs.rows[count - 1] < _ROWS
        while joins and begin < end and item(runs.pixels, begin) != item(pixels, first):
            begin += 1
        joins &= 0 < end - begin <= length
        if joins:
            for i in range(end - begin):
                joins &= item(runs.pixels, begin + i) == item(pixels, first + i)
        if not joins:
            count, begin = count + 1, end
        end, place = begin + length, np.uint64(row - runs.rows[count - 1])
        for i in range(length):
            runs.pixels[np.uint64(begin + i)] = item(pixels, first + i)
            runs.weights[np.uint64(begin + i), place] = item(weights, first + i)
        runs.rows[count], runs.starts[count] = row + 1, end
    return count


@kernel
def data_term(runs: Runs, counts: Floats, image: Floats) -> tuple[float, Floats]:
    """Return Σ counts·log(Hf) and its gradient Hᵀ(counts / Hf), over the rows where Hf > 0."""
    rows, starts, pixels, weights = runs
    value, gradient = 0.0, np.zeros_like(image)
    expected, ratios = np.empty(_ROWS), np.empty(_ROWS)
    for n in range(len(rows) - 1):
        if not counts[rows[n] : rows[n + 1]].any():
            continue
        this = other = as_double(zeros(_ROWS))
        for i in range(starts[n], starts[n + 1]):
            seen = rounded_product(as_double(load(weights, i, _ROWS)), item(image, item(pixels, i)))
            this, other = other, this + seen
        store(expected, 0, this + other)
        ratios[:] = 0
        for place in range(rows[n + 1] - rows[n]):
            if expected[place] > 1e-200:
                value += counts[rows[n] + place] * np.log(expected[place])
                ratios[place] = counts[rows[n] + place] / expected[place]
        ratio = load(ratios, 0, _ROWS)
        for i in range(starts[n], starts[n + 1]):
            added = rounded_product(as_double(load(weights, i, _ROWS)), ratio)
            pixel = item(pixels, i)
            first_two = gradient[pixel] + lane(added, 0) + lane(added, 1)
            gradient[pixel] = first_two + lane(added, 2) + lane(added, 3)
    return value, gradient
