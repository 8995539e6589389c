"""From the columns of any event format to checked events."""

from typing import Any

import numpy as np

from pli_experiments import limits
from pli_experiments.arrays import Floats
from pli_experiments.errors import InputError
from pli_experiments.files.event_formats.columns import FIRST, PROMPT, SECOND, Chunk, Request
from pli_experiments.model.events import (
    Events,
    Lines,
    late_by_ns,
    measured_travel_ns,
    pair_of,
    travel_in_space_ns,
)

_LONGEST_TOF_NS = 100.0
_CHORD_MM = (10.0, 5000.0)  # between which the usual line of any scanner is long


def events_of(request: Request, chunk: Chunk, first_detector: int) -> Events | Lines:
    """A ring's own events, or else lines."""
    chunk = chunk._replace(columns={n: _numbers(request, chunk, n) for n in chunk.columns})
    if FIRST[0] in chunk.columns or request.crystals:
        return _lines(request, chunk, first_detector)
    scanner, detectors = request.scanner, _detectors(request, chunk, first_detector)
    tof_ns = _in_ns(request, chunk, "tof", limits.TOF_BINS * scanner.bin_ns)
    tof_bin = _tof_bins(request, chunk) if tof_ns is None else scanner.bin_of(tof_ns)
    tau_ns, delay_ns = (_in_ns(request, chunk, stem, limits.DELAY_NS) for stem in ("tau", "delay"))
    pair = (detectors["detector1"], detectors["detector2"], tof_bin)
    prompt = detectors.get("prompt_detector")
    if tau_ns is None:
        assert delay_ns is not None  # or `Request.choose` would have refused the file
        tau_ns = delay_ns - measured_travel_ns(scanner, *pair, detectors["prompt_detector"])
    return Events(*pair, tau_ns, prompt, delay_ns)


def positions_mm(chunk: Chunk, names: list[str]) -> Floats:
    return np.column_stack([np.ravel(chunk.columns[name]) for name in names])


def _lines(request: Request, chunk: Chunk, first_detector: int) -> Lines:
    scanner, crystals = request.scanner, request.crystals
    if (tof_ns := _in_ns(request, chunk, "tof", _LONGEST_TOF_NS)) is None:
        if not scanner.tof_bin_ps:
            raise InputError(
                f"scanner.tof_bin_ps: {request.path} has TOF bins, so give their width"
            )
        tof_ns = (
            _tof_bins(request, chunk) + scanner.bin_shift * bool(scanner.tof_bins)
        ) * scanner.bin_ns
    tau_ns, delay_ns = (_in_ns(request, chunk, stem, limits.DELAY_NS) for stem in ("tau", "delay"))
    if crystals is None or FIRST[0] in chunk.columns:
        pair = positions_mm(chunk, FIRST), positions_mm(chunk, SECOND), tof_ns
        chord_mm = np.median(np.linalg.norm(pair[1] - pair[0], axis=1))
        if not _CHORD_MM[0] < chord_mm < _CHORD_MM[1]:
            raise InputError(
                f"{request.path}: its lines are {chord_mm:.3g} mm long; give positions in mm"
            )
        if tau_ns is None:
            tau_ns = delay_ns - travel_in_space_ns(*pair, positions_mm(chunk, PROMPT))
    else:
        one, two, *prompt = _detectors(request, chunk, first_detector).values()
        pair = pair_of(crystals, one, two, tof_ns)
        if tau_ns is None:
            travel_ns = travel_in_space_ns(*pair, crystals.centres_mm[prompt[0]])
            tau_ns = delay_ns - travel_ns - late_by_ns(crystals, one, two, prompt[0])
    return Lines.between(*pair, tau_ns)


def _in_ns(request: Request, chunk: Chunk, stem: str, most_ns: float) -> Any:
    """The column of this time in ns, or None."""
    for unit, per_ns in (("ns", 1), ("ps", 1000)):
        if (name := f"{stem}_{unit}") in chunk.columns:
            wrong = np.abs(chunk.columns[name]) > most_ns * per_ns
            _refuse(request, chunk, name, wrong, f"within ±{most_ns * per_ns:g}; check its unit")
            return chunk.columns[name] / per_ns
    return None


def _tof_bins(request: Request, chunk: Chunk) -> np.ndarray:
    values = chunk.columns["tof_bin"]
    wrong = (values != np.round(values)) | (np.abs(values) > limits.TOF_BINS)
    _refuse(request, chunk, "tof_bin", wrong, "the whole number of a bin; a time is tof_ps")
    return values.astype(np.int32)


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
    count = len(request.crystals.centres_mm) if request.crystals else request.scanner.detectors
    last = count - 1 + first
    lowest = min(values.min(initial=np.inf) for values in columns.values())
    highest = max(values.max(initial=0) for values in columns.values())
    if first == 0 and lowest >= 1 and highest == last + 1:
        hint = "the numbers seem to be 1-based, so give first_detector=1"
    else:
        hint = (
            f"check {'the scanner' if request.crystals else 'scanner.detectors'} and first_detector"
        )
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
