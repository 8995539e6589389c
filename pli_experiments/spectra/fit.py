"""Implement the Poisson maximum-likelihood fit of a lifetime spectrum."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import scipy  # loads scipy.optimize, which is slow, only when that is used
from scipy.special import chdtrc, kl_div

from pli_experiments.arrays import Floats
from pli_experiments.errors import InputError
from pli_experiments.model.delays.spectrum import Spectrum
from pli_experiments.spectra.parameters import Coordinates, Parameters
from pli_experiments.spectra.settings import SpectrumSettings

_TINY = 1e-9  # counts; it keeps a stray count far from the peak from having no likelihood
_POOR_P_VALUE = 1e-3
_MANY_CHANNELS = 4096  # beyond which the starts are tried on groups of channels
_FINE_CHANNELS = 60  # about the peak; farther out a group spans 1/60 of its distance from it
_POOLED_COUNTS = 10.0  # the deviance follows χ² only where channels expect several counts


@dataclass(frozen=True, eq=False)
class SpectrumFit:
    """The result of fitting a spectrum.

    Lifetimes ascend. A fixed parameter has the error 0, an undetermined one infinity.
    """

    values: Parameters
    errors: Parameters
    fwhm_error_ns: float
    deviance: float
    degrees_of_freedom: int

    @property
    def is_poor(self) -> bool:
        """Say whether the misfit is too large for chance."""
        return self.p_value < _POOR_P_VALUE

    @property
    def p_value(self) -> float:
        """Return the chance that a right model has so large a deviance."""
        return float(chdtrc(self.degrees_of_freedom, self.deviance))


def deviance_residuals(counts: Floats, expected: Floats) -> Floats:
    """Return residuals whose sum of squares is −2 log of the Poisson likelihood ratio."""
    return np.sign(counts - expected) * np.sqrt(2 * kl_div(counts, expected + _TINY).clip(min=0))


def fit_spectrum(spectrum: Spectrum, model: SpectrumSettings) -> SpectrumFit:
    """Fit a spectrum from several starts.

    The best one's errors come from its Fisher information.
    """
    coordinates, used = Coordinates.of(model), spectrum.recorded()
    counts, free = spectrum.counts[used], int(coordinates.free.sum())
    if np.count_nonzero(counts) <= 2 * free:
        raise InputError(
            f"only {np.count_nonzero(counts)} channels hold counts, too few for {free} parameters"
        )

    def expected(vector: Floats) -> Floats:
        return coordinates.parameters(vector).expected(spectrum)[used]

    low, high = coordinates.bounds(spectrum)

    def solved(residuals: Callable[[Floats], Floats], start: Floats) -> Any:
        bounded: dict[str, Any] = {"bounds": (low, high), "x_scale": "jac", "max_nfev": 150}
        return scipy.optimize.least_squares(residuals, start.clip(low, high), **bounded)

    def of_channels(vector: Floats) -> Floats:
        return deviance_residuals(counts, expected(vector))

    is_long = len(spectrum.counts) > _MANY_CHANNELS
    quick = _of_groups(spectrum, coordinates) if is_long else of_channels
    fits = [
        solved(quick, coordinates.vector(start)) for start in _starts(spectrum, coordinates.fixed)
    ]
    best = min(fits, key=lambda fit: fit.cost).x
    best = solved(of_channels, best).x if is_long else best
    values, extra = (
        coordinates.parameters(best),
        np.broadcast_to(spectrum.extra_variance, len(used))[used],
    )
    weighted = (
        scipy.optimize.approx_fprime(best, expected).reshape(-1, free)
        / np.sqrt(expected(best) + extra + 1e-3)[:, None]
    )

    def reported(vector: Floats) -> Floats:
        parameters = coordinates.parameters(vector)
        return np.r_[parameters.flat(), parameters.fwhm_ns]

    *spread, fwhm_error_ns = _propagate(
        weighted, scipy.optimize.approx_fprime(best, reported).reshape(-1, free)
    )
    errors = values.with_flat(np.array(spread))
    order = np.argsort(values.lifetimes_ns)
    values, errors = (
        each._replace(lifetimes_ns=each.lifetimes_ns[order], intensities=each.intensities[order])
        for each in (values, errors)
    )
    deviance, groups = _pooled_deviance(counts, expected(best))
    return SpectrumFit(values, errors, float(fwhm_error_ns), deviance, max(groups - free, 1))


def _of_groups(spectrum: Spectrum, coordinates: Coordinates) -> Callable[[Floats], Floats]:
    """Return the residuals of groups of channels that widen away from the peak, and cost little."""
    (time_ns, smooth, _), used = spectrum.smooth, spectrum.recorded()
    away = np.arange(len(used)) - np.searchsorted(spectrum.centres_ns, time_ns[np.argmax(smooth)])
    group = np.floor(_FINE_CHANNELS * np.arcsinh(away / _FINE_CHANNELS))
    starts = np.flatnonzero(np.r_[True, (np.diff(group) > 0) | np.diff(used)])
    edges_ns, sizes = spectrum.edges_ns[np.r_[starts, len(used)]], np.diff(np.r_[starts, len(used)])
    counts = np.add.reduceat(spectrum.counts, starts)
    known = np.add.reduceat(np.broadcast_to(spectrum.random_pairs, len(used)), starts)

    def residuals(vector: Floats) -> Floats:
        parameters = coordinates.parameters(vector)
        expected = parameters.counts_between(edges_ns).sum(axis=1) + parameters.background * sizes
        return deviance_residuals(counts, (expected + known).clip(min=0))[used[starts]]

    return residuals


def _starts(spectrum: Spectrum, fixed: Parameters) -> Iterator[Parameters]:
    """Offset and resolution from the rising edge; lifetimes spread about the mean one."""
    (time_ns, smooth, _), counts = spectrum.smooth, spectrum.counts[spectrum.recorded()]
    peak, background = int(np.argmax(smooth)), float(np.percentile(smooth, 10))
    half = int(np.argmax(smooth - background >= (smooth[peak] - background) / 2))
    fwhm_ns = max(1.5 * float(time_ns[peak] - time_ns[half]), spectrum.channel_ns)
    excess = (counts - background)[half:]
    total = max(float(excess.sum()), 1.0)
    mean_ns = max(float(excess @ (time_ns[half:] - time_ns[half])) / total, fwhm_ns / 2)
    components, gaussians = len(fixed.lifetimes_ns), len(fixed.gaussian_weights)
    weights = 0.25 ** np.arange(gaussians)
    spreads = ((0.3, 3.0), (0.08, 1.5), (0.15, 6.0), (0.7, 1.4))
    for (shortest, longest), side in product(spreads, (1, -1)[:gaussians]):
        yield fixed._replace(
            lifetimes_ns=mean_ns * np.geomspace(shortest, longest, components),
            intensities=np.full(components, 1 / components),
            gaussian_fwhm_ns=fwhm_ns * 1.5 ** np.arange(gaussians),
            offset_ns=time_ns[half],
            background=background + 0.01,
            counts=total,
            gaussian_weights=weights / weights.sum(),
            gaussian_shifts_ns=0.05 * side * fwhm_ns * np.array([0, 1, -1][:gaussians]),
        )


def _propagate(weighted_jacobian: Floats, to_values: Floats) -> Floats:
    """√diag(G·(JᵀJ)⁻¹·Gᵀ), by the SVD, since JᵀJ is close to singular if components are alike."""
    scale = np.linalg.norm(weighted_jacobian, axis=0) + 1e-300
    _, singular, directions = np.linalg.svd(weighted_jacobian / scale, full_matrices=False)
    with np.errstate(over="ignore", invalid="ignore"):
        spread = (to_values / scale) @ directions.T / np.maximum(singular, 1e-30)
        return np.nan_to_num(np.linalg.norm(spread, axis=1), nan=np.inf, posinf=np.inf)


def _pooled_deviance(counts: Floats, expected: Floats) -> tuple[float, int]:
    """The deviance with sparse neighbouring channels pooled, and the number of groups."""
    _, group = np.unique(
        (np.cumsum(expected) - expected / 2) // _POOLED_COUNTS, return_inverse=True
    )
    residuals = deviance_residuals(
        *(np.bincount(group, v).astype(float) for v in (counts, expected))
    )
    return float(residuals @ residuals), len(residuals)
