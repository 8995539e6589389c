"""Check that a file is as long as its header says, before memory is taken for its content."""

import gzip
import os
import zlib
from pathlib import Path

from pli_experiments.errors import InputError

_BEST_COMPRESSION = 1032  # that gzip can reach
_CHUNK_BYTES = 2**20
_ZLIB_OR_GZIP = zlib.MAX_WBITS | 32


def require_length(path: Path, claimed_bytes: int) -> None:
    """Refuse a file that holds fewer bytes than claimed. A `.gz` file counts as unpacked."""
    held_bytes = path.stat().st_size
    if path.suffix.lower() == ".gz":
        held_bytes = _unpacked_bytes(path, claimed_bytes)
    require_bytes(path, claimed_bytes, held_bytes)


def require_packed_length(path: Path, start: int, claimed_bytes: int) -> None:
    """Refuse a file whose zlib or gzip stream, from byte `start` on, unpacks to too few bytes."""
    held_bytes, stream = 0, zlib.decompressobj(_ZLIB_OR_GZIP)
    with path.open("rb") as file:
        file.seek(start)
        while held_bytes < claimed_bytes or not stream.eof:  # its end holds its checksum
            packed = stream.unused_data if stream.eof else stream.unconsumed_tail
            packed = packed or file.read(_CHUNK_BYTES)
            if stream.eof and packed:  # gzip may come in parts
                stream = zlib.decompressobj(_ZLIB_OR_GZIP)
            unpacked = stream.decompress(packed, _CHUNK_BYTES)
            held_bytes += len(unpacked)
            if not (packed or unpacked) or held_bytes > claimed_bytes:
                break
    require_bytes(path, claimed_bytes, held_bytes)


def require_bytes(path: Path, claimed_bytes: int, held_bytes: int) -> None:
    """Refuse a file that was found to hold fewer bytes than claimed."""
    if held_bytes < claimed_bytes:
        raise InputError(
            f"{path}: the file is cut short. Its header describes {claimed_bytes:,} bytes, but it "
            f"holds only {held_bytes:,}; copy or export it again"
        )


def _unpacked_bytes(path: Path, claimed_bytes: int) -> int:
    """Count up to the claim. The file is unpacked only if its own record of its length differs."""
    with path.open("rb") as file:
        file.seek(-4, os.SEEK_END)  # gzip ends with the length, modulo 2³²
        is_confirmed = int.from_bytes(file.read(), "little") == claimed_bytes % 2**32
    if is_confirmed and claimed_bytes <= _BEST_COMPRESSION * path.stat().st_size:
        return claimed_bytes
    with gzip.open(path) as unpacked:
        return unpacked.seek(claimed_bytes)  # this keeps nothing, and stops at the end
