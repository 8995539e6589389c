"""A pandas DataFrame in place of a file. The scanner and the grid travel in its `attrs`."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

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


def header(request: Request) -> dict[str, Any]:
    return parse_header(request.frame.attrs.get(HEADER_KEY), request.path)


def chunks(request: Request) -> Iterator[Chunk]:
    chosen = request.choose([str(name) for name in request.frame.columns])
    return request.slices({c: request.frame.iloc[:, at].to_numpy() for c, at in chosen.items()})


def to_frame(events: AnyEvents, scanner: Scanner, grid: Grid) -> pd.DataFrame:
    frame = pd.DataFrame(events.columns(), copy=False)
    frame.attrs[HEADER_KEY] = header_text(scanner, grid)
    return frame
