"""Read and write a Parquet file or a folder of them, through pyarrow.

The header is in the schema's metadata.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from pli_experiments.errors import InputError
from pli_experiments.extras import optional
from pli_experiments.files.event_formats.request import (
    CHUNK_ROWS,
    HEADER_KEY,
    Chunk,
    Request,
    Stated,
    header_text,
    parse_header,
)
from pli_experiments.files.opening import parts_of, reading
from pli_experiments.files.spool import Table, pieces

pyarrow, parquet = optional("pyarrow", "parquet"), optional("pyarrow.parquet", "parquet")


def header(request: Request) -> Stated:
    """Return what the schema's metadata state of the scanner and the grid."""
    with reading(part := parts_of(request.path)[0], "Parquet"), part.open("rb") as file:
        metadata = parquet.read_schema(file).metadata or {}
    return parse_header(metadata.get(HEADER_KEY.encode()), request.path)


def chunks(request: Request) -> Iterator[Chunk]:
    """Yield the columns of a file, or of a folder of files, piece by piece."""
    first_columns = None
    for part in parts_of(request.path):
        with reading(part, "Parquet"), part.open("rb") as file:
            table = parquet.ParquetFile(file, pre_buffer=False)
            names, done = table.schema_arrow.names, 0
            chosen = {column: names[place] for column, place in request.choose(names).items()}
            if set(chosen) != (first_columns := first_columns or set(chosen)):
                raise InputError(f"{part}: its columns are not those of the folder's first file")
            request.check_count(table.metadata.num_rows, chosen)
            for batch in table.iter_batches(CHUNK_ROWS, columns=list(chosen.values())):
                values = {column: _array(batch[name]) for column, name in chosen.items()}
                yield Chunk(values, range(done + 1, done + 1 + len(batch)), part=part)
                done += len(batch)


def write(path: Path, table: Table, stated: Stated) -> None:
    """Write the columns, with what is stated in the schema's metadata."""
    fields = [(name, pyarrow.from_numpy_dtype(column.dtype)) for name, column in table.items()]
    schema = pyarrow.schema(fields, metadata={HEADER_KEY: header_text(stated)})
    with path.open("wb") as file, parquet.ParquetWriter(file, schema) as writer:
        for piece in pieces(table):
            writer.write_table(pyarrow.table(piece, schema))


def _array(column: Any) -> np.ndarray:
    if pyarrow.types.is_decimal(column.type):
        column = column.cast(pyarrow.float64())
    return column.to_numpy(zero_copy_only=False)
