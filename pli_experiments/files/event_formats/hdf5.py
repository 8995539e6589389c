"""Read and write HDF5, through h5py: a group with one dataset per column, a compound dataset, or
pandas' own.
"""

import math
import pickletools
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from pli_experiments.errors import InputError
from pli_experiments.extras import how_to_install, optional
from pli_experiments.files.event_formats.request import (
    HEADER_KEY,
    Chunk,
    Request,
    Stated,
    header_text,
    parse_header,
)
from pli_experiments.files.spool import Table, length, pieces

h5py = optional("h5py", "hdf5")
with suppress(InputError):  # importing it teaches h5py blosc, zstd, LZ4 and more
    optional("hdf5plugin", "hdf5")


@dataclass(frozen=True)
class _Column:
    """A dataset or one of its fields. `within` picks one column of a block of columns."""

    dataset: Any
    field: str | None = None
    within: int | None = None

    @property
    def _is_a_row(self) -> bool:
        """Say whether it is a single row, as MATLAB saves a vector."""
        shape = self.dataset.shape
        return self.within is None and len(shape) == 2 and shape[0] == 1

    def __len__(self) -> int:
        return int(self.dataset.shape[self._is_a_row])

    def __getitem__(self, rows: slice) -> np.ndarray:
        source = self.dataset.fields(self.field) if self.field else self.dataset
        values = source[0, rows] if self._is_a_row else source[rows]
        return values if self.within is None else values[:, self.within]


def header(request: Request) -> Stated:
    """Return what the file's attribute states of its scanner and grid."""
    with h5py.File(request.path) as file:
        return parse_header(file.attrs.get(HEADER_KEY), request.path)


def chunks(request: Request) -> Iterator[Chunk]:
    """Yield the columns of the file's table, piece by piece."""
    with h5py.File(request.path) as file:
        wanted = (request.table or "").strip("/")
        start = wanted if wanted and wanted in file else ""
        tables = dict(_tables(file[start or "/"], start, set()))
        names = {name: list(table) for name, table in tables.items()}
        # A mapping may give whole paths, as in columns.tau_ns=/hits/lifetime.
        table = {f"{t}/{name}": c for t, table in tables.items() for name, c in table.items()}
        if request.table or request.suitable(names) or not request.suitable({"": list(table)}):
            table = tables[request.pick_table(names, "group or dataset")]
        columns = list(table.values())
        chosen = {column: columns[at] for column, at in request.choose(list(table)).items()}
        for column in chosen.values():
            _check_filters(request.path, column.dataset)
        yield from request.slices(chosen)


def write(path: Path, table: Table, stated: Stated) -> None:
    """Write each column as a dataset of the group `events`."""
    with h5py.File(path, "w") as file:
        file.attrs[HEADER_KEY], done = header_text(stated), 0
        group = file.create_group("events")
        for piece in pieces(table):
            for name, values in piece.items():
                dataset = group.require_dataset(name, (length(table),), values.dtype)
                dataset[done : done + len(values)] = values
            done += length(piece)


def _tables(node: Any, name: str, seen: set[Any]) -> Iterator[tuple[str, dict[str, _Column]]]:
    """Links are followed, and each group is taken once."""
    if node in seen:
        return
    seen.add(node)
    if isinstance(node, h5py.Dataset):
        if node.shape and node.dtype.names:
            yield name, _fields(node)
    elif (kind := node.attrs.get("pandas_type")) is not None and _text(kind).startswith("frame"):
        yield name, _fields(node["table"]) if "table" in node else _blocks(node)
    else:
        # A link whose target is missing gives None.
        children = {k: c for k, c in node.items() if isinstance(c, h5py.Dataset | h5py.Group)}
        columns = {
            key: _Column(child)
            for key, child in children.items()
            if getattr(child, "shape", None) and not child.dtype.names
        }
        if columns:
            yield name, columns
        for key, child in children.items():
            if key not in columns:
                yield from _tables(child, f"{name}/{key}".lstrip("/"), seen)


def _fields(dataset: Any) -> dict[str, _Column]:
    """pandas' table layout has blocks of columns, whose names are in a pickle.

    That is only scanned for its text, and never loaded.
    """
    columns: dict[str, _Column] = {}
    for field in dataset.dtype.names:
        width = math.prod(dataset.dtype[field].shape)
        if field.startswith("values_block_") and (kind := dataset.attrs.get(f"{field}_kind")):
            words = (word for _, word, _ in pickletools.genops(bytes(kind)))
            names = [word for word in words if isinstance(word, str)]
            if len(names) == width:
                columns |= {name: _Column(dataset, field, n) for n, name in enumerate(names)}
        else:
            columns[field] = _Column(dataset, field)
    return columns


def _blocks(group: Any) -> dict[str, _Column]:
    """pandas' default layout."""
    return {
        _text(name): _Column(group[f"block{block}_values"], within=n)
        for block in range(group.attrs["nblocks"])
        for n, name in enumerate(group[f"block{block}_items"])
    }


def _text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _check_filters(path: Path, dataset: Any) -> None:
    layout = dataset.id.get_create_plist()
    for code, _, _, name in map(layout.get_filter, range(layout.get_nfilters())):
        if not h5py.h5z.filter_avail(code):
            raise InputError(
                f"{path}: it is compressed with {_text(name) or code}. Most such filters are in "
                f"hdf5plugin; {how_to_install('hdf5')}"
            )
