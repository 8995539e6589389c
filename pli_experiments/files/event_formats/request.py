"""Say how a format is asked for the standard columns, and what it gives back."""

import json
import math
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np

from pli_experiments import limits
from pli_experiments.errors import InputError
from pli_experiments.files.event_formats.columns import COLUMNS, POINT, Header
from pli_experiments.files.event_formats.conventions import Conventions
from pli_experiments.files.spool import Table
from pli_experiments.files.versions import stamped, upgraded
from pli_experiments.model.crystals import Crystals
from pli_experiments.model.grid import Grid
from pli_experiments.model.isotope import Isotope
from pli_experiments.model.scanner import Scanner

CHUNK_ROWS = 200_000
HEADER_KEY = "pli_header"

Stated = dict[str, Any]  # the fields of `scanner`, `grid` and `isotope` that a file states


class Chunk(NamedTuple):
    """A chunk holds columns under their standard names, and each row's number in the file, from 1.

    `part` is the file, where a folder is read. The arrays may be reused for the next chunk.
    """

    columns: dict[str, np.ndarray]
    rows: np.ndarray | range
    left_out: Mapping[str, int] = {}
    part: Path | None = None
    is_random_sample: bool = False

    def column_of(self, quantity: str) -> str | None:
        """Return the standard name under which this chunk has a quantity, or None."""
        return next((name for name in self.columns if COLUMNS[name][0] == quantity), None)


@dataclass(frozen=True)
class Request:
    """A request says what is wanted of an event file.

    `columns` maps standard names to the file's; `table` names a tree, group or variable. Given a
    DataFrame as `frame`, that is read, and `path` is only its name in messages. `crystals` are
    those of a scanner that is no ring. If the scanner is only a default, `knows_detectors` is
    false, and positions are preferred to numbers. `most_lines` is what memory allows. For a sample,
    a format may give its rows in `any_order`.
    """

    path: Path
    scanner: Scanner
    columns: Mapping[str, str] = field(default_factory=dict)
    table: str | None = None
    conventions: Conventions = field(default_factory=Conventions)
    frame: Any = None
    crystals: Crystals | None = None
    knows_detectors: bool = True
    most_lines: float = math.inf
    wants_singles: bool = False
    any_order: bool = False

    def header(self, names: Sequence[str], units: Sequence[str] = ()) -> Header:
        """Return the header that these names and units of columns make, with the user's names."""
        return Header(names, self.columns, units)

    def choose(self, names: Sequence[str], units: Sequence[str] = ()) -> dict[str, int]:
        """Return the place among the names of each column that is to be read."""
        header = self.header(names, units)
        try:
            return (header.of_singles if self.wants_singles else header.of_events)(
                self.knows_detectors
            )
        except InputError as error:
            raise InputError(f"{self.path}: {error}") from None

    def pick_table(self, tables: Mapping[str, Sequence[str]], kind: str) -> str:
        """Return the table that the user named, or the one whose columns suit."""
        if self.table:
            candidates = [name for name in tables if name == self.table.strip("/")]
        else:
            candidates = self.suitable(tables) or list(tables)
        if len(candidates) == 1:
            return candidates[0]
        have = ", ".join(name or "/" for name in candidates or tables) or "none"
        raise InputError(f"{self.path}: choose the {kind} with table=NAME. It has: {have}")

    def suitable(self, tables: Mapping[str, Sequence[str]]) -> list[str]:
        """List the tables that hold what is wanted, or else one that explains what the file
        holds.
        """
        headers = {name: self.header(names) for name, names in tables.items()}
        singles = [name for name, header in headers.items() if header.has_singles]
        # GATE also writes hits, and the singles at each stage of its digitizer.
        singles = (
            [name for name in singles if name == "Singles"]
            or [name for name in singles if "single" in name.lower()]
            or singles
        )
        events = [name for name, header in headers.items() if header.has_events]
        pairs = [name for name in tables if "coincidence" in name.lower()]
        wanted, other = (singles, events) if self.wants_singles else (events, singles)
        return wanted or (other + pairs)[:1]

    def check_count(self, rows: int, columns: Any = ()) -> None:
        """Refuse more rows than a limit allows. `columns` are the standard ones that are read."""
        are_points = any(COLUMNS[column][0] == POINT[0] for column in columns)
        limit, kind = (limits.POINTS, "points") if are_points else (limits.EVENTS, "events")
        limit, kind = (limits.SINGLES, "singles") if self.wants_singles else (limit, kind)
        if rows > limit:
            raise InputError(f"{self.path}: more than the limit of {limit:,} {kind}")
        if kind == "events" and rows > self.most_lines:
            raise InputError(
                f"input: {self.path} has more events than the {self.most_lines:,.0f} that fit "
                "into this machine's memory"
            )

    def slices(self, columns: Mapping[str, Any]) -> Iterator[Chunk]:
        """Yield chunks of columns that can be sliced without being read whole."""
        lengths = {name: len(column) for name, column in columns.items()}
        if len(set(lengths.values())) > 1:
            raise InputError(f"{self.path}: its columns differ in length: {lengths}")
        self.check_count(total := max(lengths.values()), columns)
        for start in range(0, total, CHUNK_ROWS):
            stop = min(start + CHUNK_ROWS, total)
            values = {name: np.asarray(column[start:stop]) for name, column in columns.items()}
            yield Chunk(values, range(start + 1, stop + 1))


class EventFormat(Protocol):
    """A format of event files is a module with these functions."""

    def header(self, request: Request) -> Stated:
        """Return what the file states of its scanner, grid and isotope."""

    def chunks(self, request: Request) -> Iterator[Chunk]:
        """Yield the columns that the request asks for, piece by piece."""

    def write(self, path: Path, table: Table, stated: Stated) -> None:
        """Write the columns of a table, and what is stated about them if there is room."""


def stating(scanner: Scanner, grid: Grid, isotope: Isotope | None = None) -> Stated:
    """Return what an event file states of this scanner, grid and isotope."""
    own = {"isotope": asdict(isotope)} if isotope else {}
    return {"scanner": asdict(scanner), "grid": asdict(grid), **own}


def header_text(stated: Stated) -> str:
    """Return what is stated as JSON, with the format's version."""
    return json.dumps(stamped("events", stated), default=os.path.abspath)


def parse_header(text: str | bytes | None, path: Path) -> Stated:
    """Return what a `header_text` states. Another program's file has no such text."""
    return upgraded("events", json.loads(text), path) if text else {}
