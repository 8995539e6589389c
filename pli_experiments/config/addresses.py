"""Resolve dotted keys that Hydra cannot follow by itself.

A shape lies in a list, and is addressed by its region: `phantom.shapes.lesion.radius_mm`. A label
or a filter of the report has a key that holds dots itself: `report.labels.scanner.length_mm`. So
has a range of a design.
"""

import re
from collections.abc import Mapping, MutableMapping, MutableSequence, Sequence
from typing import Any

from pli_experiments.errors import InputError, spelled, suggestion

_OF_A_SHAPE = re.compile(r"phantom\.shapes\.([^.]+)\.?(.*)")
_OF_THE_REPORT = re.compile(r"(report\.(?:labels|(?:figures|tables)\.[^.]+\.where))\.(.+)")
_OF_A_DESIGN = re.compile(r"design\.keys\.(.+?)((?:\.(?:between(?:\.\d)?|log|whole))?)")
_PLACE_AND_SIZE = ("kind", "centre_mm", "radius_mm", "semi_axes_mm", "length_mm")
_INSTEAD_OF = {"lifetime_ns": "rate_per_ns", "rate_per_ns": "lifetime_ns"}


def is_special(key: str) -> bool:
    """Say whether this key needs `assign` and `remove`, because Hydra would misread it."""
    return any(each.fullmatch(key) for each in (_OF_A_SHAPE, _OF_THE_REPORT, _OF_A_DESIGN))


def value_at(config: Mapping[str, Any], key: str) -> Any:
    """Return the value under a dotted key, or raise `KeyError` if there is none."""
    try:
        node: Any = config
        for step in _paths(config, key)[0]:
            node = node[int(step)] if _is_list(node) else node[step]
    except (LookupError, TypeError, ValueError) as error:
        raise KeyError(key) from error
    return node


def assign(config: MutableMapping[str, Any], key: str, value: Any) -> None:
    """Set a dotted key, in every shape of its region if it names one.

    A shape's lifetime takes the place of its rate, and the other way round.
    """
    for *steps, last in _paths(config, key):
        holder = _holder(config, steps, key)
        if _is_list(holder):
            holder[_index(holder, last, key)] = value
        elif isinstance(value, dict) and isinstance(holder.get(last), Mapping):
            holder[last].update(value)
        else:
            holder[last] = value
        if _OF_A_SHAPE.fullmatch(key) and last in _INSTEAD_OF and value is not None:
            holder.pop(_INSTEAD_OF[last], None)


def remove(config: MutableMapping[str, Any], key: str) -> None:
    """Remove a dotted key, as `~key` asks."""
    for *steps, last in reversed(_paths(config, key)):
        holder = _holder(config, steps, key)
        if not _is_list(holder) and last not in holder:
            raise InputError(f"~{key}: there is no such key or value to remove")
        del holder[_index(holder, last, key) if _is_list(holder) else last]


def _paths(config: Mapping[str, Any], key: str) -> list[list[str]]:
    """Return the steps that lead to the key. A region of several shapes has a path for each."""
    if of_report := _OF_THE_REPORT.fullmatch(key):
        return [[*of_report[1].split("."), of_report[2]]]
    if of_design := _OF_A_DESIGN.fullmatch(key):
        return [["design", "keys", *_in_design(config, of_design[1]), *of_design[2].split(".")[1:]]]
    if not (of_shape := _OF_A_SHAPE.fullmatch(key)):
        return [key.split(".")]
    name, rest = of_shape[1], list(filter(None, of_shape[2].split(".")))
    phantom = config.get("phantom")
    shapes = phantom.get("shapes") if isinstance(phantom, Mapping) else None
    if not (_is_list(shapes) and shapes):
        raise InputError(f"{key}: there is no phantom of shapes here")
    if re.fullmatch(r"-?\d+", name):
        return [["phantom", "shapes", name, *rest]]
    regions = [shape.get("region") if isinstance(shape, Mapping) else None for shape in shapes]
    name = spelled(name, [region for region in regions if isinstance(region, str)])
    if not (places := [str(n) for n, region in enumerate(regions) if region == name]):
        known = [str(region) for region in dict.fromkeys(regions) if region]
        advice = suggestion(name, known) if known else "Give the shape's number, counted from 0"
        raise InputError(f"{key}: no shape has the region '{name}'. {advice}")
    if len(places) > 1 and rest and rest[0] in _PLACE_AND_SIZE:
        raise InputError(
            f"{key}: the shapes {', '.join(places)} all have the region '{name}'; give the number "
            f"of one, as in phantom.shapes.{places[0]}.{rest[0]}"
        )
    return [["phantom", "shapes", place, *rest] for place in places]


def _in_design(config: Mapping[str, Any], name: str) -> list[str]:
    """Return the steps to a design's key, which a file may have nested at any of its dots."""
    node, steps = config.get("design"), list[str]()
    node = node.get("keys") if isinstance(node, Mapping) else None
    while isinstance(node, Mapping):
        outer = next((each for each in node if name.startswith(f"{each}.")), None)
        if name in node or not isinstance(outer, str):
            break
        node, name = node[outer], name.removeprefix(f"{outer}.")
        steps.append(outer)
    return [*steps, name]


def _holder(config: MutableMapping[str, Any], steps: Sequence[str], key: str) -> Any:
    """Return the list or the mapping at the end of these steps, which are made where missing."""
    node: Any = config
    for step in steps:
        if not _is_list(node) and node.get(step) is None:
            node[step] = {}
        node = node[_index(node, step, key) if _is_list(node) else step]
        if not isinstance(node, MutableMapping | MutableSequence):
            raise InputError(f"{key}: {step} holds a single value, and no keys of its own")
    return node


def _index(entries: Sequence[Any], step: str, key: str) -> int:
    if not re.fullmatch(r"-?\d+", step) or not -len(entries) <= int(step) < len(entries):
        raise InputError(
            f"{key}: this value does not fit there; the list has the entries 0 to "
            f"{len(entries) - 1}"
        )
    return int(step)


def _is_list(node: Any) -> bool:
    return isinstance(node, Sequence) and not isinstance(node, str)


def flattened(config: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Return the values of a config by their dotted keys."""
    flat: dict[str, Any] = {}
    for key, value in config.items():
        name = f"{prefix}{key}"
        flat |= flattened(value, f"{name}.") if isinstance(value, dict) else {name: value}
    return flat
