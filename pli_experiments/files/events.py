"""Reading and writing event files of any format, with the checks that all formats share."""

import importlib
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any, cast

from pli_experiments import progress
from pli_experiments.arrays import Floats
from pli_experiments.errors import InputError
from pli_experiments.files.atomic import replacing
from pli_experiments.files.event_columns import events_of, positions_mm
from pli_experiments.files.event_formats import frames
from pli_experiments.files.event_formats.columns import FIRST, SECOND, Chunk, EventFormat, Request
from pli_experiments.files.opening import reading
from pli_experiments.model.events import AnyEvents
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


def check_writable(path: Path, scanner: Scanner) -> None:
    format_of(path)
    if path.suffix.lower() in RAW_ONLY_SUFFIXES and not scanner.is_ring:
        raise InputError(f"{path}: this format is written for a 2D ring only; take .npz or .root")


def write_events(path: Path, events: AnyEvents, scanner: Scanner, grid: Grid) -> None:
    check_writable(path, scanner)
    event_format, _ = format_of(path)
    with replacing(path) as partial:
        event_format.write(partial, events, scanner, grid)


def read_header(path: Path) -> dict[str, Any]:
    """The fields of `scanner` and `grid` that the file states, if any."""
    event_format, kind = format_of(path)
    with reading(path, kind):
        return event_format.header(path)


def read_events(
    request: Request, first_detector: int = 0, hits_mm: list[Floats] | None = None
) -> tuple[Any, dict[str, int]]:
    """A ring's `Events` or else `Lines`, and the number that the format left out for each reason.

    If the file gives positions, a sample of them is added to `hits_mm`.
    """
    parts: list[Any] = []
    left_out, total = Counter[str](), 0
    for chunk in _chunks(request):
        request.check_count(total := total + len(chunk.rows))
        progress.note(f"reading: {total:,} events")
        parts.append(events_of(request, chunk, first_detector))
        left_out += Counter(chunk.left_out)
        if hits_mm is not None and FIRST[0] in chunk.columns:
            step = 1 if total == len(chunk.rows) else 50
            hits_mm += (positions_mm(chunk, names)[::step] for names in (FIRST, SECOND))
    if not total:
        raise InputError(f"{request.path}: the file holds no events")
    return type(parts[0]).concatenate(parts), dict(left_out)


def _chunks(request: Request) -> Iterator[Chunk]:
    if request.frame is not None:
        yield from frames.chunks(request)
        return
    event_format, kind = format_of(request.path)
    with reading(request.path, kind):
        yield from event_format.chunks(request)
