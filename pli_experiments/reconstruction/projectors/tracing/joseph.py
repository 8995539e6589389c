"""Implement Joseph's method with time of flight, in vectors and without a stored matrix.

A line is cut by the planes of voxels across its main axis. At each, a square of four voxels shares
the weight bilinearly. Images have a border of zeros, so that no bound is tested. They are held
twice, as [z, y, x] and as [z, x, y], so that every square is two pairs of neighbours in memory.

Events go through each stage in batches, so that no stage waits for the one before it. `_aim` has an
event in each lane of its vectors, and the later stages a square.
"""

from typing import Any, NamedTuple

import numpy as np

from pli_experiments.arrays import Floats, Integers
from pli_experiments.compiled import fast_kernel, inlined_kernel
from pli_experiments.simd import (
    Vector,
    absolute,
    aligned_zeros,
    arange,
    as_float,
    interleaved,
    item,
    load,
    load_squares,
    prefetch,
    store,
    store_squares,
    total,
    truncated,
    where,
    zeros,
)

BEFORE, AFTER = 1, 2  # voxels of border along each axis
LANES, BATCH = 8, 32
DEGREE = 6  # of the TOF kernel's polynomial
Number = Any  # numba keeps the width of a NumPy scalar, which is what makes these loops fast

_WIDE = 2 * LANES  # the lanes of the stages that do the same for all events, or for all rows
_VECTORS = BATCH // _WIDE
_INSIDE = 1e-3  # voxels by which a line stays within the border, whatever the rounding
# The rows of `Batch.aims` and of `Batch.steps`. b and c are the two axes of a square.
_AT_B, _AT_C, _SLOPE_B, _SLOPE_C, _AT_TOF, _STEP_TOF, _STEP_MM = range(7)
_PLANES, _FIRST, _STRIDE_A, _STRIDE_C = range(4)


class Lattice(NamedTuple):
    """A bordered grid along (x, y, z). All but `sizes` is in float32.

    The TOF kernel at a distance d is the fourth power of the polynomial `kernel` in (d/reach)².
    """

    origin_mm: tuple[Number, ...]
    per_mm: tuple[Number, ...]  # negative along y
    counts: tuple[Number, ...]
    sizes: tuple[Number, ...]  # with the border, as int32
    kernel: tuple[Number, ...]  # the highest coefficient first
    reach_mm: Number


class Batch(NamedTuple):
    """Work space. A *row* is a vector of squares, and event e has `starts[e]:starts[e + 1]`.

    Loops run over all rows at once, since the processor cannot foresee where an event's rows end.
    """

    lines: Floats
    aims: Floats
    steps: Integers
    starts: Integers
    owners: Integers  # the event of each row
    squares: Integers  # the index of each one's first voxel
    cuts: Floats  # `[4, square]`: where the line meets it along b and c, its TOF, and its length
    weights: Floats  # four for each, in the order of `interleaved`
    values: Floats  # one for each event


def bordered_size(lattice: Lattice) -> int:
    """Return the length of an image that holds both copies, and the places of spare lanes."""
    sx, sy, sz = map(int, lattice.sizes)
    return (2 * sz + 1) * sx * sy + 2 * LANES


def empty_batch(lattice: Lattice) -> Batch:
    """Allocate the work space of one thread."""
    reach = lattice.reach_mm * np.abs(lattice.per_mm).max()
    squares = BATCH * (int(min(max(lattice.counts), 2 * reach)) + 2 * LANES)
    return Batch(
        aligned_zeros(6, BATCH),
        aligned_zeros(7, BATCH),
        aligned_zeros(4, BATCH).view(np.int32),
        np.zeros(BATCH + 1, np.int32),
        np.zeros(squares // LANES + LANES, np.int32),
        aligned_zeros(squares).view(np.int32),
        aligned_zeros(4, squares),
        aligned_zeros(squares, 4),
        aligned_zeros(BATCH),
    )


@fast_kernel
def _within(low: Vector, high: Vector, place: Vector, slope: Vector, count: Vector) -> Any:
    """Narrow the steps from low to high to those at which place + slope·step is in the border."""
    inverse = 1 / where(absolute(slope) < 1e-7, 1e-7, slope)
    a, b = (_INSIDE - place) * inverse, (count + (1 - _INSIDE) - place) * inverse
    return max(low, min(a, b)), min(high, max(a, b))


@inlined_kernel
def _aim(lattice: Lattice, batch: Batch) -> None:
    """Find each line's planes, where it cuts the first, and its steps from there."""
    (nx, ny, nz), (sx, sy, sz), per_mm = lattice.counts, lattice.sizes, lattice.per_mm
    lines, aims, steps, origin_mm = batch.lines, batch.aims, batch.steps, lattice.origin_mm
    for n in range(_VECTORS):
        x = (load(lines, n, _WIDE) - origin_mm[0]) * per_mm[0]
        y = (load(lines, n + _VECTORS, _WIDE) - origin_mm[1]) * per_mm[1]
        z = (load(lines, n + 2 * _VECTORS, _WIDE) - origin_mm[2]) * per_mm[2]
        u = load(lines, n + 3 * _VECTORS, _WIDE) * per_mm[0]
        v = load(lines, n + 4 * _VECTORS, _WIDE) * per_mm[1]
        w = load(lines, n + 5 * _VECTORS, _WIDE) * per_mm[2]
        is_x = absolute(u) >= max(absolute(v), absolute(w))
        is_z = absolute(w) > max(absolute(u), absolute(v))
        along, at_a = where(is_x, u, where(is_z, w, v)), where(is_x, x, where(is_z, z, y))
        at_b, at_c, inverse = where(is_x, y, x), where(is_z, y, z), 1 / along
        slope_b, slope_c = where(is_x, v, u) * inverse, where(is_z, v, w) * inverse

        reach, count_a = absolute(along) * lattice.reach_mm, where(is_x, nx, where(is_z, nz, ny))
        low, high = max(0 - reach, 0.5 - at_a), min(reach, count_a + 0.5 - at_a)
        low, high = _within(low, high, at_b, slope_b, where(is_x, ny, nx))
        low, high = _within(low, high, at_c, slope_c, where(is_z, ny, nz))
        is_seen = (low <= high) & (reach > 0)  # a line within one crystal has no direction
        first = truncated(where(is_seen, at_a + low, 0)) + 1
        planes = truncated(where(is_seen, at_a + high, 0)) + 1 - first
        start, stride_a = (
            as_float(first) - at_a,
            where(is_x, sy, where(is_z, np.int32(sx * sy), sx)),
        )

        store(aims, n + _AT_B * _VECTORS, at_b + start * slope_b)
        store(aims, n + _AT_C * _VECTORS, at_c + start * slope_c)
        store(aims, n + _SLOPE_B * _VECTORS, slope_b)
        store(aims, n + _SLOPE_C * _VECTORS, slope_c)
        store(aims, n + _AT_TOF * _VECTORS, start / reach)
        store(aims, n + _STEP_TOF * _VECTORS, 1 / reach)
        store(aims, n + _STEP_MM * _VECTORS, absolute(inverse))
        store(steps, n + _PLANES * _VECTORS, planes)
        store(
            steps, n + _FIRST * _VECTORS, first * stride_a + where(is_x, np.int32(sx * sy * sz), 0)
        )
        store(steps, n + _STRIDE_A * _VECTORS, stride_a)
        store(steps, n + _STRIDE_C * _VECTORS, where(is_z, sx, sx * sy))


@inlined_kernel
def _deal(batch: Batch) -> None:
    """Give each event the rows that its planes need."""
    end = 0
    for e in range(BATCH):
        row, end = end, end + (item(batch.steps, e + _PLANES * BATCH) + LANES - 1) // LANES
        while True:  # once is nearly always enough, and the next event overwrites the excess
            store(batch.owners[np.uint64(row) :], 0, arange(LANES) * 0 + e)
            if (row := row + LANES) >= end:
                break
        batch.starts[e + 1] = end


@inlined_kernel
def _cut(lattice: Lattice, batch: Batch) -> None:
    """Find the squares, and where the line meets each.

    Spare lanes get a place each beyond the image.
    """
    aims, steps, cuts, (sx, sy, sz) = batch.aims, batch.steps, batch.cuts, lattice.sizes
    spare = (arange(LANES) + sx * sy * sz) * 2
    for row in range(batch.starts[BATCH]):
        e = item(batch.owners, row)
        plane = arange(LANES) + LANES * (row - item(batch.starts, e))
        step, is_used = as_float(plane), plane < item(steps, e + _PLANES * BATCH)
        at_b = item(aims, e + _AT_B * BATCH) + step * item(aims, e + _SLOPE_B * BATCH)
        at_c = item(aims, e + _AT_C * BATCH) + step * item(aims, e + _SLOPE_C * BATCH)
        whole_b, whole_c = truncated(at_b), truncated(at_c)
        square = item(steps, e + _FIRST * BATCH) + plane * item(steps, e + _STRIDE_A * BATCH)
        square += whole_b + whole_c * stride_of(batch, e)
        distance = item(aims, e + _AT_TOF * BATCH) + step * item(aims, e + _STEP_TOF * BATCH)
        store(batch.squares, row, where(is_used, square, spare))
        store(cuts[0], row, at_b - as_float(whole_b))
        store(cuts[1], row, at_c - as_float(whole_c))
        store(cuts[2], row, min(distance * distance, 1))
        store(cuts[3], row, where(is_used, item(aims, e + _STEP_MM * BATCH), 0))


@inlined_kernel
def _weigh(lattice: Lattice, batch: Batch) -> None:
    """Turn the `cuts` into the four weights of each square."""
    cuts, weights, (k6, k5, k4, k3, k2, k1, k0) = batch.cuts, batch.weights, lattice.kernel
    for two in range((batch.starts[BATCH] + 1) // 2):  # rows
        part_b, part_c = load(cuts[0], two, _WIDE), load(cuts[1], two, _WIDE)
        x, step_mm = load(cuts[2], two, _WIDE), load(cuts[3], two, _WIDE)
        x2 = x * x  # Estrin's scheme has a shorter chain than Horner's
        root = ((x2 * k6 + (x * k5 + k4)) * x2 + (x * k3 + k2)) * x2 + (x * k1 + k0)
        square = root * root
        weight = square * square
        upper = step_mm * part_c
        lower = step_mm - upper
        near, far = lower * part_b, upper * part_b
        corners = interleaved(
            (lower - near) * weight, near * weight, (upper - far) * weight, far * weight
        )
        for n in range(4):
            store(weights, 4 * two + n, corners[n])


@fast_kernel
def next_batch(events: Integers, e: int) -> int:
    """Return the event that follows number e by a batch. A bin's events lie apart in memory."""
    return item(events, min(e + BATCH, len(events) - 1))


@inlined_kernel
def trace(lattice: Lattice, batch: Batch, lines: Floats, events: Integers) -> None:
    """Fill the batch with up to `BATCH` of the lines."""
    for e in range(BATCH):
        event = np.uint64(events[min(e, len(events) - 1)])
        prefetch(lines, lines.shape[1] * next_batch(events, e) + 3)
        for column in range(6):
            batch.lines[column, e] = lines[event, column]
    _aim(lattice, batch)
    _deal(batch)
    _cut(lattice, batch)
    _weigh(lattice, batch)


@fast_kernel
def stride_of(batch: Batch, e: int) -> int:
    """Return the distance in memory between the two pairs of each of this event's squares."""
    return item(batch.steps, e + _STRIDE_C * BATCH)


@fast_kernel
def weights_row(square: Number) -> Number:
    """Return where `interleaved` has put the weights of this square."""
    lane = square % _WIDE
    return square - lane + 4 * (lane % 4) + lane // 4


@fast_kernel
def _weights_of_two(batch: Batch, square: Number) -> Vector:
    """Return the weights of this square and of the fourth after it, which lie side by side."""
    return load(batch.weights, weights_row(square) // 2, LANES)


@inlined_kernel
def gather(batch: Batch, count: int, image: Floats) -> None:
    """Put the sums along the first `count` lines of the batch into its `values`."""
    store(batch.values, 0, zeros(BATCH))
    for row in range(item(batch.starts, count)):
        e, sums = item(batch.owners, row), zeros(LANES)
        for pair in range(LANES // 2):
            n = LANES * row + pair
            i, j = item(batch.squares, n), item(batch.squares, n + 4)
            sums += _weights_of_two(batch, n) * load_squares(image, i, j, stride_of(batch, e))
        batch.values[np.uint32(e)] += total(sums)


@inlined_kernel
def scatter(batch: Batch, count: int, image: Floats) -> None:
    """Add the batch's `values` along its first lines."""
    for row in range(item(batch.starts, count)):
        e = item(batch.owners, row)
        value, stride = item(batch.values, e), stride_of(batch, e)
        for half in range(2):  # the squares of one line never overlap, so the loads go first
            n = LANES * row + 2 * half
            i, j = item(batch.squares, n), item(batch.squares, n + 4)
            k, m = item(batch.squares, n + 1), item(batch.squares, n + 5)
            a = load_squares(image, i, j, stride) + value * _weights_of_two(batch, n)
            b = load_squares(image, k, m, stride) + value * _weights_of_two(batch, n + 1)
            store_squares(image, i, j, stride, a)
            store_squares(image, k, m, stride, b)
