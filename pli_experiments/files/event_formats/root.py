"""ROOT trees and RNTuples with one number per branch and event, through uproot."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from pli_experiments.extras import optional
from pli_experiments.files.event_formats.columns import (
    CHUNK_ROWS,
    HEADER_KEY,
    Chunk,
    Request,
    header_text,
    parse_header,
)
from pli_experiments.model.events import AnyEvents
from pli_experiments.model.grid import Grid
from pli_experiments.model.scanner import Scanner

# uproot is given open files: in a name it would read a colon as the start of an object's path.
uproot = optional("uproot", "root")
_TABLES = ["TTree", "TNtuple", "TNtupleD", "ROOT::RNTuple"]


def header(path: Path) -> dict[str, Any]:
    with path.open("rb") as stream, uproot.open(stream) as file:
        return parse_header(str(file[HEADER_KEY]) if HEADER_KEY in file else None, path)


def chunks(request: Request) -> Iterator[Chunk]:
    with request.path.open("rb") as stream, uproot.open(stream, array_cache=None) as file:
        tree = file[request.pick_table(file.keys(filter_classname=_TABLES, cycle=False), "tree")]
        request.check_count(tree.num_entries)
        names = tree.keys()
        chosen = {column: names[place] for column, place in request.choose(names).items()}
        for start in range(0, tree.num_entries, CHUNK_ROWS):
            stop = min(start + CHUNK_ROWS, tree.num_entries)
            span = {"entry_start": start, "entry_stop": stop, "library": "np"}
            values = {column: tree[name].array(**span) for column, name in chosen.items()}
            yield Chunk(values, np.arange(start, stop) + 1)


def write(path: Path, events: AnyEvents, scanner: Scanner, grid: Grid) -> None:
    columns = events.columns()
    with path.open("w+b") as stream, uproot.recreate(stream) as file:
        file[HEADER_KEY] = header_text(scanner, grid)
        tree = file.mktree("events", {name: values.dtype for name, values in columns.items()})
        for start in range(0, len(events), CHUNK_ROWS):
            tree.extend({name: v[start : start + CHUNK_ROWS] for name, v in columns.items()})
