"""From a user's histogram, or the histogram of their events, to a stored fit."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pli_experiments import limits
from pli_experiments.config.invocation import Invocation
from pli_experiments.config.schema import SpectrumConfig
from pli_experiments.errors import InputError
from pli_experiments.files.event_formats.delimited import has_header
from pli_experiments.files.events import BINARY_SUFFIXES
from pli_experiments.files.opening import reading
from pli_experiments.files.spectra import read_spectrum, spectrum_of_counts
from pli_experiments.files.tables import write_csv
from pli_experiments.measured.event_file import EventFile, request_for
from pli_experiments.model.spectrum import Spectrum
from pli_experiments.model.ticks import find_ticks
from pli_experiments.spectra.coincidence_window import absurd
from pli_experiments.spectra.fit import (
    SpectrumFit,
    deviance_residuals,
    fit_spectrum,
)
from pli_experiments.spectra.survey import survey
from pli_experiments.store.fits import FIT_FILE, write_fit

_EVENT_CHANNEL_PS = 25.0
_POOR_P_VALUE = 1e-3


def fit_file(
    config: SpectrumConfig, invocation: Invocation, folder: Path, _: str
) -> dict[str, Any]:
    """Write the fit and its histogram into the folder, and return what the manifest should add."""
    spectrum = _spectrum(config, invocation.in_memory.get("input"))
    try:
        fit = fit_spectrum(spectrum, config)
    except InputError as error:
        raise InputError(f"{config.input}: {error}") from error
    for doubt in _doubts(spectrum, fit):
        warnings.warn(doubt, stacklevel=2)
    write_fit(folder / FIT_FILE, _summary(spectrum, fit))
    model, used = fit.values.expected(spectrum), spectrum.recorded()
    curves = {
        "tau_ns": spectrum.centres_ns,
        "counts": spectrum.counts,
        "model": model,
        "residual": deviance_residuals(spectrum.counts, model),
        **{f"component_{n}": c for n, c in enumerate(fit.values.components(spectrum).T, start=1)},
    }
    write_csv(folder / "histogram.csv", pd.DataFrame(curves)[used])
    return {
        "channels": len(used),
        "left_out": {"empty channels of padding or a gate": int((~used).sum())},
    }


def _spectrum(config: SpectrumConfig, in_memory: Any) -> Spectrum:
    if isinstance(in_memory, pd.DataFrame) or (in_memory is None and _holds_events(config)):
        channel_ns = (config.channel_ps or _EVENT_CHANNEL_PS) * 1e-3
        if np.ptp(config.range_ns or (0, 40)) > limits.SPECTRUM_CHANNELS * channel_ns:
            raise InputError(
                f"channel_ps: it gives more than {limits.SPECTRUM_CHANNELS:,} channels"
            )
        events, scanner, _ = EventFile.opened(config, in_memory).read(needs_crt=False)
        tau_ns = events.tau_ns[~absurd(events.tau_ns)]
        found = survey(tau_ns, scanner.tau_sigma_ns("measured"), find_ticks(tau_ns))
        low_ns, high_ns = found.window_ns if found and found.randoms_per_ns else (None, None)
        flat_ns = -np.inf if low_ns is None else low_ns, np.inf if high_ns is None else high_ns
        return Spectrum.of_events(tau_ns, channel_ns, config.range_ns, flat_ns)
    if in_memory is None:
        spectrum = read_spectrum(config.input, config.channel_ps, config.column)
    else:
        spectrum = spectrum_of_counts(config.input, in_memory, config.channel_ps)
    first, end = np.searchsorted(spectrum.centres_ns, config.range_ns or (-np.inf, np.inf))
    return replace(spectrum, counts=spectrum.counts[first:end], start_ns=spectrum.edges_ns[first])


def _holds_events(config: SpectrumConfig) -> bool:
    with reading(config.input, "a text table"):
        return config.input.suffix.lower() in BINARY_SUFFIXES or has_header(request_for(config))


def _summary(spectrum: Spectrum, fit: SpectrumFit) -> dict[str, Any]:
    values, errors = (
        {name: np.asarray(value).tolist() for name, value in each._asdict().items()}
        for each in (fit.values, fit.errors)
    )
    return values | {
        "standard_errors": errors,
        "channel_ns": spectrum.channel_ns,
        "randoms_per_ns": fit.values.background / spectrum.channel_ns / fit.values.counts,
        "goodness_of_fit": {
            "deviance": fit.deviance,
            "degrees_of_freedom": fit.degrees_of_freedom,
            "reduced_deviance": fit.deviance / fit.degrees_of_freedom,
            "p_value": fit.p_value,
            "verdict": "poor" if fit.p_value < _POOR_P_VALUE else "good",
        },
    }


def _doubts(spectrum: Spectrum, fit: SpectrumFit) -> Iterator[str]:
    if fit.p_value < _POOR_P_VALUE:
        yield (
            "the fit is poor: the deviance is "
            f"{fit.deviance / fit.degrees_of_freedom:.3g} per degree of freedom "
            f"(p = {fit.p_value:.1g}), so the standard errors are too small; look at the "
            "residuals, and try other components or range_ns"
        )
    if (spectrum.counts != np.round(spectrum.counts)).any():
        yield "the counts are not whole numbers, so Poisson errors and goodness of fit are nominal"
    values, errors = fit.values, fit.errors
    if (errors.lifetimes_ns > values.lifetimes_ns).any() or (
        errors.intensities > values.intensities
    ).any():
        yield "the data do not determine every component; take fewer, or fix some with lifetimes_ns"
