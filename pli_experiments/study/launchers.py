"""Running tasks through one of Hydra's launchers.

The sweep is already composed and checked, so Hydra only sweeps over the numbers of its shares.
"""

import shutil
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import hydra
from hydra.core.global_hydra import GlobalHydra
from hydra.errors import HydraException

from pli_experiments import machine
from pli_experiments.config.compose import Composer
from pli_experiments.config.overrides import quoted
from pli_experiments.errors import InputError
from pli_experiments.extras import optional
from pli_experiments.study.tasks import Task, Workplace
from pli_experiments.study.workers import run_locally

_EXTRAS = {
    "joblib": "joblib",
    "submitit_local": "slurm",
    "submitit_slurm": "slurm",
    "slurm": "slurm",
}
_MOST_ARRAY_JOBS = 1000  # Slurm's default limit


@dataclass(frozen=True)
class Launcher:
    """`words` are the command line's overrides of Hydra's own config."""

    words: tuple[str, ...]
    root: Path
    is_remote: bool
    cores: int | None

    @staticmethod
    def chosen(composer: Composer, words: Sequence[str]) -> "Launcher | None":
        values = dict(word.lstrip("+").partition("=")[::2] for word in words)
        if other := [
            key for key in values if not key.startswith(("hydra/launcher", "hydra.launcher."))
        ]:
            raise InputError(
                f"{other[0]}: of Hydra's own keys only hydra/launcher and hydra.launcher.* apply; "
                "output_dir says where results go"
            )
        if extra := _EXTRAS.get(values.get("hydra/launcher", "")):
            plugin = "joblib" if extra == "joblib" else "submitit"
            optional(f"hydra_plugins.hydra_{plugin}_launcher", extra)
        if not words:
            return None
        try:
            config = hydra.compose("launch", list(words), return_hydra_config=True).hydra.launcher
        except HydraException as error:
            raise InputError(
                f"hydra/launcher: {str(error).split('Config search')[0].strip()}"
            ) from error
        if config._target_.endswith("BasicLauncher"):
            return None
        is_local = config._target_.endswith(("JoblibLauncher", "LocalLauncher"))
        n_jobs = config.get("n_jobs", -1)
        return Launcher(tuple(words), composer.root, not is_local, n_jobs if n_jobs > 0 else None)

    def run(self, tasks: Sequence[Task], workplace: Workplace, workers: int, folder: Path) -> None:
        """submitit starts all local jobs at once, so there are no more shares than workers."""
        count = min(len(tasks), _MOST_ARRAY_JOBS if self.is_remote else self.cores or workers)
        shares = [tasks[first::count] for first in range(count)]
        is_remote = self.is_remote

        def run_share(config: Any) -> None:
            cores = machine.cores(-1) if is_remote else 1
            run_locally(shares[config.share], workplace, cores, 1, advance=lambda _: None)

        # Other machines read the configs again, so they go where those can see them.
        conf = shutil.copytree(
            self.root, folder / "conf", dirs_exist_ok=True, copy_function=shutil.copyfile
        )
        own = [f"hydra.sweep.dir={quoted(str(folder))}", f"share=range({count})"]
        GlobalHydra.instance().clear()
        before, sys.argv = sys.argv, ["pli", "--multirun", *self.words, *own]
        try:
            hydra.main(str(conf), "launch", version_base="1.3")(run_share)()
        except SystemExit as error:  # how Hydra reports a launcher's failure, after printing it
            raise RuntimeError(f"the launcher failed; its logs are in {folder}") from error
        finally:
            sys.argv = before
