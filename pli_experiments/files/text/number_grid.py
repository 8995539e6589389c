"""Read small text files that are a block of numbers under some header: spectra and images."""

import csv
import re
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path

import numpy as np

from pli_experiments.arrays import Floats
from pli_experiments.errors import InputError
from pli_experiments.files.opening import open_text, reading
from pli_experiments.files.text.numbers import (
    decimal_mark,
    is_comment,
    parse_number,
    why_not_a_number,
)
from pli_experiments.files.text.units import are_units, fold, unit_of

_BYTES_PER_NUMBER = 64
_NOT_FINITE = re.compile(r"[+-]?(nan|n/?a|inf(inity)?)|#.*", re.IGNORECASE)


@dataclass(frozen=True)
class NumberGrid:
    """The numbers of a text file, row by row.

    `header` holds the comments and all lines above the numbers; `lines` counts from 1.
    """

    path: Path
    header: list[str]
    names: list[str]
    lines: list[int]
    rows: list[list[float]]
    ends_abruptly: bool  # without a last line break

    def table(self) -> Floats:
        """Return the numbers as `[row, column]`, and refuse rows of unequal length."""
        for line, row in zip(self.lines, self.rows, strict=True):
            if len(row) != len(self.rows[0]):
                is_cut = (
                    self.ends_abruptly and line == self.lines[-1] and len(row) < len(self.rows[0])
                )
                raise InputError(
                    f"{self.path}, row {line}: {len(row)} values, where row {self.lines[0]} has "
                    f"{len(self.rows[0])}" + "; the file is cut short" * is_cut
                )
        return np.array(self.rows)


def read_number_grid(
    path: Path, most_rows: int, most_numbers: int, nan: bool = False
) -> NumberGrid:
    """Read the numbers of a text file within these limits. With `nan`, a cell may be NaN."""
    with reading(path, "a table of numbers"), open_text(path) as file:
        if path.stat().st_size > most_numbers * _BYTES_PER_NUMBER:
            raise InputError(f"{path}: too large; the limit is {most_numbers:,} numbers")
        text = file.read()
        filled = [(n, t) for n, t in enumerate(text.split("\n"), 1) if t.strip(' \t,;"\x1a')]
        body = [(n, line) for n, line in filled[_settings(filled) :] if not is_comment(line)]
        if len(body) > most_rows + 1000:
            raise InputError(f"{path}: {len(body):,} rows; the limit is {most_rows:,}")
        delimiter = _delimiter([line for _, line in body[-200:]])
        cells = [(n, _split(line, delimiter)) for n, line in body]
    if not any(row[0] for _, row in cells if len(row) > 1 and _is_data(row)):  # they are indented
        cells = [(n, row[1:] if row[1:] and not row[0] else row) for n, row in cells]
    notes = _note_columns([row for _, row in cells]) if delimiter else set()
    cells = [(n, _without(row, notes)) for n, row in cells]
    first = next((i for i, (_, row) in enumerate(cells) if row and _is_data(row)), None)
    if first is None:
        raise InputError(f"{path}: no row of numbers was found")
    if first and _is_spoilt_data(cells[first - 1][1], width=len(cells[first][1])):
        first -= 1
    cells = cells[first:]
    columns = list(zip_longest(*(row for _, row in cells), fillvalue=""))
    mark = decimal_mark(columns) or ("." if delimiter == "," else None)

    def number(line: int, column: int, cell: str) -> float:
        value = np.nan if nan and cell.lower() == "nan" else parse_number(cell, mark)
        if value is None or value in (np.inf, -np.inf):
            cause = why_not_a_number(cell, mark)
            raise InputError(f"{path}, row {line}: column {column} {cause}")
        return value

    above = [line for n, line in filled if n < cells[0][0]]
    return NumberGrid(
        path,
        header=above + [line for n, line in filled if n > cells[0][0] and is_comment(line)],
        names=_without(_names(above, delimiter), notes),
        lines=[n for n, _ in cells],
        rows=[[number(n, c, cell) for c, cell in enumerate(row, 1)] for n, row in cells],
        ends_abruptly=not text.endswith("\n"),
    )


def _settings(filled: list[tuple[int, str]]) -> int:
    """How many lines at the top are settings: comments, each with one row that gives its value."""
    end = values = 0
    for place, (above, line, below) in enumerate(
        zip(filled, filled[1:], filled[2:], strict=False), 1
    ):
        if not is_comment(line[1]):
            if not (is_comment(above[1]) and is_comment(below[1])):
                break
            values += 1
            # A single such row may be the first count, with a remark after it.
            if values > 1 or re.search("count|data", below[1], re.IGNORECASE):
                end = place + 1
    return end


def _names(above: list[str], delimiter: str | None) -> list[str]:
    """Return the columns' names, each with its unit if a row of units follows them."""
    names, last = (_split(line.lstrip("#% "), delimiter) for line in ["", "", *above][-2:])
    if not are_units(last) or len(names) < len(last) or not all(map(_may_be_unit, last)):
        return last
    return [
        f"{name} ({unit.strip('()[]')})"
        if unit.strip("-1") and not fold(name).endswith(unit_of(unit) or "?")
        else name
        for name, unit in zip_longest(names, last, fillvalue="")
    ]


def _may_be_unit(cell: str) -> bool:
    return " " not in cell and len(cell) <= 14


def _delimiter(lines: list[str]) -> str | None:
    """None is white space, beside which a comma is a decimal mark."""
    numeric = [line.strip() for line in lines if not re.search(r"[b-df-hj-mo-z]", line.lower())]
    numeric = numeric or [re.sub(r"(?<=[^\W\d]) +", "", line.strip()) for line in lines[-3:]]
    for delimiter in ";\t|":
        if any(delimiter in line for line in numeric):
            return delimiter
    spaced = any(re.search(r"[^,\s] +[^,\s]", line) for line in numeric)
    return "," if not spaced and any("," in line for line in numeric) else None


def _split(line: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        return line.split()
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _note_columns(rows: list[list[str]]) -> set[int]:
    """The columns of words beside the numbers."""
    rows = [row for row in rows if any(map(_is_number, row))]
    columns = enumerate(zip_longest(*rows, fillvalue=""))
    return {
        place
        for place, column in columns
        if len(column) > 1 and not any(cell and _is_data([cell]) for cell in column)
    }


def _without(row: list[str], places: set[int]) -> list[str]:
    return [cell for place, cell in enumerate(row) if place not in places] if places else row


def _is_number(cell: str) -> bool:
    return any(parse_number(cell, mark) is not None for mark in ".,")


def _is_data(row: list[str]) -> bool:
    """Whether it holds no word. An empty or NaN cell is a fault in the data, not a title."""
    return all(not cell or _NOT_FINITE.fullmatch(cell) or _is_number(cell) for cell in row)


def _is_spoilt_data(row: list[str], width: int) -> bool:
    """A full row of mostly numbers has a typing error in it, and must not pass for a title."""
    numbers = sum(map(_is_number, row))
    has_digits = all(re.search(r"\d", cell) for cell in row)
    return len(row) == width and (numbers > width / 2 or (numbers > 0 and has_digits))
