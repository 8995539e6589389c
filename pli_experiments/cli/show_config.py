"""Implement `--cfg` and `--info`: the settings that a command would run with, and where they come
from.
"""

from argparse import Namespace
from dataclasses import replace
from pathlib import Path
from typing import Any

import yaml

from pli_experiments.api.studies import checked_jobs
from pli_experiments.cli.help_texts import COMMANDS
from pli_experiments.config.compose import composer
from pli_experiments.config.file_jobs import composed_jobs
from pli_experiments.config.invocation import Invocation
from pli_experiments.config.sweep import axes_of, first_values
from pli_experiments.errors import InputError, suggestion
from pli_experiments.store.manifest import read_manifest
from pli_experiments.validation.conversion import plain


def main(command: str, invocation: Invocation, options: Namespace) -> int:
    """Print one YAML document for each job, with the job's own references filled in."""
    if (name := COMMANDS[command].config) is None:
        if options.info or options.cfg == "hydra":
            raise InputError("pli report composes nothing; --cfg job prints a run's stored config")
        documents = [config for word in invocation.words for config in _stored(Path(word))]
    else:
        if command == "cache":
            invocation = replace(invocation, words=[w for w in invocation.words if "=" in w])
        with composer(invocation.config_folders) as configs:
            if options.info:
                configs.show_info(
                    options.info, name, first_values(axes_of(configs, name, invocation))
                )
                return 0
            if name == "config":
                jobs = checked_jobs(configs, invocation, is_paper=command == "paper")
                documents = [plain(job.config) for job in jobs]
            else:
                documents = [job.config for job in composed_jobs(configs, name, invocation)]
            if options.cfg in ("hydra", "all"):
                values = first_values(axes_of(configs, name, invocation))
                own = {"hydra": configs.hydras_own(name, values, options.resolve)}
                documents = [own] if options.cfg == "hydra" else [own | each for each in documents]
    parts = [_part(document, options.package) for document in documents]
    print(
        yaml.safe_dump_all(parts, sort_keys=False, allow_unicode=True).removesuffix("...\n"), end=""
    )
    return 0


def _stored(folder: Path) -> list[Any]:
    manifest = read_manifest(folder.expanduser())
    return [job.get("config", {}) for job in manifest.get("jobs", [manifest])]


def _part(config: Any, key: str | None) -> Any:
    for name in key.split(".") if key and key != "_global_" else ():
        if not isinstance(config, dict) or name not in config:
            known = list(config) if isinstance(config, dict) else []
            raise InputError(f"--package {key}: there is no such key. {suggestion(name, known)}")
        config = config[name]
    return config
