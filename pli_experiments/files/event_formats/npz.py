"""Read and write our own format: a NumPy archive with one array per column and a JSON header."""

import math
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy

from pli_experiments.errors import InputError
from pli_experiments.files.archives import HEADER
from pli_experiments.files.event_formats.request import (
    Chunk,
    Request,
    Stated,
    header_text,
    parse_header,
)
from pli_experiments.files.spool import Table, pieces


def header(request: Request) -> Stated:
    """Return what the archive states of its scanner and grid."""
    with zipfile.ZipFile(request.path) as archive:
        if f"{HEADER}.npy" not in archive.namelist():
            return {}
        with archive.open(f"{HEADER}.npy") as member:
            return parse_header(npy.read_array(member, allow_pickle=False).item(), request.path)


def chunks(request: Request) -> Iterator[Chunk]:
    """Yield the archive's columns, piece by piece, without loading any whole."""
    with ExitStack() as stack:
        archive = stack.enter_context(zipfile.ZipFile(request.path))
        members = archive.namelist()
        chosen = request.choose([member.removesuffix(".npy") for member in members])
        yield from request.slices({
            column: _Member(request.path, stack.enter_context(archive.open(members[place])))
            for column, place in chosen.items()
        })  # fmt: skip


def write(path: Path, table: Table, stated: Stated) -> None:
    """Write each column as an array of the archive, after the header."""
    with zipfile.ZipFile(path, "w") as archive:
        with archive.open(f"{HEADER}.npy", "w") as member:
            npy.write_array(member, np.array(header_text(stated)))
        for name, column in table.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                layout = {"descr": column.dtype.str, "fortran_order": False}
                npy.write_array_header_1_0(member, layout | {"shape": (len(column),)})
                for piece in pieces({name: column}):
                    member.write(piece[name].tobytes())


class _Member:
    """An array whose slices, asked for in order, are unpacked one by one. NumPy unpacks it all."""

    def __init__(self, path: Path, stream: IO[bytes]) -> None:
        is_first = npy.read_magic(stream) == (1, 0)
        read = npy.read_array_header_1_0 if is_first else npy.read_array_header_2_0
        shape, _, self._dtype = read(stream)
        self._stream, self._length = stream, math.prod(shape)
        if self._dtype.kind not in "iuf" or self._length not in (0, *shape):
            name = stream.name.removesuffix(".npy")
            raise InputError(f"{path}: the column {name} should hold one number per event")

    def __len__(self) -> int:
        return self._length

    def __getitem__(self, rows: slice) -> np.ndarray:
        count = rows.stop - rows.start
        return np.frombuffer(self._stream.read(count * self._dtype.itemsize), self._dtype, count)
