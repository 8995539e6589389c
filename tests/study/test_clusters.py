import pytest
from distributed import LocalCluster
from helpers import SMALL, manifest, metrics

from pli_experiments.config.compose import composer
from pli_experiments.study.launchers import Launcher

pytestmark = pytest.mark.usefixtures("no_figures")
SWEEP = ["run", "-m", *SMALL, "method=emg_mle", "scanner.crt_ps=300,500"]


def assert_as_a_plain_run(pli, *words):
    pli(*SWEEP, "output_dir=plain", "cache_dir=other")
    pli(*SWEEP, *words, "n_jobs=2", "output_dir=out, 2")
    assert manifest("out, 2")["computed"] == 4
    assert metrics("out, 2").equals(metrics("plain"))


@pytest.mark.parametrize("launcher", ["joblib", "submitit_local"])
def test_a_hydra_launcher_gives_the_same_numbers_on_no_more_processes_than_cores(
    pli, launcher, tmp_path
):
    assert_as_a_plain_run(pli, f"hydra/launcher={launcher}")
    assert sorted(job.name for job in (tmp_path / "out, 2/launcher").glob("[0-9]*")) == ["0", "1"]


def test_a_dask_cluster_gives_the_same_numbers(pli):
    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        assert_as_a_plain_run(pli, f"dask_scheduler={cluster.scheduler_address}")
        assert cluster.scheduler.n_tasks >= 4


def test_the_slurm_config_composes():
    with composer([]) as configs:
        assert Launcher.chosen(
            configs, ["hydra/launcher=slurm", "hydra.launcher.partition=cpu"]
        ).is_remote
