"""Turn the launcher's settings into a script for sbatch."""

import math
import os
import re
import shlex
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from pli_experiments import machine
from pli_experiments.errors import InputError

_MARGIN = 1.25  # on the estimate, for the job's own process
_BYTES_PER_UNIT = {"K": 2**10, "M": 2**20, "": 2**20, "G": 2**30, "T": 2**40}
_RENAMED = {"name": "job_name", "timeout_min": "time", "tasks_per_node": "ntasks_per_node"}
_NOT_FOR_SBATCH = (
    *("submitit_folder", "stderr_to_stdout", "array_parallelism", "additional_parameters"),
    *("signal_delay_s", "max_num_timeout", "setup", "teardown", "use_srun", "srun_args", "mem_gb"),
)
_OURS_TO_SET = ("array", "wait", "wrap", "test-only")
_JOB_MODULE = "pli_experiments.study.engines.slurm.job"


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


def options_of(parameters: Mapping[str, Any]) -> dict[str, Any]:
    """Return the options of sbatch that the launcher's parameters ask for, by their long names."""
    stated = {_RENAMED.get(k, k): v for k, v in parameters.items() if k not in _NOT_FOR_SBATCH}
    if (mem_gb := parameters.get("mem_gb")) is not None:
        stated["mem"] = f"{mem_gb}GB"
    options = {
        key.replace("_", "-"): value
        for key, value in (
            *stated.items(),
            *(parameters.get("additional_parameters") or {}).items(),
        )
        if value is not None and value is not False
    }
    for name, value in options.items():
        if name in _OURS_TO_SET:
            raise InputError(
                f"hydra.launcher: sbatch's --{name} cannot be used, because pli makes the arrays "
                "and waits for them itself"
            )
        if "\n" in f"{name}{value}":
            raise InputError(f"hydra.launcher: the value for sbatch's --{name} has a line break")
    return options


def cluster_of(options: Mapping[str, Any]) -> str | None:
    """Return the cluster that the jobs are sent to, or None for the usual one."""
    name = options.get("clusters") or options.get("cluster") or os.environ.get("SBATCH_CLUSTERS")
    if name and (name == "all" or "," in str(name)):
        raise InputError(f"hydra.launcher: name one cluster for sbatch's --clusters, not {name}")
    return name


def script(parameters: Mapping[str, Any], folder: Path, logs: Path, digests: Sequence[str]) -> str:
    """Return the script of an array, whose tasks lie in `folder` and have these digests."""
    if re.search(r"[\n\\]", f"{folder}{logs}"):
        raise InputError(
            f"Slurm cannot write to {logs}, whose name has a backslash or a line break; "
            "choose another output_dir"
        )
    is_array = len(digests) > 1  # a cluster may allow no arrays at all
    log = f"{str(logs).replace('%', '%%')}/{'%A_%a' if is_array else '%j'}"
    options: dict[str, Any] = {"output": f"{log}.out", "open-mode": "append"}
    if not parameters.get("stderr_to_stdout"):
        options["error"] = f"{log}.err"
    if is_array:
        options["array"] = f"0-{len(digests) - 1}%{parameters['array_parallelism']}"
    options |= options_of(parameters)
    command = [sys.executable, "-u", "-m", _JOB_MODULE, str(folder)]
    if parameters.get("use_srun", bool(parameters.get("srun_args"))):
        command = ["srun", "--unbuffered", *map(str, parameters.get("srun_args") or ()), *command]
    # A single job would inherit this variable if pli itself runs in a job of an array.
    index = "$SLURM_ARRAY_TASK_ID" if is_array else "0"
    lines = [
        "#!/bin/bash",
        *(_directive(name, value) for name, value in sorted(options.items())),
        *(parameters.get("setup") or ()),
        f"pli_digests=({' '.join(digests)})",
        f'{shlex.join(command)} {index} "${{pli_digests[{index}]}}"',
        "pli_status=$?",
        *(parameters.get("teardown") or ()),
        "exit $pli_status",
    ]
    return "\n".join(lines) + "\n"


def _directive(name: str, value: Any) -> str:
    return f"#SBATCH --{name}" + ("" if value is True else f"={shlex.quote(str(value))}")
