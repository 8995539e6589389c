"""Reuse the rows of a ring's matrix, since the replicates of a study observe nearly the same."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from pli_experiments.arrays import Floats, Integers, Mask
from pli_experiments.compiled import kernel
from pli_experiments.reconstruction.projectors.tracing.ring import RingMatrix, RingRows

_MOST_ENTRIES = 5_000_000  # which take 40 MB
_BIN_BITS = 32  # of a row's key

Sparse = tuple[Integers, Integers, Floats]  # the rows' starts, the pixels and the weights


class _Known(NamedTuple):
    keys: Integers
    matrix: csr_array


_KNOWN: dict[RingMatrix, _Known] = {}  # of the latest system alone


def matrix_of(system: RingMatrix, rows: RingRows) -> csr_array:
    """Return `system.matrix(rows)` to the last bit, but copy the rows that an earlier scan had."""
    detector1, detector2, tof_bin = (each.astype(np.int64) for each in rows)
    cell = ((detector1 * system.scanner.detectors + detector2) << _BIN_BITS) + tof_bin
    steps = np.diff(cell)
    if not len(steps) or steps.min() < 1:
        return system.matrix(rows)
    # A row that follows the bin below takes its edge from that, which may round differently.
    follows = np.r_[False, steps == 1]
    keys = 2 * cell + follows
    if known := _KNOWN.get(system):
        source = np.searchsorted(known.keys, keys).clip(max=len(known.keys) - 1)
        is_new = known.keys[source] != keys
        if is_new.mean() < 0.5:
            is_needed = is_new | np.roll(is_new & follows, -1)
            fresh = system.matrix(RingRows(*(each[is_needed] for each in rows)))
            source[is_new] = np.flatnonzero(is_new[is_needed])
            return _merged(known.matrix, fresh, source, is_new)
    _KNOWN.clear()
    matrix = system.matrix(rows)
    if matrix.nnz <= _MOST_ENTRIES:
        _KNOWN[system] = _Known(keys, matrix.copy())  # since SciPy may sort a matrix in place
    return matrix


def _merged(old: csr_array, new: csr_array, source: Integers, is_new: Mask) -> csr_array:
    """Return the matrix whose row r is row `source[r]` of the old one or of the new one."""
    lengths = np.empty(len(source), old.indptr.dtype)
    for part, own in (old, ~is_new), (new, is_new):
        lengths[own] = np.diff(part.indptr)[source[own]]
    starts = np.r_[0, np.cumsum(lengths)].astype(new.indptr.dtype)
    pixels, weights = np.empty(starts[-1], np.int32), np.empty(starts[-1], np.float32)
    for part, own in (old, ~is_new), (new, is_new):
        sparse = part.indptr, part.indices, part.data
        _copy_rows(sparse, source[own], (starts, pixels, weights), np.flatnonzero(own))
    return csr_array((weights, pixels, starts), shape=(len(source), old.shape[1]))


@kernel
def _copy_rows(source: Sparse, taken: Integers, target: Sparse, filled: Integers) -> None:
    (starts, pixels, weights), (new_starts, new_pixels, new_weights) = source, target
    for n in range(len(taken)):
        first, new_first = np.uint64(starts[taken[n]]), np.uint64(new_starts[filled[n]])
        for i in range(np.uint64(starts[taken[n] + 1]) - first):
            new_pixels[new_first + i] = pixels[first + i]
            new_weights[new_first + i] = weights[first + i]
