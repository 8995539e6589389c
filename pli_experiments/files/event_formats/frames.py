"""Read a pandas DataFrame in place of a file. The scanner and the grid travel in its `attrs`."""

from collections.abc import Iterator

import pandas as pd

from pli_experiments.files.event_formats.request import (
    HEADER_KEY,
    Chunk,
    Request,
    Stated,
    header_text,
    parse_header,
)
from pli_experiments.files.spool import Table


def header(request: Request) -> Stated:
    """Return what the DataFrame's `attrs` state of its scanner and grid."""
    return parse_header(request.frame.attrs.get(HEADER_KEY), request.path)


def chunks(request: Request) -> Iterator[Chunk]:
    """Yield the DataFrame's columns, piece by piece."""
    chosen = request.choose([str(name) for name in request.frame.columns])
    return request.slices({c: request.frame.iloc[:, at].to_numpy() for c, at in chosen.items()})


def to_frame(table: Table, stated: Stated) -> pd.DataFrame:
    """Return the columns as a DataFrame whose `attrs` hold what is stated."""
    frame = pd.DataFrame(dict(table), copy=False)
    frame.attrs[HEADER_KEY] = header_text(stated)
    return frame
