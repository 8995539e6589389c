"""Run tasks on this machine's cores."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor

from pli_experiments import machine
from pli_experiments.study.engines.worker import Worker
from pli_experiments.study.tasks import Reconstructor, Task, Workplace
from pli_experiments.study.tracker import Tracker

MEMORY_KEYS = "acquisition.events or the dose, grid"


def local_workers(cores: int, needed_bytes: float) -> int:
    """Return the number of processes, which is one per core as far as memory allows."""
    machine.require_memory(needed_bytes, MEMORY_KEYS)
    return min(cores, int(machine.memory_bytes() // needed_bytes))


class LocalEngine:
    """Give each task a process. Cores that this leaves idle become threads.

    With one core the work stays in this process, where a debugger can follow it, unless it is
    `always_apart`.
    """

    def __init__(self, cores: int, always_apart: bool = False) -> None:
        self._cores, self._is_apart = cores, always_apart or cores > 1
        self._workers = [Worker() for _ in range(cores)]

    def check(self, needed_bytes: float) -> str:
        workers = local_workers(self._cores, needed_bytes)
        return f"up to {workers} at a time on this machine ({machine.memory_bytes() / 1e9:.0f} GB)"

    def run(
        self, tasks: Sequence[Task], workplace: Workplace, needed_bytes: float, tracker: Tracker
    ) -> None:
        if not self._is_apart:
            reconstructor = Reconstructor()
            for task in tasks:
                for key in task.recipes:
                    tracker.started(key)
                    reconstructor.finish(task, key, workplace, threads=1)
                    tracker.ended([key])
            return
        count, waiting = min(local_workers(self._cores, needed_bytes), len(tasks)), iter(tasks)

        def serve(worker: Worker) -> None:
            for task in waiting:
                worker.run(task, workplace, self._cores // count, tracker)

        with ThreadPoolExecutor(count) as threads:
            try:
                list(threads.map(serve, self._workers[:count]))
            except BaseException:
                self.close()  # or leaving the block would wait for all that is queued
                raise

    def offer(self, work: Callable[[], None]) -> None:
        """Give work to a process that has been busy, and now idles on a core of its own."""
        if self._cores > 1:
            self._workers[0].offer(work)

    def close(self) -> None:
        for worker in self._workers:
            worker.close()
