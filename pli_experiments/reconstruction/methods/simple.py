"""Implement SIMPLE, after the published description by Huang and Qi; not checked against their
code.
"""

import numpy as np

from pli_experiments.arrays import Floats
from pli_experiments.reconstruction.methods.helpers.em_images import FromEmImages, Weight
from pli_experiments.reconstruction.methods.helpers.mean_delay import rate_with_mean
from pli_experiments.reconstruction.problem import Problem
from pli_experiments.validation.conversion import settings


@settings
class Simple(FromEmImages):
    """Mean τ = the EM image of τ-weighted events / the EM image of events.

    The shares of the randoms, the short-lived populations and the window are taken out of that
    mean through the lifetime model.
    """

    def weights(self, problem: Problem) -> list[Weight]:
        # EM needs data that are not negative, so τ counts from the window's start if that is.
        start_ns = min(problem.window[0], 0)
        return [problem.is_inside, lambda tau_ns: problem.is_inside(tau_ns) * (tau_ns - start_ns)]

    def estimate(self, problem: Problem, values: Floats) -> Floats:
        events, total_ns = values
        mean_ns = total_ns / np.maximum(events, 1e-300) + min(problem.window[0], 0)
        return rate_with_mean(problem, mean_ns)
