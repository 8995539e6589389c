"""Define the part of Hydra's own config that applies here: folders, the launcher and the
sweeper.
"""

from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from pli_experiments.diagnostics.configuring import IGNORED_HYDRA_KEY

# Why a key of Hydra's has no effect, if it is set.
_WITHOUT_EFFECT = {
    "job.chdir": "jobs run in the working folder",
    "job.env_set": "jobs inherit the environment",
    "callbacks": "jobs do not run as Hydra's own",
}


@dataclass(frozen=True)
class HydraSettings:
    """Hydra's own settings, which lie under `hydra` in the composed `config`."""

    config: DictConfig = field(default_factory=lambda: OmegaConf.create({"hydra": {}}))

    @property
    def is_multirun(self) -> bool:
        """Say whether the config itself asks for what `-m` does."""
        return str(self._get("mode")).endswith("MULTIRUN") or self.has_sweeper_plugin

    @property
    def has_sweeper_plugin(self) -> bool:
        """Say whether a plug-in proposes the sweep's values."""
        return not str(self._get("sweeper._target_") or "BasicSweeper").endswith("BasicSweeper")

    @property
    def sweeper_params(self) -> dict[str, Any]:
        """Return the sweep that `hydra.sweeper.params` states."""
        params = self._get("sweeper.params") or {}
        return {str(key): str(values) for key, values in params.items()}

    @property
    def launcher(self) -> DictConfig | None:
        """Return the launcher's settings, or None for our own pool of processes."""
        target = self._get("launcher._target_") or "BasicLauncher"
        return None if target.endswith("BasicLauncher") else self.config.hydra.launcher

    @property
    def subdir(self) -> str | None:
        """Return the name of the job's folder within a sweep's, if one is stated."""
        return None if (name := self._get("sweep.subdir")) is None else str(name)

    def folder_key(self, multirun: bool) -> str | None:
        """Return the key that names the output folder, which is hydra.run.dir or
        hydra.sweep.dir.
        """
        keys = ["hydra.sweep.dir", "hydra.run.dir"][:: 1 if multirun else -1]
        return next((key for key in keys if OmegaConf.select(self.config, key)), None)

    def warn_of_ignored_keys(self, has_folder_per_job: bool) -> None:
        """Warn of each of Hydra's keys that was set and has no effect here."""
        reasons = dict(_WITHOUT_EFFECT)
        if not has_folder_per_job:
            reasons["sweep.subdir"] = "all jobs share one folder, one table and one report"
        raw: Any = OmegaConf.to_container(self.config.hydra)
        for key, reason in reasons.items():
            group, _, name = key.rpartition(".")
            if (raw[group] if group else raw).get(name) not in (None, False, {}, "???"):
                IGNORED_HYDRA_KEY.warn(f"hydra.{key} has no effect: {reason}")

    def follow_references(self) -> None:
        """Read the keys that are used after composing, while references are still counted."""
        for key in ("mode", "sweep", "launcher", "sweeper"):
            _read_all(self.config.hydra, key)

    def _get(self, key: str) -> Any:
        return OmegaConf.select(self.config.hydra, key)


def _read_all(holder: Any, key: Any) -> None:
    with suppress(OmegaConfBaseException):  # a value may be missing for as long as none uses it
        value = holder[key]
        if OmegaConf.is_config(value):
            for inner in value if OmegaConf.is_dict(value) else range(len(value)):
                _read_all(value, inner)
