"""Open a PETSIRD file in either encoding, and go through its blocks of events."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from pli_experiments.errors import InputError
from pli_experiments.extras import optional
from pli_experiments.files.opening import open_text
from pli_experiments.model.scanner import LIGHT_MM_PER_NS

petsird = optional("petsird", "petsird")

MM_PER_NS = LIGHT_MM_PER_NS / 2  # PETSIRD states a time difference as the length c·Δt/2
_LONGEST_SCHEMA = 1 << 20


@contextmanager
def opened(path: Path) -> Iterator[Any]:
    """Open a binary or text file with the library's reader."""
    with open_text(path) as text:
        first = text.readline(_LONGEST_SCHEMA)
        if first.startswith("{") and '"yardl"' in first[:40]:
            _check_schema(path, json.loads(first)["yardl"]["schema"])
            text.seek(0)
            try:
                yield petsird.NDJsonPETSIRDReader(text, skip_completed_check=True)
            except json.JSONDecodeError as error:
                cause = "is no JSON" if error.doc.endswith("\n") else "is cut short"
                raise InputError(f"{path}: the line {error.doc[:60]!r}… {cause}") from error
            return
    with path.open("rb") as file:
        head = file.read(_LONGEST_SCHEMA)
        if head.startswith(b"yardl") and b"}]}" in head:
            schema = head[head.index(b'{"protocol"') :].decode("latin-1")
            _check_schema(path, _leading_json(schema))
        file.seek(0)
        try:
            yield petsird.BinaryPETSIRDReader(file, skip_completed_check=True)
        except BufferError as error:  # which the library raises in place of its own EOFError
            raise EOFError from error


def _leading_json(text: str) -> Any:
    try:
        return json.JSONDecoder().raw_decode(text)[0]
    except json.JSONDecodeError as error:
        if text.isascii():
            raise EOFError from error
        raise


def _check_schema(path: Path, schema: Any) -> None:
    ours = json.loads(petsird.PETSIRDReaderBase.schema)
    if schema != ours:
        names = [{each.get("name") for each in s.get("types") or ()} for s in (ours, schema)]
        age = "an older" if len(names[0] - names[1]) > len(names[1] - names[0]) else "another"
        raise InputError(
            f"{path}: it has {age} version of the PETSIRD schema, and only version 0.12 can be "
            "read; write it again with a converter that is built on that"
        )


def bed_position(path: Path) -> Any:
    """Return the transform of the bed when the first event comes, or None if it has not moved."""
    transform = None
    with opened(path) as reader:
        reader.read_header()
        for block in reader.read_time_blocks():
            if isinstance(block, petsird.TimeBlock.EventTimeBlock):
                break
            if isinstance(block, petsird.TimeBlock.BedMovementTimeBlock):
                transform = block.value.transform
    return None if is_identity(transform) else transform


def event_blocks(path: Path, reader: Any) -> Iterator[Any]:
    """Yield the blocks of events. Movement is refused, since an image is of one position."""
    bed, has_events = np.eye(3, 4), False
    for block in reader.read_time_blocks():
        if isinstance(block, petsird.TimeBlock.EventTimeBlock):
            has_events = True
            yield block.value
        elif isinstance(block, petsird.TimeBlock.BedMovementTimeBlock):
            if has_events and not np.allclose(block.value.transform.matrix, bed, atol=1e-4):
                _refuse_movement(path, "bed", block.value)
            bed = block.value.transform.matrix
        elif isinstance(block, petsird.TimeBlock.GantryMovementTimeBlock):
            has_moved = not all(map(is_identity, block.value.transforms))
            if has_moved:
                _refuse_movement(path, "gantry", block.value)


def is_identity(transform: Any) -> bool:
    """Say whether a rigid transform is absent, or moves nothing."""
    return transform is None or bool(np.allclose(transform.matrix, np.eye(3, 4), atol=1e-4))


def _refuse_movement(path: Path, what: str, block: Any) -> None:
    raise InputError(
        f"{path}: it has {what} movement at {block.time_interval.start} ms, which cannot be "
        "corrected; write the events of each position into a file of their own"
    )
