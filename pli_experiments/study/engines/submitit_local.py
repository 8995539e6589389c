"""Run each task as a job of submitit on this machine.

The settings are those of Hydra's submitit launcher. That launcher itself is not used, because it
gives up at the first job that dies, and leaves the others running.
"""

import os
import time
from collections import deque
from collections.abc import Mapping, Sequence
from typing import Any

import psutil

from pli_experiments.extras import optional
from pli_experiments.study.engines.local import local_workers
from pli_experiments.study.engines.worker import run_in_child, time_limit_reached
from pli_experiments.study.tasks import Task, Workplace
from pli_experiments.study.tracker import Tracker

submitit = optional("submitit", "slurm")

_POLL_S = 0.25


class SubmititEngine:
    """Start jobs on this machine, which share its `cores`."""

    def __init__(self, parameters: Mapping[str, Any], cores: int) -> None:
        self._parameters, self._cores = dict(parameters), cores
        self._threads = self._parameters.get("cpus_per_task") or 1

    def check(self, needed_bytes: float) -> str:
        return f"as jobs on this machine, up to {self._most_jobs(needed_bytes)} at a time"

    def run(
        self, tasks: Sequence[Task], workplace: Workplace, needed_bytes: float, tracker: Tracker
    ) -> None:
        """Submit the tasks and wait. A job that dies as a whole is submitted once more."""
        executor, most = self._executor(workplace), self._most_jobs(needed_bytes)
        waiting, retried = deque(tasks), set[Task]()
        active: dict[Any, tuple[Task, float]] = {}
        timeout_min = self._parameters["timeout_min"]
        try:
            while waiting or active:
                while waiting and len(active) < most:
                    task, limit_s = waiting.popleft(), time.monotonic() + 60 * timeout_min
                    job = executor.submit(_run, task, workplace, self._threads, os.getpid())
                    active[job] = task, limit_s
                time.sleep(_POLL_S)
                for job in [job for job in active if job.done()]:
                    task, limit_s = active.pop(job)
                    cause = f"the job died twice; see {job.paths.stderr}"
                    if time.monotonic() >= limit_s:
                        cause = time_limit_reached("timeout_min", timeout_min)
                    elif task not in retried and workplace.unfinished(task):
                        retried.add(task)
                        waiting.append(task)
                        continue
                    workplace.give_up(task, cause)
                    tracker.ended(task.recipes)
        finally:
            for job in active:
                job.cancel()

    def close(self) -> None:
        pass

    def _most_jobs(self, needed_bytes: float) -> int:
        return local_workers(max(self._cores // self._threads, 1), needed_bytes)

    def _executor(self, workplace: Workplace) -> Any:
        parameters = {key: value for key, value in self._parameters.items() if value is not None}
        folder = parameters.pop("submitit_folder") or workplace.launcher_folder / "%j"
        executor = submitit.LocalExecutor(folder)
        # Each result is stored at once, so a warning before the time limit would only cost time.
        executor.update_parameters(**parameters | {"signal_delay_s": 0})
        return executor


def _run(task: Task, workplace: Workplace, threads: int, submitter: int) -> None:
    """End with the submitter however that ends, as the processes of the other local engines do."""

    def is_orphan() -> bool:
        return submitter not in (parent.pid for parent in psutil.Process().parents())

    run_in_child(task, workplace, threads, is_orphan)
