"""Describe settings in a way that stays the same when a later release adds keys.

A folder's manifest holds digests of these descriptions, so that only the same config may resume it.
"""

from collections.abc import Iterator, Mapping
from dataclasses import MISSING, Field, fields, is_dataclass
from functools import cache
from typing import Any, get_args

from pli_experiments.config.schema import ReconstructConfig, SpectrumConfig, StudyConfig
from pli_experiments.validation.conversion import plain
from pli_experiments.validation.fields import is_added

KeyPath = tuple[str, ...]


def identity(settings: Any) -> Any:
    """Return the plain settings, without the `Added` keys that have their defaults."""
    return without_added(plain(settings), type(settings))


def without_added(values: Any, kind: type, as_first_released: bool = False) -> Any:
    """Do the same for plain values of a `kind`. `as_first_released` drops every added key."""
    return _pruned(values, (), _added_keys(kind), as_first_released, by_name=False)


def by_bare_names(values: Any, kind: type, as_first_released: bool = False) -> Any:
    """Describe plain values as manifests up to version 3 did, only to recognise their folders.

    They dropped an added key wherever its name stood, even among a user's own settings.
    """
    kinds = (StudyConfig, ReconstructConfig, SpectrumConfig, kind)
    added = [(path[-1:], value) for each in kinds for path, value in _added_keys(each).items()]
    return _pruned(values, (), dict(added), as_first_released, by_name=True)


def _pruned(
    node: Any, path: KeyPath, added: Mapping[KeyPath, Any], drops_all: bool, by_name: bool
) -> Any:
    if isinstance(node, list | tuple):
        return [_pruned(item, path, added, drops_all, by_name) for item in node]
    if not isinstance(node, dict):
        return node
    kept = {}
    for key, value in node.items():
        own = (key,) if by_name else (*path, key)
        if own not in added or not (drops_all or value == added[own]):
            kept[key] = _pruned(value, own, added, drops_all, by_name)
    return kept


@cache
def _added_keys(kind: type) -> dict[KeyPath, Any]:
    """The default of each added key of a class and of the classes in it, by its full path."""
    found: dict[KeyPath, Any] = {}
    for each in fields(kind):
        if is_added(each):
            found[each.name,] = _default(each)
        for inner in _classes_in(each.type):
            found |= {(each.name, *path): value for path, value in _added_keys(inner).items()}
    return found


def _default(field: Field[Any]) -> Any:
    default = field.default if field.default_factory is MISSING else field.default_factory()
    if isinstance(default, tuple):
        return list(default)
    return plain(default) if is_dataclass(default) else default


def _classes_in(hint: Any) -> Iterator[type]:
    if isinstance(hint, type) and is_dataclass(hint):
        yield hint
    for part in get_args(hint):
        yield from _classes_in(part)
