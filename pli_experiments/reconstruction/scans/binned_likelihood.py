"""The likelihood of the rates from binned delays, for a scan that stores no matrix."""

from typing import Any

import numpy as np

from pli_experiments.arrays import Floats, Mask
from pli_experiments.model.delays.bins import bins_of
from pli_experiments.reconstruction.likelihood.binned import BINS
from pli_experiments.reconstruction.likelihood.mixture import Sums
from pli_experiments.reconstruction.likelihood.objective import RateLikelihood
from pli_experiments.reconstruction.scans.base import AnyScan, RateProblem

_NODE_STEP = 0.005  # in log rate; interpolating errs by a few parts in 1e6 of a mass
_FLOOR = 1e-12  # of a bin's mass, so that no event is impossible at any rate


class BinnedLikelihood(RateLikelihood):
    """p(τ_k; λ) is the mass of τ_k's bin. That costs about 1% in the SD of a lifetime."""

    def __init__(self, problem: RateProblem, scan: AnyScan, is_seen: Mask) -> None:
        activity, tau_ns, model = problem.activity, problem.tau_ns, problem.model
        super().__init__(
            activity, tau_ns, is_seen, model, problem.window_ns, problem.sensitivity, scan.count
        )
        low_ns, high_ns = problem.window_ns or (tau_ns.min() - 1e-3, tau_ns.max() + 1e-3)
        low_ns = low_ns if model.sigma_ns or model.flat_per_ns else max(low_ns, -1e-6)
        self._edges_ns = problem.bin_edges_ns((low_ns, high_ns), model.sigma_ns)
        self._window_ns = self._edges_ns[[0, -1]]
        self._activity = activity[self.support, None]
        bins = bins_of(tau_ns, self._edges_ns)
        self._events: Any = scan.binned(bins, self.support, 1, problem.threads, self._keep)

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
