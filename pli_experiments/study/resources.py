"""How many cores and how much memory there are, and how much a reconstruction takes."""

import math
from pathlib import Path

from pli_experiments.errors import InputError
from pli_experiments.model.grid import Grid
from pli_experiments.model.scanner import Scanner
from pli_experiments.reconstruction.settings import TOF_REACH_SIGMAS

_BASE_BYTES = 350e6  # the interpreter and its libraries
_EVENT_BYTES = 110
_ENTRY_BYTES = 32  # in the matrix, and in the likelihoods of all events and of two folds
_PIXEL_BYTES = 3000
_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def cores(n_jobs: int) -> int:
    """`n_jobs`, with -1 for all that this process may use."""
    from joblib import cpu_count  # slow to import, and a refused config never gets here

    return int(cpu_count()) if n_jobs == -1 else n_jobs


def memory_bytes() -> float:
    """Of the machine, or of the container if that has less."""
    import psutil

    stated = (Path(name).read_text().strip() for name in _CGROUP_LIMITS if Path(name).is_file())
    return float(min([psutil.virtual_memory().total, *(int(s) for s in stated if s.isdigit())]))


def needed_bytes(
    events: int, scanner: Scanner, grid: Grid, rays: int, channels: int | None = None
) -> float:
    """An estimate on the high side. Without `channels`, activity is taken to fill the grid."""
    side_mm = min(2 * max(grid.half_size_mm), scanner.diameter_mm)
    reach_mm = 2 * TOF_REACH_SIGMAS * scanner.tof_sigma_mm + scanner.bin_mm
    pairs = scanner.detectors**2 / math.pi * math.asin(side_mm / scanner.diameter_mm)
    channels = channels or int(min(events, pairs * (side_mm + reach_mm / 2) / scanner.bin_mm))
    pitch_mm = math.pi * scanner.diameter_mm / scanner.detectors
    width = 1.3 + min(rays - 1, pitch_mm / grid.pixel_mm / 1.5)
    entries = channels * width * min(side_mm, reach_mm) / grid.pixel_mm
    return _BASE_BYTES + events * _EVENT_BYTES + entries * _ENTRY_BYTES + grid.size * _PIXEL_BYTES


def require_memory(needed: float, keys: str) -> None:
    if needed > memory_bytes():
        raise InputError(
            f"{keys}: one reconstruction would need about {needed / 1e9:.0f} GB of memory, and "
            f"there are {memory_bytes() / 1e9:.0f} GB; take fewer events or larger pixels"
        )
