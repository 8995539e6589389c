"""Say what an engine does, and which one a config asks for."""

from collections.abc import Sequence
from dataclasses import fields, is_dataclass
from typing import Any, Protocol

from omegaconf import DictConfig, OmegaConf

from pli_experiments import machine
from pli_experiments.diagnostics.configuring import IGNORED_HYDRA_KEY
from pli_experiments.study.engines.dask_cluster import DaskEngine
from pli_experiments.study.engines.launcher_plugin import PluginEngine
from pli_experiments.study.engines.local import LocalEngine
from pli_experiments.study.jobs import Job
from pli_experiments.study.tasks import Task, Workplace
from pli_experiments.study.tracker import Tracker


class Engine(Protocol):
    """An engine runs tasks somewhere.

    `needed_bytes` is the memory of the largest reconstruction.
    """

    def check(self, needed_bytes: float) -> str:
        """Refuse work that will not fit where it is to run, and else say where that is."""
        ...

    def run(
        self, tasks: Sequence[Task], workplace: Workplace, needed_bytes: float, tracker: Tracker
    ) -> None:
        """Return when every reconstruction has ended. An interrupt cancels what was started."""
        ...

    def close(self) -> None:
        """End whatever the engine has started."""


def engine_for(job: Job) -> Engine:
    """Return the engine that a job's launcher or scheduler asks for."""
    launcher, address = job.hydra.launcher, job.config.dask_scheduler
    cores = machine.cores(job.config.n_jobs)
    if launcher is None:
        return DaskEngine(address) if address else LocalEngine(cores)
    kind = launcher._target_.rpartition(".")[2]
    if kind == "JoblibLauncher":
        _warn_of_joblibs_keys(launcher)
        # The same pool of processes as Hydra's, but one that outlives the death of a worker.
        return LocalEngine(launcher.n_jobs if launcher.n_jobs > 0 else cores, always_apart=True)
    if kind not in ("LocalLauncher", "SlurmLauncher"):
        return PluginEngine(launcher)
    raw: Any = OmegaConf.to_container(launcher)
    if "${hydra.sweep.dir}" in raw["submitit_folder"]:
        launcher.submitit_folder = ""  # its default, which the run's own folder replaces
    parameters: Any = OmegaConf.to_container(launcher, resolve=True)
    del parameters["_target_"]
    if kind == "SlurmLauncher":
        from pli_experiments.study.engines.slurm.engine import SlurmEngine

        return SlurmEngine(parameters)

    from pli_experiments.study.engines.submitit_local import SubmititEngine  # needs an extra

    return SubmititEngine(parameters, cores)


def _warn_of_joblibs_keys(launcher: DictConfig) -> None:
    schema = OmegaConf.get_type(launcher)
    defaults = {each.name: each.default for each in fields(schema)} if is_dataclass(schema) else {}
    for key, value in launcher.items():
        if key not in ("_target_", "n_jobs") and value != defaults.get(str(key)):
            IGNORED_HYDRA_KEY.warn(
                f"hydra.launcher.{key!s} has no effect: of this launcher, only n_jobs is used"
            )
