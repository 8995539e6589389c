"""Implement the hot loop: one pass over a block of bundles that gives value and gradient
together.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from pli_experiments.arrays import Floats, Integers
from pli_experiments.compiled import bare_kernel, fast_kernel
from pli_experiments.reconstruction.likelihood.bundles import ROWS, Bundles
from pli_experiments.simd import (
    Vector,
    any_lane,
    arange,
    as_double,
    item,
    lane,
    load,
    store,
    totals,
    where,
    zeros,
)

GROUP = 4  # events that share a division
_FACTORS = 32  # densities above the floor whose product, squared, float64 still holds


class PlacedEvents(NamedTuple):
    """Row c has the events `starts[c]:starts[c + 1]`. A `GROUP` of spare ones ends each array."""

    starts: Integers
    interval: Integers
    place: Floats


@fast_kernel
def _log_of_product(product: Vector) -> float:
    return math.log(lane(product, 0) * lane(product, 1)) + math.log(
        lane(product, 2) * lane(product, 3)
    )


@cache
def row_kernel(rank: int) -> Callable[..., tuple[float, int]]:
    """Return the kernel whose vectors have `rank` lanes."""

    def sum_rows(
        bundles: Bundles,
        events: PlacedEvents,
        tau_terms: Floats,
        rate_terms: Floats,
        floor: float,
        block: tuple[int, int],
        work: Floats,
        residuals: Floats,
        deferred: Integers,
    ) -> tuple[float, int]:
        """Add Σ_k weight·a(τ_k)/p_k to `residuals[pixel]`. `work` has `ROWS` + 1 vectors.

        Returns Σ_k log p_k and the number of events below `floor`, which are in neither sum
        and are listed in `deferred`.
        """
        (rows, starts, columns, weights), (event_starts, interval, place) = bundles, events

        def terms_of(k: int) -> Vector:
            line = 2 * np.int64(item(interval, k))
            return load(tau_terms, line, rank) + item(place, k) * load(tau_terms, line + 1, rank)

        inverses = work[ROWS]
        value, deferred_count, factors, ones = 0.0, 0, 0, as_double(zeros(GROUP) + 1)
        product = ones  # in float64; one logarithm serves dozens of events
        for bundle in range(block[0], block[1]):
            first, end = item(starts, bundle), item(starts, bundle + 1)
            p0 = p1 = p2 = p3 = zeros(rank)
            for i in range(first, end):  # project b(λ)
                terms = load(rate_terms, item(columns, i), rank)
                p0 += item(weights, ROWS * i) * terms
                p1 += item(weights, ROWS * i + 1) * terms
                p2 += item(weights, ROWS * i + 2) * terms
                p3 += item(weights, ROWS * i + 3) * terms
            store(work, 0, p0)
            store(work, 1, p1)
            store(work, 2, p2)
            store(work, 3, p3)

            for own in range(item(rows, bundle + 1) - item(rows, bundle)):
                projection, residual, row = (
                    load(work, own, rank),
                    zeros(rank),
                    item(rows, bundle) + own,
                )
                k, last = item(event_starts, row), item(event_starts, row + 1)
                while k < last:
                    a, b, c, d = terms_of(k), terms_of(k + 1), terms_of(k + 2), terms_of(k + 3)
                    density = totals(a * projection, b * projection, c * projection, d * projection)
                    is_own = arange(GROUP) < last - k
                    is_fast = is_own & (density > floor)
                    store(inverses, 0, where(is_fast, 1 / density, 0))
                    product = product * as_double(where(is_fast, density, 1))
                    if any_lane(is_own & (density <= floor)):
                        for n in range(min(GROUP, last - k)):
                            if item(inverses, n) == 0:
                                deferred[deferred_count] = k + n
                                deferred_count += 1
                    factors += 1
                    if factors % _FACTORS == 0:
                        value, product = value + _log_of_product(product), ones
                    residual += item(inverses, 0) * a
                    residual += item(inverses, 1) * b
                    residual += item(inverses, 2) * c
                    residual += item(inverses, 3) * d
                    k += GROUP
                store(work, own, residual)

            r0, r1, r2, r3 = (
                load(work, 0, rank),
                load(work, 1, rank),
                load(work, 2, rank),
                load(work, 3, rank),
            )
            for i in range(first, end):
                added = load(residuals, item(columns, i), rank) + item(weights, ROWS * i) * r0
                added += item(weights, ROWS * i + 1) * r1
                added += item(weights, ROWS * i + 2) * r2
                store(residuals, item(columns, i), added + item(weights, ROWS * i + 3) * r3)
        return value + _log_of_product(product), deferred_count

    sum_rows.__qualname__ += str(rank)  # a cache file each, which processes can write side by side
    return bare_kernel(sum_rows)
