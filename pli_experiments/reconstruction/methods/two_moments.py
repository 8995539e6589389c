"""Implement the two-moment estimator of SIMPLE-Moment, which its authors' script uses."""

from typing import ClassVar

import numpy as np

from pli_experiments.arrays import Floats
from pli_experiments.reconstruction.methods.simple_moment import CutSpectra, SimpleMoment
from pli_experiments.validation.conversion import settings

_PARA_PER_ORTHO = 1 / 3  # from the spin states of positronium


@settings
class TwoMoments(SimpleMoment):
    """Estimate the o-Ps lifetime from OS-EM images of the first two moments m of the delay.

    It takes para-positronium (p-Ps) to be a third as frequent as o-Ps, and so needs no third
    moment. With the lifetimes a of p-Ps and b of direct annihilation, the o-Ps lifetime τ solves

        ((m2 − σ²)/2 − b²) / (m1 − b) = (τ² − b² + (a² − b²)/3) / (τ − b + (a − b)/3).

    Each term is taken from a spectrum that is cut as the data are. A model without p-Ps, or without
    any short population, leaves those terms out. The settings are those of ``simple_moment``.
    """

    moments: ClassVar[int] = 2

    def formula(self, spectra: CutSpectra, moments: Floats) -> tuple[Floats, Floats]:
        """Return the numerator and the denominator of the formula's left side."""
        direct = np.array([1, 0, spectra.sigma_ns**2])
        if spectra.short_ns:
            direct = spectra.moments(np.array(spectra.short_ns[:1]), self.moments)[:, 0]
        _, bottom, top = moments - np.outer(direct / direct[0], moments[0])
        return top, bottom

    def with_each_decay(self, spectra: CutSpectra) -> Floats:
        """Return the moments of the p-Ps that comes with each decay of o-Ps."""
        if len(spectra.short_ns) < 2:
            return super().with_each_decay(spectra)
        return _PARA_PER_ORTHO * spectra.moments(np.array(spectra.short_ns[-1:]), self.moments)
