"""Running tasks on this machine's cores or on a Dask cluster, through joblib."""

import os
import signal
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import BrokenExecutor

from joblib import Parallel, delayed, parallel_config

from pli_experiments.errors import InputError
from pli_experiments.extras import optional
from pli_experiments.study.tasks import Task, Workplace, run_task

Advance = Callable[[int], None]  # told how many more reconstructions have ended


def run_locally(
    tasks: Sequence[Task], workplace: Workplace, cores: int, most_workers: int, advance: Advance
) -> None:
    """One process per task. Cores that this leaves idle become threads of the likelihood."""
    workers = min(cores, most_workers, len(tasks))
    if cores == 1 or len(tasks) == 1:
        for task in tasks:
            advance(run_task(task, workplace, cores))
        return
    try:
        for group in [tasks] if workers > 1 else [[task] for task in tasks]:
            _in_processes(group, workplace, workers, cores // workers, advance)
    except BrokenExecutor:
        # A worker that dies takes the pool with it. One at a time, only the culprit fails.
        for task in tasks:
            for key, recipe in task.recipes.items():
                try:
                    if not workplace.recover(key):
                        _in_processes(
                            [Task(task.replicate, {key: recipe})], workplace, 1, cores, advance
                        )
                except BrokenExecutor as error:
                    workplace.note_failure(key, error)


def run_on_dask(
    tasks: Sequence[Task], workplace: Workplace, address: str, advance: Advance
) -> None:
    """Each task takes one of a worker's threads. Workers must see the run's folders."""
    distributed = optional("distributed", "dask")
    try:
        client = distributed.Client(address, timeout=10)
    except (OSError, ValueError) as error:
        raise InputError(f"dask_scheduler: no scheduler answers at {address}") from error
    with client, parallel_config(backend="dask", wait_for_workers_timeout=600):
        parallel = Parallel(n_jobs=-1, batch_size=1, pre_dispatch="all")
        advance(sum(parallel(delayed(run_task)(task, workplace, 1) for task in tasks)))


def _in_processes(
    tasks: Sequence[Task], workplace: Workplace, workers: int, threads: int, advance: Advance
) -> None:
    with parallel_config("loky", initializer=_follow_parent, initargs=(os.getpid(),)):
        # With n_jobs=1 joblib would stay in this process, which a crash would then end.
        parallel = Parallel(
            max(workers, 2), return_as="generator_unordered", batch_size=1, max_nbytes=None
        )
        for count in parallel(delayed(run_task)(task, workplace, threads) for task in tasks):
            advance(count)


def _follow_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end with it even if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
