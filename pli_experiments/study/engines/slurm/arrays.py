"""Keep the folder of one array: its script, its tasks, and the record of what its jobs compute.

All of it is written before sbatch is called. squeue shows the path of each job's script, so a later
command finds the record from the queue, and never has to trust a job's number.
"""

import hashlib
import json
import secrets
import shutil
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import takewhile
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from pli_experiments.extras import optional
from pli_experiments.files.atomic import write_text
from pli_experiments.files.versions import stamped, upgraded
from pli_experiments.store.folders import made
from pli_experiments.study.engines.slurm.script import options_of, script
from pli_experiments.study.tasks import Task, Workplace

SCRIPT, RECORD = "pli-jobs.sh", "jobs.json"
_FORMAT = "slurm array"


@dataclass(frozen=True)
class Record:
    """`keys` has the results of each job, and `request` what was asked of Slurm.

    `recompute` and `is_named` are those of the `Workplace`.
    """

    keys: list[list[str]]
    request: dict[str, str]
    logs: str
    recompute: bool
    is_named: bool


_RECORDS = TypeAdapter(Record)


@dataclass(frozen=True)
class Array:
    """The jobs of one call of sbatch."""

    folder: Path
    record: Record

    @property
    def script(self) -> Path:
        """Return the script, whose path no other array has."""
        return self.folder / SCRIPT

    def log(self, job: str) -> Path:
        """Return the file with a job's error output."""
        errors = Path(self.record.logs, f"{job}.err")
        merged = errors.with_suffix(".out")
        return merged if merged.exists() and not errors.exists() else errors

    def remove_task(self, job: str) -> None:
        """Remove the task of a job that has ended."""
        (self.folder / f"{int(job.partition('_')[2] or 0)}.pkl").unlink(missing_ok=True)

    def remove(self) -> None:
        """Remove an array that Slurm did not take."""
        for folder in (self.record.logs, self.folder):
            shutil.rmtree(folder, ignore_errors=True)


def request_of(parameters: Mapping[str, Any]) -> dict[str, str]:
    """Return all that decides where and how a job runs."""
    lines = {key: parameters.get(key) for key in ("setup", "teardown", "srun_args", "use_srun")}
    return {key: str(v) for key, v in (options_of(parameters) | lines).items() if v is not None}


def written(tasks: Sequence[Task], workplace: Workplace, parameters: Mapping[str, Any]) -> Array:
    """Write a new array with one job for each task."""
    name = f"{datetime.now():%Y-%m-%d_%H%M%S}_{secrets.token_hex(3)}"
    logs = folder = workplace.launcher_folder.resolve() / name
    if stated := parameters.get("submitit_folder"):
        # Slurm makes no folders, so there can be none that is named after the job's number.
        parts = Path(stated).expanduser().absolute().parts
        logs = Path(*takewhile(lambda part: "%" not in part, parts), name)
    made(logs, "hydra.launcher.submitit_folder")
    made(folder, "output_dir")
    dumps = optional("cloudpickle", "slurm").dumps
    digests, threads = [], parameters.get("cpus_per_task") or 1
    for place, task in enumerate(tasks):
        (folder / f"{place}.pkl").write_bytes(pickled := dumps((task, workplace, threads)))
        digests.append(hashlib.sha256(pickled).hexdigest())
    keys, request = [list(task.recipes) for task in tasks], request_of(parameters)
    record = Record(keys, request, str(logs), workplace.recompute, workplace.is_named)
    write_text(folder / RECORD, json.dumps(stamped(_FORMAT, vars(record)), indent=1) + "\n")
    write_text(folder / SCRIPT, script(parameters, folder, logs, digests))
    return Array(folder, record)


def stored(folder: Path) -> Array | None:
    """Return the array in a folder, or None if it has no record that this release can read."""
    try:
        content = json.loads((folder / RECORD).read_bytes())
        return Array(folder, _RECORDS.validate_python(upgraded(_FORMAT, content, folder)))
    except (OSError, ValueError):
        return None
