"""How many cores and how much memory there are."""

from pathlib import Path

from pli_experiments.errors import InputError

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


def require_memory(needed: float, keys: str) -> None:
    if needed > memory_bytes():
        raise InputError(
            f"{keys}: one reconstruction would need about {needed / 1e9:.0f} GB of memory, and "
            f"there are {memory_bytes() / 1e9:.0f} GB; take fewer events or larger pixels"
        )
