"""Compute digests of settings, data and code, so that a change never meets a stale cache entry."""

import ast
import hashlib
import importlib
import json
import os
import sys
import uuid
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from importlib.machinery import PathFinder
from importlib.metadata import version
from importlib.util import cache_from_source, find_spec, resolve_name
from pathlib import Path
from typing import Any

from pli_experiments import _HOMES, limits  # type: ignore[attr-defined]
from pli_experiments.files.images.headers import data_files
from pli_experiments.files.opening import files_in, reading
from pli_experiments.moved import present_name
from pli_experiments.reconstruction.programs import command as commands

_NUMERICS = ("numpy", "scipy", "numba")
_NEVER_FILES = ("_target_", "title", "better")
_OWN = __name__.partition(".")[0]
_installed = cache(version)
_users_code: dict[str, tuple[Path, str]] = {}  # each module's file, and its digest when last seen


def digest(*parts: Any) -> str:
    """Return a short digest of values that JSON can hold."""
    text = json.dumps(parts, sort_keys=True, default=str)
    return hashlib.sha256(text.encode()).hexdigest()[:32]


def file_digest(path: Path) -> str:
    """Return the SHA-256 of a file, with any that holds its pixels, or of a folder's files."""
    if path.is_dir():
        return combined([file_digest(part) for part in files_in(path)])
    return combined([_own_digest(part) for part in (path, *data_files(path))])


def _own_digest(path: Path) -> str:
    if (status := path.stat()).st_size > limits.COPIED_BYTES:
        return _large_digest(path.absolute(), status.st_size, status.st_mtime_ns)
    return _sha256(path)


@cache
def _large_digest(path: Path, *_: int) -> str:
    """Read a large file only once for each size and time of change that it has."""
    return _sha256(path)


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def combined(digests: list[str]) -> str:
    """Return one digest for several in this order. A single one stays as it is."""
    return (
        digests[0] if len(digests) == 1 else hashlib.sha256("".join(digests).encode()).hexdigest()
    )


def named_files(node: Any) -> list[str]:
    """List the texts in a method's or metric's plain settings that name an existing file."""
    if isinstance(node, str):
        return [node] if os.path.isfile(os.path.expanduser(node)) else []  # noqa: PTH111, PTH113
    if commands.is_program(node):
        return commands.files_of(node)
    if isinstance(node, dict):
        node = [value for key, value in node.items() if key not in _NEVER_FILES]
    return [name for each in node for name in named_files(each)] if isinstance(node, list) else []


def named_digests(node: Any) -> list[str]:
    """Return the digest of each of the `named_files`, and of each program that is started."""
    programs = (each for own in commands.programs_in(node) for each in commands.installed(own))
    digests = []
    for path in (Path(name).expanduser() for name in (*named_files(node), *programs)):
        with reading(path, "a file"):
            digests.append(file_digest(path))
    return digests


def by_content(scanner: dict[str, Any]) -> dict[str, Any]:
    """Return a scanner's plain settings, with its table of crystals by content, wherever
    that lies.
    """
    if not (name := scanner.get("crystals_file")):
        return scanner
    with reading(path := Path(name).expanduser(), "a file"):
        return scanner | {"crystals_file": file_digest(path)}


def table_digest(table: Any) -> str:
    """Return the SHA-256 of a DataFrame or an array."""
    import pandas as pd  # slow to import, and only data in memory need it

    frame = pd.DataFrame(table.reshape(len(table), -1) if getattr(table, "ndim", 1) > 2 else table)
    rows = pd.util.hash_pandas_object(frame, index=False).to_numpy()
    return hashlib.sha256(repr([*frame, frame.attrs]).encode() + rows.tobytes()).hexdigest()


@cache
def code_digest(name: str) -> str:
    """Return a digest of the module that holds `name`, and of all that it imports in turn.

    An installed library other than the one that holds `name` counts by its version alone.
    """
    modules, libraries = code_files(name)
    found = {library: _installed(library) for library in _NUMERICS} | libraries
    for module, source in modules.items():
        found[module] = file_digest(source)
        if module.partition(".")[0] not in (_OWN, "__main__"):
            _users_code[module] = source, found[module]
    if name.startswith("__main__.") and "__main__" not in modules:
        found["__main__"] = uuid.uuid4().hex  # a notebook's class has no file to follow
    return digest(found)


def forget_edited_code() -> None:
    """Let a later study in this process see the user's modules as they are now.

    If one was edited, all are imported anew. Else a result of the old code would be stored under
    the key of the new code, or the other way round.
    """
    code_digest.cache_clear()
    _source.cache_clear()
    if all(path.is_file() and file_digest(path) == seen for path, seen in _users_code.values()):
        return
    for module, (path, _) in _users_code.items():
        if path.suffix == ".py" and not _is_installed(path):
            sys.modules.pop(module, None)
            with suppress(OSError):  # Python misses an edit of equal size within one second
                Path(cache_from_source(str(path))).unlink()
    _users_code.clear()
    _imports.cache_clear()
    importlib.invalidate_caches()


def code_files(name: str) -> tuple[dict[str, Path], dict[str, str]]:
    """Return the file of each module that `code_digest` follows, and each library's version."""
    modules, libraries = dict[str, Path](), dict[str, str]()
    followed, waiting = {_OWN, name.partition(".")[0]}, [name]
    seen: set[str] = set()
    while waiting:
        module = present_name(waiting.pop())
        top = module.partition(".")[0]
        if module in seen or top in sys.stdlib_module_names or top in _NUMERICS:
            continue
        seen.add(module)
        if top == _OWN and (lazy := _HOMES.get(module.removeprefix(f"{_OWN}."))):
            waiting.append(f"{_OWN}.{lazy}")  # the package hands this name out without an import
        home = _source(top)
        if home and top not in followed and _is_installed(home):
            libraries[top] = _library_version(home, top)
            continue
        waiting.append(module.rpartition(".")[0] or top)
        if source := _source(module):
            modules[module] = source
            waiting += _imports(source, module)
    return modules, libraries


def _is_installed(file: Path) -> bool:
    return bool({"site-packages", "dist-packages"} & set(file.parts))


def _library_version(home: Path, top: str) -> str:
    try:
        return _installed(top)
    except ImportError:  # installed under another name; its first file usually states the version
        return file_digest(home)


@cache
def _source(module: str) -> Path | None:
    """Found without importing it. None if the name is a class or a function, or is not there."""
    top, *rest = module.split(".")
    try:
        spec = find_spec(top)
    except ValueError:  # __main__, which has a file only if it is a script
        file = getattr(sys.modules.get(top), "__file__", None)
        return Path(file) if file and not rest and Path(file).is_file() else None
    for part in rest:
        folders = spec and spec.submodule_search_locations
        spec = PathFinder.find_spec(part, list(folders)) if folders else None
    return Path(spec.origin) if spec and spec.origin and spec.has_location else None


@cache
def _imports(source: Path, module: str) -> list[str]:
    if source.suffix != ".py":
        return []
    package = module if source.stem == "__init__" else module.rpartition(".")[0]

    def names(node: ast.AST) -> Iterator[str]:
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{base}.{alias.name}" for alias in node.names)
        elif not isinstance(node, ast.expr):
            for child in ast.iter_child_nodes(node):
                yield from names(child)

    return list(names(ast.parse(source.read_bytes())))
