"""Say why a library could not read a file, as far as its bytes show."""

import re
from pathlib import Path

_SIGNATURES = {
    b"PK\x03\x04": "a ZIP archive",
    b"PAR1": "Parquet",
    b"\x89HDF": "HDF5",
    b"root": "ROOT",
    b"yardl": "PETSIRD",
    b"MATLAB": "a MAT file",
    b"\x93NUMPY": "a NumPy array",
    b"\x1f\x8b": "compressed by gzip",
    b"\x80\x04": "a pickle, which is never loaded",
    b"\x80\x05": "a pickle, which is never loaded",
    b"version https://git-lfs": "a pointer of Git LFS, not the data",
}
_EXPECTED = {"a NumPy archive": "a ZIP archive", "NIfTI": "compressed by gzip"}
_ENDED_EARLY = re.compile(
    r"truncated file|could not read bytes|greater than file size|Expected \d+ bytes, got"
)
_CHECKSUM = re.compile(r"CRC|checksum|while decompressing", re.IGNORECASE)


def diagnosis(path: Path, kind: str, error: Exception) -> str:
    """Say why a file cannot be read, as the rest of a sentence that begins with its name."""
    cause = (str(error).strip() or type(error).__name__).splitlines()[0]
    if path.is_file():
        with path.open("rb") as file:
            head, size = file.read(32), path.stat().st_size
            file.seek(max(size - 70_000, 0))
            tail = file.read()
        found = next((name for mark, name in _SIGNATURES.items() if head.startswith(mark)), None)
        if found not in (None, kind, _EXPECTED.get(kind)):
            return f"it is {found}, but its name says {kind}"
        if found is None and _EXPECTED.get(kind, kind) in _SIGNATURES.values() and kind != "NIfTI":
            return f"its name says {kind}, but it does not begin as such a file does"
        if _lacks_its_end(found, head, tail, size) or isinstance(error, EOFError):
            return "the file is cut short"
    if _ENDED_EARLY.search(cause):
        return "the file is cut short"
    if _CHECKSUM.search(cause):
        return f"the file is damaged ({cause})"
    return f"it cannot be read as {kind} ({cause})"


def _lacks_its_end(found: str | None, head: bytes, tail: bytes, size: int) -> bool:
    if found == "ROOT":  # its header states its length, in 64 bits from this version on
        is_large = int.from_bytes(head[4:8]) >= 1_000_000
        return int.from_bytes(head[12 : 20 if is_large else 16]) > size
    if found == "Parquet":
        return not tail.endswith(b"PAR1")
    return found == "a ZIP archive" and b"PK\x05\x06" not in tail
