"""Implement SPLIT, after the abstract of doi:10.1109/TMI.2024.3357659 and not its code."""

from typing import Annotated

import numpy as np
from pydantic import Field

from pli_experiments.arrays import Floats
from pli_experiments.reconstruction.methods.helpers.em_images import FromEmImages, Weight
from pli_experiments.reconstruction.methods.helpers.mean_delay import CANDIDATE_RATES_PER_NS
from pli_experiments.reconstruction.problem import Problem
from pli_experiments.validation.conversion import settings


@settings
class Split(FromEmImages):
    """Make OS-EM images of the events below each of several delays, and fit each pixel.

    The thresholds follow from the rate of all events together, and the last is the end of the
    window. The fit takes the counts between the thresholds as multinomial.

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
    thresholds : int
        The number of thresholds, and so of images.
    """

    thresholds: Annotated[int, Field(ge=2, le=64)] = 6

    def weights(self, problem: Problem) -> list[Weight]:
        """Return for each threshold the function that marks the delays below it."""

        def below(end_ns: float) -> Weight:
            return lambda tau_ns: problem.is_inside(tau_ns) & (tau_ns < end_ns)

        return [below(end_ns) for end_ns in self._edges_ns(problem)[1:]]

    def estimate(self, problem: Problem, values: Floats) -> Floats:
        """Return each pixel's most likely rate in 1/ns."""
        mass, _ = problem.lifetime.bin_mass(self._edges_ns(problem), CANDIDATE_RATES_PER_NS)
        log_share = np.log(np.maximum(mass / mass.sum(axis=0), 1e-12))
        steps = np.diff(values, axis=0, prepend=0).clip(min=0).T
        parts = np.array_split(steps, len(steps) // 4096 + 1)  # to bound the memory
        return CANDIDATE_RATES_PER_NS[np.concatenate([(p @ log_share).argmax(1) for p in parts])]

    def _edges_ns(self, problem: Problem) -> Floats:
        low_ns, high_ns, _ = problem.window
        first_ns, rate_per_ns = max(low_ns, 0), problem.pooled_rate_per_ns
        # Quantiles at half the rate reach into the tail, which tells most about a lifetime.
        last = np.exp(-rate_per_ns / 2 * (high_ns - first_ns))
        survival = np.linspace(1, last, self.thresholds + 1)[1:-1]
        return problem.snapped(
            np.r_[low_ns, first_ns - 2 * np.log(survival) / rate_per_ns, high_ns]
        )
