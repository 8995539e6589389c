"""Lifetime histograms as instruments and people save them."""

import re
import warnings
from itertools import compress
from pathlib import Path

import numpy as np

from pli_experiments import limits
from pli_experiments.arrays import Floats
from pli_experiments.errors import InputError
from pli_experiments.files.number_grid import NumberGrid, read_number_grid
from pli_experiments.files.numbers import parse_number
from pli_experiments.model.spectrum import Spectrum

_NUMBER = r"(?P<value>\d+(?:[.,]\d+)?(?:e[+-]?\d+)?)"
_UNIT = r"(?P<unit>ps|ns)(?![a-z])"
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
_NS_PER_UNIT = {"ns": 1.0, "ps": 1e-3}
_LONGEST_NS = 2000  # an axis without a unit that is shorter than this cannot be in ps


def read_spectrum(path: Path, channel_ps: float | None, column: int | str | None) -> Spectrum:
    """`column` picks among count columns: a number from 1, a name, "sum", or "rows"."""
    grid = read_number_grid(path, limits.SPECTRUM_CHANNELS, 16 * limits.SPECTRUM_CHANNELS)
    stated_ns = _take_lt_header(grid) or _stated_width_ns(grid.header)
    if channel_ps and stated_ns and not np.isclose(channel_ps, stated_ns * 1e3):
        message = (
            f"{path} states {stated_ns * 1e3:g} ps per channel; using channel_ps={channel_ps:g}"
        )
        warnings.warn(message, stacklevel=2)
    width_ns = channel_ps * 1e-3 if channel_ps else stated_ns

    if column == "rows":
        return _spectrum(path, np.concatenate(grid.rows), None, width_ns, "")
    table = grid.table()
    names = grid.names if len(grid.names) == table.shape[1] else [""] * table.shape[1]
    # Only channels and times ascend throughout. A file may have both; the later one is used.
    is_axis = (np.diff(table, axis=0) > 0).sum(axis=0) > max(0.95 * (len(table) - 1), 1)
    if is_axis.all():
        raise InputError(f"{path}: it has channels or times, but no column of counts")
    if (negative := (table[:, ~is_axis] < 0).any(axis=1)).any():
        raise InputError(
            f"{path}, row {grid.lines[int(np.argmax(negative))]}: a negative count; "
            "fit the raw spectrum, with its background"
        )
    counts = _counts(path, table[:, ~is_axis], list(compress(names, ~is_axis)), column)
    if not is_axis.any():
        return _spectrum(path, counts, None, width_ns, "")
    axis = np.flatnonzero(is_axis)[-1]
    if (falls := np.diff(table[:, axis]) <= 0).any():
        line = grid.lines[int(np.argmax(falls)) + 1]
        raise InputError(f"{path}, row {line}: the channels or times should ascend")
    label = names[axis] or (grid.header[-1] if grid.header and is_axis.sum() == 1 else "")
    return _spectrum(path, counts, table[:, axis], width_ns, label)


def spectrum_of_counts(name: Path, counts: np.ndarray, channel_ps: float | None) -> Spectrum:
    """The spectrum of an array in memory, which messages call `name`."""
    if counts.ndim != 1 or not counts.size or not np.isfinite(counts).all():
        raise InputError(f"{name}: a spectrum should hold one finite count per channel")
    return _spectrum(name, counts, None, channel_ps and channel_ps * 1e-3, "")


def _take_lt_header(grid: NumberGrid) -> float | None:
    """The layout of LT and PAScual: a title, ns per channel, a key value, the FWHM, then counts."""
    rows = grid.rows
    single = len(rows) > 4 and all(len(row) == 1 for row in rows[:3])
    if not (single and grid.header and 0 < rows[0][0] < 1):
        return None
    if not all(value.is_integer() for row in rows[3:] for value in row):
        return None
    width_ns = rows[0][0]
    del rows[:3], grid.lines[:3]
    return width_ns


def _stated_width_ns(header: list[str]) -> float | None:
    for match in (pattern.search(line) for line in header for pattern in _STATED_WIDTH):
        if match and (value := parse_number(match["value"].replace(",", "."), ".")):
            return value * _NS_PER_UNIT[match["unit"].lower()]
    return None


def _counts(path: Path, table: Floats, names: list[str], column: int | str | None) -> Floats:
    count, folded = table.shape[1], [name.casefold() for name in names]
    if column == "sum" or (column is None and count == 1):
        return table.sum(axis=1)
    if isinstance(column, int) and 1 <= column <= count:
        return table[:, column - 1]
    if isinstance(column, str) and column.casefold() in folded:
        return table[:, folded.index(column.casefold())]
    known = f" ({', '.join(names)})" if all(names) else ""
    raise InputError(
        f"{path}: it has {count} column(s) of counts{known}. Choose with column=1 to {count} or a "
        "name, add them with column=sum, or give column=rows if one spectrum runs along the rows"
    )


def _spectrum(
    path: Path, counts: Floats, axis: Floats | None, width_ns: float | None, label: str
) -> Spectrum:
    axis = np.arange(len(counts), dtype=float) if axis is None else axis
    steps = np.diff(axis) if len(axis) > 1 else np.ones(1)
    # Rows of empty channels may be left out, and printed times are rounded.
    index = np.r_[0, np.cumsum(np.round(steps / np.median(steps)))].astype(np.int64)[: len(axis)]
    step = (axis[-1] - axis[0]) / index[-1] if index[-1] else 1.0
    if np.abs(axis[0] + index * step - axis).max() > 0.25 * step:
        raise InputError(f"{path}: the channels or times should be evenly spaced")
    if index[-1] >= limits.SPECTRUM_CHANNELS:
        raise InputError(f"{path}: more than the limit of {limits.SPECTRUM_CHANNELS:,} channels")
    if counts.min() < 0:
        raise InputError(f"{path}: a negative count; fit the raw spectrum, with its background")
    filled = np.zeros(index[-1] + 1)
    filled[index] = counts

    is_whole = bool((axis == np.round(axis)).all())
    if width_ns is None and (unit := re.search(rf"(?<![a-z]){_UNIT}", label, re.IGNORECASE)):
        width_ns = step * _NS_PER_UNIT[unit["unit"].lower()]
    elif width_ns is None and step < 0.99 and np.ptp(axis) < _LONGEST_NS:
        width_ns = step
    if width_ns is None:
        raise InputError(
            f"{path}: the file does not state its channel width or the unit of its times; "
            "give the width of one channel, as in channel_ps=5"
        )
    # A channel's number is that of its lower edge, whereas a time is that of its centre.
    start = axis[0] / step - (0.0 if is_whole and np.isclose(step, 1) else 0.5)
    return Spectrum(filled, float(start * width_ns), float(width_ns))
