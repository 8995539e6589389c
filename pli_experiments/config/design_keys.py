"""Check the keys of a design against a job's config, and find those that take whole numbers."""

import inspect
import re
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import fields, is_dataclass
from types import NoneType, UnionType
from typing import Annotated, Any, Union, get_args, get_origin, get_type_hints

from pydantic.dataclasses import is_pydantic_dataclass

from pli_experiments.config.addresses import value_at
from pli_experiments.config.compose import Composed
from pli_experiments.config.design import Design, Range
from pli_experiments.config.packaged import SEVERAL_AT_ONCE
from pli_experiments.config.schema import OF_THE_RUN, StudyConfig
from pli_experiments.config.targets import TARGET, target_of
from pli_experiments.diagnostics.studying import LEFT_OUT_OF_DESIGN
from pli_experiments.errors import InputError, suggestion
from pli_experiments.validation.conversion import checked, plain

_NEVER_SAMPLED = (*OF_THE_RUN, "replicates", "output_dir", "objective", "sweep", "cases", "hydra")


def design_of(job: Composed, on_command_line: Collection[str]) -> Design | None:
    """Return the job's design, with `whole` filled in and without the keys that it does not have.

    A value on the command line takes its key out of the design of an experiment's file.
    """
    if job.config.get("design") is None:
        return None
    design, kept = checked(Design, job.config["design"], "design"), {}
    for key, sampled in design.keys.items():
        where = f"design.keys.{key}"
        is_typed = any(f"{where}.".startswith(f"{word}.") for word in on_command_line) or any(
            word.startswith(f"{where}.") for word in on_command_line
        )
        if key in on_command_line and not is_typed:
            note = f"{key} is left out of the design, because the command line sets it"
            LEFT_OUT_OF_DESIGN.warn(note)
        elif key in job.stated:
            source = "the command line" if key in on_command_line else "the sweep or a case"
            raise InputError(f"{where}: {source} sets this key too; keep one of the two")
        elif not is_unselected(job.config, key):
            whole = _takes_whole_numbers(job.config, key, sampled)
            kept[key] = plain(sampled) | {"whole": whole}
    return checked(Design, plain(design) | {"keys": kept}, "design") if kept else None


def is_unselected(config: Mapping[str, Any], key: str) -> bool:
    """Say whether a key belongs to a method, a metric or an activity that the job does not take."""
    group, *steps = key.split(".")
    if group not in SEVERAL_AT_ONCE or len(steps) < 2:
        return False
    node = config.get(group)
    own = node.get(steps[0]) if isinstance(node, dict) else None
    return not (isinstance(own, dict) and TARGET in own)


def _takes_whole_numbers(config: Mapping[str, Any], key: str, sampled: Range) -> bool:
    where = f"design.keys.{key}"
    if not re.fullmatch(r"[\w-]+(\.[\w-]+)*", key, re.ASCII):
        raise InputError(f"{where}: a key is written with dots, as in scanner.crt_ps")
    if key == "seed":
        raise InputError(f"{where}: the seed only changes the noise; give more replicates instead")
    if key.split(".")[0] in _NEVER_SAMPLED:
        raise InputError(f"{where}: it holds for the whole run and cannot be sampled")
    kinds, is_declared = _kinds_of(config, key)
    if kinds & {float, Any}:
        return bool(sampled.whole)
    if int not in kinds:
        is_list = any((get_origin(kind) or kind) in (tuple, list) for kind in kinds)
        advice = f"; it is a list, so name one of its entries, as in {key}.0" if is_list else ""
        raise InputError(f"{where}: a design takes only keys that hold one number{advice}")
    if not is_declared:  # a default of 1 may just as well stand for 1.0
        low, high = sampled.between
        looks_whole = low % 1 == high % 1 == 0 and high - low > 1
        return looks_whole if sampled.whole is None else sampled.whole
    if sampled.whole is False:
        raise InputError(f"{where}.whole: this key takes only whole numbers")
    return True


def _kinds_of(config: Mapping[str, Any], key: str) -> tuple[set[Any], bool]:
    """The types that a key may have, and whether they are declared or only those of its value."""
    kinds: set[Any] = {StudyConfig}
    steps, default = key.split("."), None
    for depth, step in enumerate(steps):
        holder = _value(config, ".".join(steps[:depth])) if depth else None
        if isinstance(holder, dict) and TARGET in holder:
            kinds, default = _of_argument(holder, steps[:depth], step, key)
        else:
            kinds, default = _inside(kinds, step, key), None
    if Any not in kinds:
        return kinds, True
    value = _value(config, key)
    values = value if isinstance(value, list) else [value]
    return {type(each) for each in (*values, default)} - {NoneType} or {Any}, False


def _inside(kinds: set[Any], step: str, key: str) -> set[Any]:
    """The types of what a value of these types holds under one step of a key."""
    found: set[Any] = set()
    known: list[str] = []
    for kind in kinds:
        origin, entries = get_origin(kind) or kind, get_args(kind) or (Any,)
        is_entry = re.fullmatch(r"-?\d+", step) or key.startswith("phantom.shapes.")
        if is_dataclass(kind):
            known += [each.name for each in fields(kind)]
            found |= _alternatives(get_type_hints(kind)[step]) if step in known else set()
        elif origin in (dict, Any):
            found |= _alternatives(entries[-1])
        elif origin in (tuple, list) and is_entry:
            found |= _alternatives(entries[0])
    if not found:
        advice = suggestion(step, known) if known else ""
        raise InputError(f"design.keys.{key}: there is no such key. {advice}".strip())
    return found


def _of_argument(
    node: dict[str, Any], path: list[str], name: str, key: str
) -> tuple[set[Any], Any]:
    """The types and the default of one argument of the class that a node names."""
    target = target_of(node, ".".join(path))
    if is_pydantic_dataclass(target):
        return _inside({target}, name, key), None
    parameters = inspect.signature(target).parameters
    with suppress(NameError, AttributeError, TypeError):  # annotations may be any text
        parameters = inspect.signature(target, eval_str=True).parameters
    if (parameter := parameters.get(name)) is None:
        if any(each.kind is each.VAR_KEYWORD for each in parameters.values()):
            return {Any}, None
        advice = suggestion(name, list(parameters)) if parameters else ""
        raise InputError(f"design.keys.{key}: there is no such key. {advice}".strip())
    default = None if parameter.default is parameter.empty else parameter.default
    hint = parameter.annotation
    if hint is parameter.empty or isinstance(hint, str):
        hint = Any
    return _alternatives(hint), default


def _alternatives(hint: Any) -> set[Any]:
    if get_origin(hint) is Annotated:
        return _alternatives(get_args(hint)[0])
    if get_origin(hint) in (Union, UnionType):
        return {kind for each in get_args(hint) for kind in _alternatives(each)}
    return {hint}


def _value(config: Mapping[str, Any], key: str) -> Any:
    with suppress(KeyError):
        return value_at(config, key)
    return None
