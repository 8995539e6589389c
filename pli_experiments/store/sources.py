"""Keep the folder `source/` of a run: the user's configs, code and input files that it used."""

import shutil
import subprocess
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from pli_experiments import limits
from pli_experiments.config.targets import targets_in
from pli_experiments.files.atomic import replacing, write_text
from pli_experiments.files.images.headers import data_files
from pli_experiments.files.opening import files_in
from pli_experiments.store.digests import (
    code_digest,
    code_files,
    digest,
    file_digest,
    named_digests,
    named_files,
)
from pli_experiments.store.fits import FIT_FILE
from pli_experiments.store.manifest import LIBRARIES, MANIFEST_FILE

SOURCE = "source"
CONFIGS, CODE, INPUTS = (f"{SOURCE}/{name}" for name in ("conf", "code", "inputs"))
WITH_OWN_FILES = ("method", "metric", "selection")  # any of whose settings may name a file
_PACKAGE = Path(__file__).resolve().parents[1]
_DISTRIBUTION = "pli-experiments"


def keep_sources(
    folder: Path,
    configs: Iterable[Mapping[str, Any]],
    user_files: Mapping[str, Path],
    in_memory: Iterable[str] = (),
) -> dict[str, Any]:
    """Copy what these plain configs used into the folder, and return the manifest's record of it.

    In that record, `files` has the digest of each copy, by its place in the folder. `inputs` has
    the digest, the first `path` and any `copy` of each input file, by the name that a config gives
    it. The keys `in_memory` stood for arrays or tables, of which there is no file.
    """
    configs = [{k: v for k, v in each.items() if k not in in_memory} for each in configs]
    copies = {f"{CONFIGS}/{option}.yaml": file for option, file in user_files.items()}
    libraries = set[str]()
    for target in {target for config in configs for target in targets_in(config)}:
        if target.partition(".")[0] != _PACKAGE.name:
            modules, used = code_files(target)
            copies |= dict(_copies_of_code(modules, libraries))
            libraries |= set(used)
    inputs = {}
    for name in dict.fromkeys(name for config in configs for name in input_names(config)):
        inputs[name], own = _input(name)
        copies |= own
    for place, file in copies.items():
        with replacing(folder / place) as partial:
            shutil.copyfile(file, partial)
    write_text(folder / SOURCE / "requirements.txt", _requirements(libraries))
    return {
        "commit": _commit(),
        "package_digest": package_digest(),
        "files": {place: file_digest(folder / place) for place in sorted(copies)},
        "inputs": inputs,
        "in_memory": sorted(in_memory),
    }


def is_input_key(key: str) -> bool:
    """Say whether a config's key names a file that is read."""
    return key.endswith("_file") or key in ("input", "calibration")


def input_names(node: Any, key: str = "", with_own_files: bool = True) -> Iterator[str]:
    """Yield the files that a plain config reads. A sweep's list counts through its jobs."""
    if isinstance(node, Mapping):
        for name in (name for name in node if name not in ("sweep", "report", "published")):
            yield from input_names(node[name], str(name))
            if with_own_files and not key and name in WITH_OWN_FILES:
                yield from named_files(node[name])
    elif isinstance(node, list):
        for each in node:
            yield from input_names(each, key)
    elif isinstance(node, str) and is_input_key(key):
        yield node


def main_file(path: Path) -> Path:
    """Return the fit that a calibration's folder stands for, and any other input as it is."""
    return path / FIT_FILE if (path / FIT_FILE).is_file() else path


@cache
def package_digest() -> str:
    """Tell apart two states of the package that have one version."""
    return digest([file_digest(file) for file in sorted(_PACKAGE.rglob("*.py"))])


def method_code(config: Mapping[str, Any]) -> dict[str, str]:
    """Return a digest of the code and the files of each method of a study's plain config."""
    return {
        name: digest([*map(code_digest, targets_in(node)), *named_digests(node)])
        for name, node in config["method"].items()
    }


def _input(name: str) -> tuple[dict[str, Any], dict[str, Path]]:
    """Describe an input, and return the files to copy by their places, if it is small."""
    if not (path := main_file(Path(name).expanduser().absolute())).exists():
        return {"sha256": None, "path": str(path), "copy": None}, {}
    record = {"sha256": (sha256 := file_digest(path)), "path": str(path), "copy": None}
    parts = files_in(path)
    pixels = [data for part in parts for data in data_files(part)]
    parts = list(dict.fromkeys([*parts, *pixels]))
    # The copy of a header would not find pixels that it names by a path of their own.
    is_apart = any(
        not data.is_relative_to(path.parent) or ".." in data.relative_to(path.parent).parts
        for data in pixels
    )
    if is_apart or sum(part.stat().st_size for part in parts) > limits.COPIED_BYTES:
        return record, {}
    # A calibration's manifest says whether it was fitted to the very events that are imaged.
    if path.name == FIT_FILE and path.with_name(MANIFEST_FILE).is_file():
        parts.append(path.with_name(MANIFEST_FILE))
    home = f"{INPUTS}/{sha256[:12]}"
    places = {f"{home}/{part.relative_to(path.parent).as_posix()}": part for part in parts}
    return record | {"copy": f"{home}/{path.name}"}, places


def _copies_of_code(modules: Mapping[str, Path], libraries: set[str]) -> Iterator[tuple[str, Path]]:
    """Yield the user's own modules by their places. Installed ones are added to `libraries`."""
    for module, file in modules.items():
        top, *_ = parts = module.split(".")
        if {"site-packages", "dist-packages"} & set(file.parts):
            libraries.add(top)
        elif top != _PACKAGE.name:
            folders = parts if file.stem == "__init__" else parts[:-1]
            yield "/".join([CODE, *folders, file.name]), file


def _requirements(modules: set[str]) -> str:
    """List the installed versions of the package, of what it needs, and of these modules."""
    names = {_DISTRIBUTION, *LIBRARIES, "llvmlite"}
    for line in metadata.requires(_DISTRIBUTION) or ():
        if "extra ==" not in line:
            names.add(line.translate(str.maketrans("<>=!~[;", " " * 7)).split()[0])
    if unknown := modules - names:
        providers = metadata.packages_distributions()
        names |= {name for module in unknown for name in providers.get(module, ())}
    lines = []
    for name in sorted(names, key=str.lower):
        with suppress(metadata.PackageNotFoundError):
            lines.append(f"{name}=={metadata.version(name)}\n")
    return "".join(lines)


@cache
def _commit() -> str | None:
    """Return the commit of the package's checkout, with "-dirty" after edits, or else None."""
    if (_PACKAGE.parent / ".git").exists():
        command = ["git", "describe", "--always", "--dirty", "--abbrev=40", "--exclude=*"]
        with suppress(OSError, subprocess.SubprocessError):
            answer = subprocess.run(
                command, cwd=_PACKAGE, capture_output=True, text=True, timeout=10
            )
            return answer.stdout.strip() or None
    return None
