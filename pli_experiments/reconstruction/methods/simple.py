"""SIMPLE, after the published description by Huang and Qi; not checked against their code."""

import numpy as np

from pli_experiments.arrays import Floats
from pli_experiments.reconstruction.indirect import Indirect
from pli_experiments.reconstruction.moments import rate_with_mean, window_of
from pli_experiments.reconstruction.problem import Problem
from pli_experiments.validation import settings


@settings
class Simple(Indirect):
    """Mean τ = the EM image of τ-weighted events / the EM image of events.

    The shares of the randoms, the short-lived populations and the window are taken out of that
    mean through the lifetime model.
    """

    def data(self, problem: Problem) -> list[np.ndarray]:
        low_ns, _, inside = window_of(problem)
        # EM needs data that are not negative, so τ counts from the window's start if that is.
        weights = inside * (problem.tau_ns - min(low_ns, 0))
        return [problem.scan.channel_sums(inside), problem.scan.channel_sums(weights)]

    def rates(self, problem: Problem, values: Floats) -> Floats:
        events, total_ns = values
        mean_ns = total_ns / np.maximum(events, 1e-300) + min(window_of(problem)[0], 0)
        return rate_with_mean(problem, mean_ns)
