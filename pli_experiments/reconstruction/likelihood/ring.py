"""Compute the likelihood of the rates on a ring, which takes every event's own delay."""

import numpy as np
from scipy.sparse import csr_array

from pli_experiments.arrays import Floats, Integers
from pli_experiments.model.delays.lifetime import DelayDensity
from pli_experiments.reconstruction.likelihood.bundles import Bundles, bundled
from pli_experiments.reconstruction.likelihood.direct import direct_sum
from pli_experiments.reconstruction.likelihood.fast import FastSum
from pli_experiments.reconstruction.likelihood.mixture import (
    Mixture,
    Sums,
    build_mixture,
    sum_by_row,
)
from pli_experiments.reconstruction.likelihood.objective import RateLikelihood


class RingLikelihood(RateLikelihood):
    """The likelihood for a stored matrix `[row, pixel]`, whose rows hold `counts` events each."""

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
        like: "RingLikelihood | None" = None,
    ) -> None:
        """`like` has the same matrix, activity and events. What else they share is built once."""
        flat = activity.ravel().astype(float)
        self._expected: Floats = like._expected if like else matrix @ flat
        is_seen = np.repeat(self._expected > 1e-200, counts)
        super().__init__(activity, tau_ns, is_seen, model, window_ns, sensitivity)
        if like and np.array_equal(like._keep, self._keep):
            self.mixture: Mixture = like.mixture
            self._bundles: Bundles = like._bundles
            self._constant = like._constant
        else:
            counts = sum_by_row(self._keep, counts)
            self.mixture = build_mixture(matrix, flat, self._expected, counts, tau_ns[self._keep])
            self._bundles = bundled(self.mixture)
            self._constant = float(counts[counts > 0] @ np.log(self._expected[counts > 0]))
        self._fast = FastSum(self.mixture, self._bundles, model, threads)

    def _sums(self, rate_per_ns: Floats) -> Sums:
        return self._fast(rate_per_ns)

    def direct(self, rate_per_ns: Floats) -> Sums:
        """Return what a call returns, by the direct sum, which is exact and slow."""
        rate_per_ns = self._checked(rate_per_ns)
        return self._complete(direct_sum(self.mixture, self.model, rate_per_ns), rate_per_ns)


Likelihood = RingLikelihood  # its released name
