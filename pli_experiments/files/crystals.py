"""Read a scanner as a table of its crystals."""

from functools import lru_cache
from pathlib import Path

import numpy as np

from pli_experiments import limits
from pli_experiments.arrays import Floats
from pli_experiments.diagnostics.reading_events import UNREAD_CRYSTAL_COLUMN
from pli_experiments.errors import InputError
from pli_experiments.files.opening import require_file
from pli_experiments.files.text.number_grid import read_number_grid
from pli_experiments.files.text.units import fold
from pli_experiments.model.crystals import Crystals, Detectors
from pli_experiments.model.scanner import Scanner

_CENTRE = ("x_mm", "y_mm", "z_mm")
_OFFSETS = {"time_offset_ps": 1e-3, "time_offset_ns": 1.0}
_FEWEST, _RADIUS_MM = 16, (15, 2000)


def detectors_of(scanner: Scanner) -> Detectors:
    """Return the ring itself, or the crystals that the scanner declares."""
    if scanner.is_ring:
        return scanner
    if path := scanner.crystals_file:
        require_file(path)
    return _crystals(scanner, path and (path.resolve(), path.stat().st_mtime_ns))


@lru_cache(maxsize=4)  # every job of a sweep asks; the second argument notices an edit
def _crystals(scanner: Scanner, _: object) -> Crystals:
    if (path := scanner.crystals_file) is None:
        return Crystals.cylinder(scanner)
    columns, rows = _columns(path)
    centres_mm = np.column_stack([columns[name] for name in _CENTRE])
    radius_mm = np.hypot(*centres_mm.T[:2])
    if len(rows) < _FEWEST or not _RADIUS_MM[0] < np.median(radius_mm) < _RADIUS_MM[1]:
        raise InputError(
            f"{path}: its {len(rows)} crystals lie {np.median(radius_mm):.3g} mm from the z axis; "
            f"a scanner has at least {_FEWEST}, around that axis, with positions in mm"
        )
    if np.ptp(centres_mm[:, :2], axis=0).max() < np.median(radius_mm):
        raise InputError(f"{path}: the z axis should run through the scanner's bore")
    efficiency = columns.get("efficiency")
    if efficiency is not None and (efficiency.min() < 0 or not efficiency.any()):
        row = rows[int(np.argmin(efficiency))]
        raise InputError(
            f"{path}, row {row}: an efficiency should be at least 0, and not all are 0"
        )
    offsets_ns = next(
        (columns[name] * ns for name, ns in _OFFSETS.items() if name in columns), None
    )
    return Crystals.of(scanner, centres_mm, efficiency, offsets_ns)


def _columns(path: Path) -> tuple[dict[str, Floats], list[int]]:
    """Return the table's columns by their standard names, and each crystal's row in the file."""
    grid = read_number_grid(path, limits.CRYSTALS, 8 * limits.CRYSTALS)
    table, known = grid.table(), {fold(name): name for name in (*_CENTRE, "efficiency", *_OFFSETS)}
    names = [known.get(fold(name), name) for name in grid.names]
    if set(_CENTRE) <= set(names) and len(names) != table.shape[1]:
        raise InputError(
            f"{path}: it names {len(names)} columns, but its rows have {table.shape[1]} values; "
            "remove a column that is empty"
        )
    if any(names.count(name) != 1 for name in _CENTRE):
        raise InputError(
            f"{path}: the row above the numbers should name each column, with x_mm, y_mm and z_mm "
            f"once each. It has: {', '.join(grid.names)[:200] or 'nothing'}"
        )
    for name in names:
        if name not in known.values() and any(
            word in fold(name) for word in ("offset", "eff", "time")
        ):
            message = (
                f"{path}: {name} is not read; name it efficiency or time_offset_ps if it is one"
            )
            UNREAD_CRYSTAL_COLUMN.warn(message)
    return dict(zip(names, table.T, strict=True)), grid.lines
