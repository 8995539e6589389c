"""Read spectra that are a block of numbers under a header, as LT, PAScual and PicoQuant
write too.
"""

import re
from itertools import compress, pairwise
from pathlib import Path

import numpy as np

from pli_experiments import limits
from pli_experiments.arrays import Floats
from pli_experiments.diagnostics.fitting_spectra import NOT_COUNTS
from pli_experiments.errors import InputError
from pli_experiments.files.spectra.channels import Channels
from pli_experiments.files.text.number_grid import NumberGrid, read_number_grid
from pli_experiments.files.text.units import TIMES, unit_of

_NUMBER = r"(?P<value>\d+(?:[.,]\d+)?(?:e[+-]?\d+)?)"
_UNIT = r"(?P<unit>(?<![^\W\d_])[^\W\d_]+?)(?![^\W\d_])"
_CHANNEL = r"(?:channel|chn?|bin)(?![a-z])"
_WIDTH = rf"(?:(?:channel|bin)[\W_]*(?:width|size|resolution)|time\W*per\W*{_CHANNEL})"
_GAP = r"[\s:=,;\"()\[\]_]*"
_STATED_WIDTH = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        rf"{_NUMBER}\s*{_UNIT}\s*(?:/|per|a)\s*{_CHANNEL}",  # 5 ps/ch
        rf"{_UNIT}\s*(?:/|per)\s*{_CHANNEL}{_GAP}{_NUMBER}",  # ns per channel: 0.005
        rf"{_WIDTH}{_GAP}{_NUMBER}{_GAP}{_UNIT}",  # Channel width: 5 ps
        rf"(?:{_WIDTH}|{_CHANNEL}){_GAP}(?:in )?{_UNIT}{_GAP}{_NUMBER}",  # channel_ps = 5
    )
]
_NO_UNIT = re.compile(r"ch\w*\.?|bins?|index|no\.?|number|[#\-\d]*", re.IGNORECASE)
_NO_COUNT = re.compile(
    r"rate|cps|hz|/ ?s\b|norm|prob|log|err|sigma|std|resid|\bfit\b", re.IGNORECASE
)

Choice = int | str | None  # among columns of counts: a number from 1, a name, "sum", or "rows"


def read_text(path: Path, column: Choice) -> Channels:
    """Read the counts, and any axis and width of the channels, from a text file."""
    grid = read_number_grid(path, limits.SPECTRUM_CHANNELS, 16 * limits.SPECTRUM_CHANNELS)
    lt_width_ns = _take_lt_header(grid)
    widths_ns = [lt_width_ns] if lt_width_ns else _stated_widths_ns(grid.header)
    width_ns = widths_ns[0] if widths_ns else None
    if _has_indexed_rows(grid):
        counts = np.concatenate([row[1:] for row in grid.rows])
        return Channels(path, counts, grid.rows[0][0] + np.arange(len(counts)), None, width_ns)
    is_one_of_lt = lt_width_ns and column is None and len(grid.rows[0]) > 2
    if column == "rows" or is_one_of_lt:
        return Channels(path, np.concatenate(grid.rows), width_ns=width_ns)

    _check_length(grid)
    table, lines = grid.table(), grid.lines
    names = grid.names if len(grid.names) == table.shape[1] else [""] * table.shape[1]
    # Only channels and times ascend throughout. A file may have both; the later one is used.
    if table.shape[1] > 1 and not _ascend(table).any() and _ascend(table[::-1])[0]:
        table, lines = table[::-1], lines[::-1]
    if (is_axis := _ascend(table)).all():
        raise InputError(f"{path}: it has channels or times, but no column of counts")
    if (negative := (table[:, ~is_axis] < 0).any(axis=1)).any():
        raise InputError(
            f"{path}, row {lines[int(np.argmax(negative))]}: a negative count; "
            "fit the raw spectrum, with its background"
        )
    chosen = _chosen(path, table[:, ~is_axis], list(compress(names, ~is_axis)), column)
    counts = table[:, ~is_axis][:, chosen].sum(axis=1)
    if len(widths_ns) == (~is_axis).sum():  # each curve has its own
        width_ns, *others_ns = {widths_ns[place] for place in chosen}
        if others_ns:
            raise InputError(f"{path}: its curves differ in channel width, and cannot be added")
    if not is_axis.any():
        return Channels(path, counts, width_ns=width_ns)
    axis = np.flatnonzero(is_axis)[-1]
    if (falls := np.diff(table[:, axis]) <= 0).any():
        line = lines[int(np.argmax(falls)) + 1]
        raise InputError(f"{path}, row {line}: the channels or times should ascend")
    unit = _unit_in_name(names[axis])
    if not unit and is_axis.sum() == 1 and not (width_ns or _NO_UNIT.fullmatch(names[axis] or "?")):
        unit = _unit_in_header(grid.header)
    return Channels(path, counts, table[:, axis], unit, width_ns)


def _ascend(table: Floats) -> np.ndarray:
    return (np.diff(table, axis=0) > 0).sum(axis=0) > max(0.95 * (len(table) - 1), 1)


def _has_indexed_rows(grid: NumberGrid) -> bool:
    """Whether each row begins with the number of its first channel, and holds several."""
    return len(grid.rows) > 2 and all(
        len(row) > 2 and following[0] - row[0] == len(row) - 1
        for row, following in pairwise(grid.rows)
    )


def _take_lt_header(grid: NumberGrid) -> float | None:
    """The layout of LT and PAScual: a title, ns per channel, a key value, the FWHM, then counts."""
    rows = grid.rows
    single = len(rows) > 4 and all(len(row) == 1 for row in rows[:3])
    if not (single and 0 < rows[0][0] < 1):
        return None
    if not all(value.is_integer() for row in rows[3:] for value in row):
        return None
    width_ns = rows[0][0]
    del rows[:3], grid.lines[:3]
    return width_ns


def _check_length(grid: NumberGrid) -> None:
    """Against the number that PicoQuant's header states."""
    stated = re.search(r"channels per curve\s+(\d+)", "\n".join(grid.header), re.IGNORECASE)
    if stated and int(stated[1]) > len(grid.rows):
        raise InputError(
            f"{grid.path}, row {grid.lines[-1]}: the file is cut short after {len(grid.rows)} of "
            f"its {stated[1]} channels"
        )


def _stated_widths_ns(header: list[str]) -> list[float]:
    """One for all curves, or one for each. The value may be on the line below its name."""
    values_below = (f"{a} {b}" for a, b in pairwise(header) if re.fullmatch(r"[\d\s.,eE+-]+", b))
    for line in (line[:1000] for line in (*header, *values_below)):
        for match in (match for pattern in _STATED_WIDTH for match in pattern.finditer(line)):
            rest = line[match.start("value") :]
            words = (
                rest.split() if re.fullmatch(rf"({_NUMBER}\s*)+", rest[:60]) else [match["value"]]
            )
            if (unit := unit_of(match["unit"])) in TIMES:
                widths_ns = [float(word.replace(",", ".")) * TIMES[unit] for word in words]
                if all(widths_ns):
                    return widths_ns
    return []


def _unit_in_name(name: str) -> str | None:
    """One that is in brackets is taken for a unit even if it is unknown."""
    words = re.findall(r"[^\W\d_]+", name)
    if known := [unit for unit in map(unit_of, words) if unit]:
        return None if known[-1] == "bin" else known[-1]
    bracketed = re.search(r"[(\[](.*)[)\]]", name)
    return bracketed[1] if bracketed and not _NO_UNIT.fullmatch(bracketed[1]) else None


def _unit_in_header(header: list[str]) -> str | None:
    """The last unit of time that is named by itself, unlike that of "3600 s" or "counts/s"."""
    for line in reversed(header):
        is_about_axis = line is header[-1] or re.search(r"unit|axis|times? in", line, re.IGNORECASE)
        for value, word in re.findall(
            r"(\d\s*|'|counts ?/ ?)?([^\W\d_]+)", line if is_about_axis else ""
        ):
            if not value and unit_of(word) in TIMES:
                return unit_of(word)
    return None


def _chosen(path: Path, table: Floats, names: list[str], column: Choice) -> list[int]:
    """The columns of counts to add."""
    count, folded = table.shape[1], [name.casefold() for name in names]
    filled = np.flatnonzero(table.any(axis=0)).tolist() or [0]
    if column == "sum" or (column is None and len(filled) == 1):
        chosen = filled
    elif isinstance(column, int) and 1 <= column <= count:
        chosen = [column - 1]
    elif isinstance(column, str) and column.casefold() in folded:
        chosen = [folded.index(column.casefold())]
    else:
        known = f" ({', '.join(names)})" if all(names) else ""
        raise InputError(
            f"{path}: it has {count} column(s) of counts{known}. Choose with column=1 to {count} "
            "or a name, add them with column=sum, or give column=rows if one spectrum runs along "
            "the rows"
        )
    for name in (names[place] for place in chosen if _NO_COUNT.search(names[place])):
        message = f"{path}: the column {name} seems not to hold counts, which Poisson errors need"
        NOT_COUNTS.warn(message)
    return chosen
