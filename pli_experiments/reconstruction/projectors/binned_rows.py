"""Compute the binned data term for a stored matrix, with the bins as the lanes of a vector."""

from typing import Literal

import numpy as np
from scipy.sparse import csr_array

from pli_experiments.arrays import Floats, Integers
from pli_experiments.compiled import kernel
from pli_experiments.reconstruction.forward_model import BINS, TINY
from pli_experiments.simd import aligned_zeros, item, load, store, zeros
from pli_experiments.threads import even_blocks, in_threads

_BLOCKS = 8  # fixed, with the order of their sum, so that threads do not change a result


class BinnedRows:
    """The `BinnedEvents` of a matrix `[row, voxel]` whose rows hold `counts` `[row, bin]`."""

    order: Literal["C", "F"] = "C"

    def __init__(self, matrix: csr_array, counts: np.ndarray, threads: int = 1) -> None:
        rows = np.flatnonzero(counts.any(axis=1) & (np.diff(matrix.indptr) > 0))
        self._matrix, self._threads = matrix[rows], threads
        self._counts = aligned_zeros(len(rows), BINS)
        self._counts[:] = counts[rows]
        self._blocks = even_blocks(self._matrix.indptr, _BLOCKS)
        self._merged: tuple[csr_array, csr_array] | None = None

    def ratios(self, emitted: Floats) -> Floats:
        lanes, backs = _aligned(emitted), aligned_zeros(_BLOCKS, *emitted.shape)
        sparse, floor = _parts(self._matrix), _aligned(np.full(BINS, TINY))
        in_threads(
            lambda b: _ratios(*sparse, self._counts, lanes, floor, self._blocks[b], backs[b]),
            _BLOCKS,
            self._threads,
        )
        return backs.sum(axis=0, dtype=float)

    def log_likelihood(self, emitted: Floats) -> float:
        return _log_likelihood(*_parts(self._matrix), self._counts, _aligned(emitted))

    def information(self, merge: csr_array, emitted: Floats) -> tuple[Floats, Floats]:
        if self._merged is None or self._merged[0] is not merge:
            self._merged = merge, self._matrix @ merge
            self._merged[1].sort_indices()
        return merged_terms(self._merged[1], self._counts, emitted, np.empty((0, BINS), np.float32))


def merged_terms(
    matrix: csr_array, counts: Floats, emitted: Floats, background: Floats
) -> tuple[Floats, Floats]:
    """Return `BinnedEvents.information` for a `[row, cell]` matrix with sorted indices.

    `counts` and `background` are `[row, bin]`, and the background may have no rows.
    """
    gradient, upper = _information(*_parts(matrix), counts, background, emitted)
    upper = upper.transpose(2, 0, 1)
    return gradient, upper + np.triu(upper, 1).transpose(0, 2, 1)


def _aligned(values: Floats) -> Floats:
    lanes = aligned_zeros(*values.shape)
    lanes[:] = values
    return lanes


def _parts(matrix: csr_array) -> tuple[Integers, Integers, Floats]:
    return matrix.indptr, matrix.indices, matrix.data


@kernel
def _ratios(
    starts: Integers,
    columns: Integers,
    weights: Floats,
    counts: Floats,
    emitted: Floats,
    floor: Floats,
    rows: tuple[int, int],
    back: Floats,
) -> None:
    for row in range(rows[0], rows[1]):
        expected = load(floor, 0, BINS)
        for i in range(item(starts, row), item(starts, row + 1)):
            expected += item(weights, i) * load(emitted, item(columns, i), BINS)
        ratio = load(counts, row, BINS) / expected
        for i in range(item(starts, row), item(starts, row + 1)):
            column = item(columns, i)
            store(back, column, load(back, column, BINS) + item(weights, i) * ratio)


@kernel
def _log_likelihood(
    starts: Integers, columns: Integers, weights: Floats, counts: Floats, emitted: Floats
) -> float:
    value, expected = 0.0, np.empty(BINS, np.float32)
    for row in range(len(counts)):
        total = zeros(BINS)
        for i in range(item(starts, row), item(starts, row + 1)):
            total += item(weights, i) * load(emitted, item(columns, i), BINS)
        store(expected, 0, total)
        for k in range(BINS):
            if counts[row, k]:
                value += counts[row, k] * np.log(np.float64(expected[k]) + TINY)
    return value


@kernel
def _information(
    starts: Integers,
    columns: Integers,
    weights: Floats,
    counts: Floats,
    background: Floats,
    emitted: Floats,
) -> tuple[Floats, Floats]:
    """The gradient, and the upper triangle of the curvature as `[group, group, bin]`."""
    gradient, upper = np.zeros_like(emitted), np.zeros((len(emitted), len(emitted), BINS))
    ratio, curvature = np.empty(BINS), np.empty(BINS)
    for row in range(len(counts)):
        for k in range(BINS):
            ratio[k] = TINY + (background[row, k] if len(background) else 0.0)
        for i in range(starts[row], starts[row + 1]):
            weight, own = weights[i], emitted[columns[i]]
            for k in range(BINS):
                ratio[k] += weight * own[k]
        for k in range(BINS):
            inverse = 1 / ratio[k]
            ratio[k] = counts[row, k] * inverse
            curvature[k] = ratio[k] * inverse
        for i in range(starts[row], starts[row + 1]):
            weight, own = weights[i], gradient[columns[i]]
            for k in range(BINS):
                own[k] += weight * ratio[k]
            for j in range(i, starts[row + 1]):
                both, pair = weight * weights[j], upper[columns[i], columns[j]]
                for k in range(BINS):
                    pair[k] += both * curvature[k]
    return gradient, upper
