"""Run tasks on a Dask cluster whose workers see the run's folders."""

import time
from collections.abc import Sequence
from typing import Any

from pli_experiments import machine
from pli_experiments.errors import InputError
from pli_experiments.extras import optional
from pli_experiments.study.engines.local import MEMORY_KEYS
from pli_experiments.study.engines.worker import run_in_child
from pli_experiments.study.tasks import Task, Workplace
from pli_experiments.study.tracker import Tracker

# How long a cluster may have no worker: at first they may be queueing, later they are lost.
_FIRST_WAIT_S, _LATER_WAIT_S = 600.0, 60.0
_POLL_S = 0.2


class DaskEngine:
    """Run tasks on a Dask cluster, where each takes one of a worker's threads."""

    def __init__(self, address: str) -> None:
        distributed = optional("distributed", "dask")
        try:
            self._client = distributed.Client(address, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"dask_scheduler: no scheduler answers at {address}") from error

    def check(self, needed_bytes: float) -> str:
        if limits := self._client.run(_memory_limit).values():
            owner = "the largest Dask worker has"
            machine.require_memory(needed_bytes, MEMORY_KEYS, max(limits), owner)
        return f"on {sum(self._client.nthreads().values())} threads of the Dask cluster"

    def run(
        self, tasks: Sequence[Task], workplace: Workplace, needed_bytes: float, tracker: Tracker
    ) -> None:
        submit = self._client.submit
        pending = {submit(_run, task, workplace, pure=False): task for task in tasks}
        deadline = time.monotonic() + _FIRST_WAIT_S
        try:
            while pending:
                time.sleep(_POLL_S)
                for future in [future for future in pending if future.done()]:
                    task = pending.pop(future)
                    if future.status != "finished":
                        workplace.give_up(task, future.exception() or "Dask lost its task")
                    tracker.ended(task.recipes)
                if self._client.nthreads():
                    deadline = time.monotonic() + _LATER_WAIT_S
                elif time.monotonic() > deadline:
                    raise RuntimeError("the Dask cluster has no workers")
        finally:
            if pending:
                self._client.cancel(list(pending))

    def close(self) -> None:
        self._client.close()


def _run(task: Task, workplace: Workplace) -> None:
    """Dask cannot stop a task that has begun, so the task looks whether it was cancelled."""
    worker = optional("distributed", "dask").get_worker()
    key = worker.get_current_task()
    run_in_child(task, workplace, 1, lambda: worker.state.tasks[key].state == "cancelled")


def _memory_limit(dask_worker: Any) -> float:
    return float(dask_worker.memory_manager.memory_limit or machine.memory_bytes())
