"""Turning plain configs into checked objects, with errors that name the key."""

from dataclasses import fields, is_dataclass
from functools import cache
from typing import Any, TypeVar, get_args, get_type_hints

from pydantic import TypeAdapter, ValidationError

from pli_experiments.errors import InputError, suggestion

T = TypeVar("T")

_adapter: Any = cache(TypeAdapter)


def checked(kind: type[T], config: Any, key: str = "") -> T:
    """`key` is where this config lies in the whole."""
    try:
        result: T = _adapter(kind).validate_python(config)
    except ValidationError as error:
        # Only the first, since a value that is interpolated elsewhere fails there as well.
        raise InputError(_describe(kind, error.errors()[0], key)) from error
    return result


def plain(settings: Any) -> Any:
    """The settings as JSON holds them, with every default filled in."""
    return _adapter(type(settings)).dump_python(settings, mode="json")


def _describe(kind: type, error: Any, prefix: str) -> str:
    path = [str(part) for part in error["loc"]]
    key = ".".join(filter(None, [prefix, *path])) or "config"
    if error["type"] == "unexpected_keyword_argument":
        return f"{key}: there is no such key. {suggestion(path[-1], _keys(kind, path[:-1]))}"
    if error["type"] == "missing":
        return f"{key}: it is needed"
    message = error["msg"].removeprefix("Value error, ").removeprefix("Input ")
    if error["type"] == "dataclass_type":
        message = "should hold 'key: value' lines"
    value = error["input"]
    given = "" if isinstance(value, dict) or len(str(value)) > 60 else f", but is {value!r}"
    return f"{key}: {message.replace('a valid tuple', 'a list')}{given}"


def _keys(kind: Any, path: list[str]) -> list[str]:
    for name in (part for part in path if not part.isdigit()):
        kind = _dataclass_in(get_type_hints(kind).get(name)) if kind else None
    return [field.name for field in fields(kind)] if kind else []


def _dataclass_in(hint: Any) -> Any:
    inner = (found for part in get_args(hint) if (found := _dataclass_in(part)))
    return hint if isinstance(hint, type) and is_dataclass(hint) else next(inner, None)
