"""Implement EMG-MLE and Exp-MLE (Huang et al., arXiv:2206.06463)."""

from collections.abc import Iterator

import numpy as np

from pli_experiments.arrays import Floats
from pli_experiments.reconstruction.methods.helpers.remembered import remembered, replayed
from pli_experiments.reconstruction.problem import Iterate, Problem
from pli_experiments.reconstruction.solvers.lbfgs import lbfgs_iterates
from pli_experiments.validation.conversion import settings
from pli_experiments.validation.fields import Positive

_LOWEST = 0.25  # rate × the end of the window: a lifetime four times as long


@settings
class Mle:
    """Maximise the likelihood of the rates by L-BFGS-B, as Huang et al. do (arXiv:2206.06463).

        ℓ(λ) = Σ_k log Σ_j H[row of k, j]·f_j·EMG(τ_k; λ_j, σ)

    EMG is the exponentially modified Gaussian. Only an early stop regularises the image, so the
    optimiser's path is part of the method. It works on λ itself, with no upper bound. In the
    window-aware form, a barrier keeps the rates from falling far below those that the window can
    measure.

    Parameters
    ----------
    blur : bool
        Model the timing blur σ, which gives EMG-MLE. Without it the density is exponential, which
        gives Exp-MLE.
    window_aware : bool
        Correct for the events that fall outside the lifetime window.
    start_per_ns : float, in 1/ns
        The rate of every pixel at the start.
    lower_bound_per_ns : float, in 1/ns
        The lowest rate that the optimiser may try.
    """

    blur: bool = True
    window_aware: bool = False
    start_per_ns: Positive = 0.5
    lower_bound_per_ns: Positive = 1e-6

    def iterates(self, problem: Problem) -> Iterator[Iterate]:
        """Yield the image after each iteration of L-BFGS-B."""
        likelihood = problem.likelihood(blur=self.blur, window_aware=self.window_aware)

        window_ns, activity = problem.model.window_ns, problem.activity[likelihood.support]
        floor_per_ns = _LOWEST / window_ns[1] if self.window_aware and window_ns else 0.0
        events = likelihood.events * activity / activity.sum()

        def cost(rate_per_ns: Floats) -> tuple[float, Floats]:
            value, gradient, _ = remembered(problem, likelihood, rate_per_ns)
            depth = np.log(np.maximum(floor_per_ns / rate_per_ns, 1))
            return events @ depth**2 - value, -gradient - 2 * events * depth / rate_per_ns

        start = np.full(likelihood.support.sum(), self.start_per_ns)
        path = lbfgs_iterates(cost, start, self.lower_bound_per_ns)
        key = likelihood, self.start_per_ns, self.lower_bound_per_ns
        for rate_per_ns in replayed(problem, key, path):
            yield Iterate(likelihood.image(rate_per_ns), left_out=likelihood.left_out)
