"""Say what a Slurm cluster is asked for, and what it allows."""

import math
import re
import subprocess
from collections.abc import Iterable, Mapping
from typing import Any

from pli_experiments import machine
from pli_experiments.errors import InputError

_DEFAULT_ARRAY_SIZE = 1001
_MARGIN = 1.25  # on the estimate, for the job's own process
_BYTES_PER_UNIT = {"K": 2**10, "M": 2**20, "": 2**20, "G": 2**30, "T": 2**40}


def with_memory(parameters: Mapping[str, Any], needed_bytes: float) -> dict[str, Any]:
    """Return the launcher's parameters with exactly one request for memory, which is large
    enough.
    """
    stated = {key: parameters.get(key) for key in ("mem_gb", "mem_per_cpu", "mem_per_gpu")}
    for key, value in (parameters.get("additional_parameters") or {}).items():
        if re.fullmatch(r"mem([-_]per[-_][cg]pu)?", key):
            stated[f"additional_parameters.{key}"] = value
    stated = {key: value for key, value in stated.items() if value is not None}
    keys = " and ".join(f"hydra.launcher.{key}" for key in stated)
    if len(stated) > 1:
        raise InputError(f"{keys}: Slurm takes only one of these; set the other to null")
    if not stated:
        return {**parameters, "mem_gb": math.ceil(_MARGIN * needed_bytes / 2**30)}
    ((key, value),) = stated.items()
    size = re.fullmatch(r"([\d.]+)([KMGT]?)B?", f"{value}{'G' * (key == 'mem_gb')}".upper())
    if not size:
        raise InputError(f"{keys}: should be a size such as 4G or 4000M, but is {value!r}")
    per = {"cpu": "cpus_per_task", "gpu": "gpus_per_node"}.get(key[-3:], "")
    requested = float(size[1]) * _BYTES_PER_UNIT[size[2]] * (parameters.get(per) or 1)
    if requested:  # 0 is all that the node has
        machine.require_memory(needed_bytes, keys, requested, "this asks for")
    return dict(parameters)


def largest_array() -> int:
    """Return the cluster's limit on the jobs of one array, or Slurm's default if it does
    not say.
    """
    try:
        shown = subprocess.run(["scontrol", "show", "config"], capture_output=True, timeout=30)
    except (OSError, subprocess.TimeoutExpired):
        return _DEFAULT_ARRAY_SIZE
    limits = re.findall(rb"(?:MaxArraySize|max_array_tasks)\s*=\s*(\d+)", shown.stdout)
    return max(min(map(int, limits), default=_DEFAULT_ARRAY_SIZE), 1)


def queued(arrays: Iterable[str]) -> set[str] | None:
    """Name the jobs of these arrays that wait or run, or return None if Slurm does not say."""
    command = ["squeue", "--noheader", "--array", "--format=%i", f"--jobs={','.join(arrays)}"]
    try:
        shown = subprocess.run(command, capture_output=True, text=True, timeout=60)
    except (OSError, subprocess.TimeoutExpired):
        return None
    has_answered = not shown.returncode or "Invalid job id" in shown.stderr
    return set(shown.stdout.split()) if has_answered else None
