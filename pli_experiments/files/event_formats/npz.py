"""Our own format: a NumPy archive with one array per column and a JSON header."""

import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from pli_experiments.files.archives import HEADER
from pli_experiments.files.event_formats.columns import Chunk, Request, header_text, parse_header
from pli_experiments.model.events import AnyEvents
from pli_experiments.model.grid import Grid
from pli_experiments.model.scanner import Scanner


def header(path: Path) -> dict[str, Any]:
    with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
        return parse_header(archive[HEADER].item() if HEADER in archive else None, path)


def chunks(request: Request) -> Iterator[Chunk]:
    with request.path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
        names = list(archive)
        chosen = {column: names[place] for column, place in request.choose(names).items()}
        for name in chosen.values():
            request.check_count(_length(archive.zip, name))
        yield from request.slices({column: archive[name] for column, name in chosen.items()})


def write(path: Path, events: AnyEvents, scanner: Scanner, grid: Grid) -> None:
    with path.open("wb") as file:
        arrays = {HEADER: np.array(header_text(scanner, grid)), **events.columns()}
        np.savez(file, allow_pickle=False, **arrays)


def _length(archive: zipfile.ZipFile, name: str) -> int:
    """From the array's own header, before a byte of it is unpacked."""
    with archive.open(f"{name}.npy") as member:
        is_first = np.lib.format.read_magic(member) == (1, 0)
        read = (
            np.lib.format.read_array_header_1_0 if is_first else np.lib.format.read_array_header_2_0
        )
        return int(np.prod(read(member)[0], dtype=float))
