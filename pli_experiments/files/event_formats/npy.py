"""Read a NumPy array with named fields and one record per event, as GATE writes it."""

from collections.abc import Iterator

import numpy as np

from pli_experiments.errors import InputError
from pli_experiments.files.event_formats.request import Chunk, Request, Stated


def header(request: Request) -> Stated:
    """Return nothing, since an array has no place for a scanner."""
    return {}


def chunks(request: Request) -> Iterator[Chunk]:
    """Yield the fields of a structured array, piece by piece."""
    records = np.load(request.path, mmap_mode="r", allow_pickle=False)
    if not (names := records.dtype.names) or records.ndim != 1:
        raise InputError(
            f"{request.path}: its columns have no names; save them as fields, or as an .npz"
        )
    columns = {column: records[names[place]] for column, place in request.choose(names).items()}
    for column, values in columns.items():
        if values.dtype.kind not in "iuf" or values.ndim != 1:
            raise InputError(
                f"{request.path}: the column {column} should hold one number per event"
            )
    for chunk in request.slices(columns):
        own = {k: v.astype(v.dtype.newbyteorder("=")) for k, v in chunk.columns.items()}
        yield chunk._replace(columns=own)
