"""Submit the tasks of one run, follow their jobs in the queue, and deal with how each one ends."""

import re
import time
from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from typing import Any

from pli_experiments.console import complain, discard_closed_output, shown_path
from pli_experiments.diagnostics.studying import SLURM_REFUSED, SLURM_SILENT
from pli_experiments.errors import InputError
from pli_experiments.store.results import RESULTS, Store
from pli_experiments.study.engines.slurm import arrays, reasons
from pli_experiments.study.engines.slurm.commands import NoAnswerError, QueueFullError, Row, Slurm
from pli_experiments.study.engines.slurm.earlier_jobs import EarlierJobs
from pli_experiments.study.engines.worker import time_limit_reached
from pli_experiments.study.tasks import Task, Workplace
from pli_experiments.study.tracker import Tracker

_TICK_S = 0.25
_POLL_S = 1.0, 30.0  # at the start, and at most
_HOPELESS_S = 5.0  # for this long a reason must stay, since Slurm revises them
_LONGEST_SILENCE_S = 600.0  # of a controller that has none of our jobs
_MOST_PREEMPTIONS = 5
# Slurm's signal may reach a reconstruction just before its job, which then notes a crash.
_BY_SIGTERM = re.compile(r"process died \(SIGTERM|ended by signal 15\b")
_BY_SIGKILL = re.compile(r"process died \(SIGKILL|ended by signal 9\b")


@dataclass
class _Job:
    """A job that is awaited for these `keys`. An `is_earlier` one is that of a killed command.

    If it `is_outdated`, it was on its way out or has other settings, so its end proves nothing.
    It `is_seen` once squeue has shown it with its script.
    """

    array: arrays.Array
    keys: list[str]
    is_earlier: bool = False
    is_outdated: bool = False
    is_seen: bool = False


class Supervisor:
    """See the tasks of one run through the queue. `close` cancels what is left of them."""

    def __init__(
        self,
        slurm: Slurm,
        parameters: Mapping[str, Any],
        tasks: Sequence[Task],
        workplace: Workplace,
        tracker: Tracker,
    ) -> None:
        self._slurm, self._parameters = slurm, parameters
        self._workplace, self._tracker = workplace, tracker
        self._held = ExitStack()
        self._earlier = EarlierJobs(workplace, self._held)
        self._task_of = {key: task for task in tasks for key in task.recipes}
        self._open = set(self._task_of)  # the keys that the tracker still waits for
        self._waiting = dict.fromkeys(self._task_of)  # the keys that have no job, in their order
        self._jobs: dict[str, _Job] = {}
        self._unconfirmed: list[arrays.Array] = []  # sbatch gave no number, but may have taken them
        self._endings: Counter[tuple[str, str]] = Counter()
        self._largest = self._size = 0
        self._hopeless_since_s: float | None = None
        self._answered_s: float | None = None
        self._said: set[str] = set()

    def run(self, is_stopping: Callable[[], bool]) -> None:
        """Return when every key has a result or a failure, or when the run is stopping."""
        began_s = asked_s = counted_s = time.monotonic()
        is_due = True
        while (self._waiting or self._jobs) and not is_stopping():
            discard_closed_output()
            if is_due:
                try:
                    self._poll(is_stopping)
                except NoAnswerError as error:
                    self._wait_for_answer(error, self._answered_s or began_s)
                asked_s = time.monotonic()
            time.sleep(_TICK_S)
            # The controller serves all users, so it is asked less often as the run goes on.
            pause_s = min(max((asked_s - began_s) / 10, _POLL_S[0]), _POLL_S[1])
            if self._jobs and self._open <= self._waiting.keys():  # the jobs are about to end
                pause_s = min(pause_s, 2 * _POLL_S[0])
            is_due = time.monotonic() - asked_s >= pause_s
            if time.monotonic() - counted_s >= pause_s / 5:
                self._count_results()
                counted_s = time.monotonic()

    def close(self) -> None:
        """Cancel all of the run's jobs that have not ended."""
        with self._held:
            if not (self._jobs or self._waiting):
                return
            names = set(self._jobs)
            try:
                self._slurm.cancel(self._as_arrays(names))
                if self._answered_s:
                    self._remove_refused(rows := self._slurm.queue())
                    own = filter(self._earlier.is_own, rows.values())
                    others = {row.name for row in own if not row.has_ended}
                    self._slurm.cancel(others - names)
                    names |= others
            except (NoAnswerError, InputError):
                if names or self._unconfirmed:
                    numbers = " ".join(sorted(self._as_arrays(names))) or "NUMBER"
                    self._say(
                        "warning: "
                        + SLURM_SILENT.text(
                            "Slurm does not answer, so jobs may still be in its queue. The "
                            f"same command waits for them, and `scancel {numbers}` cancels them"
                        )
                    )
                return
            for name, job in self._jobs.items():
                job.array.remove_task(name)
            if names:
                self._say(f"Cancelled {_jobs(len(names))}.")

    def _as_arrays(self, names: Collection[str]) -> set[str]:
        """Name whole arrays where they are ours, or a waiting job would start as another ends."""
        return {name if self._jobs[name].is_earlier else name.partition("_")[0] for name in names}

    def _poll(self, is_stopping: Callable[[], bool]) -> None:
        rows = self._slurm.queue()
        self._answered_s = time.monotonic()
        self._count_results()
        for name, job in list(self._jobs.items()):
            row = rows.get(name)
            if row and row.script == str(job.array.script):
                job.is_seen = True
            elif job.is_seen:  # its number may have passed to another job
                row = None
            if not row or row.has_ended:
                self._settle(name, row)
        self._adopt(rows)
        self._remove_refused(rows)
        self._watch_pending([rows[name] for name in self._jobs])
        has_jobs = any(not row.has_ended for row in rows.values())
        while self._waiting and not is_stopping() and self._submit(has_jobs):
            has_jobs = has_jobs or bool(self._jobs)
        running = sum(name in rows and rows[name].state != "PENDING" for name in self._jobs)
        self._tracker.describe(self._status(running, rows), is_idle=not running)

    def _status(self, running: int, rows: Mapping[str, Row]) -> str:
        pending = [rows[n] for n in self._jobs if n in rows and rows[n].state == "PENDING"]
        status = f"{_jobs(running)} running, {len(self._jobs) - running} in the queue"
        if why := sorted({row.reason for row in pending} - {"None"}):
            status += f" ({', '.join(why)})"
        if unsent := {self._task_of[key] for key in self._waiting}:
            status += f", {len(unsent)} to be submitted"
        return status

    def _wait_for_answer(self, error: NoAnswerError, since_s: float) -> None:
        if not self._open:  # all results are here, so nothing depends on the answer
            self._jobs.clear()
            self._waiting.clear()
        elif not self._jobs and time.monotonic() - since_s > _LONGEST_SILENCE_S:
            raise RuntimeError(f"Slurm has not answered for ten minutes: {error}")
        else:
            text = SLURM_SILENT.text(f"Slurm does not answer ({error}); it will be asked again")
            self._say(f"warning: {text}", "silent")
            self._tracker.describe("Waiting for Slurm to answer", is_idle=False)

    def _count_results(self) -> None:
        self._close_keys(self._workplace.results.present(self._open))

    def _close_keys(self, keys: Collection[str]) -> None:
        if ended := self._open.intersection(keys):
            self._open -= ended
            self._tracker.ended(ended)

    def _submit(self, has_jobs: bool) -> bool:
        """Try to submit one array, and say whether to try another at once."""
        if not self._largest:
            self._largest = self._size = self._slurm.largest_array()
        # One array keeps to array_parallelism by itself. Further ones only fill what is left.
        room = self._parameters["array_parallelism"] - len(self._jobs) if self._jobs else self._size
        if not (tasks := self._next_tasks(min(room, self._size))):
            return False
        array = arrays.written(tasks, self._workplace, self._parameters)
        self._unconfirmed.append(array)
        try:
            number = self._slurm.submit(array.script)
        except InputError as refusal:
            self._unconfirmed.pop().remove()
            if not self._jobs:
                raise
            self._say("warning: " + SLURM_REFUSED.text(f"{refusal}. They will be offered again"))
            return False
        except QueueFullError as limit:
            self._size = max(len(tasks) // 2, 1)
            if len(tasks) > 1:
                return True
            is_per_user = re.fullmatch(r"AssocMaxSubmitJobLimit|\w+PerUser\w*", str(limit))
            if is_per_user and not has_jobs:
                raise InputError(
                    f"hydra.launcher: the cluster lets you submit no job at all ({limit}); "
                    "check account, qos and partition"
                ) from None
            self._say(f"Slurm limits the jobs in its queue ({limit}), so they go in batches.")
            return False
        self._unconfirmed.pop()
        self._size = min(2 * self._size, self._largest)
        for place, keys in enumerate(array.record.keys):
            self._follow(f"{number}_{place}" if len(tasks) > 1 else number, _Job(array, keys))
        return True

    def _next_tasks(self, count: int) -> list[Task]:
        """Return the first tasks that have no job, each with only the recipes that it lacks."""
        recipes: dict[Task, dict[str, Any]] = {}
        for key in list(self._waiting):
            if (task := self._task_of[key]) not in recipes and len(recipes) >= count:
                break
            if self._workplace.recover(key):  # an earlier job has made it in the meantime
                del self._waiting[key]
                self._close_keys([key])
            else:
                self._workplace.results.forget_failure(key)
                recipes.setdefault(task, {})[key] = task.recipes[key]
        return [replace(task, recipes=own) for task, own in recipes.items()]

    def _follow(self, name: str, job: _Job) -> None:
        self._jobs[name] = job
        for key in job.keys:
            del self._waiting[key]

    def _adopt(self, rows: Mapping[str, Row]) -> None:
        """Wait for jobs that are in the queue already, and cancel the folder's useless ones."""
        request, useless, before = arrays.request_of(self._parameters), [], len(self._jobs)
        for row in rows.values():
            if row.has_ended or row.name in self._jobs:
                continue
            array = self._earlier.useful_array(row)
            if not array:
                if self._earlier.is_own(row) and row.state != "COMPLETING":
                    useless.append(row.name)
            elif row.state == "PENDING" and array.record.request != request:
                useless.append(row.name)
            elif keys := [key for key in array.record.keys[row.place] if key in self._waiting]:
                is_outdated = row.state == "COMPLETING" or array.record.request != request
                self._follow(row.name, _Job(array, keys, True, is_outdated, is_seen=True))
        if adopted := len(self._jobs) - before:
            self._say(f"Waiting for {_jobs(adopted)} that the queue already holds for this study.")
        self._slurm.cancel(useless)
        if useless:
            self._say(f"Cancelled {_jobs(len(useless))} whose settings or code have since changed.")

    def _remove_refused(self, rows: Mapping[str, Row]) -> None:
        scripts = {row.script for row in rows.values()}
        while self._unconfirmed:
            if str((array := self._unconfirmed.pop()).script) not in scripts:
                array.remove()

    def _watch_pending(self, rows: Sequence[Row]) -> None:
        """Show why jobs wait. End the run if nothing runs any more, and a job never will."""
        hopeless = next(filter(reasons.keys_to_change, rows), None)
        if not hopeless:
            self._hopeless_since_s = None
        elif self._hopeless_since_s is None:
            self._hopeless_since_s = time.monotonic()
        is_idle = all(row.state == "PENDING" for row in rows)
        if hopeless and self._hopeless_since_s and is_idle:
            if time.monotonic() - self._hopeless_since_s >= _HOPELESS_S:
                raise InputError(
                    f"hydra.launcher: Slurm cannot start these jobs in the partition "
                    f"{hopeless.partition}. Its reason is {hopeless.reason}; change "
                    f"{reasons.keys_to_change(hopeless)}"
                )
            return
        for row in filter(reasons.is_unusual_wait, rows):
            self._say(f"Slurm keeps jobs waiting, and its reason is {row.reason}.")

    def _settle(self, name: str, row: Row | None) -> None:
        """Keep what a job has finished. Submit the rest again, or note why it is missing."""
        job, results = self._jobs.pop(name), self._workplace.results
        job.array.remove_task(name)
        state = reasons.final_state(row, job.array.log(name))
        if (
            source := Store(job.array.folder.parents[1] / RESULTS)
        ).folder != results.folder.resolve():
            for key in filter(source.get, job.keys):
                results.copy_from(source, key)
        if state != "COMPLETED":
            signal = _BY_SIGKILL if state == "OUT_OF_MEMORY" else _BY_SIGTERM
            for key in job.keys:
                if signal.search(results.facts(key).get("missing", "")):
                    results.forget_failure(key)
        missing = [key for key in job.keys if not results.has_ended(key)]
        # An earlier job may have failed at a key before this run forgot the failures.
        is_unproven = job.is_outdated or (job.is_earlier and state == "COMPLETED")
        if missing and (is_unproven or self._may_repeat(missing[0], state)):
            self._waiting |= dict.fromkeys(missing)
        elif missing:
            cause = self._cause(state, job, name)
            self._say(f"Slurm job {name} has ended early: {cause}.", state)
            for key in missing:
                self._workplace.note_failure(key, cause)
        self._close_keys([key for key in job.keys if key not in self._waiting])

    def _may_repeat(self, key: str, state: str) -> bool:
        limits = {
            **dict.fromkeys(("CANCELLED", "VANISHED", "DEADLINE", "OUT_OF_MEMORY"), 0),
            "TIMEOUT": self._parameters["max_num_timeout"],
            "PREEMPTED": _MOST_PREEMPTIONS - 1,
        }
        ending = self._task_of[key].events, state if state in limits else "died"
        self._endings[ending] += 1
        return self._endings[ending] <= limits.get(state, 1)

    def _cause(self, state: str, job: _Job, name: str) -> str:
        request, log = job.array.record.request, job.array.log(name)
        if state == "CANCELLED":
            return "the job was cancelled"
        if state == "VANISHED":
            return "the job left the queue before it started, so it was probably cancelled"
        if state == "TIMEOUT":
            is_stated = "time" in (self._parameters.get("additional_parameters") or {})
            key = "additional_parameters.time" if is_stated else "timeout_min"
            return time_limit_reached(key, request["time"])
        if state == "OUT_OF_MEMORY":
            option = next(option for option in request if option.startswith("mem"))
            key = "mem_gb" if option == "mem" else option.replace("-", "_")
            return (
                f"the job needed more than {request[option]} of memory; raise hydra.launcher.{key}"
            )
        if state == "PREEMPTED":
            return f"the job was pre-empted {_MOST_PREEMPTIONS} times"
        if state == "DEADLINE":
            return "the job could not finish before its deadline"
        died = "the job died twice"
        if state != "UNKNOWN":
            died += f", the last time as {state}"
        if log.exists():
            return f"{died}; see {shown_path(log)}"
        return f"{died}, and left no log; check that the nodes see {shown_path(log.parents[1])}"

    def _say(self, text: str, topic: str = "") -> None:
        """Print one message on each topic. A terminal that has closed must not stop the run."""
        if (topic or text) not in self._said:
            self._said.add(topic or text)
            discard_closed_output()
            with suppress(OSError):
                complain(text)


def _jobs(count: int) -> str:
    return f"{count:,} Slurm job{'' if count == 1 else 's'}"
