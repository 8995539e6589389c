"""HDF5, through h5py: a group with one dataset per column, or one compound dataset."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pli_experiments.extras import optional
from pli_experiments.files.event_formats.columns import (
    HEADER_KEY,
    Chunk,
    Request,
    header_text,
    parse_header,
)
from pli_experiments.model.events import AnyEvents
from pli_experiments.model.grid import Grid
from pli_experiments.model.scanner import Scanner

h5py = optional("h5py", "hdf5")


def header(path: Path) -> dict[str, Any]:
    with h5py.File(path) as file:
        return parse_header(file.attrs.get(HEADER_KEY), path)


def chunks(request: Request) -> Iterator[Chunk]:
    with h5py.File(request.path) as file:
        tables = _tables(file)
        # A mapping may give whole paths, as in columns.tau_ns=/hits/lifetime.
        paths = {f"{t}/{name}": c for t, table in tables.items() for name, c in table.items()}
        likely = [t for t, table in tables.items() if request.names_events(list(table))]
        if request.table is None and not likely and request.names_events(list(paths)):
            table = paths
        else:
            candidates = likely if likely and request.table is None else list(tables)
            table = tables[request.pick_table(candidates, "group or dataset")]
        columns = list(table.values())
        chosen = request.choose(list(table))
        yield from request.slices({column: columns[place] for column, place in chosen.items()})


def write(path: Path, events: AnyEvents, scanner: Scanner, grid: Grid) -> None:
    with h5py.File(path, "w") as file:
        file.attrs[HEADER_KEY] = header_text(scanner, grid)
        for name, values in events.columns().items():
            file[f"events/{name}"] = values


def _tables(file: Any) -> dict[str, dict[str, Any]]:
    tables: dict[str, dict[str, Any]] = {}

    def visit(name: str, node: Any) -> None:
        if not isinstance(node, h5py.Dataset) or not node.shape:
            return
        if node.dtype.names:
            tables[name] = {field: node.fields(field) for field in node.dtype.names}
        else:
            group, _, column = name.rpartition("/")
            tables.setdefault(group, {})[column] = node

    file.visititems(visit)
    return tables
