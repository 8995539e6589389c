"""Run tasks through any other launcher plug-in of Hydra's, such as those for Ray or RQ."""

from collections.abc import Sequence

import hydra
from hydra.core.plugins import Plugins
from omegaconf import DictConfig, OmegaConf, open_dict

from pli_experiments.config.compose import hydra_context
from pli_experiments.config.overrides import quoted
from pli_experiments.study.engines.worker import run_in_child
from pli_experiments.study.tasks import Task, Workplace
from pli_experiments.study.tracker import Tracker


class PluginEngine:
    """Hand tasks to a launcher plug-in.

    The jobs are already composed and checked, so Hydra only gets the numbers of the tasks.
    """

    def __init__(self, launcher: DictConfig) -> None:
        self._launcher = launcher

    def check(self, needed_bytes: float) -> str:
        return f"through {self._launcher._target_.rpartition('.')[2]}, whose memory is not checked"

    def run(
        self, tasks: Sequence[Task], workplace: Workplace, needed_bytes: float, tracker: Tracker
    ) -> None:
        config = hydra.compose("launch", return_hydra_config=True)
        with open_dict(config.hydra):
            config.hydra.launcher = OmegaConf.to_container(self._launcher)
        config.hydra.sweep.dir = str(workplace.launcher_folder).replace("${", r"\${")
        config.hydra.overrides.hydra = [f"hydra.sweep.dir={quoted(str(workplace.launcher_folder))}"]
        launcher = Plugins.instance().instantiate_launcher(
            hydra_context(), lambda job: run_in_child(tasks[job.task], workplace, 1), config
        )
        launcher.launch([[f"task={number}"] for number in range(len(tasks))], initial_job_idx=0)
        tracker.ended([key for task in tasks for key in task.recipes])

    def close(self) -> None:
        pass
