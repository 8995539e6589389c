"""The sum over events in its separable form: a projection per channel, a dot product per event."""

import numpy as np

from pli_experiments.arrays import Floats, Integers
from pli_experiments.model.lifetime import LifetimeModel
from pli_experiments.reconstruction.likelihood.basis import (
    HIGHEST_RATE_PER_NS,
    Basis,
    TauAxis,
    basis_for,
)
from pli_experiments.reconstruction.likelihood.direct import direct_sum
from pli_experiments.reconstruction.likelihood.mixture import Mixture, Sums
from pli_experiments.reconstruction.likelihood.row_kernel import row_kernel
from pli_experiments.simd import aligned_zeros
from pli_experiments.threads import even_blocks, in_threads

_BLOCKS = 8  # fixed, with the order of their sum, so that threads do not change a result
_EVENT_COST = 2  # in matrix entries, to balance the blocks


class FastSum:
    """Equals `direct_sum`. Events too improbable for the separable form are summed directly."""

    def __init__(self, mixture: Mixture, model: LifetimeModel, threads: int = 1) -> None:
        self._mixture, self._model, self._threads = mixture, model, threads
        self._taus = TauAxis.covering(mixture.tau_ns, model.sigma_ns)
        self._interval, self._place = self._taus.locate(mixture.tau_ns)
        # Σ_k log scale(τ_k) is linear in these two sums per interval.
        self._moments = np.column_stack(
            [np.bincount(self._interval, w, len(self._taus)) for w in (None, self._place)]
        )
        work = mixture.starts + _EVENT_COST * mixture.event_starts
        self._blocks = even_blocks(work, _BLOCKS)
        self._deferred = np.empty(len(mixture.tau_ns), np.int64)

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
        middle, change = basis.log_scale[self._interval[deferred]].T
        value -= float(np.sum(middle + change * self._place[deferred]))
        rest = direct_sum(self._mixture, self._model, rate_per_ns, deferred)
        return Sums(value + rest.value, gradient + rest.gradient, shares + rest.shares)

    def _sum_rows(self, basis: Basis, terms: Floats) -> tuple[float, Floats, Integers]:
        sum_rows, mixture = row_kernel(basis.rank), self._mixture
        rate_terms, residuals = aligned_zeros(*terms.shape), aligned_zeros(_BLOCKS, *terms.shape)
        rate_terms[:] = terms
        common = (mixture, self._interval, self._place, basis.tau_terms, rate_terms, basis.floor)

        def work(block: int) -> tuple[float, Integers]:
            rows = self._blocks[block]
            room = self._deferred[mixture.event_starts[rows[0]] :]
            value, count = sum_rows(*common, rows, residuals[block], room)
            return value, room[:count]

        values, deferred = zip(*in_threads(work, _BLOCKS, self._threads), strict=True)
        return sum(values), residuals.sum(axis=0).astype(float), np.concatenate(deferred)
