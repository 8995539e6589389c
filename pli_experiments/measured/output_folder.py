"""Filling the output folder of a command on one input file: with all outputs, or with none."""

import time
import warnings
from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from pli_experiments import progress
from pli_experiments.config.invocation import Invocation
from pli_experiments.config.schema import EventInput
from pli_experiments.files.atomic import filling
from pli_experiments.files.opening import reading
from pli_experiments.store import folders
from pli_experiments.store.digests import digest, file_digest, settings_digest, table_digest
from pli_experiments.store.manifest import new_manifest, refuse_to_replace, write_manifest
from pli_experiments.validation.conversion import plain

# Computes, writes its files into the folder, and returns what the manifest should add. Its second
# argument is the digest of the input.
Work = Callable[[Path, str], dict[str, Any]]


def fill_output_folder(
    kind: str,
    invocation: Invocation,
    config: EventInput,
    work: Work,
    report: Callable[[Path], None],
) -> Path:
    """Do the work, write the manifest and the report, and return the folder that holds them."""
    settings = plain(config) | {"output_dir": None, "n_jobs": None}
    for key in (field.name for field in fields(config) if field.name != "output_dir"):
        if key in invocation.in_memory:
            settings[key] = table_digest(invocation.in_memory[key])
        elif isinstance(path := getattr(config, key), Path) and (key == "input" or path.is_file()):
            with reading(path, "a file"):
                settings[key] = file_digest(path)
    if crystals_file := config.scanner.get("crystals_file"):
        with reading(Path(crystals_file).expanduser(), "a file"):
            settings["scanner"]["crystals_file"] = file_digest(Path(crystals_file).expanduser())
    # The second lets this release replace what the first one made from the same command.
    digests = [
        digest("all keys", settings_digest(settings)),
        settings_digest(settings, as_first_released=True),
    ]
    manifest = new_manifest(kind, invocation.text, digests)
    manifest |= {"config": plain(config), "input_sha256": settings["input"]}
    folder = folders.output_folder(config.output_dir, kind)
    refuse_to_replace(folder, manifest)
    started, is_ours = time.perf_counter(), not (config.output_dir and folder.exists())
    try:
        with filling(folders.made(folder, "output_dir")) as partial:
            with (
                threadpool_limits(1),
                progress.shown(every_s=10),
                warnings.catch_warnings(record=True) as caught,
            ):
                warnings.simplefilter("always", UserWarning)
                try:
                    manifest |= work(partial, settings["input"])
                except Exception as error:
                    for warning in caught:  # they often name the cause
                        error.add_note(f"warning: {warning.message}")
                    raise
            manifest["warnings"] = list(dict.fromkeys(str(each.message) for each in caught))
            manifest["timings_s"][kind] = round(time.perf_counter() - started, 2)
            write_manifest(partial, manifest)
            report(partial)
    finally:
        if is_ours and folder.is_dir() and not any(folder.iterdir()):
            folder.rmdir()
    return folder
