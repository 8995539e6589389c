"""Measure the size of the result cache, and prune it.

Runs keep their own copy of every result.
"""

import os
import re
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from pli_experiments.errors import InputError
from pli_experiments.store.figures import FIGURE, PAGE
from pli_experiments.store.manifest import MANIFEST_FILE
from pli_experiments.store.results import RESULTS

_DAY_S = 86_400
_RESULT = rf"({FIGURE}|{PAGE})?[0-9a-f]{{32}}\.npz"
_LEFTOVER = r"\.partial-[0-9a-f]{12}\.npz"


class Entry(NamedTuple):
    """One file of the cache."""

    days_unused: float
    size_bytes: int
    path: Path

    @property
    def is_figure(self) -> bool:
        """Say whether it holds a figure."""
        return self.path.name.startswith(FIGURE)

    @property
    def is_result(self) -> bool:
        """Say whether it holds a reconstruction."""
        return not self.path.name.startswith((FIGURE, PAGE))


def entries(folder: Path) -> list[Entry]:
    """Return the cache's own files and no others, the most recently used first."""
    if folder.name == RESULTS and (folder.parent / MANIFEST_FILE).exists():
        raise InputError(f"cache_dir: {folder} holds the results of a run, and is not a cache")
    found, now_s = [], time.time()
    for file in os.scandir(folder) if folder.is_dir() else ():
        with suppress(FileNotFoundError):  # another process may be pruning too
            days = max(now_s - file.stat().st_mtime, 0) / _DAY_S
            # A newer partial file may still be being written.
            if re.fullmatch(_RESULT, file.name) or (
                re.fullmatch(_LEFTOVER, file.name) and days > 1
            ):
                found.append(Entry(days, file.stat().st_size, Path(file)))
    return sorted(found)


def prune(
    found: Sequence[Entry], older_than_days: float | None, max_gb: float | None
) -> list[Entry]:
    """Remove the old, and then the least recently used until the rest fit. Returns the removed."""
    removed, total_bytes = [], 0
    for entry in found:
        total_bytes += entry.size_bytes
        is_old = older_than_days is not None and entry.days_unused >= older_than_days
        if is_old or (max_gb is not None and total_bytes > max_gb * 1e9):
            entry.path.unlink(missing_ok=True)
            removed.append(entry)
    return removed
