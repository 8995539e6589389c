"""Open users' files: the one place that checks a path, decodes text and words a failure."""

import codecs
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from pli_experiments.errors import InputError
from pli_experiments.files.signatures import diagnosis

UNDECODABLE = "\N{REPLACEMENT CHARACTER}"

_MARKS = (  # UTF-32 first: its little-endian mark starts with that of UTF-16
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)


def require_file(path: Path) -> None:
    """Refuse a path at which there is no file. A folder of Parquet files counts as one."""
    if path.is_dir() and parts_of(path):
        return
    if not path.is_file():
        raise InputError(f"{path}: {'this is not a file' if path.exists() else 'no such file'}")
    if path.stat().st_size == 0:
        raise InputError(f"{path}: the file is empty")


def parts_of(path: Path) -> list[Path]:
    """Return the file itself, or the Parquet files in a folder, without those that writers hide."""
    if not path.is_dir():
        return [path]
    return sorted(
        part
        for part in path.rglob("*")
        if part.suffix.lower() in (".parquet", ".pq")
        and part.is_file()
        and not any(name.startswith((".", "_")) for name in part.relative_to(path).parts)
    )


def files_in(path: Path) -> list[Path]:
    """Return the `parts_of` an input or, of a folder without any, all files that are not hidden."""
    visible = (p for p in path.rglob("*") if p.is_file() and not p.name.startswith("."))
    return parts_of(path) or sorted(visible)


def open_text(path: Path) -> TextIO:
    """Open with any line ending, in the Unicode encoding that the first bytes show.

    A legacy code page cannot be told from another, so its letters beyond ASCII become
    `UNDECODABLE`. That harms no number, and a reader that needs such a letter can say so.
    """
    with path.open("rb") as file:
        head = file.read(512)
    encoding = next((name for marks, name in _MARKS if head.startswith(marks)), "utf-8-sig")
    if encoding == "utf-8-sig" and head.count(0) > len(head) / 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return path.open(encoding=encoding, errors="replace")


@contextmanager
def reading(path: Path, kind: str) -> Iterator[None]:
    """Turn whatever a library raises on a file into a message that names the file."""
    require_file(path)
    try:
        yield
    except (InputError, MemoryError):
        raise
    except PermissionError as error:
        raise InputError(f"{path}: no permission to read it") from error
    except Exception as error:
        raise InputError(f"{path}: {diagnosis(path, kind, error)}") from error
