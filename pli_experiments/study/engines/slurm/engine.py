"""Run each task as a job on a Slurm cluster."""

from collections.abc import Mapping, Sequence
from contextlib import closing
from typing import Any

from pli_experiments.diagnostics.configuring import IGNORED_HYDRA_KEY
from pli_experiments.errors import InputError
from pli_experiments.study.engines.signals import postponed
from pli_experiments.study.engines.slurm.commands import Slurm
from pli_experiments.study.engines.slurm.script import cluster_of, options_of, with_memory
from pli_experiments.study.engines.slurm.supervisor import Supervisor
from pli_experiments.study.tasks import Task, Workplace
from pli_experiments.study.tracker import Tracker

_DEFAULT_SIGNAL_DELAY_S = 120


class SlurmEngine:
    """Submit the tasks in arrays, and follow them until they have ended."""

    def __init__(self, parameters: Mapping[str, Any]) -> None:
        self._parameters = dict(parameters)
        if parameters["array_parallelism"] < 1:
            raise InputError("hydra.launcher.array_parallelism: should be at least 1")
        if parameters["signal_delay_s"] not in (0, _DEFAULT_SIGNAL_DELAY_S):
            IGNORED_HYDRA_KEY.warn(
                "hydra.launcher.signal_delay_s has no effect: each result is stored as soon as it "
                "is finished, so a job needs no warning and runs until its time limit",
            )
        self._cluster = cluster_of(options_of(parameters))

    def check(self, needed_bytes: float) -> str:
        mem_gb = with_memory(self._parameters, needed_bytes).get("mem_gb")
        return "as Slurm jobs" + (f" of {mem_gb} GB each" if mem_gb else "")

    def run(
        self, tasks: Sequence[Task], workplace: Workplace, needed_bytes: float, tracker: Tracker
    ) -> None:
        parameters = with_memory(self._parameters, needed_bytes)
        with postponed() as is_stopping:
            slurm = Slurm(self._cluster, is_stopping)
            with closing(Supervisor(slurm, parameters, tasks, workplace, tracker)) as supervisor:
                supervisor.run(is_stopping)

    def close(self) -> None:
        pass
