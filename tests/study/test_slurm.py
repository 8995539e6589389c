"""Studies on a real Slurm. Each command runs inside the test cluster, and can reach no other."""

import os
import pty
import shutil
import signal
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest
import slurm_cluster
from helpers import PATIENCE_S, SMALL, manifest, metrics, write

pytestmark = pytest.mark.slow

NO_FIGURES = "from pli_experiments.report import page; page._write_figure = lambda *_: {}\n"
MAIN = "from pli_experiments.cli.main import main; raise SystemExit(main())"
STUDY = [*SMALL, "method=[early,gated]", "replicates=1", "cache_dir=cache", "hydra/launcher=slurm"]
OUT = "output_dir=out"
CLOSED = "hydra.launcher.partition=closed"  # jobs wait there for ever
METHODS = """
import os, time
import numpy as np

class Early:
    iterative = False

    def iterates(self, problem):
        yield np.full(problem.scan.grid.shape, 0.5)

class Gated(Early):
    def iterates(self, problem):
        with open("arrivals", "a") as arrivals:
            print(os.environ["SLURM_JOB_ID"], file=arrivals)
        ballast = []
        while not os.path.exists("go"):
            if os.path.exists("grow") and not ballast:
                ballast.append(np.ones(2**27))
            time.sleep(0.1)
        yield from super().iterates(problem)
"""


def wait_until(condition):
    return slurm_cluster.wait_until(condition, PATIENCE_S)


class Desk:
    """A user's working folder on a cluster. The method `gated` waits there for the file `go`."""

    def __init__(self, cluster, folder, held):
        self.cluster, self.folder, self._held = cluster, folder.resolve(), held
        write(folder / "mine/waiting.py", METHODS)
        for name in ("Early", "Gated"):
            write(folder / f"mine/method/{name.lower()}.yaml", f"_target_: waiting.{name}")
        held.callback(lambda: self.cancel(*self.jobs()))

    def python(self, code, *words, before=(), **options):
        with (self.folder / "said").open("w") as said:
            self.process = subprocess.Popen(
                self.cluster.inside(
                    *("env", "--default-signal", *before, sys.executable, "-c", NO_FIGURES + code),
                    *words,
                ),
                cwd=self.folder,
                env=self.cluster.environment | {"XDG_STATE_HOME": str(self.folder)},
                **{"stdin": subprocess.DEVNULL, "stdout": said, "stderr": said} | options,
            )
        self._held.callback(self.process.wait)
        self._held.callback(self.process.kill)

    def start(self, *words, study=STUDY, **options):
        self.python(MAIN, "run", "-m", "-cd", "mine", *study, *words, **options)

    def kill(self):
        self.process.kill()
        self.process.wait()

    def said(self):
        return " ".join((self.folder / "said").read_text().split())

    def wait_for(self, condition):
        wait_until(lambda: condition() or self.process.poll() is not None)
        assert condition(), self.said()

    def wait_for_text(self, text):
        self.wait_for(lambda: text in self.said())

    def wait_at_gate(self, arrivals=1):
        self.wait_for(lambda: self.arrivals() >= arrivals)

    def arrivals(self):
        path = self.folder / "arrivals"
        return len(path.read_text().split()) if path.exists() else 0

    def open_gate(self):
        (self.folder / "go").touch()

    def finish(self, status=0):
        assert self.process.wait(PATIENCE_S) == status, self.said()
        return self.said()

    def jobs(self, field="%T"):
        """Return a field of each job that was submitted from here and that Slurm still knows."""
        words = "--noheader", "--array", "--states=all", "--sort=i", f"--format=%Z|%i|{field}"
        lines = self.cluster.ask("squeue", *words, check=False).splitlines()
        rows = (line.split("|") for line in lines)
        return {name: value for folder, name, value in rows if folder == str(self.folder)}

    def states(self):
        return sorted(self.jobs().values())

    def wait_for_states(self, *states):
        self.wait_for(lambda: self.states() == sorted(states))

    def final_states(self):
        wait_until(lambda: "COMPLETING" not in self.states())
        return self.states()

    def cancel(self, *names):
        if names:
            self.cluster.ask("scancel", "--quiet", *names, check=False)

    def missing(self, folder="out"):
        entries = manifest(self.folder / folder)["reconstructions"]
        labelled = ((entry["labels"], entry.get("missing")) for entry in entries)
        return {(labels["method"], labels["replicate"]): why for labels, why in labelled if why}


def new_cluster(held, **settings):
    try:
        return held.enter_context(slurm_cluster.started(**settings))
    except slurm_cluster.UnavailableError as error:
        if slurm_cluster.SHARED in os.environ:  # whoever started that one counts on these tests
            raise
        pytest.skip(str(error))


@pytest.fixture(scope="module")
def cluster():
    with ExitStack() as held:
        shared = os.environ.get(slurm_cluster.SHARED)
        yield slurm_cluster.Cluster(shared) if shared else new_cluster(held)


@pytest.fixture
def desk(cluster, tmp_path):
    with ExitStack() as held:
        yield Desk(cluster, tmp_path, held)


@pytest.fixture
def own_desk(tmp_path):
    """Makes a desk on a cluster of its own, which a test may disturb."""
    with ExitStack() as held:
        yield lambda **settings: Desk(new_cluster(held, **settings), tmp_path, held)


@pytest.fixture(scope="module")
def timed(cluster, tmp_path_factory):
    """Time limits take minutes, so these runs start in the first test and end in the last ones."""
    words = {
        "short": ["hydra.launcher.timeout_min=2"],
        "cut": [],
        "repeated": ["hydra.launcher.max_num_timeout=1"],
    }
    with ExitStack() as held:
        desks = {name: Desk(cluster, tmp_path_factory.mktemp(name), held) for name in words}
        for name, desk in desks.items():
            desk.start(OUT, *words[name])
        # Only now does the limit come, so that the first result is there however busy the node is.
        for desk in desks["cut"], desks["repeated"]:
            desk.wait_at_gate()
            cluster.ask("scontrol", "update", f"JobId={next(iter(desk.jobs()))}", "TimeLimit=1")
        yield desks


def test_a_short_time_limit_is_passed_on(timed):
    wait_until(timed["short"].jobs)
    assert list(timed["short"].jobs("%l").values()) == ["2:00"]


@pytest.mark.usefixtures("no_figures")
def test_a_sweep_gives_the_usual_numbers_without_a_word_on_accounting(desk, pli):
    study, folder = [*SMALL, "method=emg_mle", "replicates=1", "scanner.crt_ps=300,500"], "5%j #'$x"
    launcher = ["hydra/launcher=slurm", "hydra.launcher.mem_per_cpu=2G", "cache_dir=other"]
    desk.start(*launcher, f'output_dir="{folder}"', study=study)
    pli("run", "-m", *study, "output_dir=here")
    said = desk.finish()
    assert metrics(folder).equals(metrics("here"))
    assert not any(word in said.lower() for word in ("accounting", "sacct", "warning:", "error"))
    assert list(desk.jobs("%T %m").values()) == ["COMPLETED 2G"] * 2
    assert len(list(Path(folder).glob("launcher/*/*.err"))) == 2
    assert not list(Path(folder).rglob("*.pkl"))


@pytest.mark.usefixtures("no_figures")
def test_a_volume_gives_the_usual_numbers_also_through_srun(desk, pli):
    study = ["experiment=nema", "grid.shape=[8,10,12]", "grid.pixel_mm=16", "phantom=inserts"]
    study += ["method=gamma", "acquisition.events=3e4", "uncertainty.regions=false", "replicates=1"]
    pli("run", *study, "output_dir=here")
    launcher = ["hydra/launcher=slurm", "+hydra.launcher.srun_args=[--cpu-bind,none]"]
    desk.start(*launcher, OUT, "cache_dir=other", study=study)
    desk.finish()
    assert desk.states() == ["COMPLETED"]
    assert metrics("out").equals(metrics("here"))


@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
def test_a_signal_cancels_the_jobs(desk, number, status):
    desk.start(CLOSED, "replicates=3")
    desk.wait_for_text("its reason is PartitionDown")
    desk.process.send_signal(number)
    assert "Cancelled 3 Slurm jobs" in desk.finish(status)
    assert set(desk.states()) == {"CANCELLED"}


def test_a_terminal_that_closes_cancels_the_jobs_and_keeps_what_is_finished(desk):
    window, terminal = pty.openpty()
    os.set_blocking(window, False)
    streams = dict.fromkeys(("stdin", "stdout", "stderr"), terminal)
    desk.start(OUT, before=["TERM=xterm", "setsid", "--ctty"], **streams)
    os.close(terminal)

    def is_at_gate():
        with open(window, "rb", closefd=False) as shown:
            shown.read()  # or the progress display would block
        return desk.arrivals()

    desk.wait_for(is_at_gate)
    os.close(window)
    desk.finish(129)
    assert desk.final_states() == ["CANCELLED"]
    assert not list(desk.folder.glob("out/results/*.error"))
    assert len(list(desk.folder.glob("cache/*.npz"))) == 1


def test_under_nohup_the_run_goes_on(desk):
    desk.start(OUT, before=["nohup"])
    desk.wait_at_gate()
    desk.process.send_signal(signal.SIGHUP)
    desk.open_gate()
    desk.finish()
    assert desk.states() == ["COMPLETED"]


def test_python_runs_a_study_in_any_thread_and_gets_its_handlers_back(desk):
    code = """
import concurrent.futures, signal, sys
import pli_experiments as pli

with concurrent.futures.ThreadPoolExecutor() as threads:
    assert threads.submit(pli.run, *sys.argv[2:], config_dir="mine").result().is_complete
try:
    pli.run(*sys.argv[1:], config_dir="mine", seed=7)
finally:
    print("restored:", signal.getsignal(signal.SIGTERM) == signal.SIG_DFL)
"""
    desk.open_gate()
    desk.python(code, CLOSED, *STUDY)
    desk.wait_for_states("COMPLETED", "PENDING")
    desk.process.terminate()
    assert "restored: True" in desk.finish(143)
    assert desk.states() == ["CANCELLED", "COMPLETED"]


@pytest.mark.parametrize("folder", [[OUT], []], ids=["same folder", "no output_dir"])
def test_after_a_kill_the_same_command_waits_for_the_jobs(desk, folder):
    words = [*folder, "replicates=2", "hydra.launcher.array_parallelism=1"]
    desk.start(*words)
    desk.wait_at_gate()
    desk.kill()
    desk.start(*words)
    desk.wait_for_text("Waiting for 2 Slurm jobs")
    desk.open_gate()
    desk.finish()
    assert desk.states() == ["COMPLETED"] * 2
    assert desk.arrivals() == 2
    (report,) = desk.folder.glob("out*/**/report.html")
    assert len(metrics(report.parent).groupby(["method", "replicate"])) == 4


def test_after_a_kill_only_the_folders_own_jobs_count_and_only_while_they_fit(desk):
    desk.start(OUT, CLOSED)
    desk.wait_for_states("PENDING")
    desk.kill()
    (first,) = desk.jobs()

    shutil.copytree(desk.folder / "out", desk.folder / "copy")
    desk.start("output_dir=copy", CLOSED)
    desk.wait_for_states("PENDING", "PENDING")
    desk.process.terminate()
    desk.finish(143)
    assert desk.jobs()[first] == "PENDING"

    desk.start(OUT, CLOSED, "replicates=2")
    desk.wait_for_text("Waiting for 1 Slurm job")
    desk.wait_for_states("CANCELLED", "PENDING", "PENDING")
    desk.kill()

    write(desk.folder / "mine/waiting.py", METHODS.replace("0.5", "0.4"))
    desk.start(OUT, CLOSED, "replicates=2")
    desk.wait_for_text("Cancelled 2 Slurm jobs whose settings or code")
    desk.wait_for(lambda: desk.states().count("PENDING") == 2)
    desk.kill()

    desk.open_gate()
    desk.start(OUT, "replicates=2")
    assert "Cancelled 2 Slurm jobs whose settings or code" in desk.finish()
    assert set(desk.states()) == {"CANCELLED", "COMPLETED"}
    assert desk.arrivals() == 2


def test_cancelled_jobs_are_said_to_be_so_and_are_left(desk):
    desk.start(OUT, "replicates=3", "hydra.launcher.array_parallelism=1")
    desk.wait_at_gate()
    running, *waiting = desk.jobs()
    desk.cancel(*waiting)
    desk.cancel(running)
    assert "the job was cancelled" in desk.finish(1)
    missing = desk.missing()
    assert len(missing) == 5
    assert ("early", 0) not in missing
    assert all("cancelled" in why for why in missing.values())
    assert set(desk.states()) == {"CANCELLED"}
    assert desk.arrivals() == 1


def test_what_slurm_refuses_or_can_never_start_ends_the_run_with_its_reason(desk):
    desk.start("hydra.launcher.partition=none_such")
    assert "invalid partition" in desk.finish(2)
    desk.start("hydra.launcher.timeout_min=121")
    assert "reason is PartitionTimeLimit; change timeout_min" in desk.finish(2)
    assert desk.states() == ["CANCELLED"]


def test_a_job_that_dies_is_submitted_once_more_and_its_log_is_named(desk):
    desk.start(OUT, "hydra.launcher.setup=['echo no such module >&2; exit 3']")
    desk.finish(1)
    assert desk.states() == ["FAILED"] * 2
    why, _, log = desk.missing()["gated", 0].partition("; see ")
    assert why == "the job died twice, the last time as FAILED"
    assert "no such module" in (desk.folder / log).read_text()


def test_a_job_is_awaited_through_preemption_a_node_failure_and_a_silent_controller(own_desk):
    desk = own_desk()
    cluster = desk.cluster

    def restart(arrivals):
        desk.wait_for_states("PENDING")
        (job,) = desk.jobs()  # Slurm would hold it back for half a minute
        cluster.ask("scontrol", "update", f"JobId={job}", "StartTime=now+3", check=False)
        desk.wait_at_gate(arrivals)

    desk.start(OUT)
    desk.wait_at_gate()
    cluster.ask("sbatch", "-p", "urgent", "--exclusive", "-o", os.devnull, "--wrap=true")
    restart(2)
    cluster.ask("scontrol", "update", "NodeName=localhost", "State=DOWN", "Reason=test")
    desk.wait_for_states("PENDING")
    cluster.ask("scontrol", "update", "NodeName=localhost", "State=RESUME")
    restart(3)
    cluster.stop_controller()
    desk.wait_for_text("Slurm does not answer")
    cluster.start_controller()
    desk.open_gate()
    desk.finish()
    assert desk.final_states() == ["COMPLETED"]
    assert desk.arrivals() == 3


def test_a_job_that_slurm_does_not_requeue_is_submitted_again(own_desk):
    desk = own_desk(JobRequeue=0)
    desk.start(OUT, "hydra.launcher.partition=fragile")
    desk.wait_at_gate()
    desk.cluster.ask("sbatch", "-p", "urgent", "--exclusive", "-o", os.devnull, "--wrap=true")
    desk.wait_at_gate(2)
    for state in ("DOWN", "RESUME"):
        desk.cluster.ask("scontrol", "update", "NodeName=localhost", f"State={state}", "Reason=a")
    desk.wait_at_gate(3)
    desk.open_gate()
    desk.finish()
    assert desk.final_states() == ["COMPLETED", "NODE_FAIL", "PREEMPTED"]


def test_a_job_that_outgrows_its_memory_names_the_key(own_desk):
    watched = {"JobAcctGatherType": "jobacct_gather/linux", "JobAcctGatherFrequency": 1}
    desk = own_desk(JobAcctGatherParams="OverMemoryKill", **watched)
    desk.start(OUT, "hydra.launcher.mem_gb=1")
    desk.wait_at_gate()
    (desk.folder / "grow").touch()
    desk.finish(1)
    why = "the job needed more than 1GB of memory; raise hydra.launcher.mem_gb"
    assert desk.missing() == {("gated", 0): why}
    assert len(desk.jobs()) == 1


def test_jobs_go_in_batches_within_max_array_size_and_max_job_count(own_desk):
    desk = own_desk(MaxArraySize=2, MaxJobCount=3, MinJobAge=2)
    desk.start(OUT, "replicates=4")
    desk.wait_for_text("(MaxJobCount), so they go in batches")
    desk.open_gate()
    desk.finish()
    assert desk.arrivals() == 4
    assert not desk.missing()


def test_with_accounting_jobs_go_in_batches_within_max_submit_jobs(own_desk):
    desk = own_desk(has_accounting=True)

    def allow(jobs):
        desk.cluster.ask("sacctmgr", "-i", "modify", "user", "root", "set", f"MaxSubmitJobs={jobs}")
        wait_until(
            lambda: f"MaxSubmitJobs={jobs}(" in desk.cluster.ask("scontrol", "show", "assoc")
        )

    allow(0)
    desk.start(OUT, "replicates=3")
    assert "submit no job at all" in desk.finish(2)
    allow(2)
    desk.start(OUT, "replicates=3")
    desk.wait_at_gate(2)
    assert len(desk.jobs()) == 2
    desk.open_gate()
    said = desk.finish()
    assert said.count("AssocMaxSubmitJobLimit") == 1
    assert "error" not in said
    assert desk.states() == ["COMPLETED"] * 3
    assert len(list(desk.folder.glob("out/launcher/*/*.err"))) == 3


def test_a_job_of_two_minutes_gets_its_time(timed):
    desk = timed["short"]
    assert "raise hydra.launcher.timeout_min, which is 2" in desk.finish(1)
    ((state, minutes),) = (job.partition(":")[0].split() for job in desk.jobs("%T %M").values())
    assert state == "TIMEOUT"
    assert int(minutes) >= 2


def test_at_the_time_limit_what_is_finished_is_kept_and_the_job_is_not_repeated(timed):
    desk = timed["cut"]
    desk.finish(1)
    assert desk.states() == ["TIMEOUT"]
    ((label, why),) = desk.missing().items()
    assert label == ("gated", 0)
    assert "timeout_min" in why
    assert set(metrics(desk.folder / "out")["method"]) == {"early"}


def test_max_num_timeout_lets_a_job_go_on_after_its_time_limit(timed):
    desk = timed["repeated"]
    desk.wait_at_gate(2)
    desk.open_gate()
    desk.finish()
    assert desk.states() == ["COMPLETED", "TIMEOUT"]
