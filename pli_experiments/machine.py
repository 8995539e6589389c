"""Find out how many cores and how much memory there are."""

import os
from collections.abc import Iterator
from pathlib import Path

from pli_experiments.errors import InputError

_CGROUPS, _OWN_CGROUPS = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


def cores(n_jobs: int) -> int:
    """Return the number of cores that `n_jobs` asks for, where -1 is all that may be used."""
    from joblib import cpu_count  # slow to import, and a refused config never gets here

    return int(cpu_count()) if n_jobs == -1 else n_jobs


def memory_bytes() -> float:
    """Return the memory of the machine, or of the container or batch job if that has less."""
    import psutil

    stated = (path.read_text().strip() for path in _limit_files() if path.is_file())
    return float(min([psutil.virtual_memory().total, *(int(s) for s in stated if s.isdigit())]))


def _limit_files() -> Iterator[Path]:
    """List the limit files of this process's control group and its parents, in cgroups 1 and 2."""
    lines = _OWN_CGROUPS.read_text().splitlines() if _OWN_CGROUPS.is_file() else []
    own = {name: path for line in lines for _, name, path in [line.split(":", 2)]}
    for controller, name in (("", "memory.max"), ("memory", "memory.limit_in_bytes")):
        group = Path(own.get(controller, "").lstrip("/"))
        yield from (_CGROUPS / controller / each / name for each in (group, *group.parents))


def require_memory(
    needed: float, keys: str, available: float | None = None, owner: str = "this machine has"
) -> None:
    """Refuse to need more bytes than are `available`, and name the `keys` that decide it."""
    available = available or memory_bytes()
    if needed > available:
        raise InputError(
            f"{keys}: one reconstruction would need about {needed / 1e9:.1f} GB of memory, and "
            f"{owner} {available / 1e9:.1f} GB; take fewer events or larger pixels, or more memory"
        )


def processor() -> str:
    """Name the kind of processor that kernels are compiled for, which decides their rounding."""
    from llvmlite.binding import get_host_cpu_name  # slow to import, and only a run needs it

    return os.environ.get("NUMBA_CPU_NAME") or str(get_host_cpu_name())
