"""Joseph's method with time of flight, one event at a time and without a stored matrix.

A line is cut by the planes of voxels across its main axis. At each, the four voxels around the
cut share the weight bilinearly. Images have a border of zeros, so that no bound is tested.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from pli_experiments.arrays import Floats, Integers
from pli_experiments.compiled import bare_kernel, fast_kernel

BEFORE, AFTER = 1, 2  # voxels of border along each axis
Number = Any  # numba keeps the width of a NumPy scalar, which is what makes these loops fast
_TINY = np.float32(1e-25)


class Lattice(NamedTuple):
    """A bordered grid along (x, y, z), and the TOF kernel at even distances from 0 to its reach."""

    origin_mm: Floats
    per_mm: Floats  # negative along y
    counts: Integers
    strides: Integers
    weights: Floats
    reach_mm: float


class Cuts(NamedTuple):
    """Work space. At each plane: the first of the four voxels, and their weights."""

    voxel: Integers
    w00: Floats
    w01: Floats
    w10: Floats
    w11: Floats


class Totals(NamedTuple):
    """What `add_merged_terms` adds to, and its work space."""

    gradient: Floats
    curvature: Floats
    sums: Floats
    touched: Integers


def empty_totals(cells: int) -> Totals:
    return Totals(
        np.zeros(cells), np.zeros((cells, cells)), np.zeros(cells), np.zeros(cells, np.uint32)
    )


def empty_cuts(lattice: Lattice) -> Cuts:
    size = lattice.counts.max() + 16
    weights = np.zeros((4, size), np.float32)
    return Cuts(np.zeros(size, np.uint32), weights[0], weights[1], weights[2], weights[3])


@fast_kernel
def _within(
    low: Number, high: Number, place: Number, slope: Number, count: int
) -> tuple[Number, Number]:
    """Narrow the steps from low to high to those at which place + slope·step is in the border."""
    if abs(slope) < 1e-6:
        return (low, high) if 0 < place < count + 1 else (np.float32(1), np.float32(0))
    inverse = np.float32(1) / slope
    a, b = -place * inverse, (np.float32(count + 1) - place) * inverse
    return max(low, min(a, b)), min(high, max(a, b))


@fast_kernel
def trace(lattice: Lattice, lines: Floats, event: Number, cuts: Cuts) -> tuple[int, int, int]:
    """Fill in the cuts of one line. Returns their number, and the strides to the other voxels."""
    origin, per_mm, counts, strides = (
        lattice.origin_mm,
        lattice.per_mm,
        lattice.counts,
        lattice.strides,
    )
    u, v, w = lines[event, 3] * per_mm[0], lines[event, 4] * per_mm[1], lines[event, 5] * per_mm[2]
    if abs(u) >= abs(v) and abs(u) >= abs(w):
        a, b, c, along, across, up = 0, 1, 2, u, v, w
    elif abs(v) >= abs(w):
        a, b, c, along, across, up = 1, 0, 2, v, u, w
    else:
        a, b, c, along, across, up = 2, 0, 1, w, u, v
    if along == 0:  # both photons in one crystal
        return 0, 0, 0
    inverse = np.float32(1) / along
    step_mm, slope_b, slope_c = abs(inverse), across * inverse, up * inverse
    place_a = (lines[event, a] - origin[a]) * per_mm[a]
    place_b = (lines[event, b] - origin[b]) * per_mm[b]
    place_c = (lines[event, c] - origin[c]) * per_mm[c]

    reach = np.float32(lattice.reach_mm) * abs(along)
    low, high = (
        max(-reach, np.float32(0.5) - place_a),
        min(reach, np.float32(counts[a] + 0.5) - place_a),
    )
    low, high = _within(low, high, place_b, slope_b, counts[b])
    low, high = _within(low, high, place_c, slope_c, counts[c])
    if not low <= high:
        return 0, 0, 0
    first = math.ceil(place_a + low)
    planes, start = math.floor(place_a + high) - first + 1, np.float32(first) - place_a

    # The place in the kernel's table, with 16 bits of fraction.
    kernel_, last = lattice.weights, len(lattice.weights) - 1
    scale = step_mm * np.float32(65536 * last / lattice.reach_mm)
    entry, stride = int(start * scale), int(scale)
    voxel, w00, w01, w10, w11 = cuts
    for n in range(np.uint64(max(planes, 0))):
        w11[n] = kernel_[np.uint64(min((abs(entry) + 32768) >> 16, last))]
        entry += stride
    stride_a, stride_b, stride_c = np.int32(strides[a]), np.int32(strides[b]), np.int32(strides[c])
    base, place_b, place_c = (
        np.int32(first) * stride_a,
        place_b + start * slope_b,
        place_c + start * slope_c,
    )
    # Whole vectors, whose last lanes are never read. Truncation takes a rounded −0.0001 to 0.
    for n in range(np.uint64((planes + 7) & ~7)):
        step = np.float32(np.int32(n))
        at_b, at_c = place_b + step * slope_b, place_c + step * slope_c
        whole_b, whole_c = np.int32(at_b), np.int32(at_c)
        part_b, part_c = at_b - np.float32(whole_b), at_c - np.float32(whole_c)
        weight = w11[n] * step_mm
        upper = weight * part_c
        voxel[n] = np.int32(base + np.int32(n) * stride_a + whole_b * stride_b + whole_c * stride_c)
        w11[n], w10[n] = upper * part_b, upper - upper * part_b
        w01[n] = (weight - upper) * part_b
        w00[n] = weight - upper - (weight - upper) * part_b
    return max(planes, 0), strides[b], strides[c]


@fast_kernel
def _gather(image: Floats, cuts: Cuts, planes: int, stride_b: int, stride_c: int) -> Number:
    (voxel, w00, w01, w10, w11), b, c = cuts, np.uint64(stride_b), np.uint64(stride_c)
    lower = upper = np.float32(0)
    for n in range(np.uint64(planes)):
        at = np.uint64(voxel[n])
        lower += w00[n] * image[at] + w01[n] * image[at + b]
        upper += w10[n] * image[at + c] + w11[n] * image[at + b + c]
    return lower + upper


@fast_kernel
def _scatter(
    image: Floats, value: Number, cuts: Cuts, planes: int, stride_b: int, stride_c: int
) -> None:
    (voxel, w00, w01, w10, w11), b, c = cuts, np.uint64(stride_b), np.uint64(stride_c)
    for n in range(np.uint64(planes)):
        at = np.uint64(voxel[n])
        image[at] += value * w00[n]
        image[at + b] += value * w01[n]
        image[at + c] += value * w10[n]
        image[at + b + c] += value * w11[n]


@bare_kernel
def forward(lattice: Lattice, cuts: Cuts, lines: Floats, image: Floats, sums: Floats) -> None:
    for event in range(len(lines)):
        planes, b, c = trace(lattice, lines, event, cuts)
        sums[event] = _gather(image, cuts, planes, b, c)


@bare_kernel
def back(lattice: Lattice, cuts: Cuts, lines: Floats, values: Floats, image: Floats) -> None:
    for event in range(len(lines)):
        planes, b, c = trace(lattice, lines, event, cuts)
        _scatter(image, values[event], cuts, planes, b, c)


@bare_kernel
def poisson_terms(
    lattice: Lattice,
    cuts: Cuts,
    lines: Floats,
    events: Integers,
    counts: Floats,
    image: Floats,
    ratios: Floats,
) -> float:
    """Σ counts·log(Hf) over these events. Adds Hᵀ(counts / Hf) to `ratios`, unless that is empty.

    Empty `counts` are all 1. An event on whose line the image is 0 is in neither sum.
    """
    value: Number = 0.0
    product = 1.0
    for n in range(len(events)):
        planes, b, c = trace(lattice, lines, np.uint64(events[n]), cuts)
        expected = _gather(image, cuts, planes, b, c)
        if expected > _TINY:
            count = counts[n] if len(counts) else np.float32(1)
            if len(ratios):
                _scatter(ratios, count / expected, cuts, planes, b, c)
            if len(counts):
                value += count * math.log(expected)
            else:
                product *= expected  # in float64; one logarithm serves many events
                if not 1e-200 < product < 1e200:
                    value, product = value + math.log(product), 1.0
    return value + math.log(product)


@bare_kernel
def add_merged_terms(
    lattice: Lattice,
    cuts: Cuts,
    lines: Floats,
    events: Integers,
    cell: Integers,
    weight: Floats,
    emitted: Floats,
    totals: Totals,
) -> None:
    """For voxels merged into cells: the gradient of Σ log(Hf) by `emitted`, and minus its Hessian.

    Voxel j emits weight[j]·emitted[cell[j]].
    """
    gradient, curvature, sums, touched = totals
    for event in events:
        planes, b, c = trace(lattice, lines, np.uint64(event), cuts)
        count, expected = 0, 0.0
        for n in range(planes):
            at = np.int64(cuts.voxel[n])
            for voxel, share in (
                (at, cuts.w00[n]),
                (at + b, cuts.w01[n]),
                (at + c, cuts.w10[n]),
                (at + b + c, cuts.w11[n]),
            ):
                part = share * weight[np.uint64(voxel)]
                if part > 0:
                    own = cell[np.uint64(voxel)]
                    if sums[own] == 0:
                        touched[count], count = own, count + 1
                    sums[own] += part
        for i in range(count):
            expected += sums[touched[i]] * emitted[touched[i]]
        inverse = 1 / expected if expected > _TINY else 0.0
        for i in range(count):
            own = touched[i]
            gradient[own] += sums[own] * inverse
            for j in range(count):
                curvature[own, touched[j]] += sums[own] * sums[touched[j]] * inverse * inverse
        for i in range(count):
            sums[touched[i]] = 0
