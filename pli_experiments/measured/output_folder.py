"""Fill the output folder of a command on one input file: with all outputs, or with none."""

import time
import warnings
from collections.abc import Callable, Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from pli_experiments import progress
from pli_experiments.config.compose import defaults_of
from pli_experiments.config.invocation import Invocation
from pli_experiments.config.scan_settings import MATERIAL_KEYS
from pli_experiments.config.schema import EventInput, PairConfig
from pli_experiments.errors import is_for_users
from pli_experiments.files.atomic import filling
from pli_experiments.files.opening import reading, require_file
from pli_experiments.store import folders
from pli_experiments.store.digests import (
    by_content,
    combined,
    digest,
    file_digest,
    settings_digest,
    table_digest,
)
from pli_experiments.store.manifest import (
    MANIFEST_FILE,
    new_manifest,
    refuse_to_replace,
    write_manifest,
)
from pli_experiments.store.sources import keep_sources
from pli_experiments.threads import in_background
from pli_experiments.validation.conversion import plain

# Computes, writes its files into the folder, and returns what the manifest should add. Its second
# argument gives the digest of the input.
Work = Callable[[Path, Callable[[], str]], dict[str, Any]]
Config = EventInput | PairConfig


def fill_output_folder(
    kind: str,
    invocation: Invocation,
    config: Config,
    user_files: Mapping[str, Path],
    work: Work,
    report: Callable[[Path], None],
) -> Path:
    """Do the work, write the manifest and the report, and return the folder that holds them."""
    for path in config.inputs if "input" not in invocation.in_memory else ():
        require_file(path)
    # Digesting a large input takes as long as reading it, so that goes on beside the work.
    described = in_background(lambda: _described(config, invocation))
    manifest = new_manifest(kind, invocation.text, ()) | {"config": plain(config)}

    def with_digests() -> dict[str, Any]:
        # The second lets this release replace what the first one made from the same command.
        digests = {
            digest("all keys", settings_digest(described())),
            settings_digest(described(), as_first_released=True),
        }
        return manifest | {"settings": sorted(digests), "input_sha256": described()["input"]}

    folder = folders.output_folder(config.output_dir, kind)
    refuse_to_replace(folder, with_digests() if (folder / MANIFEST_FILE).exists() else manifest)
    started, is_ours = time.perf_counter(), not (config.output_dir and folder.exists())
    try:
        with filling(folders.made(folder, "output_dir")) as partial:
            manifest |= _with_warnings(lambda: work(partial, lambda: described()["input"]))
            manifest["timings_s"][kind] = round(time.perf_counter() - started, 2)
            manifest = with_digests()
            manifest["source"] = keep_sources(
                partial, [manifest["config"]], user_files, invocation.in_memory
            )
            write_manifest(partial, manifest)
            report(partial)
    finally:
        if is_ours and folder.is_dir() and not any(folder.iterdir()):
            folder.rmdir()
    return folder


def _with_warnings(work: Callable[[], dict[str, Any]]) -> dict[str, Any]:
    """Do the work, and add its warnings to its result, or to its error, whose cause they may be."""
    with (
        threadpool_limits(1),
        progress.shown(every_s=10),
        warnings.catch_warnings(record=True) as caught,
    ):
        warnings.simplefilter("always", UserWarning)
        try:
            facts = work()
        except Exception as error:
            for warning in (each for each in caught if is_for_users(each.category)):
                error.add_note(f"warning: {warning.message}")
            raise
    said = {str(each.message): is_for_users(each.category) for each in caught}
    facts["warnings"] = [message for message in said if said[message]]
    return facts | {"library_warnings": [message for message in said if not said[message]]}


def _described(config: Config, invocation: Invocation) -> dict[str, Any]:
    """The settings that decide the result, with each file by its content."""

    def of_file(path: Path) -> str:
        with reading(path, "a file"):
            return file_digest(path)

    settings = plain(config) | {"output_dir": None, "n_jobs": None}
    for key in (
        field.name for field in fields(config) if field.name not in ("output_dir", "output")
    ):
        if key in invocation.in_memory:
            settings[key] = table_digest(invocation.in_memory[key])
        elif key == "input":
            settings[key] = combined([of_file(path) for path in config.inputs])
        elif isinstance(path := getattr(config, key), Path) and path.is_file():
            settings[key] = of_file(path)
        elif key in ("ct_file", "anatomy_file") and path and path.is_dir():
            settings[key] = file_digest(path)
    for key in ("overwrite", "open_windows", *["isotope"] * isinstance(config, PairConfig)):
        settings.pop(key, None)
    if "auto" in settings.get("method", ()):  # the default, which was released under another name
        settings["method"] = defaults_of("method/penalized")
    # The material only refines the sensitivity, and a packaged scanner did not always state one.
    scanner = {key: value for key, value in settings["scanner"].items() if key not in MATERIAL_KEYS}
    return settings | {"scanner": by_content(scanner)}
