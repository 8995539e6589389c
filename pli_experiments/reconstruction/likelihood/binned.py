"""Compute the likelihood of the rates from binned delays, for a scan that stores no matrix."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pli_experiments.arrays import Floats, Mask
from pli_experiments.reconstruction.forward_model import BINS
from pli_experiments.reconstruction.likelihood.mixture import Sums
from pli_experiments.reconstruction.likelihood.objective import RateLikelihood

_NODE_STEP = 0.005  # in log rate; interpolating errs by a few parts in 1e6 of a mass
_FLOOR = 1e-12  # of a bin's mass, so that no event is impossible at any rate


class BinnedLikelihood(RateLikelihood):
    """The likelihood in which p(τ; λ) is the mass of τ's bin.

    That costs 1% in a lifetime's SD. `binned` counts a part of the events into the bins between
    `edges_ns`. The other arguments are those of `RateLikelihood`.
    """

    def __init__(
        self, edges_ns: Floats, binned: Callable[[Mask], Any], activity: Floats, *rest: Any
    ) -> None:
        super().__init__(activity, *rest)
        self._edges_ns, self._window_ns = edges_ns, edges_ns[[0, -1]]
        self._activity, self._events = activity[self.support, None], binned(self._keep)

    def _sums(self, rate_per_ns: Floats) -> Sums:
        place = np.log(rate_per_ns) / _NODE_STEP
        nodes, below = np.unique(np.floor(place), return_inverse=True)
        tables = np.zeros((2, 2, len(nodes), BINS), np.float32)  # below and above; mass and slope
        for side in range(2):
            found = self.model.bin_mass(self._edges_ns, np.exp((nodes + side) * _NODE_STEP))
            tables[side, ..., : len(self._edges_ns) - 1] = np.transpose(found, (0, 2, 1))
        part, activity = (each.astype(np.float32) for each in (place[:, None] % 1, self._activity))
        mass, slope = activity * (tables[0][:, below] + part * (tables[1] - tables[0])[:, below])
        mass += np.float32(_FLOOR) * activity
        value, ratios = self._events.terms(mass)
        gradient, shares = (
            np.einsum("jk,jk->j", ratios, each).astype(float) for each in (slope, mass)
        )
        return Sums(value, gradient, shares)
