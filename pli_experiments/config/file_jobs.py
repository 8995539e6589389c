"""Compose the jobs of a command that works on one scan: simulate, pair, reconstruct or spectrum."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Generic, TypeVar

from pli_experiments.config.compose import Composed, Composer, composer, defaults_of
from pli_experiments.config.idle_keys import notes_on, of_a_reconstruction
from pli_experiments.config.invocation import Invocation
from pli_experiments.config.schema import ReconstructConfig
from pli_experiments.config.sweep import axes_of, expand
from pli_experiments.config.targets import allow_imports
from pli_experiments.diagnostics.configuring import IDLE_KEY
from pli_experiments.errors import InputError
from pli_experiments.validation.conversion import checked

Config = TypeVar("Config")


@dataclass(frozen=True)
class FileJob(Generic[Config]):
    """One checked job of a command that works on files.

    `swept` has its value of each swept key, and `subdir` names its folder within a sweep's.
    """

    config: Config
    swept: dict[str, Any]
    subdir: str
    composed: Composed
    user_files: Mapping[str, Path]  # the YAML files that were read, by "group/name"


def file_jobs(command: str, kind: type[Config], invocation: Invocation) -> list[FileJob[Config]]:
    """Return one checked job, or with -m one for each point of the sweep."""
    allow_imports(invocation.import_folders)
    if command == "reconstruct":
        invocation = replace(invocation, words=[*_implied(invocation), *invocation.words])
    has_input = "input" in invocation.keys and "input=null" not in invocation.words
    if command == "simulate" and has_input and not invocation.states("experiment"):
        invocation = replace(invocation, words=["acquisition=tissue", *invocation.words])
    with composer(invocation.config_folders) as configs:
        jobs: list[FileJob[Config]] = []
        for composed in composed_jobs(configs, command, invocation):
            hydra = composed.hydra
            if hydra.launcher or hydra.has_sweeper_plugin:
                raise InputError("hydra/launcher, hydra/sweeper: these are for pli run")
            if "output_dir" not in composed.config and (key := hydra.folder_key(False)):
                raise InputError(f"{key}: pli {command} writes one file; name it with output=")
            hydra.warn_of_ignored_keys(has_folder_per_job=True)
            subdir = hydra.subdir or str(len(jobs))
            _refuse_two_isotopes(composed, configs)
            jobs.append(
                FileJob(
                    config := checked(kind, composed.config),
                    composed.swept,
                    subdir,
                    composed,
                    configs.used,
                )
            )
            if isinstance(config, ReconstructConfig):
                for note in notes_on(composed, of_a_reconstruction(config)):
                    IDLE_KEY.warn(note)
    return jobs


def composed_jobs(configs: Composer, command: str, invocation: Invocation) -> Iterator[Composed]:
    """Yield the plain config of each job. `pli simulate` may take an experiment's scan."""
    if command != "simulate" or not invocation.states("experiment"):
        yield from expand(configs, command, axes_of(configs, command, invocation))
        return
    # The scan of an experiment is composed as that study, whose other keys are then dropped.
    own = defaults_of("simulate")
    unused = {*defaults_of("config"), "model", "activity", "method", "metric", "selection"} - set(
        own
    )
    for composed in expand(configs, "config", axes_of(configs, "config", invocation)):
        for key in (
            key for key in invocation.keys if key.split(".")[0] in unused - {"case", "design"}
        ):
            IDLE_KEY.warn(f"{key} has no effect, because pli simulate only makes a scan")
        if composed.config["design"]:
            IDLE_KEY.warn("design has no effect, because pli simulate makes one scan")
        kept = {key: value for key, value in composed.config.items() if key not in unused}
        yield replace(composed, config=own | kept)


def _refuse_two_isotopes(composed: Composed, configs: Composer) -> None:
    pairing, isotope = (composed.choices.get(group) for group in ("pairing", "isotope"))
    if pairing in configs.options["isotope"] and isotope not in (pairing, None):
        raise InputError(f"pairing={pairing}, isotope={isotope}: each names the isotope; give one")


def _implied(invocation: Invocation) -> list[str]:
    """The choices that go without saying, where `pli reconstruct` would else make its own."""
    words = ["method=penalized"] if invocation.has_own("method/penalized") else []
    for name in ("penalized", "joint", "joint_guided"):
        if any(key.startswith(f"method.{name}.") for key in invocation.keys):
            words = [f"method={name}"]
    if invocation.has_own("model/measured"):
        words.append("model=measured")
    return words
