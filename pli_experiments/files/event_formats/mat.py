"""Read and write the MAT layout of the paper's authors.

An array `W` has the columns detector 1, detector 2, TOF bin, prompt detector and delay in ns.
All count from 0; the TOF bins run from 0 to n − 1, and a higher one is nearer detector 1.
"""

from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat, matlab, savemat, whosmat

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
from pli_experiments.files.spool import Table
from pli_experiments.model.scanner import Scanner

_COLUMNS = ("detector1", "detector2", "tof_bin", "prompt_detector", "delay_ns")


def header(request: Request) -> Stated:
    """Return what the file states of its scanner and grid, if we wrote it."""
    if _is_hdf5(path := request.path):
        return {}
    text = loadmat(path, variable_names=[HEADER_KEY], appendmat=False).get(HEADER_KEY)
    return parse_header(None if text is None else text.item(), path)


def chunks(request: Request) -> Iterator[Chunk]:
    """Yield the events of a MATLAB file in the layout of the paper's code."""
    if request.wants_singles:
        request.choose(_COLUMNS)  # which says that these are triples
    scanner, bins = request.scanner, request.scanner.bin_count
    with ExitStack() as stack:
        transposed = _open(request, stack)
        for start in range(0, transposed.shape[1], CHUNK_ROWS):
            block = np.asarray(transposed[:, start : start + CHUNK_ROWS], dtype=float)
            chunk = Chunk(
                dict(zip(_COLUMNS, block, strict=True)), start + 1 + np.arange(block.shape[1])
            )
            stored = chunk.columns["tof_bin"]
            if (wrong := (stored < 0) | (stored >= bins)).any():
                at = int(np.argmax(wrong))
                raise InputError(
                    f"{request.path}, row {chunk.rows[at]}: the TOF bin is {stored[at]:g} and "
                    f"should be 0 to {bins - 1}; give the number of bins as scanner.tof_bins"
                )
            chunk.columns["tof_bin"] = scanner.mirrored(stored - bins // 2)
            yield chunk


def write(path: Path, table: Table, stated: Stated) -> None:
    """Write a ring's events in the layout of the paper's code."""
    scanner, columns = Scanner(**stated["scanner"]), {name: table[name][:] for name in _COLUMNS}
    toward_first = scanner.mirrored(columns["tof_bin"])
    reach = int(np.maximum(toward_first, columns["tof_bin"]).max(initial=0))
    bins = max(scanner.bin_count, 2 * reach + 2 - scanner.bin_count % 2)  # so no event is cut off
    columns["tof_bin"] = toward_first + bins // 2
    text = header_text(stated | {"scanner": stated["scanner"] | {"tof_bins": bins}})
    array = np.column_stack(list(columns.values())).astype(float, copy=False)
    savemat(path, {"W": array, HEADER_KEY: text}, appendmat=False)


def _is_hdf5(path: Path) -> bool:
    """Say whether the file is HDF5, as MATLAB's `save -v7.3` writes it."""
    return bool(matlab.matfile_version(str(path), appendmat=False)[0] == 2)


def _open(request: Request, stack: ExitStack) -> Any:
    """The array as `[column, event]`."""
    path, name = request.path, request.table or "W"
    shapes: dict[str, Any]
    if is_hdf5 := _is_hdf5(path):
        file = stack.enter_context(optional("h5py", "hdf5").File(path))
        shapes = {key: getattr(node, "shape", ())[::-1] for key, node in file.items()}
    else:
        shapes = {key: shape for key, shape, _ in whosmat(path, appendmat=False)}
    if name not in shapes or list(shapes[name][1:]) != [len(_COLUMNS)]:
        have = ", ".join(f"{key} {list(shape)}" for key, shape in shapes.items()) or "nothing"
        raise InputError(
            f"{path}: it should hold an array {name} with one row per event and the 5 columns "
            f"{', '.join(_COLUMNS)}; table=NAME picks another. It has: {have}"
        )
    request.check_count(shapes[name][0])
    return file[name] if is_hdf5 else loadmat(path, variable_names=[name], appendmat=False)[name].T
