"""Read a spectrum from a file of any format, or from an array."""

from pathlib import Path

import numpy as np

from pli_experiments.errors import InputError
from pli_experiments.files.opening import reading
from pli_experiments.files.spectra.channels import Channels
from pli_experiments.files.spectra.instruments import reader_of
from pli_experiments.files.spectra.text import Choice, read_text
from pli_experiments.model.delays.spectrum import Spectrum


def read_spectrum(path: Path, channel_ps: float | None, column: Choice) -> Spectrum:
    """Read a spectrum in any format. `column` picks one of several in a text file."""
    with reading(path, "a spectrum"):
        reader = reader_of(path)
        channels = reader(path) if reader else read_text(path, column)
    return channels.spectrum(channel_ps)


def spectrum_of_counts(name: Path, counts: np.ndarray, channel_ps: float | None) -> Spectrum:
    """Return the spectrum of an array in memory, which messages call `name`."""
    if counts.ndim != 1 or not counts.size or not np.isfinite(counts).all():
        raise InputError(f"{name}: a spectrum should hold one finite count per channel")
    return Channels(name, counts).spectrum(channel_ps)
