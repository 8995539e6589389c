"""Turn a user's histogram, or the histogram of their events, into a stored fit."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pli_experiments import limits
from pli_experiments.config.invocation import Invocation
from pli_experiments.config.schema import SpectrumConfig
from pli_experiments.diagnostics import Coded, warn_of
from pli_experiments.diagnostics.fitting_spectra import REVERSED_AXIS, SPIKES
from pli_experiments.errors import InputError
from pli_experiments.files.event_formats.delimited import has_header
from pli_experiments.files.event_kinds.points import INVALID, read_points
from pli_experiments.files.events import BINARY_SUFFIXES
from pli_experiments.files.opening import reading
from pli_experiments.files.spectra.instruments import reader_of
from pli_experiments.files.spectra.reading import read_spectrum, spectrum_of_counts
from pli_experiments.files.tables import write_csv
from pli_experiments.measured.event_file import EventFile, request_for
from pli_experiments.measured.points import PointFile
from pli_experiments.model.delays.spectrum import Spectrum, is_reversed
from pli_experiments.reconstruction.scans.delays import Delays
from pli_experiments.spectra.coincidence_window import absurd
from pli_experiments.spectra.doubts import fit_doubts, require_a_peak
from pli_experiments.spectra.fit import SpectrumFit, deviance_residuals, fit_spectrum
from pli_experiments.store.fits import FIT_FILE, write_fit

_EVENT_CHANNEL_PS = 25.0


def fit_file(
    config: SpectrumConfig, invocation: Invocation, folder: Path, _: Callable[[], str]
) -> dict[str, Any]:
    """Write the fit and its histogram into the folder, and return what the manifest should add."""
    in_memory, left_out = invocation.in_memory.get("input"), dict[str, int]()
    if isinstance(in_memory, pd.DataFrame) or (in_memory is None and _holds_events(config)):
        spectrum, left_out = _of_events(config, in_memory)
    else:
        spectrum = _of_histogram(config, in_memory)
    try:
        require_a_peak(spectrum)
        fit = fit_spectrum(spectrum, config)
    except InputError as error:
        raise InputError(f"{config.input}: {error}") from error
    warn_of(chain(_of_spikes(spectrum), fit_doubts(spectrum, fit)))
    write_fit(folder / FIT_FILE, _summary(spectrum, fit))
    model, used = fit.values.expected(spectrum), spectrum.recorded()
    own, source = np.split(fit.values.components(spectrum).T, [config.components])
    curves = {
        "tau_ns": spectrum.centres_ns,
        "counts": spectrum.counts,
        "model": model,
        "residual": deviance_residuals(spectrum.counts, model),
        **{f"component_{n}": counts for n, counts in enumerate(own, start=1)},
        **({"random_pairs": spectrum.random_pairs} if np.any(spectrum.random_pairs) else {}),
        **({"source": source.sum(axis=0)} if len(source) else {}),
    }
    write_csv(folder / "histogram.csv", pd.DataFrame(curves)[used])
    left_out["empty channels of padding or a gate"] = int(spectrum.padding.sum())
    left_out |= {"spikes": int(spectrum.spikes.sum())} if spectrum.spikes.any() else {}
    return {"channels": len(used), "left_out": left_out}


def _holds_events(config: SpectrumConfig) -> bool:
    path = config.input
    with reading(path, "a text table"):
        if path.is_dir() or path.suffix.lower() in BINARY_SUFFIXES:
            return True
        return not reader_of(path) and has_header(request_for(config, path))


def _of_histogram(config: SpectrumConfig, counts: Any) -> Spectrum:
    if counts is None:
        spectrum = read_spectrum(config.input, config.channel_ps, config.column)
    else:
        spectrum = spectrum_of_counts(config.input, counts, config.channel_ps)
    if config.reverse_axis is None and spectrum.is_reversed:
        REVERSED_AXIS.warn(
            "the tail lies before the peak, as when start and stop are swapped, so the axis is "
            "reversed for the fit; reverse_axis=true or false says which is right"
        )
        spectrum = spectrum.mirrored()
    elif config.reverse_axis or config.reverse_delay:
        spectrum = spectrum.mirrored()
    first, end = np.searchsorted(spectrum.centres_ns, config.range_ns or (-np.inf, np.inf))
    return replace(spectrum, counts=spectrum.counts[first:end], start_ns=spectrum.edges_ns[first])


def _of_events(config: SpectrumConfig, frame: Any) -> tuple[Spectrum, dict[str, int]]:
    channel_ns = (config.channel_ps or _EVENT_CHANNEL_PS) * 1e-3
    if np.ptp(config.range_ns or (0, 40)) > limits.SPECTRUM_CHANNELS * channel_ns:
        raise InputError(f"channel_ps: it gives more than {limits.SPECTRUM_CHANNELS:,} channels")
    source = EventFile.opened(config, config.input, frame)
    if (chunks := source.chunks_of_triples()) is None:
        points = PointFile.sampled(source.request, "crt_ps" not in source.assumed)
        delays, left_out = points.delays(points.sample.tau_ns), {INVALID: 0}
    else:
        events, scanner, left_out = source.triples(chunks, needs_crt=False)
        delays = Delays(scanner, events.tau_ns[~absurd(events.tau_ns)])
    if is_reversed(delays.tau_ns):
        raise InputError(
            f"{config.input}: the tail of its delays lies before their peak; switch the key "
            "reverse_delay"
        )
    found = delays.survey
    low_ns, high_ns = found.window_ns if found and found.randoms_per_ns else (None, None)
    flat_ns = -np.inf if low_ns is None else low_ns, np.inf if high_ns is None else high_ns
    spectrum = Spectrum.of_events(delays.tau_ns, channel_ns, config.range_ns, flat_ns)
    if chunks is not None and source.random_pairs:
        measured = source.random_pairs.for_events(len(events) + sum(left_out.values()))
        foot, variance = measured.foot(spectrum.edges_ns)
        spectrum = replace(spectrum, random_pairs=foot, extra_variance=variance)
    if chunks is None:  # that was of the sample alone
        counts, ends_ns = np.zeros(len(spectrum.counts)), tuple(spectrum.edges_ns[[0, -1]])
        for chunk in read_points(source.request):
            counts += np.histogram(chunk.tau_ns, len(counts), ends_ns)[0]
            left_out[INVALID] += len(chunk) - int(np.count_nonzero(chunk.is_valid))
        spectrum = replace(spectrum, counts=counts)
    return spectrum, left_out


def _of_spikes(spectrum: Spectrum) -> Iterator[Coded]:
    if len(spikes := np.flatnonzero(spectrum.spikes)):
        listed = ", ".join(
            f"{spectrum.counts[n]:g} at {spectrum.centres_ns[n]:.3g} ns" for n in spikes[:5]
        )
        yield SPIKES.text(
            f"{len(spikes)} channel(s) stand far above their neighbours, as an overflow channel or "
            f"a number of the header does, and are left out: {listed}"
        )


def _summary(spectrum: Spectrum, fit: SpectrumFit) -> dict[str, Any]:
    values, errors = (
        {name: np.asarray(value).tolist() for name, value in each._asdict().items()}
        | {"fwhm_ns": fwhm_ns}
        for each, fwhm_ns in ((fit.values, fit.values.fwhm_ns), (fit.errors, fit.fwhm_error_ns))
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
            "verdict": "poor" if fit.is_poor else "good",
        },
    }
