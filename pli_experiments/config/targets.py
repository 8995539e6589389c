"""Build classes that a config names by `_target_`: methods, selection rules and activity
sources.
"""

import inspect
import logging
import re
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from itertools import product
from typing import Any

from hydra.errors import InstantiationException
from hydra.utils import get_object, instantiate
from pydantic.dataclasses import is_pydantic_dataclass

from pli_experiments.config.schema import Node
from pli_experiments.errors import InputError, suggestion
from pli_experiments.reconstruction.programs.command import LISTS, is_program
from pli_experiments.validation.conversion import checked, plain
from pli_experiments.validation.fields import is_added

TARGET = "_target_"


@dataclass(frozen=True)
class Variant:
    """One setting of a method.

    `varied` has the arguments that the config gave as lists.
    """

    name: str
    node: Node
    varied: dict[str, Any]


def allow_imports(folders: Sequence[str]) -> None:
    """Let a `_target_` lie in these folders. They come last, so they shadow nothing."""
    sys.path += [folder for folder in folders if folder not in sys.path]


def build(node: Node, key: str = "", needs: str | None = None) -> Any:
    """Make the object that a node names, which must have the method `needs`."""
    kind = target_of(node, key)
    if isinstance(kind, type) and is_pydantic_dataclass(kind):
        built = checked(kind, {name: v for name, v in node.items() if name != TARGET}, key)
    else:
        try:
            built = instantiate(node, _convert_="all")
        except InstantiationException as error:
            cause = error.__cause__ or "check its arguments"
            raise InputError(f"{key}: cannot make a {node[TARGET]}: {cause}") from error
    if needs:
        require_method(built, needs, node, key)
    return built


def require_method(built: Any, needs: str, node: Node, key: str) -> None:
    """Refuse an object that was built from this node, if it lacks the method `needs`."""
    if not callable(getattr(built, needs, None)):
        raise InputError(f"{key}.{TARGET}: {node[TARGET]} should have a method {needs}()")


def completed(node: Node, key: str, needs: str | None = None) -> Node:
    """Return the node, checked and with its defaults, so that equal settings give equal
    cache keys.
    """
    built = build(node, key, needs)
    if not is_pydantic_dataclass(type(built)):
        return node
    # A key that a later release added counts only if it is used, so that old folders can resume.
    unused = [f.name for f in fields(built) if is_added(f) and getattr(built, f.name) is None]
    return {TARGET: node[TARGET]} | {k: v for k, v in plain(built).items() if k not in unused}


def targets_in(node: Any) -> Iterator[str]:
    """Yield every class or function that a plain config names, however deep it lies."""
    if isinstance(node, dict) and TARGET in node:
        yield str(node[TARGET])
    children = node.values() if isinstance(node, dict) else node if isinstance(node, list) else ()
    for child in children:
        yield from targets_in(child)


def selected(nodes: dict[str, Node]) -> dict[str, Node]:
    """Return the nodes that have a target. The rest are for options that this job does not take."""
    return {name: node for name, node in nodes.items() if TARGET in node}


def refuse_unused(group: str, jobs: Sequence[dict[str, Node]], known: Sequence[str]) -> None:
    """Refuse settings for a name that no job takes, unless it is one of the `known`."""
    taken = [name for nodes in jobs for name in selected(nodes)]
    for name in (name for nodes in jobs for name in nodes if name not in {*taken, *known}):
        raise InputError(
            f"{group}.{name}: no such {group} is selected; add it to {group}=[...], or give it a "
            f"{TARGET}. {suggestion(name, sorted(set(taken)))}"
        )


def variants(name: str, node: Node) -> Iterator[Variant]:
    """Yield a variant for each combination of the lists that stand in for single values."""
    key = f"method.{name}"
    parameters = inspect.signature(target_of(node, key)).parameters
    whole = LISTS if is_program(node) else ()
    lists = {
        argument: values
        for argument, values in node.items()
        if isinstance(values, list)
        and not (argument in whole or _takes_list(parameters.get(argument)))
    }
    if empty := [argument for argument, values in lists.items() if not values]:
        raise InputError(f"{key}.{empty[0]}: the list is empty")
    for values in product(*lists.values()):
        given = dict(zip(lists, values, strict=True))
        complete = completed(node | given, key, needs="iterates")
        yield Variant(name, complete, {k: _label(v, complete.get(k)) for k, v in given.items()})


def _label(given: Any, checked_value: Any) -> Any:
    """A setting that is an object goes by the name that was given, or else by its class."""
    if not (isinstance(checked_value, dict) and TARGET in checked_value):
        return checked_value
    if not isinstance(given, dict):
        return given
    own = ", ".join(f"{key}={value}" for key, value in given.items() if key != TARGET)
    return given[TARGET].rpartition(".")[2] + (f"({own})" if own else "")


def _takes_list(parameter: inspect.Parameter | None) -> bool:
    if parameter is None:
        return False
    stated = f"{parameter.annotation} {type(parameter.default)}"
    return bool(re.search(r"\b(list|tuple|sequence|iterable|ndarray)\b", stated, re.IGNORECASE))


def target_of(node: Node, key: str) -> Any:
    """Return the class or the function that a node names."""
    if not isinstance(node.get(TARGET), str):
        raise InputError(f"{key}.{TARGET}: it is needed, and names a class as package.module.Class")
    logging.getLogger("hydra.utils").disabled = True  # or Hydra prints the error in its own words
    try:
        return get_object(node[TARGET])
    except (ImportError, ValueError, InstantiationException) as error:
        cause = error.__cause__ or "write it as package.module.Class"
        raise InputError(f"{key}.{TARGET}: cannot load {node[TARGET]}: {cause}") from error
