"""Start a child process for reconstructions, so that one that crashes costs only its own result."""

import gc
import math
import multiprocessing
import os
import re
import signal
import threading
import time
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor
from contextlib import closing, suppress

from joblib.externals.loky import ProcessPoolExecutor, process_executor

from pli_experiments.study.tasks import Reconstructor, Task, Workplace
from pli_experiments.study.tracker import Tracker

_IN_THIS_PROCESS = Reconstructor()
# glibc would hand each freed array back to the system, and fault in the next one page by page.
_KEEP_FREED = {"MALLOC_MMAP_THRESHOLD_": str(2**25), "MALLOC_TRIM_THRESHOLD_": str(2**28)}


class Worker:
    """A worker is a child process that starts with the first task, and again after it has died."""

    def __init__(self) -> None:
        self._process: ProcessPoolExecutor | None = None
        self._lock, self._is_closed = threading.Lock(), False

    def run(self, task: Task, workplace: Workplace, threads: int, tracker: Tracker) -> None:
        """Make each result of a task in the child process, or note why that died."""
        for key in task.recipes:
            tracker.started(key)
            try:
                with self._lock:
                    if self._is_closed:
                        return
                    self._process = self._process or ProcessPoolExecutor(
                        1, initializer=_follow_parent, initargs=(os.getpid(),), env=_KEEP_FREED
                    )
                    finished = self._process.submit(_finish, task, key, workplace, threads)
                finished.result()
            except BrokenExecutor as error:
                self._process = None
                workplace.note_failure(key, _cause_of_death(error))
            tracker.ended([key])

    def offer(self, work: Callable[[], None]) -> None:
        """Start work that nobody waits for, if there is a process."""
        with self._lock, suppress(BrokenExecutor):
            if self._process:
                self._process.submit(work)

    def close(self) -> None:
        """End the process at once. Another thread may be inside `run`."""
        with self._lock:
            self._is_closed = True
            if self._process:
                self._process.shutdown(kill_workers=True)


def run_in_child(
    task: Task, workplace: Workplace, threads: int, is_cancelled: Callable[[], bool] = lambda: False
) -> None:
    """Run a task as a cluster's job does. A new process sees the user's code as it is now."""
    multiprocessing.current_process().daemon = False  # or a Dask worker may have no children
    with ThreadPoolExecutor(1) as thread, closing(Worker()) as worker:
        running = thread.submit(worker.run, task, workplace, threads, Tracker({}))
        while not is_cancelled():
            with suppress(TimeoutError):
                running.result(timeout=0.5)
                break


def time_limit_reached(key: str, limit: object) -> str:
    """Say that a job ran out of the time which this key of the launcher gives it."""
    return f"the job reached its time limit; raise hydra.launcher.{key}, which is {limit}"


def _finish(task: Task, key: str, workplace: Workplace, threads: int) -> None:
    _IN_THIS_PROCESS.finish(task, key, workplace, threads)


def _cause_of_death(error: BrokenExecutor) -> str:
    code = re.search(r"exit codes of the workers are \{(.*?)\}", str(error))
    return (
        f"its process died ({code[1] if code else error}); it crashed, or was killed for lack "
        "of memory"
    )


def _follow_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end with it even if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    gc.freeze()  # what was imported is no garbage, and takes long to look through
    # loky would take a large scan for a leak, and restart the process that holds it.
    process_executor._MAX_MEMORY_LEAK_SIZE = math.inf

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
