"""Make passes over many lines, each of which traces a line once. Images are bordered."""

import math
from typing import NamedTuple

import numpy as np

from pli_experiments.arrays import Floats, Integers
from pli_experiments.compiled import bare_kernel
from pli_experiments.reconstruction.projectors.tracing.joseph import (
    BATCH,
    LANES,
    Batch,
    Lattice,
    Number,
    gather,
    next_batch,
    scatter,
    stride_of,
    trace,
    weights_row,
)
from pli_experiments.simd import item, prefetch

_TINY = np.float32(1e-25)


class Tracer(NamedTuple):
    """A tracer holds what one thread needs."""

    lattice: Lattice
    batch: Batch
    lines: Floats


class Totals(NamedTuple):
    """The sums that `add_merged_terms` adds to, and its work space."""

    gradient: Floats
    curvature: Floats
    sums: Floats
    touched: Integers


def empty_totals(cells: int) -> Totals:
    """Allocate the zeros to which `add_merged_terms` adds, for this many cells."""
    return Totals(
        np.zeros(cells), np.zeros((cells, cells)), np.zeros(cells), np.zeros(cells + 1, np.uint32)
    )


@bare_kernel
def spread(values: Floats, places: Integers, image: Floats) -> None:
    """Write each value into the image at its two `places`."""
    for j in range(len(values)):
        image[places[j, 0]] = image[places[j, 1]] = values[j]


@bare_kernel
def collect(image: Floats, places: Integers, values: Floats) -> None:
    """Add up each voxel's two copies into `values`, which is the adjoint of `spread`."""
    for j in range(len(values)):
        values[j] = image[places[j, 0]] + image[places[j, 1]]


@bare_kernel
def forward(tracer: Tracer, events: Integers, image: Floats, sums: Floats) -> None:
    """Write the image's sum along each of these events' lines into `sums`."""
    lattice, batch, lines = tracer
    for first in range(0, len(events), BATCH):
        count = min(BATCH, len(events) - first)
        trace(lattice, batch, lines, events[first:])
        gather(batch, count, image)
        for e in range(count):
            sums[first + e] = batch.values[e]


@bare_kernel
def back(tracer: Tracer, events: Integers, values: Floats, image: Floats) -> None:
    """Add each event's value to the image along its line."""
    lattice, batch, lines = tracer
    for first in range(0, len(events), BATCH):
        count = min(BATCH, len(events) - first)
        trace(lattice, batch, lines, events[first:])
        for e in range(count):
            batch.values[e] = values[first + e]
        scatter(batch, count, image)


@bare_kernel
def data_term(
    tracer: Tracer,
    events: Integers,
    counts: Floats,
    background: Floats,
    image: Floats,
    ratios: Floats,
) -> float:
    """Return Σ counts·log(Hf + b) over these events, and add its gradient to the image `ratios`.

    `counts` has a value for each of `events`, and `background` has b for each of all the lines.
    Either may be empty, for counts of 1 or no background, and so may `ratios`.
    """
    lattice, batch, lines = tracer
    value: Number = 0.0
    product = 1.0
    for first in range(0, len(events), BATCH):
        size = min(BATCH, len(events) - first)
        trace(lattice, batch, lines, events[first:])
        gather(batch, size, image)
        for e in range(size):
            expected, batch.values[e] = batch.values[e], 0
            if len(background):
                expected += background[np.uint64(events[first + e])]
                prefetch(background, next_batch(events, first + e))
            if expected > _TINY and len(counts):
                batch.values[e] = counts[first + e] / expected
                value += counts[first + e] * math.log(expected)
            elif expected > _TINY:
                batch.values[e] = np.float32(1) / expected
                product *= expected  # in float64; one logarithm serves many events
                if not 1e-200 < product < 1e200:
                    value, product = value + math.log(product), 1.0
        if len(ratios):
            scatter(batch, size, ratios)
    return value + math.log(product)


@bare_kernel
def add_merged_terms(
    tracer: Tracer,
    events: Integers,
    background: Floats,
    cell: Integers,
    weight: Floats,
    emitted: Floats,
    totals: Totals,
) -> None:
    """Add the gradient of Σ log(Hf + b) by `emitted`, and minus its Hessian, to the totals.

    Voxel j emits weight[j]·emitted[cell[j]].
    """
    (lattice, batch, lines), (gradient, curvature, sums, touched) = tracer, totals
    for first in range(0, len(events), BATCH):
        trace(lattice, batch, lines, events[first:])
        for e in range(min(BATCH, len(events) - first)):
            count, expected, stride = np.uint64(0), 0.0, stride_of(batch, e)
            for n in range(LANES * batch.starts[e], LANES * batch.starts[e + 1]):
                square, row = item(batch.squares, n), weights_row(n)
                for corner in range(4):
                    voxel = np.uint64(square + corner % 2 + corner // 2 * stride)
                    own, part = cell[voxel], item(batch.weights, 4 * row + corner) * weight[voxel]
                    touched[count] = own  # and kept if it is new, which takes no branch
                    count += np.uint64((sums[own] == 0) & (part > 0))
                    sums[own] += max(part, 0)
            if len(background):
                expected += background[events[first + e]]
            for i in range(count):
                expected += sums[touched[i]] * emitted[touched[i]]
            inverse = 1 / expected if expected > _TINY else 0.0
            for i in range(count):
                own = touched[i]
                gradient[own] += sums[own] * inverse
                for j in range(count):
                    curvature[own, touched[j]] += sums[own] * inverse * inverse * sums[touched[j]]
            for i in range(count):
                sums[touched[i]] = 0
