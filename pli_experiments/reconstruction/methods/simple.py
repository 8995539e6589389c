"""Implement SIMPLE, after the description by Huang and Qi and not their code."""

import numpy as np

from pli_experiments.arrays import Floats
from pli_experiments.reconstruction.methods.helpers.em_images import FromEmImages, Weight
from pli_experiments.reconstruction.methods.helpers.mean_delay import rate_with_mean
from pli_experiments.reconstruction.problem import Problem
from pli_experiments.validation.conversion import settings


@settings
class Simple(FromEmImages):
    """Estimate each pixel's mean delay as the ratio of two OS-EM images.

    The first image weights each event by its delay, and the second counts the events. The mean is
    then corrected for the window, the random prompt gammas and the short-lived populations.

    Parameters
    ----------
    iterations : int or None
        The number of OS-EM iterations. With None, a held-out fifth of the events chooses it.
    fwhm_mm : float or None, in mm
        The FWHM of the Gaussian that smooths the images. With None, the held-out events choose it.
    subsets : int
        The number of ordered subsets of OS-EM.
    rays : int
        The number of rays across each detector of a 2D ring, in the place of `model.rays`.
    support_fraction : float
        A pixel gets no lifetime if its estimated activity is below this fraction of the object's
        mean.
    """

    def weights(self, problem: Problem) -> list[Weight]:
        """Return the weights of the two images: 1, and the delay."""
        # EM needs data that are not negative, so τ counts from the window's start if that is.
        start_ns = min(problem.window[0], 0)
        return [problem.is_inside, lambda tau_ns: problem.is_inside(tau_ns) * (tau_ns - start_ns)]

    def estimate(self, problem: Problem, values: Floats) -> Floats:
        """Return each pixel's rate in 1/ns, from the ratio of the two images."""
        events, total_ns = values
        mean_ns = total_ns / np.maximum(events, 1e-300) + min(problem.window[0], 0)
        return rate_with_mean(problem, mean_ns)
