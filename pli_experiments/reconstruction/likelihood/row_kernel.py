"""The hot loop: one pass over a block of rows that gives value and gradient together."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from pli_experiments.arrays import Floats, Integers
from pli_experiments.compiled import kernel
from pli_experiments.reconstruction.likelihood.mixture import UNROLL, Mixture
from pli_experiments.simd import item, load, store, total, zeros


@cache
def row_kernel(rank: int) -> Callable[..., tuple[float, int]]:
    """The kernel whose vectors have `rank` lanes."""

    def sum_rows(
        mixture: Mixture,
        interval: Integers,
        place: Floats,
        tau_terms: Floats,
        rate_terms: Floats,
        floor: float,
        rows: tuple[int, int],
        residuals: Floats,
        deferred: Integers,
    ) -> tuple[float, int]:
        """Add Σ_k weight·a(τ_k)/p_k to `residuals[pixel]`.

        Returns Σ_k log p_k and the number of events below `floor`, which are in neither sum
        and are listed in `deferred`.
        """
        starts, columns, weights, event_starts, _ = mixture
        one = np.float32(1)
        value, product, deferred_count = 0.0, 1.0, 0
        for row in range(rows[0], rows[1]):
            first, end = item(starts, row), item(starts, row + 1)

            # Project b(λ). Four sums, because each addition waits for the one before it.
            s0 = s1 = s2 = s3 = zeros(rank)
            for i in range(first, end, UNROLL):
                s0 += item(weights, i) * load(rate_terms, item(columns, i), rank)
                s1 += item(weights, i + 1) * load(rate_terms, item(columns, i + 1), rank)
                s2 += item(weights, i + 2) * load(rate_terms, item(columns, i + 2), rank)
                s3 += item(weights, i + 3) * load(rate_terms, item(columns, i + 3), rank)
            projection = (s0 + s1) + (s2 + s3)

            residual = zeros(rank)
            for k in range(item(event_starts, row), item(event_starts, row + 1)):
                line = 2 * np.int64(item(interval, k))
                middle, change = load(tau_terms, line, rank), load(tau_terms, line + 1, rank)
                terms = middle + item(place, k) * change
                density = total(terms * projection)
                if density > floor:
                    residual += one / density * terms
                    product *= density  # in float64; one logarithm serves hundreds of events
                    if product < 1e-250:
                        value, product = value + math.log(product), 1.0
                else:
                    deferred[deferred_count] = k
                    deferred_count += 1

            for i in range(first, end, UNROLL):
                for j in range(UNROLL):
                    column = item(columns, i + j)
                    added = load(residuals, column, rank) + item(weights, i + j) * residual
                    store(residuals, column, added)
        return value + math.log(product), deferred_count

    sum_rows.__qualname__ += str(rank)  # a cache file each, which processes can write side by side
    return kernel(sum_rows)
