"""Compute digests of settings, data and code, so that a change never meets a stale cache entry."""

import ast
import hashlib
import json
import sys
from collections.abc import Iterator
from functools import cache
from importlib.machinery import PathFinder
from importlib.metadata import version
from importlib.util import find_spec, resolve_name
from pathlib import Path
from typing import Any

from pli_experiments import limits
from pli_experiments.files.opening import files_in, reading
from pli_experiments.model.acquisition import CoincidenceRules, Physics
from pli_experiments.reconstruction.settings import Corrections
from pli_experiments.validation.conversion import plain

_NUMERICS = ("numpy", "scipy", "numba")
_ADDED_KEYS = {  # since the first release, with their defaults
    "calibration_errors": [0, 0, 0],
    "attenuation_file": None,
    "attenuation_per_cm": False,
    "block_crystals": [8, 8],
    "centre_mm": None,
    "checks": False,
    "corrections": plain(Corrections()),
    "crystal_mm": [4, 4],
    "crystals_file": None,
    "efficiency_spread": 0,
    "gap_mm": [0, 0],
    "length_mm": None,
    "physics": plain(Physics()),
    "crystals": None,
    "lutetium": False,
    "timing_tail_share": 0,
    "timing_tail_factor": 3,
    "isotope": None,
    "coincidences": plain(CoincidenceRules()),
    "crystal_material": None,
    "crystal_depth_mm": None,
    "crystal_fill": 1,
    "readout_crystals": None,
    "readout_efficiency": 1,
    "max_ring_difference": None,
    "rates": False,
    "drop_duplicates": False,
    "ct_file": None,
    "anatomy_file": None,
    "image_frame": None,
    "image_shift_mm": [0, 0, 0],
    "tail_share": 0,
    "tail_factor": 2,
    "prompts": "every",
    "slice_mm": None,
    "time_offset_spread_ps": 0,
    "estimate": [],
    "margin_mm": 0,
    "para_follows_ortho": False,
    "tick_ps": None,
    "singles": False,
    "activity_mbq": 10,
    "duration_s": None,
    "axes": ["x", "y", "z"],
    "reverse_tof": False,
    "reverse_delay": False,
    "reverse_axis": None,
    "pairing": {"pair_kev": None, "prompt_kev": None},
    "gaussians": 1,
    "gaussian_weights": None,
    "gaussian_shifts_ns": None,
    "source_lifetimes_ns": [],
    "source_intensities": [],
}
_OWN = __name__.partition(".")[0]
_installed = cache(version)


def digest(*parts: Any) -> str:
    """Return a short digest of values that JSON can hold."""
    text = json.dumps(parts, sort_keys=True, default=str)
    return hashlib.sha256(text.encode()).hexdigest()[:32]


def settings_digest(*settings: Any, as_first_released: bool = False) -> str:
    """Return a digest that is equal in every release for equal settings.

    A key that was added later counts only if it differs from its default, or with
    `as_first_released` not at all.
    """

    def pruned(node: Any) -> Any:
        if isinstance(node, list | tuple):
            return [pruned(item) for item in node]
        if not isinstance(node, dict):
            return node
        return {
            key: pruned(value)
            for key, value in node.items()
            if key not in _ADDED_KEYS or not (as_first_released or value == _ADDED_KEYS[key])
        }

    return digest(*pruned(settings))


def file_digest(path: Path) -> str:
    """Return the SHA-256 of a file, or of a folder of Parquet or DICOM files."""
    if path.is_dir():
        return combined([file_digest(part) for part in files_in(path)])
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
    return digest(found | {module: file_digest(source) for module, source in modules.items()})


def code_files(name: str) -> tuple[dict[str, Path], dict[str, str]]:
    """Return the file of each module that `code_digest` follows, and each library's version."""
    modules, libraries = dict[str, Path](), dict[str, str]()
    followed, waiting = {_OWN, name.partition(".")[0]}, [name]
    seen: set[str] = set()
    while waiting:
        module = waiting.pop()
        top = module.partition(".")[0]
        if module in seen or top in sys.stdlib_module_names or top in _NUMERICS:
            continue
        seen.add(module)
        home = _source(top)
        if home and top not in followed and {"site-packages", "dist-packages"} & set(home.parts):
            libraries[top] = _library_version(home, top)
            continue
        waiting.append(module.rpartition(".")[0] or top)
        if source := _source(module):
            modules[module] = source
            waiting += _imports(source, module)
    return modules, libraries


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
    except ValueError:  # __main__
        return None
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
