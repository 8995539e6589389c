"""Say why a spectrum cannot be fitted, or its fit not be believed, as far as the counts show it."""

from collections.abc import Iterator

import numpy as np

from pli_experiments.diagnostics import Coded
from pli_experiments.diagnostics.fitting_spectra import (
    FRACTIONAL_COUNTS,
    LIFETIME_TOO_LONG,
    NO_RISING_EDGE,
    POOR_FIT,
    UNDETERMINED_COMPONENT,
    UNDETERMINED_GAUSSIAN,
    UNUSUAL_RESOLUTION,
)
from pli_experiments.errors import InputError
from pli_experiments.model.delays.spectrum import Spectrum
from pli_experiments.spectra.fit import SpectrumFit, deviance_residuals

_USUAL_FWHM_NS = (0.01, 5.0)


def require_a_peak(spectrum: Spectrum) -> None:
    """Refuse a spectrum in which no peak stands out from the noise."""
    _, smooth, size = spectrum.smooth
    if not smooth.any():
        raise InputError("no channel holds a count; check range_ns")
    # Sparse counts show their peak only in wider channels.
    for width in (1, 4, 16, 64):
        sums = size * np.convolve(smooth, np.ones(min(width, len(smooth))), "valid")[::width]
        if np.sqrt(sums.max()) - np.sqrt(np.median(sums).clip(min=0)) > 2.5:
            return
    if len(smooth) > 20:
        raise InputError("its counts are flat, with no peak to fit; check range_ns and column")


def fit_doubts(spectrum: Spectrum, fit: SpectrumFit) -> Iterator[Coded]:
    """Yield a warning for each reason to distrust a fit."""
    values, errors, (time_ns, smooth, _) = fit.values, fit.errors, spectrum.smooth
    if fit.is_poor:
        yield POOR_FIT.text(
            f"the fit is poor: the deviance is {fit.deviance / fit.degrees_of_freedom:.3g} per "
            f"degree of freedom (p = {fit.p_value:.1g}), so the standard errors are too small; "
            + _cause(spectrum, fit)
        )
    # A value that the user has fixed has no error, and the advice does not name it again.
    timing = {"offset_ns": errors.offset_ns, "fwhm_ns": fit.fwhm_error_ns}
    free = " and ".join(key for key, error in timing.items() if error)
    if smooth[0] > 0.5 * smooth.max() and free:
        yield NO_RISING_EDGE.text(
            "the spectrum begins after its rising edge, so the offset, the resolution and the "
            f"intensities mean little; widen range_ns, or fix {free}"
        )
    elif not _USUAL_FWHM_NS[0] < values.fwhm_ns < _USUAL_FWHM_NS[1] and fit.fwhm_error_ns:
        yield UNUSUAL_RESOLUTION.text(
            f"the resolution is {values.fwhm_ns:.2g} ns, which no instrument has; check the "
            "channel width"
        )
    if (spectrum.counts != np.round(spectrum.counts)).any():
        yield FRACTIONAL_COUNTS.text(
            "the counts are not whole numbers, so Poisson errors and goodness of fit are nominal"
        )
    if values.lifetimes_ns[-1] > (time_ns[-1] - values.offset_ns) / 2 and errors.lifetimes_ns[-1]:
        yield LIFETIME_TOO_LONG.text(
            f"the longest lifetime, {values.lifetimes_ns[-1]:.3g} ns, hardly decays within the "
            "spectrum, so it cannot be told from the background; "
            + _choices(
                "take fewer components" * (len(values.lifetimes_ns) > 1),
                "widen range_ns",
                "fix background" * bool(errors.background),
            )
        )
    if any(
        (getattr(errors, n) > getattr(values, n)).any() for n in ("lifetimes_ns", "intensities")
    ):
        yield UNDETERMINED_COMPONENT.text(
            "the data do not determine every component; "
            + _choices("take fewer", "fix some with lifetimes_ns" * bool(errors.lifetimes_ns.any()))
        )
    if (errors.gaussian_weights > values.gaussian_weights).any():
        yield UNDETERMINED_GAUSSIAN.text(
            "the data do not determine every Gaussian; "
            + _choices(
                "take fewer", "fix gaussian_shifts_ns" * bool(errors.gaussian_shifts_ns.any())
            )
        )


def _choices(*remedies: str) -> str:
    """Join the remedies that are not empty."""
    *others, last = filter(None, remedies)
    return ", ".join([*others, f"or {last}"]) if others else last


def _cause(spectrum: Spectrum, fit: SpectrumFit) -> str:
    from scipy.signal import find_peaks  # slow to import, and a good fit has no use for it

    used, (time_ns, smooth, size) = spectrum.recorded(), spectrum.smooth
    counts, values = spectrum.counts[used], fit.values
    if counts.max() > 250 and np.count_nonzero(counts == counts.max()) > 2:
        return f"the peak is clipped at {counts.max():g} counts"
    residuals = deviance_residuals(counts, values.expected(spectrum)[used])
    squares, neighbours = residuals**2, residuals[1:] * residuals[:-1]
    if np.mean(neighbours) < -0.2 * np.mean(squares):
        return "odd and even channels differ in width, so add them in pairs"
    if np.mean(neighbours) < 0.1 * np.mean(squares) and np.median(squares) > 0.6:  # χ²'s is 0.45
        return (
            "neighbouring channels scatter more than counts do, so they were scaled or differ in "
            "width"
        )
    highest = int(np.argmax(smooth))
    for peak in find_peaks(np.sqrt(size * smooth.clip(min=0)), prominence=6)[0]:  # 12 SDs
        first, last = sorted((peak, highest))
        if smooth[peak] > 1.3 * smooth[first : last + 1].min():
            return (
                f"there is a second peak at {time_ns[peak]:.3g} ns, so leave it out with range_ns"
            )
    excess, since = squares - 1, (time_ns - values.offset_ns) / values.fwhm_ns
    edge = max(len(counts) // 20, 1)
    causes = {
        "the background before the peak is not flat, so begin range_ns later": since < -3,
        "the last channels depart from the background, so end range_ns earlier": (
            (np.arange(len(counts)) >= len(counts) - edge) & (since > 3)
        ),
    }
    for cause, part in causes.items():
        if excess[part].sum() > 0.4 * excess.sum():
            return cause
    if excess[np.abs(since) <= 3].sum() > 0.5 * excess.sum() and len(values.gaussian_weights) < 3:
        return (
            f"it misses the shape of the peak, so try gaussians={len(values.gaussian_weights) + 1} "
            "or more components"
        )
    source = "check the" if len(values.source_lifetimes_ns) else "a"
    return f"it misses the shape of the tail, so try more components, or {source} source correction"
