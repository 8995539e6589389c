"""Say what is wrong with a setting, in our words rather than pydantic's."""

from dataclasses import fields, is_dataclass
from typing import Any, get_args, get_origin, get_type_hints

from pydantic import ValidationError

from pli_experiments.errors import InputError, suggestion

_BOUNDS = {"gt": "greater than", "ge": "at least", "lt": "less than", "le": "at most"}
_EXPECTED = {  # by the first word of pydantic's name for the fault
    "int": "a whole number",
    "float": "a number",
    "finite": "a finite number",
    "bool": "true or false",
    "string": "text",
    "path": "the name of a file or folder",
    "tuple": "a list, as in [a,b]",
    "dict": "a set of 'key: value' lines",
    "dataclass": "a set of 'key: value' lines",
}
_NUMERALS = {2: "two", 3: "three"}


def describe(kind: type, error: ValidationError, prefix: str) -> str:
    """Return the first fault alone, since a value that is copied to other keys fails there
    as well.
    """
    fault: Any = error.errors()[0]
    name, context, value = fault["type"], fault.get("ctx", {}), fault["input"]
    path, hint, parent = _follow(kind, fault["loc"])

    def key(parts: list[str]) -> str:
        return ".".join(filter(None, [prefix, *parts])) or "config"

    if name == "unexpected_keyword_argument":
        return f"{key(path)}: there is no such key. {suggestion(path[-1], _field_names(parent))}"
    if name == "unexpected_positional_argument":
        return f"{key([])}: too many values; it takes {', '.join(_field_names(kind))}"
    if name == "missing" and not _lengths(parent):
        return f"{key(path)}: it is needed"
    if name == "missing":
        path, hint = path[:-1], parent
    if name in ("missing", "too_long", "too_short", "tuple_type") and (lengths := _lengths(hint)):
        advice = f"needs {' or '.join(_NUMERALS.get(n, str(n)) for n in lengths)} numbers"
    elif name == "value_error":
        advice = str(context["error"])
    elif name == "literal_error":
        advice = f"should be {context['expected']}"
    elif bounds := [f"{words} {context[b]:,.10g}" for b, words in _BOUNDS.items() if b in context]:
        advice = f"should be {bounds[0]}"
    else:
        advice = f"should be {_EXPECTED.get(name.partition('_')[0], 'another value')}"
    if not (path or prefix) and isinstance(context.get("error"), InputError):
        return advice  # it names its key already
    is_shown = not isinstance(value, dict) and len(text := _as_typed(value)) <= 60
    return f"{key(path)}: {advice}" + (f", but is {text}" if is_shown and path else "")


def _as_typed(value: Any) -> str:
    if value is None or isinstance(value, bool):
        return str(value).lower().replace("none", "null")
    return repr(list(value) if isinstance(value, tuple) else value)


def _follow(kind: Any, location: tuple[int | str, ...]) -> tuple[list[str], Any, Any]:
    """The keys that lead to the fault, the type there, and the type of what holds it."""
    path, hint, parent = [], kind, None
    for step in location:
        options = _alternatives(hint)
        if owner := next((each for each in options if is_dataclass(each)), None):
            names = _field_names(owner)
            step = names[step] if isinstance(step, int) and step < len(names) else step
            inner = get_type_hints(owner).get(str(step))
        elif isinstance(step, int) or any(get_origin(each) is dict for each in options):
            arguments = next((get_args(each) for each in options if get_args(each)), (Any,))
            inner = arguments[0 if isinstance(step, int) else -1]
        else:
            continue  # pydantic's name for one of several allowed types
        path.append(str(step))
        hint, parent = inner, hint
    return path, hint, parent


def _alternatives(hint: Any) -> list[Any]:
    if get_origin(hint) in (None, tuple, dict):
        return [hint]
    return [each for part in get_args(hint) for each in _alternatives(part)]


def _field_names(hint: Any) -> list[str]:
    owners = [each for each in _alternatives(hint) if is_dataclass(each)]
    return [field.name for owner in owners for field in fields(owner)]


def _lengths(hint: Any) -> list[int]:
    """The numbers of entries that a list of fixed length may have."""
    tuples = (get_args(each) for each in _alternatives(hint) if get_origin(each) is tuple)
    return [len(entries) for entries in tuples if Ellipsis not in entries]
