"""Keep the machine code of kernels on disk, so that no state of that disk can stop a command."""

import errno
import hashlib
import logging
import pickle
import sys
import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps

_CHECKSUM_BYTES = hashlib.sha256().digest_size


class KernelCache(FunctionCache):
    """A replacement for numba's cache, which trusts its files and needs room to save them.

    Each signature has one file with a checksum, since garbled machine code would load and run.
    There is no index, which two processes that save at once could leave pointing to the wrong code.
    The `folder` must change whenever the source does.
    """

    def __init__(self, function: Callable[..., Any], folder: Path) -> None:
        # numba's own constructor looks for a writable folder, and fails if there is none.
        self._py_func, self._name, self._cache_path = function, repr(function), str(folder)

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Return the compiled kernel, or None to have it compiled and saved again."""
        context.refresh()
        key = self._index_key(signature, context.codegen())
        content = _read(self._file(key))
        if content is None:
            return None
        stored_key, code = pickle.loads(content)
        if stored_key != key:  # two types may print alike, and so share a file
            return None
        return CompileResult._rebuild(context, *code)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """Save the compiled kernel if the disk allows it."""
        if compiled.library.has_dynamic_globals:  # addresses that hold in this process only
            return
        key = self._index_key(signature, compiled.codegen)
        try:
            _write(self._file(key), dumps((key, compiled._reduce())))
        except OSError as error:
            if error.errno in (errno.ENOSPC, errno.EDQUOT):
                _say_once_that_it_is_full(Path(self._cache_path).parent)

    def flush(self) -> None:
        """Remove every signature of this kernel."""
        for file in Path(self._cache_path).glob(f"{self._py_func.__name__}-*.nbc"):
            file.unlink(missing_ok=True)

    def _file(self, key: Any) -> Path:
        function = self._py_func
        place = (function.__module__, function.__qualname__, function.__code__.co_firstlineno)
        versions = (numba.__version__, sys.implementation.cache_tag)
        digest = hashlib.sha256(repr((place, versions, key)).encode()).hexdigest()
        return Path(self._cache_path) / f"{function.__name__}-{digest[:16]}.nbc"


def _read(file: Path) -> bytes | None:
    """Return what was written, or None if the file is missing, unreadable or damaged."""
    try:
        stored = file.read_bytes()
    except OSError:
        return None
    checksum, content = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
    return content if hashlib.sha256(content).digest() == checksum else None


def _write(file: Path, content: bytes) -> None:
    file.parent.mkdir(parents=True, exist_ok=True)
    partial = file.with_name(f".partial-{uuid.uuid4().hex[:12]}")
    try:
        partial.write_bytes(hashlib.sha256(content).digest() + content)
        partial.replace(file)
    finally:
        with suppress(OSError):
            partial.unlink()


@cache
def _say_once_that_it_is_full(folder: Path) -> None:
    # Imported late, or an edit to the catalogue would have every kernel compiled again.
    from pli_experiments.diagnostics.configuring import DISK_FULL

    message = (
        f"There is no room in {folder}, so every command compiles its code again and starts "
        "slowly. Free some space there, or set NUMBA_CACHE_DIR to a folder on another disk"
    )
    # A Python warning would be stored with the result that is being computed.
    logging.getLogger(__name__).warning(DISK_FULL.text(message))
