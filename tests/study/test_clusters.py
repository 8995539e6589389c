import re
import signal
import subprocess
import sys
import time
from contextlib import nullcontext, suppress
from pathlib import Path

import psutil
import pytest
from distributed import LocalCluster
from helpers import PATIENCE_S, PLI, SMALL, manifest, metrics, write

from pli_experiments import machine
from pli_experiments.study.engines import choice, dask_cluster
from pli_experiments.study.engines.launcher_plugin import PluginEngine

pytestmark = pytest.mark.usefixtures("no_figures")
SWEEP = ["run", "-m", *SMALL, "method=emg_mle", "scanner.crt_ps=300,500"]
FAULTY = ["run", "-m", "-cd", "mine", *SMALL, "method=[faulty,gamma]", "replicates=1", "n_jobs=2"]
BIG = ["scanner.detectors=4000", "grid.shape=[600,600]", "grid.pixel_mm=0.3", "method=emg_mle"]
METHOD = """
import os, pathlib, time
import numpy as np

class Faulty:
    iterative = False

    def __init__(self, fault):
        self.fault = fault

    def iterates(self, problem):
        if problem.scan.scanner.crt_ps == 300:
            if self.fault == "hang":
                pathlib.Path("hanging").write_text(str(os.getpid()))
                time.sleep(7200)
            if self.fault == "node" and not os.path.exists("failed_once"):
                pathlib.Path("failed_once").touch()
                os.kill(os.getppid(), 9)
                os._exit(1)
            if self.fault == "parent":
                os.kill(os.getppid(), 9)
            if self.fault != "node":
                os.kill(os.getpid(), 9)
        yield np.full(problem.scan.grid.shape, 0.5)
"""


@pytest.fixture(autouse=True)
def faulty_method(tmp_path):
    write(tmp_path / "mine/faulty_method.py", METHOD)
    write(tmp_path / "mine/method/faulty.yaml", "_target_: faulty_method.Faulty\nfault: crash")


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def dask(workers, **options):
    return LocalCluster(
        n_workers=workers, threads_per_worker=1, host="127.0.0.1", dashboard_address=None, **options
    )


def assert_only_the_crash_is_missing(pli, *words):
    outcome = pli(*FAULTY, "scanner.crt_ps=300,500", *words, "output_dir=out, 2", status=1)
    done = metrics("out, 2").drop_duplicates(["method", "crt_ps"])
    assert [*zip(done["method"], done["crt_ps"], strict=True)] == [
        ("gamma", 300),
        ("faulty", 500),
        ("gamma", 500),
    ]
    assert "its process died" in outcome.out
    pli(
        *FAULTY, "scanner.crt_ps=300,500", "method=gamma", "n_jobs=1", "cache_dir=b", "output_dir=b"
    )
    assert metrics("out, 2").query("method == 'gamma'")["nmse"].tolist() == [*metrics("b")["nmse"]]


@pytest.mark.slow
@pytest.mark.parametrize("launcher", ["joblib", "submitit_local"])
def test_under_a_launcher_a_crash_costs_one_result_and_the_rest_are_as_usual(pli, launcher):
    assert_only_the_crash_is_missing(pli, f"hydra/launcher={launcher}")


@pytest.mark.slow
def test_on_a_dask_cluster_of_one_thread_a_crash_ends_neither_client_nor_worker(pli):
    with dask(1) as cluster:
        assert_only_the_crash_is_missing(pli, f"dask_scheduler={cluster.scheduler_address}")
        assert cluster.scheduler.n_tasks >= 2


@pytest.mark.slow
def test_a_dask_cluster_that_loses_its_workers_ends_the_run(pli, monkeypatch):
    monkeypatch.setattr(dask_cluster, "_LATER_WAIT_S", 1)
    with dask(0) as cluster:
        command = ["-m", "distributed.cli.dask_worker", cluster.scheduler_address, "--no-nanny"]
        options = ["--nthreads=1", "--host=127.0.0.1", "--no-dashboard", "--memory-limit=2GB"]
        worker = subprocess.Popen([sys.executable, *command, *options], stderr=subprocess.DEVNULL)
        cluster.wait_for_workers(1)
        words = [*FAULTY, "scanner.crt_ps=300", f"dask_scheduler={cluster.scheduler_address}"]
        assert "Dask worker has 2.0 GB" in pli(*words, "acquisition.events=1e8", status=2).err
        assert "has no workers" in pli(*words, "method.faulty.fault=parent", status=1).out
        assert worker.wait(PATIENCE_S) == -9


@pytest.mark.slow
def test_any_other_launcher_plugin_gives_the_usual_numbers(pli, monkeypatch):
    pli(*SWEEP, "replicates=1", "output_dir=plain", "cache_dir=other")
    monkeypatch.setattr(choice, "engine_for", lambda job: PluginEngine(job.hydra.launcher))
    pli(*SWEEP, "replicates=1", "hydra/launcher=joblib", "output_dir=out")
    assert metrics("out").equals(metrics("plain"))


@pytest.mark.slow
def test_under_submitit_a_job_that_dies_as_a_whole_runs_once_more(pli):
    words = ["scanner.crt_ps=300", "method=faulty", "method.faulty.fault=node"]
    pli(*FAULTY, *words, "hydra/launcher=submitit_local", "output_dir=out")
    assert Path("failed_once").exists()
    assert len(list(Path("out/launcher").glob("*/*.err"))) == 2


@pytest.mark.slow
def test_dask_gives_a_volume_the_usual_numbers(pli):
    words = [
        "run",
        "experiment=nema",
        "grid.shape=[8,10,12]",
        "grid.pixel_mm=16",
        "phantom=inserts",
    ]
    words += ["method=gamma", "acquisition.events=3e4", "uncertainty.regions=false", "replicates=1"]
    with dask(1) as cluster:
        engines = "n_jobs=1", f"dask_scheduler={cluster.scheduler_address}"
        for number, engine in enumerate(engines):
            pli(*words, engine, f"output_dir={number}", f"cache_dir=cache{number}")
            assert manifest(str(number))["computed"] == 1
            assert metrics(str(number)).equals(metrics("0"))


@pytest.mark.slow
def test_slurms_memory_is_checked_against_the_request_and_not_this_machine(pli):
    def dry_run(*words, status=0):
        outcome = pli("run", *BIG, "--dry-run", "acquisition.events=2e8", *words, status=status)
        return outcome.out + outcome.err

    assert "this machine has" in dry_run(status=2)
    assert "jobs of 4000 GB" in dry_run("hydra/launcher=slurm", "hydra.launcher.mem_gb=4000")
    needed, asked = re.search(
        r"about (\S+) GB.* of (\d+) GB", dry_run("hydra/launcher=slurm")
    ).groups()
    assert float(needed) < int(asked) < 1.3 * float(needed)
    for words, message in {
        "hydra.launcher.mem_gb=4": "mem_gb: one reconstruction would need",
        "hydra.launcher.mem_per_cpu=4000M": "this asks for 8.4 GB",
        "hydra.launcher.mem_per_cpu=4G hydra.launcher.mem_gb=8": "only one of these",
        "hydra.launcher.partiton=a": "hydra.launcher.partiton: there is no such key",
    }.items():
        assert message in dry_run("hydra/launcher=slurm", *words.split(), status=2)


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["submitit_local", "dask"])
@pytest.mark.parametrize(("stop", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, -15)])
def test_a_signal_ends_what_was_submitted(pli, engine, stop, status):
    with dask(1) if engine == "dask" else nullcontext() as cluster:
        where = (
            f"dask_scheduler={cluster.scheduler_address}" if cluster else f"hydra/launcher={engine}"
        )
        words = [
            "scanner.crt_ps=300,500",
            "method.faulty.fault=hang",
            "n_jobs=1",
            "cache_dir=cache",
        ]
        process = subprocess.Popen(
            [*PLI, *FAULTY, *words, where],
            stderr=subprocess.DEVNULL,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
        )
        while process.poll() is None and not (
            Path("hanging").exists() and Path("hanging").read_text()
        ):
            time.sleep(0.05)
        hanging = psutil.Process(int(Path("hanging").read_text()))
        process.send_signal(stop)
        assert process.wait(PATIENCE_S) == status
        deadline = time.monotonic() + PATIENCE_S
        while is_alive(hanging) and time.monotonic() < deadline:
            time.sleep(0.05)
        assert not is_alive(hanging)


@pytest.mark.parametrize(
    ("own", "limit_file"),
    [
        ("0::/slurm/job_7/step_0", "slurm/job_7/memory.max"),
        ("4:memory:/job_7", "memory/job_7/memory.limit_in_bytes"),
    ],
)
def test_a_jobs_own_cgroup_limits_the_memory(tmp_path, monkeypatch, own, limit_file):
    monkeypatch.setattr(machine, "_CGROUPS", tmp_path)
    monkeypatch.setattr(machine, "_OWN_CGROUPS", write(tmp_path / "own", f"1:cpu:/other\n{own}\n"))
    write(tmp_path / "memory.max", "max\n")
    write(tmp_path / limit_file, "123456789\n")
    assert machine.memory_bytes() == 123456789


def test_a_key_of_joblib_without_an_effect_is_named_and_no_other(pli):
    words = ["hydra/launcher=joblib", "hydra.launcher.n_jobs=1", "hydra.launcher.timeout=5"]
    said = pli(*SWEEP, *words, "--dry-run").err
    assert said.count("[ignored-hydra-key]") == 1
    assert "hydra.launcher.timeout has no effect" in said
