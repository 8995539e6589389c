"""The expected counts of a lifetime spectrum, as a function of its free parameters."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from pli_experiments.arrays import Floats, Mask
from pli_experiments.model.lifetime import LifetimeModel
from pli_experiments.model.scanner import FWHM_PER_SIGMA
from pli_experiments.model.spectrum import Spectrum
from pli_experiments.spectra.settings import SpectrumModel


class Parameters(NamedTuple):
    """`background` is counts per channel; `counts` is the number of true events at any time."""

    lifetimes_ns: Floats
    intensities: Floats
    fwhm_ns: float
    offset_ns: float
    background: float
    counts: float

    def components(self, spectrum: Spectrum) -> Floats:
        """The counts of each component, integrated over each channel, as `[channel, component]`."""
        model = LifetimeModel(self.fwhm_ns / FWHM_PER_SIGMA)
        mass, _ = model.bin_mass(spectrum.edges_ns - self.offset_ns, 1 / self.lifetimes_ns)
        return self.counts * mass * self.intensities

    def expected(self, spectrum: Spectrum) -> Floats:
        return self.components(spectrum).sum(axis=1) + self.background

    def flat(self) -> Floats:
        return np.hstack(self)

    @staticmethod
    def from_flat(values: Floats) -> "Parameters":
        lifetimes_ns, intensities = np.split(values[:-4], 2)
        return Parameters(lifetimes_ns, intensities, *values[-4:].tolist())


@dataclass(frozen=True, eq=False)
class Coordinates:
    """Maps parameters to the vector of the free ones: logarithms, but for offset and background.

    The free intensities share what the fixed ones leave, so the last of them is no coordinate.
    """

    fixed: Floats  # in the order of `Parameters.flat`; NaN where free

    @staticmethod
    def of(model: SpectrumModel) -> "Coordinates":
        free = (None,) * model.components
        scalars = (model.fwhm_ns, model.offset_ns, model.background, None)
        values = (*(model.lifetimes_ns or free), *(model.intensities or free), *scalars)
        return Coordinates(np.array(values, dtype=float))

    @property
    def _components(self) -> int:
        return len(Parameters.from_flat(self.fixed).lifetimes_ns)

    @property
    def _shared(self) -> Mask:
        """The free intensities."""
        shared, intensities = (
            np.zeros(len(self.fixed), bool),
            slice(self._components, 2 * self._components),
        )
        shared[intensities] = np.isnan(self.fixed[intensities])
        return shared

    @property
    def _logarithmic(self) -> Mask:
        return np.r_[np.ones(len(self.fixed) - 3, bool), False, False, True]

    @property
    def free(self) -> Mask:
        free = np.isnan(self.fixed)
        free[np.flatnonzero(self._shared)[-1:]] = False
        return free

    def vector(self, parameters: Parameters) -> Floats:
        values, shared = parameters.flat(), self._shared
        values[shared] /= values[shared][-1:]
        values[self._logarithmic] = np.log(values[self._logarithmic])
        return values[self.free]

    def parameters(self, vector: Floats) -> Parameters:
        raw, shared = np.zeros(len(self.fixed)), self._shared
        raw[self.free] = vector
        values = np.exp(raw, out=raw.copy(), where=self._logarithmic)
        if shared.any():
            taken = np.nansum(Parameters.from_flat(self.fixed).intensities)
            values[shared] = (1 - taken) * softmax(raw[shared])
        return Parameters.from_flat(np.where(np.isnan(self.fixed), values, self.fixed))

    def bounds(self, spectrum: Spectrum) -> tuple[Floats, Floats]:
        """Wide limits that only keep a component that the data lack from running away."""
        components, edges_ns = self._components, spectrum.edges_ns
        shortest, longest = np.log(spectrum.channel_ns / 100), np.log(10 * np.ptp(edges_ns))
        low = [*[shortest] * components, *[-25] * components, shortest, -np.inf, 0, -np.inf]
        high = [*[longest] * components, *[25] * components, longest, edges_ns[-1], np.inf, 60]
        return np.array(low)[self.free], np.array(high)[self.free]
