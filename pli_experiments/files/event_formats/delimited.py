"""Read and write CSV and TSV, with the delimiter, the header's row and the decimal mark found in
the file.
"""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, islice, pairwise
from pathlib import Path
from typing import TextIO

import numpy as np
import pandas as pd

from pli_experiments import limits
from pli_experiments.errors import InputError
from pli_experiments.files.event_formats.columns import COLUMNS, POINT, numbered
from pli_experiments.files.event_formats.gate import names_of_text
from pli_experiments.files.event_formats.request import CHUNK_ROWS, Chunk, Request, Stated
from pli_experiments.files.opening import open_text
from pli_experiments.files.spool import Table, pieces
from pli_experiments.files.text.numbers import (
    decimal_mark,
    is_comment,
    parse_number,
    why_not_a_number,
)
from pli_experiments.files.text.units import are_units

_DELIMITERS = ",;\t| "
_TITLE_ROWS = 200
_LONGEST_ROW = 1 << 16
_EMPTY = ' \t\n,;|"\x1a'
_ROWS_FOR_MARK = 5000
_CONTROL = re.compile(rb"[\x01-\x08\x0e-\x19]")
_INVALID = re.compile(r"\s*([+-]?(nan|inf)|#?n/?a|null)?\s*", re.IGNORECASE)
_NO_MARK = "\x01"  # so that pandas leaves as text the cells whose mark is in doubt


@dataclass(frozen=True)
class _Layout:
    """`line` has the names, and `following` is the next line that is not empty."""

    line: str
    following: str
    number: int
    delimiter: str

    def split(self, line: str) -> list[str]:
        line = " ".join(line.split()) if self.delimiter == " " else line
        return next(csv.reader([line], delimiter=self.delimiter, skipinitialspace=True), [])

    @cached_property
    def names(self) -> list[str]:
        return [name.strip() for name in self.split(self.line.lstrip("#% "))]

    @cached_property
    def units(self) -> list[str]:
        cells = self.split(self.following.removeprefix("# " if is_comment(self.line) else ""))
        # Apart by spaces, a missing unit would shift the others.
        is_aligned = self.delimiter != " " or len(cells) == len(self.names)
        return cells if are_units(cells) and is_aligned else []

    @property
    def heads_numbers(self) -> bool:
        """Say whether its several names stand over as many units or numbers."""
        cells = self.split(self.following)
        return 1 < len(self.names) == len(cells) and bool(self.units or _are_numbers(cells))


def header(request: Request) -> Stated:
    """Return nothing, since a text table has no place for a scanner."""
    return {}


def has_header(request: Request) -> bool:
    """Say whether the file names the columns of events or singles, as a spectrum does not."""
    with open_text(request.path) as file:
        layout = _find_layout(file, request)
    found = request.header(layout.names, layout.units)
    return found.has_events or found.has_singles


def chunks(request: Request) -> Iterator[Chunk]:
    """Yield the table's columns, piece by piece."""
    with request.path.open("rb") as raw:
        if len(_CONTROL.findall(head := raw.read(4096))) > len(head) / 50:
            raise InputError(
                f"{request.path}: it is binary, and does not say what its bytes mean; of GATE's "
                "outputs, take the ROOT, the NumPy or the text one"
            )
    with open_text(request.path) as file:
        layout = _find_layout(file, request)
        places = request.choose(layout.names, layout.units)
        _refuse_too_many(request, places)
        file.seek(0)
        rows, mark = _data_rows(file, layout), None
        while batch := list(islice(rows, CHUNK_ROWS)):
            sample = [layout.split(line) for _, line in batch[:_ROWS_FOR_MARK]]
            mark = mark or decimal_mark(
                [[r[p] for r in sample if p < len(r)] for p in places.values()]
            )
            yield _parse(request.path, layout, places, batch, mark)


def write(path: Path, table: Table, stated: Stated) -> None:
    """Write the columns under a row of names, with commas in a .csv file and else with tabs."""
    delimiter = "," if path.suffix.lower() == ".csv" else "\t"
    with path.open("w", encoding="utf-8", newline="") as file:
        for number, piece in enumerate(pieces(table)):
            pd.DataFrame(piece).to_csv(file, sep=delimiter, index=False, header=not number)


def _find_layout(file: TextIO, request: Request) -> _Layout:
    """Choose the line and delimiter that give most known names, or else that head the numbers."""
    head = [file.readline(_LONGEST_ROW).replace("\0", "") for _ in range(_TITLE_ROWS)]
    lines = [(n, line) for n, line in enumerate(head, 1) if line.strip(_EMPTY)]
    if not lines:
        raise InputError(f"{request.path}: the file holds no table")
    if names := names_of_text(lines[0][1]):
        return _Layout(" ".join(names), "", 0, " ")
    layouts = [
        _Layout(line, following, n, delimiter)
        for (n, line), (_, following) in pairwise([*lines, (0, "")])
        for delimiter in _DELIMITERS
        if n == lines[0][0] or re.search(r"[^\W\deE]", line) or request.columns
    ]
    return max(
        [*_without_names([line for _, line in lines if not is_comment(line)]), *layouts],
        key=lambda each: (
            len(request.header(each.names, each.units).places),
            not is_comment(each.line),
            each.heads_numbers,
            -each.number,
        ),
    )


def _without_names(lines: list[str]) -> Iterator[_Layout]:
    """Yield a layout with numbered columns, if the table begins with its numbers."""
    for delimiter in "\t;|, " if lines else ():  # a comma may also be the decimal mark
        rows = list(map(_Layout("", "", 0, delimiter).split, lines))
        if len(rows[0]) > 1 and all(map(_are_numbers, rows[:3])):
            yield _Layout(delimiter.join(numbered(len(rows[0]))), lines[0], 0, delimiter)
            return


def _are_numbers(cells: list[str]) -> bool:
    """Say whether most cells are numbers. Others may be flags, or the names of volumes."""
    count = sum(any(parse_number(cell, mark) is not None for mark in ".,") for cell in cells)
    return 2 * count > len(cells)


def _refuse_too_many(request: Request, columns: dict[str, int]) -> None:
    if request.path.stat().st_size > 8 * limits.EVENTS:  # no row is shorter than 8 bytes
        with request.path.open("rb") as file:
            rows = -_TITLE_ROWS
            while block := file.read(1 << 24):
                request.check_count(rows := rows + block.count(b"\n"), columns)


def _data_rows(file: TextIO, layout: _Layout) -> Iterator[tuple[int, str]]:
    """Yield the rows but for empty ones, comments and the repeated headers of joined files."""
    lines = islice(enumerate(file, 1), layout.number, None)
    headers = (layout.line, layout.following) if layout.units else (layout.line,)
    for number, line in lines:
        if not line[0].isdigit() and (
            not line.strip(_EMPTY) or is_comment(line) or line.lstrip("\ufeff") in headers
        ):
            continue
        row = line
        while '"' in row and _ends_inside_quotes(row) and len(row) < _LONGEST_ROW:
            if (following := next(lines, None)) is None:
                break
            row = row.rstrip("\n") + " " + following[1]
        yield number, row


def _ends_inside_quotes(row: str) -> bool:
    return bool(row.count('"') % 2 and re.search(r'(^|[,;\t| ])"([^"]|"")*$', row))


def _parse(
    path: Path,
    layout: _Layout,
    places: dict[str, int],
    batch: list[tuple[int, str]],
    mark: str | None,
) -> Chunk:
    width, rows = len(layout.names), np.array([number for number, _ in batch])
    _check_widths(path, layout, batch, max(places.values()))
    # A first row of the full width keeps pandas from taking the width from the data.
    padding = layout.delimiter.join("0" * width) + "\n"
    frame = pd.read_csv(
        io.StringIO("".join(chain([padding], (line for _, line in batch))).replace("\0", "?")),
        sep=r"\s+" if layout.delimiter == " " else layout.delimiter,
        header=None,
        usecols=list(places.values()),
        decimal="." if layout.delimiter == "," else mark or _NO_MARK,
        skipinitialspace=True,
        na_filter=False,
        low_memory=False,
    ).iloc[1:]
    columns, are_points = {}, any(COLUMNS[name][0] == POINT[0] for name in places)
    # A point may have an invalid delay, and a single that no photon made has no emitted energy.
    may_be_missing = ("emitted", "tau", "delay") if are_points else ("emitted",)
    for name, place in places.items():
        columns[name] = frame[place].to_numpy()
        if columns[name].dtype.kind not in "iuf":
            cells = [str(cell) for cell in columns[name]]
            own_mark = mark or decimal_mark([cells])
            values = [parse_number(cell, own_mark) for cell in cells]
            if COLUMNS[name][0] in may_be_missing:
                pairs = zip(cells, values, strict=True)
                values = [np.nan if _INVALID.fullmatch(cell) else value for cell, value in pairs]
            if None in values:
                at = values.index(None)
                cause = why_not_a_number(cells[at], own_mark)
                raise InputError(f"{path}, row {rows[at]}: {layout.names[place]} {cause}")
            columns[name] = np.array(values, dtype=float)
    return Chunk(columns, rows)


def _check_widths(
    path: Path, layout: _Layout, batch: list[tuple[int, str]], last_read: int
) -> None:
    """More cells than names may be a decimal comma; a short last line is a file cut short."""
    width, named = len(layout.names), max(i for i, name in enumerate(layout.names, 1) if name)
    for number, line in batch:
        if line.count(layout.delimiter) == named - 1 and layout.delimiter != " ":
            continue
        cells = layout.split(line)
        if any(cell.strip() for cell in cells[width:]):
            cause = "is a decimal comma not quoted?"
        elif len(cells) < named and not line.endswith("\n"):
            cause = "the file is cut short"
        elif len(cells) < named and (layout.delimiter == " " or len(cells) <= last_read):
            cause = "a value is missing"
        else:
            continue
        raise InputError(f"{path}, row {number}: {len(cells)} cells under {named} names; {cause}")
