"""Parquet, through pyarrow. The header is in the schema's metadata."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from pli_experiments.extras import optional
from pli_experiments.files.event_formats.columns import (
    CHUNK_ROWS,
    HEADER_KEY,
    Chunk,
    Request,
    header_text,
    parse_header,
)
from pli_experiments.model.events import AnyEvents
from pli_experiments.model.grid import Grid
from pli_experiments.model.scanner import Scanner

pyarrow, parquet = optional("pyarrow", "parquet"), optional("pyarrow.parquet", "parquet")


def header(path: Path) -> dict[str, Any]:
    with path.open("rb") as file:
        metadata = parquet.read_schema(file).metadata or {}
    return parse_header(metadata.get(HEADER_KEY.encode()), path)


def chunks(request: Request) -> Iterator[Chunk]:
    with request.path.open("rb") as file:
        table = parquet.ParquetFile(file)
        request.check_count(table.metadata.num_rows)
        names, done = table.schema_arrow.names, 0
        chosen = {column: names[place] for column, place in request.choose(names).items()}
        for batch in table.iter_batches(CHUNK_ROWS, columns=list(chosen.values())):
            values = {c: batch[name].to_numpy(zero_copy_only=False) for c, name in chosen.items()}
            yield Chunk(values, done + 1 + np.arange(len(batch)))
            done += len(batch)


def write(path: Path, events: AnyEvents, scanner: Scanner, grid: Grid) -> None:
    table = pyarrow.table(events.columns(), metadata={HEADER_KEY: header_text(scanner, grid)})
    with path.open("wb") as file:
        parquet.write_table(table, file)
