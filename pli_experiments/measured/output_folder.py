"""Fill the output folder of a command on one input file: with all outputs, or with none."""

import time
import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import fields
from functools import partial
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
from pli_experiments.files.images.masks import mask_files
from pli_experiments.files.images.reading import holds_masks
from pli_experiments.files.opening import reading, require_file
from pli_experiments.model.scanner import Scanner
from pli_experiments.store import folders
from pli_experiments.store.digests import (
    by_content,
    combined,
    digest,
    file_digest,
    table_digest,
)
from pli_experiments.store.identities import by_bare_names, without_added
from pli_experiments.store.locks import writing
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
        digests = _digests(partial(_identity, described(), config))
        return manifest | {"settings": digests, "input_sha256": described()["input"]}

    def former() -> list[str]:
        return _digests(partial(by_bare_names, described(), type(config)))

    folder = folders.output_folder(config.output_dir, kind)
    started, is_ours = time.perf_counter(), not (config.output_dir and folder.exists())
    try:
        with writing(folders.made(folder, "output_dir")):
            is_taken = (folder / MANIFEST_FILE).exists()
            refuse_to_replace(folder, with_digests() if is_taken else manifest, former)
            with filling(folder) as draft:
                manifest |= _with_warnings(lambda: work(draft, lambda: described()["input"]))
                manifest["timings_s"][kind] = round(time.perf_counter() - started, 2)
                manifest = with_digests()
                manifest["source"] = keep_sources(
                    draft, [manifest["config"]], user_files, invocation.in_memory
                )
                write_manifest(draft, manifest)
                report(draft)
    finally:
        if is_ours:
            with suppress(OSError):  # it is removed only if it is empty
                folder.rmdir()
    return folder


def _digests(identity: Callable[[bool], Any]) -> list[str]:
    """The second digest lets this release replace what the first one made of the same command."""
    return sorted([digest("all keys", digest(identity(False))), digest(identity(True))])


def _identity(described: dict[str, Any], config: Config, as_first_released: bool) -> Any:
    scanner = without_added(described["scanner"], Scanner, as_first_released)
    return without_added(described | {"scanner": scanner}, type(config), as_first_released)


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
        elif key == "regions_file" and path and holds_masks(path):
            settings[key] = [(name, of_file(file)) for file, name in mask_files(path).items()]
    for key in ("overwrite", "open_windows", *["isotope"] * isinstance(config, PairConfig)):
        settings.pop(key, None)
    if "auto" in settings.get("method", ()):  # the default, which was released under another name
        settings["method"] = defaults_of("method/penalized")
    # The material only refines the sensitivity, and a packaged scanner did not always state one.
    scanner = {key: value for key, value in settings["scanner"].items() if key not in MATERIAL_KEYS}
    return settings | {"scanner": by_content(scanner)}
