"""The standard columns of an event table, and how each format is asked for them."""

import json
import math
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np

from pli_experiments import limits
from pli_experiments.errors import InputError
from pli_experiments.files.versions import stamped, upgraded
from pli_experiments.model.crystals import Crystals
from pli_experiments.model.events import AnyEvents
from pli_experiments.model.grid import Grid
from pli_experiments.model.scanner import Scanner

CHUNK_ROWS = 200_000
HEADER_KEY = "pli_header"

_TOF = ("tof_bin", "tof_ps", "tof_ns")
_TAU = ("tau_ns", "tau_ps")
_DELAY = ("delay_ns", "delay_ps")
_DETECTORS = ("detector1", "detector2")
FIRST, SECOND, PROMPT = (
    [f"{form.format(axis)}_mm" for axis in "xyz"] for form in ("{}1", "{}2", "prompt_{}")
)
COLUMNS = (*_DETECTORS, *_TOF, *_TAU, "prompt_detector", *_DELAY, *FIRST, *SECOND, *PROMPT)


class Chunk(NamedTuple):
    """Columns under their standard names, and each row's number in the file, from 1."""

    columns: dict[str, np.ndarray]
    rows: np.ndarray
    left_out: Mapping[str, int] = {}


def fold(name: str) -> str:
    """ "Tau (ns)" and "tau_ns" are one name."""
    return re.sub(r"[\W_]", "", name.casefold())


@dataclass(frozen=True)
class Request:
    """`columns` maps standard names to the file's; `table` names a tree, group or variable.

    Given a DataFrame as `frame`, that is read, and `path` is only its name in messages.
    `crystals` are those of a scanner that is no ring. If the scanner is only a default,
    `knows_detectors` is false, and positions are preferred to numbers.
    `most_events` is what memory allows.
    """

    path: Path
    scanner: Scanner
    columns: Mapping[str, str] = field(default_factory=dict)
    table: str | None = None
    frame: Any = None
    crystals: Crystals | None = None
    knows_detectors: bool = True
    most_events: float = math.inf

    def matches(self, names: Sequence[str]) -> dict[str, list[int]]:
        """For each standard column that is among the names, where."""
        folded = [fold(name) for name in names]
        taken = {fold(name) for name in self.columns.values()}
        wanted = {c: fold(c) for c in COLUMNS if fold(c) not in taken}
        wanted |= {column: fold(name) for column, name in self.columns.items()}
        found = {c: [i for i, name in enumerate(folded) if name == w] for c, w in wanted.items()}
        return {column: places for column, places in found.items() if places}

    def names_events(self, names: Sequence[str]) -> bool:
        return bool({"detector1", FIRST[0]} & set(self.matches(names)))

    def choose(self, names: Sequence[str]) -> dict[str, int]:
        """The place among the names of each column that is to be read."""
        found = self.matches(names)

        def first(options: Sequence[str]) -> list[str]:
            mapped_first = sorted(options, key=lambda column: column not in self.columns)
            return [column for column in mapped_first if column in found][:1]

        has_numbers = all(column in found for column in _DETECTORS)
        by_position = FIRST[0] in found and not (has_numbers and self.knows_detectors)
        line, prompt = (
            ([*FIRST, *SECOND], PROMPT) if by_position else (_DETECTORS, ["prompt_detector"])
        )
        raw = [*prompt, *first(_DELAY)] if set(prompt) <= set(found) and first(_DELAY) else []
        read = {
            **{column: first([column]) for column in line},
            "tof_bin or tof_ps": first(_TOF),
            f"tau_ns, nor {', '.join(prompt)} with delay_ns": first(_TAU) + raw,
        }
        needs = {f"{name} (columns.{c})": first([c]) for c, name in self.columns.items()} | read
        for need, columns in needs.items():
            if not columns:
                raise InputError(
                    f"{self.path}: no column {need}. It has: {', '.join(names)[:400]}. "
                    "Name yours as in columns.tau_ns=lifetime"
                )
        chosen = [column for columns in read.values() for column in columns]
        if twice := [column for column in chosen if len(found[column]) > 1]:
            raise InputError(f"{self.path}: more than one column is named like {twice[0]}")
        return {column: found[column][0] for column in chosen}

    def pick_table(self, tables: Sequence[str], kind: str) -> str:
        wanted = self.table and self.table.strip("/")
        if wanted in tables or (wanted is None and len(tables) == 1):
            return wanted or tables[0]
        have = ", ".join(name or "/" for name in tables) or "none"
        raise InputError(
            f"{self.path}: choose the {kind} of events with table=NAME. It has: {have}"
        )

    def check_count(self, events: int) -> None:
        if events > limits.EVENTS:
            raise InputError(f"{self.path}: more than the limit of {limits.EVENTS:,} events")
        if events > self.most_events:
            raise InputError(
                f"input: {self.path} has more events than the {self.most_events:,.0f} that fit "
                "into this machine's memory"
            )

    def slices(self, columns: Mapping[str, Any]) -> Iterator[Chunk]:
        """Chunks of columns that can be sliced without being read whole."""
        lengths = {name: len(column) for name, column in columns.items()}
        if len(set(lengths.values())) > 1:
            raise InputError(f"{self.path}: its columns differ in length: {lengths}")
        self.check_count(total := max(lengths.values()))
        for start in range(0, total, CHUNK_ROWS):
            stop = min(start + CHUNK_ROWS, total)
            values = {name: np.asarray(column[start:stop]) for name, column in columns.items()}
            yield Chunk(values, np.arange(start, stop) + 1)


class EventFormat(Protocol):
    def header(self, path: Path) -> dict[str, Any]:
        """The fields of `scanner` and `grid` that the file states."""
        ...

    def chunks(self, request: Request) -> Iterator[Chunk]: ...

    def write(self, path: Path, events: AnyEvents, scanner: Scanner, grid: Grid) -> None: ...


def header_text(scanner: Scanner, grid: Grid) -> str:
    return json.dumps(
        stamped("events", {"scanner": asdict(scanner), "grid": asdict(grid)}),
        default=os.path.abspath,
    )


def parse_header(text: str | bytes | None, path: Path) -> dict[str, Any]:
    """Another program's file has no such text."""
    return upgraded("events", json.loads(text), path) if text else {}
