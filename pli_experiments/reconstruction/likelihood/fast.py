"""Compute the sum over events in its separable form, by one projection for each row."""

import numpy as np

from pli_experiments.arrays import Floats, Integers
from pli_experiments.compiled import kernel
from pli_experiments.model.delays.lifetime import DelayDensity
from pli_experiments.reconstruction.likelihood.basis import (
    HIGHEST_RATE_PER_NS,
    Basis,
    TauAxis,
    basis_for,
)
from pli_experiments.reconstruction.likelihood.bundles import ROWS, Bundles
from pli_experiments.reconstruction.likelihood.direct import direct_sum
from pli_experiments.reconstruction.likelihood.mixture import Mixture, Sums
from pli_experiments.reconstruction.likelihood.row_kernel import (
    GROUP,
    PlacedEvents,
    log_sum,
    row_kernel,
)
from pli_experiments.simd import aligned_zeros
from pli_experiments.threads import even_blocks, in_threads

_BLOCKS = 8  # fixed, with the order of their sum, so that threads do not change a result


class FastSum:
    """A separable form of `direct_sum`, used for all events that are not too improbable for it."""

    def __init__(
        self, mixture: Mixture, bundles: Bundles, model: DelayDensity, threads: int = 1
    ) -> None:
        self._mixture, self._model, self._threads = mixture, model, threads
        self._taus = TauAxis.covering(mixture.tau_ns, model.sigma_ns)
        interval, place = self._taus.locate(mixture.tau_ns)
        self._moments = _moments(interval, place, len(self._taus))
        self.bundles, spare = bundles, (0, GROUP)
        self._events = PlacedEvents(
            mixture.event_starts, np.pad(interval, spare), np.pad(place, spare)
        )
        work = self.bundles.starts + mixture.event_starts[self.bundles.rows]
        self._blocks = even_blocks(work, _BLOCKS)

    def __call__(self, rate_per_ns: Floats) -> Sums:
        if rate_per_ns.max() >= HIGHEST_RATE_PER_NS:
            return direct_sum(self._mixture, self._model, rate_per_ns)
        basis = basis_for(self._model, self._taus, rate_per_ns)
        terms, slopes = basis.rate_terms(rate_per_ns)
        value, residuals, deferred = self._sum_rows(basis, terms)
        value += float(np.vdot(self._moments, basis.log_scale))
        gradient = np.einsum("jr,jr->j", residuals, slopes)
        shares = np.einsum("jr,jr->j", residuals, terms)
        if not len(deferred):
            return Sums(value, gradient, shares)
        middle, change = basis.log_scale[self._events.interval[deferred]].T
        value -= float(np.sum(middle + change * self._events.place[deferred]))
        rest = direct_sum(self._mixture, self._model, rate_per_ns, deferred)
        return Sums(value + rest.value, gradient + rest.gradient, shares + rest.shares)

    def _sum_rows(self, basis: Basis, terms: Floats) -> tuple[float, Floats, Integers]:
        sum_rows, mixture = row_kernel(basis.rank), self._mixture
        rate_terms, residuals = aligned_zeros(*terms.shape), aligned_zeros(_BLOCKS, *terms.shape)
        rate_terms[:] = terms
        common = (self.bundles, self._events, basis.tau_terms, rate_terms, basis.floor)
        scratch = aligned_zeros(_BLOCKS, ROWS, basis.rank)

        def work(block: int) -> tuple[float, Integers]:
            own = self._blocks[block]
            first_row, end_row = (self.bundles.rows[bundle] for bundle in own)
            first, end = mixture.event_starts[first_row], mixture.event_starts[end_row]
            room = np.empty(((end - first) // GROUP + end_row - first_row, GROUP), np.float32)
            densities = room[: sum_rows(*common, own, scratch[block], residuals[block], room)]
            value, has_low = log_sum(densities, basis.floor)
            if not has_low:
                return value, np.empty(0, np.int64)
            is_low = densities[~np.isnan(densities)] <= np.float32(basis.floor)
            return value, first + np.flatnonzero(is_low)

        values, deferred = zip(*in_threads(work, _BLOCKS, self._threads), strict=True)
        return sum(values), residuals.sum(axis=0).astype(float), np.concatenate(deferred)


@kernel
def _moments(interval: Integers, place: Floats, intervals: int) -> Floats:
    """Return each interval's count and sum of places, in which Σ_k log scale(τ_k) is linear."""
    moments = np.zeros((intervals, 2))
    for k in range(len(interval)):
        moments[interval[k], 0] += 1
        moments[interval[k], 1] += place[k]
    return moments
