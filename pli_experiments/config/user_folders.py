"""Read a user's config folder, laid over the packaged one in a clean copy that Hydra then reads.

Left to itself, Hydra ignores a `# @package` line after a BOM, fails on UTF-16 without naming the
file, and silently prefers a packaged file to the user's of the same name.
"""

import re
import shutil
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import yaml
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from pli_experiments.config.names import NAMED_BY_USERS, quoted_in_yaml
from pli_experiments.config.packaged import CONF, SEVERAL_AT_ONCE, groups
from pli_experiments.config.program_words import with_literal_commands
from pli_experiments.diagnostics.configuring import REPLACED_OPTION
from pli_experiments.errors import InputError
from pli_experiments.files.versions import upgraded
from pli_experiments.files.yaml_files import read_yaml

_PACKAGE_LINE = re.compile(r"^\s*#\s*@package\s+(\S+)", re.MULTILINE)
_USERS_OWN_KEYS = {
    "defaults",
    "method",
    "metric",
    "cases",
    "sweep",
    "hydra",
    "labels",
    "where",
    "keys",
}


class Staged(NamedTuple):
    """The fault or the dotted keys of each of the user's options, by "group/name".

    A fault matters only if its option is chosen. `files` has the file that each came from.
    """

    faults: dict[str, InputError]
    keys: dict[str, list[str]]
    files: dict[str, Path]


def stage(user_folders: Sequence[Path], target: Path) -> Staged:
    """Copy the packaged configs to the target, and the user's over them."""
    faults, keys, origins = staged = Staged({}, {}, {})
    shutil.copytree(CONF, target, dirs_exist_ok=True, copy_function=shutil.copyfile)
    for folder in (target, *(path for path in target.rglob("*") if path.is_dir())):
        folder.chmod(0o755)  # the package may be installed read-only
    for folder in user_folders:
        if not folder.is_dir():
            raise InputError(f"--config-dir: {folder} is not a folder")
        files = [
            file
            for group in (path.name for path in CONF.iterdir() if path.is_dir())
            for file in sorted((folder / group).rglob("*"))
            if file.suffix.lower() in (".yaml", ".yml") and not file.name.startswith(".")
        ]
        if not files:
            raise InputError(f"--config-dir: {folder} has no YAML in {'/, '.join(groups())}/")
        for file in files:
            name = file.relative_to(folder).with_suffix(".yaml")
            try:
                text = _cleaned(file, group=name.parts[0])
            except InputError as fault:
                faults[name.with_suffix("").as_posix()] = fault
                (target / name).unlink(missing_ok=True)  # the packaged one must not stand in
                continue
            if (target / name).exists():
                REPLACED_OPTION.warn(f"{file} takes the place of the packaged {name}")
            (target / name).parent.mkdir(parents=True, exist_ok=True)
            (target / name).write_text(text, encoding="utf-8")
            origins[name.with_suffix("").as_posix()] = file
            package = "" if name.parts[0] == "experiment" else name.parts[0]
            keys[name.with_suffix("").as_posix()] = list(_keys(yaml.safe_load(text), package))
    return staged


def _keys(node: Any, key: str) -> Iterator[str]:
    children = (
        node.items()
        if isinstance(node, dict)
        else enumerate(node)
        if key.endswith("shapes") and isinstance(node, list)
        else ()
    )
    yield key
    for name, child in children:
        yield from _keys(child, f"{key}.{name}".lstrip("."))


def _cleaned(file: Path, group: str) -> str:
    has_our_keys = group not in ("method", "metric", "hydra")
    text = read_yaml(file, quoted_in_yaml if has_our_keys else None)
    try:  # OmegaConf's own loader, which reads 1e6 as a number and refuses a repeated key
        content: Any = OmegaConf.to_container(OmegaConf.create(with_literal_commands(text)))
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise InputError(f"{file}, line {line}: {error.problem}") from error
    except OmegaConfBaseException as error:
        raise InputError(
            f"{file}: {error.full_key or 'a key'} should be text, a number, a list, or a "
            "reference written ${key}; put a date or other text in quotes"
        ) from error
    version = content.pop("format_version", 1)
    content = upgraded("config", {"format": "config", "format_version": version, **content}, file)
    if has_our_keys:
        content = _tidied(content, file)
    if stated := _PACKAGE_LINE.search(text):
        package = stated[1]
    elif group == "experiment":
        package = "_global_"
    elif group in SEVERAL_AT_ONCE and "_target_" in content:
        # These groups take several options at once, so each needs a key of its own.
        package = f"{group}.{file.stem}"
    else:
        return OmegaConf.to_yaml(content)
    return f"# @package {package}\n{OmegaConf.to_yaml(content)}"


def _tidied(node: Any, file: Path) -> Any:
    """Keys in our spelling, and file names relative to the YAML file that gives them."""
    if isinstance(node, list):
        return [_tidied(item, file) for item in node]
    if not isinstance(node, dict):
        return node
    tidy: dict[str, Any] = {}
    for given, value in node.items():
        key = "_".join(str(given).lower().split())
        if key in tidy:
            raise InputError(f"{file}: the key {key} is given twice")
        if key.endswith("_file"):
            tidy[key] = _beside(value, file)
        elif key == "sweep" and isinstance(value, dict):
            tidy[key] = {
                k: _beside(v, file) if str(k).endswith("_file") else v for k, v in value.items()
            }
        elif key in NAMED_BY_USERS and isinstance(value, dict):
            tidy[key] = {str(name): _tidied(each, file) for name, each in value.items()}
        else:
            tidy[key] = value if key in _USERS_OWN_KEYS else _tidied(value, file)
    return tidy


def _beside(names: Any, file: Path) -> Any:
    """A name, or each of a list, as the file of that name beside the YAML file if there is one."""
    if isinstance(names, list):
        return [_beside(name, file) for name in names]
    is_there = isinstance(names, str) and (file.parent / names).exists()
    return str((file.parent / names).absolute()) if is_there else names
