"""Hold columns that are kept on disk, so that a table of any length takes little memory."""

import tempfile
import weakref
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, Protocol

import numpy as np

_PIECE_ROWS = 1_000_000


class Column(Protocol):
    """An array, or anything else that gives an array when it is sliced."""

    @property
    def dtype(self) -> np.dtype[Any]:
        """Return the type of the column's values."""

    def __len__(self) -> int: ...

    def __getitem__(self, rows: slice, /) -> np.ndarray: ...


Table = Mapping[str, Column]


def length(table: Table) -> int:
    """Return the number of a table's rows."""
    return max(map(len, table.values()), default=0)


def pieces(table: Table) -> Iterator[dict[str, np.ndarray]]:
    """Yield a table piece by piece, and at least one, so that an empty table keeps its columns."""
    for start in range(0, max(length(table), 1), _PIECE_ROWS):
        yield {name: column[start : start + _PIECE_ROWS] for name, column in table.items()}


class _DiskColumn:
    def __init__(self, folder: Path | None, like: np.ndarray) -> None:
        self.file = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115
        self.close = weakref.finalize(self, self.file.close)
        self.dtype, self._row_shape, self._rows = like.dtype, like.shape[1:], 0
        self._row_bytes = like.itemsize * int(np.prod(self._row_shape))

    def __len__(self) -> int:
        return self._rows

    def __getitem__(self, rows: slice) -> np.ndarray:
        start, stop, _ = rows.indices(self._rows)
        values = np.empty((stop - start, *self._row_shape), self.dtype)
        self.file.seek(start * self._row_bytes)
        self.file.readinto(values.reshape(-1).data)
        return values

    def append(self, values: np.ndarray) -> None:
        self.file.seek(self._rows * self._row_bytes)
        self.file.write(np.ascontiguousarray(values, self.dtype).reshape(-1).data)
        self._rows += len(values)


class Spool(AbstractContextManager["Spool"]):
    """A table on disk. Its files have no names, so not even a crash leaves one."""

    def __init__(self, folder: Path | None) -> None:
        self._folder = folder
        self.columns: dict[str, _DiskColumn] = {}

    def __len__(self) -> int:
        return length(self.columns)

    def __exit__(self, *_: object) -> None:
        for column in self.columns.values():
            column.close()

    def append(self, piece: Mapping[str, np.ndarray]) -> None:
        """Add rows to the end of the table."""
        for name, values in piece.items():
            if name not in self.columns:
                self.columns[name] = _DiskColumn(self._folder, values)
            self.columns[name].append(values)
