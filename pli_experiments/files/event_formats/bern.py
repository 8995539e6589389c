"""Read the points of Bern's public scans: no header, and x, y, z in mm and τ in ns as four
float64.
"""

from collections.abc import Iterator

import numpy as np

from pli_experiments.errors import InputError
from pli_experiments.files.event_formats.request import Chunk, Request, Stated

_COLUMNS = ("x_mm", "y_mm", "z_mm", "tau_ns")
_ROW_BYTES = 32
_ROWS, _SAMPLE_ROWS = 32_768, 4096  # at a time; a megabyte stays in the processor's cache


def header(request: Request) -> Stated:
    """Check that the file has Bern's layout, which states no scanner."""
    with request.path.open("rb") as file:
        head = file.read(_ROWS * _ROW_BYTES)
    values = np.abs(np.frombuffer(head, "<f8", len(head) // 8))
    # Other bytes, read as float64, are spread over 600 orders of magnitude.
    if np.count_nonzero((values == 0) | ((values > 1e-9) & (values < 1e6))) < 0.6 * len(values):
        raise InputError(
            f"{request.path}: it does not hold points as four float64 per event. A scanner's raw "
            "list-mode file also ends in .l, and cannot be read"
        )
    rows, rest = divmod(request.path.stat().st_size, _ROW_BYTES)
    if rest:
        raise InputError(f"{request.path}, row {rows + 1}: the file is cut short inside this row")
    return {}


def chunks(request: Request) -> Iterator[Chunk]:
    """Yield the file's points, piece by piece."""
    request.choose(_COLUMNS)
    request.check_count(total := request.path.stat().st_size // _ROW_BYTES, _COLUMNS)
    size = _SAMPLE_ROWS if request.any_order else _ROWS
    starts, buffer = np.arange(0, total, size), np.empty((size, len(_COLUMNS)), "<f8")
    if request.any_order:
        np.random.default_rng(0).shuffle(starts)
    with request.path.open("rb") as file:
        for start in starts.tolist():
            file.seek(start * _ROW_BYTES)
            count = file.readinto(buffer.data) // _ROW_BYTES
            yield Chunk(
                dict(zip(_COLUMNS, buffer[:count].T, strict=True)),
                range(start + 1, start + count + 1),
                is_random_sample=request.any_order,
            )
