"""Compute the likelihood of the rates on a ring, which takes every event's own delay."""

import numpy as np
from scipy.sparse import csr_array

from pli_experiments.arrays import Floats, Integers
from pli_experiments.model.delays.lifetime import DelayDensity
from pli_experiments.reconstruction.likelihood.direct import direct_sum
from pli_experiments.reconstruction.likelihood.fast import FastSum
from pli_experiments.reconstruction.likelihood.mixture import Sums, build_mixture, sum_by_row
from pli_experiments.reconstruction.likelihood.objective import RateLikelihood


class RingLikelihood(RateLikelihood):
    """This is the likelihood for a stored matrix `[row, pixel]`, whose rows hold `counts` events
    each.
    """

    def __init__(
        self,
        matrix: csr_array,
        activity: Floats,
        counts: Integers,
        tau_ns: Floats,
        model: DelayDensity,
        *,
        window_ns: tuple[float, float] | None = None,
        sensitivity: Floats | None = None,
        threads: int = 1,
    ) -> None:
        flat = activity.ravel().astype(float)
        expected = matrix @ flat
        super().__init__(
            activity, tau_ns, np.repeat(expected > 1e-200, counts), model, window_ns, sensitivity
        )
        counts = sum_by_row(self._keep, counts)
        self.mixture = build_mixture(matrix, flat, expected, counts, tau_ns[self._keep])
        self._constant = float(counts[counts > 0] @ np.log(expected[counts > 0]))
        self._fast = FastSum(self.mixture, model, threads)

    def _sums(self, rate_per_ns: Floats) -> Sums:
        return self._fast(rate_per_ns)

    def direct(self, rate_per_ns: Floats) -> Sums:
        """Return what a call returns, by the direct sum, which is exact and slow."""
        rate_per_ns = self._checked(rate_per_ns)
        return self._complete(direct_sum(self.mixture, self.model, rate_per_ns), rate_per_ns)


Likelihood = RingLikelihood  # its released name
