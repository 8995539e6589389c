"""Say what a folder holds for its own recomputation: its code, its inputs, and what it lacks."""

import re
import shlex
from collections.abc import Iterator, Mapping, Sequence
from functools import cache, cached_property
from importlib.metadata import version
from pathlib import Path
from typing import Any

from pli_experiments.config.compose import defaults_of
from pli_experiments.config.packaged import CONF
from pli_experiments.config.targets import targets_in
from pli_experiments.errors import InputError
from pli_experiments.machine import processor
from pli_experiments.reconstruction.programs import command as commands
from pli_experiments.store.digests import file_digest
from pli_experiments.store.manifest import read_manifest
from pli_experiments.store.sources import (
    CODE,
    WITH_OWN_FILES,
    input_names,
    is_input_key,
    main_file,
    package_digest,
)
from pli_experiments.verification.differences import (
    DIFFERS,
    IDENTICAL,
    MISSING,
    NOT_RECORDED,
    Finding,
)


class Holdings:
    """A folder of results, read as data. Nothing in it is imported, resolved or written."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.manifest = folder, read_manifest(folder)
        if self.manifest["kind"] == "comparison":
            raise InputError(f"{folder}: it only compares other folders; verify each of those")
        self.record: dict[str, Any] = self.manifest.get("source", {})
        self.is_study = self.manifest["kind"] == "study"
        jobs = self.manifest["jobs"] if self.is_study else [self.manifest]
        self.configs: list[dict[str, Any]] = [job["config"] for job in jobs]
        if self.manifest.get("method") == "joint" and "penalized" in self.configs[0]["method"]:
            # Before there was method=auto, the config named penalized and the command chose.
            self.configs = [self.configs[0] | {"method": defaults_of("method/joint")}]
        self.words = [word for word in shlex.split(self.manifest["command"]) if "=" in word]

    @property
    def commands(self) -> list[str]:
        """Return the command of each program that its configs name, as it is safe to print."""
        nodes = commands.programs_in(self.configs)
        every = (words for node in nodes for words in commands.commands_of(node))
        lines = (" ".join(map(_shown, words)) for words in every)
        return list(dict.fromkeys(lines))

    @property
    def code(self) -> list[str]:
        """Return the folder's modules, and each class that its configs name and the package's do
        not.
        """
        targets = {target for config in self.configs for target in targets_in(config)}
        files = (
            path for path in (self.folder / CODE).rglob("*") if path.is_symlink() or path.is_file()
        )
        places = (path.relative_to(self.folder).as_posix() for path in files)
        return [*sorted(targets - _packaged_targets()), *sorted(places)]

    @property
    def changes(self) -> list[str]:
        """Return what is not as it was when the results were made, and may change their last
        digits.
        """
        versions = self.manifest["versions"]
        same = {
            "the package's code": self.record.get("package_digest") == package_digest(),
            "the processor": self.manifest["machine"].get("processor") == processor(),
            **{name: versions[name] == version(name) for name in ("numpy", "scipy", "numba")},
        }
        return [name for name, is_same in same.items() if not is_same]

    def findings(self) -> Iterator[Finding]:
        """Check each copy against its digest, and look for the inputs."""
        if not self.record:
            lacking = "copies of the configs, code and inputs, the commit, and the requirements"
            yield Finding("source/", NOT_RECORDED, detail=f"an earlier release kept no {lacking}")
        for place, sha256 in self.record.get("files", {}).items():
            if not (path := self._inside(place)).is_file():
                yield Finding(place, MISSING, detail="the copy has gone")
            elif file_digest(path) != sha256:
                yield Finding(place, DIFFERS, detail="the copy was changed after the run")
            else:
                yield Finding(place, IDENTICAL)
        for place in self.code:
            is_added = place.startswith(f"{CODE}/") and place not in self.record.get("files", {})
            if is_added and "__pycache__" not in place:
                yield Finding(place, DIFFERS, detail="it was added after the run")
        for key in self.record.get("in_memory", ()):
            yield Finding(key, MISSING, detail="it was given from Python, and not as a file")
        for name, (found, sha256) in self._inputs.items():
            if not found:
                detail = "put it beside the folder or in the working folder, under this name"
                yield Finding(name, MISSING, detail=detail)
            elif sha256 and file_digest(main_file(found)) != sha256:
                yield Finding(name, DIFFERS, detail=f"{found} is not the file that was used")

    @property
    def has_inputs(self) -> bool:
        """Say whether every input file is still at hand."""
        return not self.record.get("in_memory") and all(path for path, _ in self._inputs.values())

    def place_of(self, name: str) -> Path | None:
        """Return where an input is now, if anywhere."""
        return self._inputs[name][0]

    def located(self, node: Any, key: str = "", is_own: bool = False) -> Any:
        """Return a plain config with each input where it is now.

        Inside a method or a metric, which `is_own`, any setting may name an input. A program's
        are left to `Mirror`.
        """
        if commands.is_program(node):
            return node
        if isinstance(node, Mapping):
            return {
                name: self.located(each, str(name), is_own or (not key and name in WITH_OWN_FILES))
                for name, each in node.items()
            }
        if isinstance(node, list):
            return [self.located(each, key, is_own) for each in node]
        is_known = isinstance(node, str) and (is_own or is_input_key(key)) and node in self._inputs
        return str(self._inputs[node][0]) if is_known else node

    @cached_property
    def _inputs(self) -> dict[str, tuple[Path | None, str | None]]:
        """Where each input is, if anywhere, and the digest that it should have, if known."""
        in_memory, found = self.record.get("in_memory", ()), {}
        for config in self.configs:
            stated = {k: v for k, v in config.items() if k not in in_memory}
            # What a method's settings named is known from the record, and not from this machine.
            named = input_names(stated, with_own_files=False)
            for name in (*named, *self.record.get("inputs", ())):
                if name in found:
                    continue
                record = self.record.get("inputs", {}).get(name, {})
                if not record and name == config.get("input"):
                    record = {"sha256": self.manifest.get("input_sha256")}
                found[name] = _best(self._places(name, record), record.get("sha256"))
        return found

    def _places(self, name: str, record: Mapping[str, Any]) -> list[Path]:
        given, copy = Path(name).expanduser(), record.get("copy")
        near = [folder / given.name for folder in (self.folder, self.folder.parent, Path())]
        first = [Path(record["path"])] if "path" in record else []
        places = [*([self._inside(copy)] if copy else []), given, *first, *near]
        return list(dict.fromkeys(place.absolute() for place in places if place.exists()))

    def _inside(self, place: str) -> Path:
        if not (self.folder / place).resolve().is_relative_to(self.folder.resolve()):
            raise InputError(f"{self.folder}: its manifest names {place}, which lies outside it")
        return self.folder / place


def _shown(word: str) -> str:
    """Quote a word whose ends or characters would not be seen otherwise."""
    is_plain = word.isprintable() and re.fullmatch(r'[^\s"]+', word)
    return word if is_plain else repr(word)


def _best(places: Sequence[Path], sha256: str | None) -> tuple[Path | None, str | None]:
    right = (path for path in places if sha256 and file_digest(main_file(path)) == sha256)
    return next(right, places[0] if places else None), sha256


@cache
def _packaged_targets() -> set[str]:
    """Any other name could call anything, even one that starts with the package's own."""
    texts = (file.read_text("utf-8") for file in CONF.rglob("*.yaml"))
    named = {target for text in texts for target in re.findall(r"_target_: ([\w.]+)", text)}
    own = {target for target in named if target.startswith("pli_experiments.")}
    return own - set(commands.TARGETS)  # a program runs whatever its command says
