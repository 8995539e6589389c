"""Reading and writing event files of any format, with the checks that all formats share."""

import importlib
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any, cast

import numpy as np

from pli_experiments import limits
from pli_experiments.errors import InputError
from pli_experiments.files.atomic import replacing
from pli_experiments.files.event_formats import frames
from pli_experiments.files.event_formats.columns import Chunk, EventFormat, Request
from pli_experiments.files.opening import reading
from pli_experiments.model.events import Events, measured_travel_ns
from pli_experiments.model.grid import Grid
from pli_experiments.model.scanner import Scanner

# The module in event_formats, the name in messages, and the suffixes.
_FORMATS = (
    ("npz", "a NumPy archive of numbers", (".npz",)),
    ("delimited", "a text table", (".csv", ".tsv", ".txt", ".dat")),
    ("parquet", "Parquet", (".parquet", ".pq")),
    ("hdf5", "HDF5", (".h5", ".hdf5", ".hdf")),
    ("root", "ROOT", (".root",)),
    ("mat", "a MAT file", (".mat",)),
    ("petsird_triples", "PETSIRD", (".petsird", ".bin")),
)
BINARY_SUFFIXES = {s for module, _, suffixes in _FORMATS if module != "delimited" for s in suffixes}
RAW_ONLY_SUFFIXES = {".mat", ".petsird", ".bin"}  # these hold the delay and no τ


def format_of(path: Path) -> tuple[EventFormat, str]:
    for module, kind, suffixes in _FORMATS:
        if path.suffix.lower() in suffixes:
            name = f"pli_experiments.files.event_formats.{module}"
            return cast(EventFormat, importlib.import_module(name)), kind
    known = ", ".join(suffix for _, _, suffixes in _FORMATS for suffix in suffixes)
    raise InputError(f"{path}: the name of an event file should end in one of {known}")


def write_events(path: Path, events: Events, scanner: Scanner, grid: Grid) -> None:
    event_format, _ = format_of(path)
    with replacing(path) as partial:
        event_format.write(partial, events, scanner, grid)


def read_header(path: Path) -> dict[str, Any]:
    """The fields of `scanner` and `grid` that the file states, if any."""
    event_format, kind = format_of(path)
    with reading(path, kind):
        return event_format.header(path)


def read_events(request: Request, first_detector: int = 0) -> tuple[Events, dict[str, int]]:
    """The events, and the number that the format left out for each reason."""
    parts, left_out, total = [], Counter[str](), 0
    for chunk in _chunks(request):
        request.check_count(total := total + len(chunk.rows))
        parts.append(_events(request, chunk, first_detector))
        left_out += Counter(chunk.left_out)
    if not total:
        raise InputError(f"{request.path}: the file holds no events")
    return Events.concatenate(parts), dict(left_out)


def _chunks(request: Request) -> Iterator[Chunk]:
    if request.frame is not None:
        yield from frames.chunks(request)
        return
    event_format, kind = format_of(request.path)
    with reading(request.path, kind):
        yield from event_format.chunks(request)


def _events(request: Request, chunk: Chunk, first_detector: int) -> Events:
    scanner = request.scanner
    chunk = chunk._replace(columns={n: _numbers(request, chunk, n) for n in chunk.columns})
    detectors = _detectors(request, chunk, first_detector)
    columns = chunk.columns

    def in_ns(stem: str, most_ns: float) -> np.ndarray | None:
        for unit, per_ns in (("ns", 1), ("ps", 1000)):
            if (name := f"{stem}_{unit}") in columns:
                wrong = np.abs(columns[name]) > most_ns * per_ns
                _refuse(
                    request, chunk, name, wrong, f"within ±{most_ns * per_ns:g}; check its unit"
                )
                return columns[name] / per_ns
        return None

    if (tof_ns := in_ns("tof", limits.TOF_BINS * scanner.bin_ns)) is not None:
        tof_bin = scanner.bin_of(tof_ns)
    else:
        values = columns["tof_bin"]
        wrong = (values != np.round(values)) | (np.abs(values) > limits.TOF_BINS)
        _refuse(request, chunk, "tof_bin", wrong, "the whole number of a bin; a time is tof_ps")
        tof_bin = values.astype(np.int32)
    tau_ns, delay_ns = in_ns("tau", limits.DELAY_NS), in_ns("delay", limits.DELAY_NS)
    pair = (detectors["detector1"], detectors["detector2"], tof_bin)
    prompt = detectors.get("prompt_detector")
    if tau_ns is None:
        assert delay_ns is not None  # or `Request.choose` would have refused the file
        tau_ns = delay_ns - measured_travel_ns(scanner, *pair, detectors["prompt_detector"])
    return Events(*pair, tau_ns, prompt, delay_ns)


def _numbers(request: Request, chunk: Chunk, name: str) -> np.ndarray:
    values = chunk.columns[name]
    if values.dtype.kind not in "iuf" or values.size != len(chunk.rows):
        raise InputError(f"{request.path}: the column {name} should hold one number per event")
    values = values.ravel().astype(float)
    chunk = chunk._replace(columns={name: values})
    _refuse(request, chunk, name, ~np.isfinite(values), "a finite number")
    return values


def _detectors(request: Request, chunk: Chunk, first: int) -> dict[str, np.ndarray]:
    columns = {name: values for name, values in chunk.columns.items() if "detector" in name}
    last = request.scanner.detectors - 1 + first
    lowest = min(values.min(initial=np.inf) for values in columns.values())
    highest = max(values.max(initial=0) for values in columns.values())
    if first == 0 and lowest >= 1 and highest == last + 1:
        hint = "the numbers seem to be 1-based, so give first_detector=1"
    else:
        hint = "check scanner.detectors and first_detector"
    for name, values in columns.items():
        _refuse(request, chunk, name, values != np.round(values), "a whole number")
        wrong = (values < first) | (values > last)
        _refuse(request, chunk, name, wrong, f"{first} to {last}; {hint}")
    return {name: (values - first).astype(np.int32) for name, values in columns.items()}


def _refuse(request: Request, chunk: Chunk, name: str, wrong: np.ndarray, right: str) -> None:
    if wrong.any():
        at = int(np.argmax(wrong))
        raise InputError(
            f"{request.path}, row {chunk.rows[at]}: {request.columns.get(name, name)} is "
            f"{chunk.columns[name][at]:g} and should be {right}"
        )
