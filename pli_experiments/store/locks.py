"""Give an output folder or file one writer at a time.

The lock is the system's own, so it ends with its process however that dies. The file that carries
it means nothing by itself.
"""

import fcntl
import os
import platform
import shutil
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from pli_experiments.diagnostics.configuring import NO_LOCKS
from pli_experiments.errors import InputError
from pli_experiments.files.atomic import DRAFT

LOCK_FILE = ".lock"
_TRIES, _PAUSE_S = 10, 0.05  # `is_being_written` holds a lock for a moment
_HELD: ContextVar[frozenset[Path]] = ContextVar("held", default=frozenset())


@contextmanager
def writing(folder: Path) -> Iterator[None]:
    """Be the only writer of a folder that exists, or refuse."""
    is_first = (lock := folder.resolve() / LOCK_FILE) not in _HELD.get()
    with _locked(lock, f"output_dir: another command is writing to {folder}") as is_alone:
        for draft in folder.glob(f"{DRAFT}*") if is_first and is_alone else ():
            shutil.rmtree(draft, ignore_errors=True)  # a killed command left it
        yield


def writing_file(path: Path) -> AbstractContextManager[bool]:
    """Be the only writer of a file in a folder that exists, or refuse."""
    lock = path.parent.resolve() / f".{path.name[:200]}{LOCK_FILE}"
    return _locked(lock, f"output: another command is writing {path}")


def is_being_written(folder: Path) -> bool:
    """Say whether a command holds the folder's lock."""
    with suppress(OSError), (folder / LOCK_FILE).open("rb") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            return True
    return False


@contextmanager
def _locked(lock: Path, refusal: str) -> Iterator[bool]:
    """Yields whether the file system keeps other writers out. A holder may lock again."""
    if lock in _HELD.get():
        yield True
        return
    descriptor, is_alone = _acquired(lock, refusal)
    token = _HELD.set(_HELD.get() | {lock})
    try:
        yield is_alone
    finally:
        _HELD.reset(token)
        with suppress(OSError):
            lock.unlink()
        os.close(descriptor)


def _acquired(lock: Path, refusal: str) -> tuple[int, bool]:
    holder = ""
    for _ in range(_TRIES):
        try:
            descriptor = os.open(lock, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o666)
        except PermissionError as error:
            raise InputError(f"cannot write to {lock.parent}: {error.strerror}") from error
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            holder = os.pread(descriptor, 200, 0).decode(errors="replace")
            time.sleep(_PAUSE_S)
        except OSError:
            NO_LOCKS.warn(
                f"the file system of {lock.parent} has no locks, so make sure yourself that no "
                "other command writes there at the same time"
            )
            return descriptor, False
        else:
            # The last holder may have removed this very file after we opened it.
            if _is_at(descriptor, lock):
                with suppress(OSError):
                    os.ftruncate(descriptor, 0)
                    os.write(descriptor, f" (process {os.getpid()} on {platform.node()})".encode())
                return descriptor, True
        os.close(descriptor)
    raise InputError(f"{refusal}{holder}; wait until it has ended, or choose another name")


def _is_at(descriptor: int, path: Path) -> bool:
    try:
        return os.path.samestat(os.fstat(descriptor), path.stat())
    except FileNotFoundError:
        return False
