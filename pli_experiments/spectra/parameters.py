"""Compute the expected counts of a lifetime spectrum, as a function of its free parameters."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.special import softmax

from pli_experiments.arrays import Floats, Mask
from pli_experiments.model.delays.lifetime import DelayDensity
from pli_experiments.model.delays.spectrum import Spectrum
from pli_experiments.model.scanner import FWHM_PER_SIGMA
from pli_experiments.spectra.settings import SpectrumSettings

_SHARES = ("intensities", "gaussian_weights")
_LOGARITHMIC = ("lifetimes_ns", "gaussian_fwhm_ns", "counts", *_SHARES)


class Parameters(NamedTuple):
    """The parameters that describe a spectrum.

    `background` is counts per channel; `counts` is the number of true events at any time.
    """

    lifetimes_ns: Floats
    intensities: Floats
    gaussian_fwhm_ns: Floats
    offset_ns: float
    background: float
    counts: float
    gaussian_weights: Floats
    gaussian_shifts_ns: Floats
    source_lifetimes_ns: Floats
    source_intensities: Floats

    @property
    def fwhm_ns(self) -> float:
        """Return the FWHM of the one Gaussian that has the resolution's variance."""
        squares_ns2 = self.gaussian_fwhm_ns**2 + (FWHM_PER_SIGMA * self._centred_shifts_ns) ** 2
        return float(np.sqrt(self.gaussian_weights @ squares_ns2))

    @property
    def _centred_shifts_ns(self) -> Floats:
        return self.gaussian_shifts_ns - self.gaussian_weights @ self.gaussian_shifts_ns

    def components(self, spectrum: Spectrum) -> Floats:
        """Return the counts of each as `[channel, component]`, with those of the source last."""
        return self.counts_between(spectrum.edges_ns)

    def counts_between(self, edges_ns: Floats) -> Floats:
        """Return the `components` for bins with any edges."""
        rates = 1 / np.r_[self.lifetimes_ns, self.source_lifetimes_ns]
        shares = np.r_[
            self.intensities * (1 - self.source_intensities.sum()), self.source_intensities
        ]
        gaussians = zip(
            self.gaussian_weights, self.gaussian_fwhm_ns, self._centred_shifts_ns, strict=True
        )
        edges_ns = edges_ns - self.offset_ns
        mass = sum(
            weight * DelayDensity(fwhm_ns / FWHM_PER_SIGMA).bin_mass(edges_ns - shift_ns, rates)[0]
            for weight, fwhm_ns, shift_ns in gaussians
        )
        return self.counts * mass * shares

    def expected(self, spectrum: Spectrum) -> Floats:
        """Return the expected counts in each channel of a spectrum."""
        own = self.components(spectrum).sum(axis=1) + self.background
        return (own + spectrum.random_pairs).clip(min=0)  # the noise of their foot may be negative

    def flat(self) -> Floats:
        """Return all parameters as one vector."""
        return np.hstack(self)

    def with_flat(self, values: Floats) -> "Parameters":
        """Return parameters of the same sizes, with the values of such a vector."""
        parts = np.split(values, np.cumsum([np.size(each) for each in self])[:-1])
        fields: list[Any] = [
            p if isinstance(own, np.ndarray) and own.ndim else p.item()
            for p, own in zip(parts, self, strict=True)
        ]
        return Parameters(*fields)


@dataclass(frozen=True, eq=False)
class Coordinates:
    """A map from parameters to the vector of the free ones, with logarithms of the positive ones.

    Free shares divide what the fixed ones leave, so the last of them is no coordinate.
    """

    fixed: Parameters  # NaN where free

    @staticmethod
    def of(model: SpectrumSettings) -> "Coordinates":
        """Return the coordinates in which what the settings state is fixed."""
        components, gaussians = (None,) * model.components, (None,) * model.gaussians
        given = (
            model.lifetimes_ns or components,
            model.intensities or components,
            model.fwhm_ns or gaussians,
            model.offset_ns,
            model.background,
            None,
            model.gaussian_weights or gaussians,
            (0, *(model.gaussian_shifts_ns or gaussians)[1:]),
            model.source_lifetimes_ns,
            model.source_intensities,
        )
        fields: list[Any] = [np.array(each, dtype=float) for each in given]
        return Coordinates(Parameters(*fields))

    @cached_property
    def _names(self) -> np.ndarray:
        """Return the name of each entry of `Parameters.flat`."""
        return np.repeat(Parameters._fields, [np.size(each) for each in self.fixed])

    @cached_property
    def _open(self) -> Mask:
        return np.isnan(self.fixed.flat())

    @cached_property
    def _logarithmic(self) -> Mask:
        return np.isin(self._names, _LOGARITHMIC)

    @cached_property
    def _shared(self) -> dict[str, Mask]:
        groups = {name: self._open & (self._names == name) for name in _SHARES}
        return {name: group for name, group in groups.items() if group.any()}

    @cached_property
    def free(self) -> Mask:
        """Mark the entries of `Parameters.flat` that a fit moves."""
        free = self._open.copy()
        for group in self._shared.values():
            free[np.flatnonzero(group)[-1]] = False
        return free

    def vector(self, parameters: Parameters) -> Floats:
        """Return the coordinates of these parameters."""
        values = parameters.flat()
        for group in self._shared.values():
            values[group] /= values[group][-1]
        values[self._logarithmic] = np.log(values[self._logarithmic])
        return values[self.free]

    def parameters(self, vector: Floats) -> Parameters:
        """Return the parameters at these coordinates."""
        raw = np.zeros(len(self.free))
        raw[self.free] = vector
        values = np.exp(raw, out=raw.copy(), where=self._logarithmic)
        for name, group in self._shared.items():
            values[group] = (1 - np.nansum(getattr(self.fixed, name))) * softmax(raw[group])
        return self.fixed.with_flat(np.where(self._open, values, self.fixed.flat()))

    def bounds(self, spectrum: Spectrum) -> tuple[Floats, Floats]:
        """Return wide limits, which only keep a component that the data lack from running away."""
        length_ns = float(np.ptp(spectrum.edges_ns))
        times = np.log([spectrum.channel_ns / 100, 10 * length_ns])
        bounds: dict[str, Any] = {
            **dict.fromkeys(("lifetimes_ns", "gaussian_fwhm_ns"), times),
            **dict.fromkeys(_SHARES, (-25, 25)),
            "offset_ns": (-np.inf, spectrum.edges_ns[-1]),
            "background": (0, np.inf),
            "counts": (-np.inf, 60),
            "gaussian_shifts_ns": (-length_ns, length_ns),
        }
        low, high = np.array([bounds[name] for name in self._names[self.free]], float).T
        return low, high
