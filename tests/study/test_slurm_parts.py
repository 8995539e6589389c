"""The parts of the Slurm engine that need no cluster. No test here calls a command of Slurm."""

import fcntl
import hashlib
import json
import shutil
import signal
from concurrent.futures import BrokenExecutor
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace

import pytest
from helpers import ROOT, write
from submitit.slurm.slurm import _make_sbatch_string

from pli_experiments.errors import InputError
from pli_experiments.store.locks import LOCK_FILE, is_being_written
from pli_experiments.store.manifest import write_manifest
from pli_experiments.store.results import Result, Store
from pli_experiments.study.engines.signals import postponed
from pli_experiments.study.engines.slurm import arrays, job, reasons, supervisor
from pli_experiments.study.engines.slurm.commands import NoAnswerError, QueueFullError, Row
from pli_experiments.study.engines.slurm.earlier_jobs import EarlierJobs
from pli_experiments.study.engines.slurm.script import script
from pli_experiments.study.engines.worker import _cause_of_death
from pli_experiments.study.tasks import Task, Workplace
from pli_experiments.study.tracker import Tracker

PARAMETERS = {"timeout_min": 5, "mem_gb": 1, "array_parallelism": 8, "max_num_timeout": 0}
STOPPED = "slurmstepd: error: *** JOB 7 ON node CANCELLED AT 2026-01-01T10:00:00 {}***\n"


def workplace(folder, keys="abc", **options):
    write_manifest(folder, {"reconstructions": [{"key": key} for key in keys]})
    return Workplace(Store(folder / "cache"), Store(folder / "results"), (), **options)


def tasks(keys="abc"):
    return [Task(key, None, {key: None}) for key in keys]


def row(state="PENDING", reason="None", partition="usual", script="", name="7"):
    return Row(name, state, partition, reason, str(script))


def test_the_keys_ask_slurm_for_what_they_do_in_submitit():
    shared = {"partition": "a,b", "comment": "it's #1", "cpus_per_task": 3, "nodes": 1}
    shared |= {"gres": "gpu:1", "array_parallelism": 2, "setup": ["module load a"], "qos": None}
    shared |= {"additional_parameters": {"mail_type": "END", "exclusive": True, "time": "1:00:00"}}
    ours = {"name": "x", "timeout_min": 9, "mem_gb": 4, "tasks_per_node": 1, "signal_delay_s": 120}
    theirs = {"job_name": "x", "time": 9, "mem": "4GB", "ntasks_per_node": 1}

    def requests(text):
        own = ("--output", "--error", "--signal", "--wckey")
        lines = (line for line in text.split("\n") if line.startswith(("#SBATCH", "module")))
        return sorted(line for line in lines if not any(option in line for option in own))

    written = script(shared | ours, Path("/a"), Path("/a"), ["0"] * 3)
    assert requests(written) == requests(
        _make_sbatch_string("", "/a", map_count=3, **shared, **theirs)
    )
    assert "--signal" not in written


@pytest.mark.parametrize(
    ("word", "status", "message"),
    [
        ("hydra.launcher.signal_delay_s=30", 0, "signal_delay_s has no effect"),
        ("hydra.launcher.array_parallelism=0", 2, "should be at least 1"),
        ("+hydra.launcher.additional_parameters.array=3", 2, "--array cannot be used"),
    ],
)
def test_a_key_that_cannot_work_is_named_before_the_start(pli, word, status, message):
    words = "run", "hydra/launcher=slurm", "method=gamma", "replicates=1", "--dry-run"
    assert message in pli(*words, word, status=status).err


def test_without_slurm_the_message_says_where_to_run(pli, monkeypatch):
    monkeypatch.setenv("PATH", "nowhere")
    words = "run", "hydra/launcher=slurm", "method=gamma", "replicates=1"
    assert "run this on a node of the cluster" in pli(*words, status=2).err


@pytest.mark.parametrize(
    ("state", "log", "expected"),
    [
        (None, None, "VANISHED"),
        (None, "", "UNKNOWN"),
        (None, STOPPED.format(""), "CANCELLED"),
        (None, STOPPED.format("DUE TO TIME LIMIT "), "TIMEOUT"),
        (None, STOPPED.format("DUE TO JOB REQUEUE "), "UNKNOWN"),
        (None, STOPPED.format("DUE TO PREEMPTION ") + STOPPED.format(""), "CANCELLED"),
        (
            None,
            "slurmstepd: error: Detected 1 oom-kill event(s) in StepId=7.batch",
            "OUT_OF_MEMORY",
        ),
        ("TIMEOUT", STOPPED.format(""), "TIMEOUT"),
    ],
)
def test_the_log_says_how_a_job_ended_once_slurm_has_forgotten_it(tmp_path, state, log, expected):
    if log is not None:
        write(tmp_path / "log", log)
    assert reasons.final_state(state and row(state), tmp_path / "log") == expected


def test_only_a_reason_that_cannot_clear_is_hopeless():
    for reason in ("PartitionTimeLimit", "QOSMaxWallDurationPerJobLimit", "AssocMaxCpuPerJobLimit"):
        assert reasons.keys_to_change(row(reason=reason))
        assert not reasons.keys_to_change(row(reason=reason, partition="short,long"))
    for reason in ("Priority", "PartitionDown", "QOSMaxJobsPerUserLimit", "AssocGrpCpuLimit"):
        assert not reasons.keys_to_change(row(reason=reason))


def test_the_first_version_of_the_record_is_read_and_a_damaged_or_later_one_is_not(tmp_path):
    folder = shutil.copytree(ROOT / "tests/stored/slurm_array_v1", tmp_path / "array")
    assert arrays.stored(folder).record.keys == [["a", "b"], ["c"]]
    content = json.loads((folder / arrays.RECORD).read_text())
    for text in (
        "{",
        json.dumps(content | {"keys": 3}),
        json.dumps(content | {"format_version": 9}),
    ):
        write(folder / arrays.RECORD, text)
        assert arrays.stored(folder) is None


def test_a_job_loads_no_task_but_the_one_that_was_submitted(tmp_path):
    array = arrays.written(tasks("a"), workplace(tmp_path), PARAMETERS)
    digest = hashlib.sha256((array.folder / "0.pkl").read_bytes()).hexdigest()
    assert digest in array.script.read_text()
    (array.folder / "0.pkl").write_bytes(b"another")
    with pytest.raises(SystemExit, match="was changed"):
        job.main(array.folder, "0", digest)


@pytest.mark.parametrize(
    ("former", "present", "is_adopted"),
    [
        ({"is_named": False}, {"is_named": False}, True),
        ({"is_named": True}, {"is_named": False}, False),
        ({"is_named": False}, {"is_named": True}, False),
        ({"is_named": False}, {"is_named": False, "keys": "bc"}, False),
        ({"is_named": False}, {"is_named": False, "recompute": True}, False),
    ],
)
def test_another_folders_job_counts_only_between_runs_without_a_name(
    tmp_path, former, present, is_adopted
):
    array = arrays.written(tasks("a"), workplace(tmp_path / "former", **former), PARAMETERS)
    with ExitStack() as held:
        earlier = EarlierJobs(workplace(tmp_path / "present", **present), held)
        assert bool(earlier.useful_array(row(script=array.script))) == is_adopted
        assert is_being_written(tmp_path / "former") == is_adopted


def test_the_job_of_a_living_command_is_not_adopted(tmp_path):
    array = arrays.written(tasks("a"), workplace(tmp_path / "former", is_named=False), PARAMETERS)
    with ExitStack() as held, (tmp_path / "former" / LOCK_FILE).open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        earlier = EarlierJobs(workplace(tmp_path / "present", is_named=False), held)
        assert not earlier.useful_array(row(script=array.script))


class Queue:
    """Plays the races that a real cluster cannot be made to show. `ending` ends each job."""

    def __init__(self, ending, answers=()):
        self.rows, self.cancelled, self._ending, self._answers = {}, [], ending, list(answers)

    def largest_array(self):
        return 1

    def queue(self):
        shown = dict(self.rows)
        self.rows = {n: each if each.has_ended else self._ending(each) for n, each in shown.items()}
        return shown

    def submit(self, script):
        name = str(len(self.rows))
        self.rows[name] = row(name=name, script=script)
        if self._answers:
            raise self._answers.pop()
        return name

    def cancel(self, names):
        self.cancelled += names


@pytest.fixture
def supervised(tmp_path, monkeypatch):
    monkeypatch.setattr(supervisor, "_TICK_S", 0)
    monkeypatch.setattr(supervisor, "_POLL_S", (0, 0))
    place = workplace(tmp_path, "a")

    def run(queue):
        watcher = supervisor.Supervisor(queue, PARAMETERS, tasks("a"), place, Tracker({}))
        watcher.run(lambda: False)
        watcher.close()
        return place.results.facts("a").get("missing")

    def completed(each):
        place.results.put("a", Result({}, {}))
        return each._replace(state="COMPLETED")

    return SimpleNamespace(run=run, place=place, completed=completed)


@pytest.mark.parametrize("answer", [NoAnswerError("timed out"), QueueFullError("MaxJobCount")])
def test_a_job_that_slurm_took_without_saying_so_is_not_submitted_again(supervised, answer):
    assert supervised.run(queue := Queue(supervised.completed, [answer])) is None
    assert len(queue.rows) == 1


@pytest.mark.parametrize(
    ("state", "died_of", "expected"),
    [
        ("CANCELLED", "SIGTERM(-15)", "the job was cancelled"),
        ("TIMEOUT", "SIGKILL(-9)", "its process died"),
        ("OUT_OF_MEMORY", "SIGKILL(-9)", "more than 1GB of memory"),
    ],
)
def test_a_reconstruction_that_slurm_killed_is_not_said_to_have_crashed(
    supervised, state, died_of, expected
):
    def ending(each):
        error = BrokenExecutor(f"The exit codes of the workers are {{{died_of}}}")
        supervised.place.note_failure("a", _cause_of_death(error))
        return each._replace(state=state)

    assert expected in supervised.run(Queue(ending))


def test_a_job_whose_number_has_passed_to_another_is_neither_awaited_nor_cancelled(supervised):
    queue = Queue(lambda each: each._replace(script="/another.sh"))
    assert "left the queue" in supervised.run(queue)
    assert not queue.cancelled


def test_a_job_that_the_last_command_was_still_cancelling_is_submitted_again(supervised):
    def ending(each):
        return each._replace(state="CANCELLED") if each.name == "7" else supervised.completed(each)

    array, queue = arrays.written(tasks("a"), supervised.place, PARAMETERS), Queue(ending)
    queue.rows["7"] = row("COMPLETING", script=array.script)
    assert supervised.run(queue) is None


def test_a_job_that_is_always_preempted_is_given_up(supervised):
    queue = Queue(lambda each: each._replace(state="PREEMPTED"))
    assert "pre-empted 5 times" in supervised.run(queue)
    assert len(queue.rows) == 5


def test_a_controller_that_never_answers_ends_a_run_without_jobs(supervised, monkeypatch):
    def silence():
        raise NoAnswerError("connect failure")

    monkeypatch.setattr(supervisor, "_LONGEST_SILENCE_S", 0.01)
    with pytest.raises(RuntimeError, match="has not answered"):
        supervised.run(SimpleNamespace(queue=silence))


def test_a_folder_that_slurm_cannot_write_to_is_refused(tmp_path):
    with pytest.raises(InputError, match="backslash"):
        arrays.written(tasks(), workplace(tmp_path / "a\\b"), PARAMETERS)


def test_a_signal_waits_for_the_end_of_the_block_and_an_ignored_one_stays_ignored():
    before = (
        signal.signal(signal.SIGHUP, signal.SIG_IGN),
        signal.signal(signal.SIGTERM, signal.SIG_DFL),
    )
    seen = []

    def block():
        with postponed() as is_stopping:
            for number in (signal.SIGHUP, signal.SIGTERM, signal.SIGTERM):
                signal.raise_signal(number)
                seen.append(is_stopping())

    try:
        with pytest.raises(SystemExit, match="143"):
            block()
        assert seen == [False, True, True]
        assert signal.getsignal(signal.SIGHUP) == signal.SIG_IGN
        assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
    finally:
        signal.signal(signal.SIGHUP, before[0])
        signal.signal(signal.SIGTERM, before[1])
