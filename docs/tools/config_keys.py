"""Find the keys of a class of settings, with their defaults, units and meanings.

The class's docstring lists its keys under Parameters, as in `pixel_mm : float, in mm`. A field
that the package fills in by itself stands under Attributes instead.
"""

from collections.abc import Iterator
from dataclasses import MISSING, dataclass, fields, is_dataclass
from typing import Any, Literal, get_args, get_origin, get_type_hints

from docstring_parser import DocstringParam
from page_parts import UndocumentedError, docstring_of

NEEDED = "???"  # as in the YAML files


@dataclass(frozen=True)
class Key:
    """One field of a class of settings. `hint` is its type."""

    name: str
    default: Any
    unit: str
    meaning: str
    hint: Any

    @property
    def choices(self) -> list[Any]:
        """Return the values that it may have, if its type lists them."""
        literals = (hint for hint in _within(self.hint) if get_origin(hint) is Literal)
        return [value for literal in literals for value in get_args(literal)]

    @property
    def inner(self) -> type | None:
        """Return the class of the settings that it holds, if it holds any."""
        return next((hint for hint in _within(self.hint) if is_dataclass(hint)), None)

    @property
    def prefix(self) -> str:
        """Return what stands before the keys of `inner`."""
        origins = {get_origin(hint) for hint in _within(self.hint)}
        if dict in origins:
            return f"{self.name}.NAME."
        return f"{self.name}.N." if tuple in origins else f"{self.name}."


def keys_of(kind: type) -> list[Key]:
    """Return the keys of a class and of its bases. Every field must be described."""
    described, hints = _described(kind), get_type_hints(kind)
    names = [each.name for each in fields(kind)]
    if stale := sorted(set(described) - set(names)):
        raise UndocumentedError(f"{kind.__name__} has no field {stale[0]}, which it describes")
    keys = []
    for each in fields(kind):
        entry = described.get(each.name)
        if entry is None or not entry.description:
            raise UndocumentedError(
                f"{kind.__name__}.{each.name} has no meaning; add it to the class's docstring, "
                "under Parameters"
            )
        if entry.args[0] == "attribute":
            continue
        default = each.default if each.default_factory is MISSING else each.default_factory()
        default = NEEDED if default is MISSING else default
        unit = (entry.type_name or "").partition(", in ")[2]
        keys.append(Key(each.name, default, unit, entry.description, hints[each.name]))
    return keys


def _described(kind: type) -> dict[str, DocstringParam]:
    """A subclass's words for a field take the place of its base's."""
    owners = [owner for owner in reversed(kind.__mro__) if is_dataclass(owner)]
    return {
        name.strip("* "): entry
        for owner in owners
        for entry in docstring_of(owner).params
        for name in entry.arg_name.split(",")
    }


def _within(hint: Any) -> Iterator[Any]:
    yield hint
    if get_origin(hint) is not Literal:
        for argument in get_args(hint):
            yield from _within(argument)
