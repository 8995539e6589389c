"""Define frozen dataclasses that check their fields, and their conversion from and to plain
values.
"""

from collections.abc import Iterator
from dataclasses import field
from functools import cache, wraps
from typing import Any, TypeVar, cast, dataclass_transform

from pydantic import ConfigDict, TypeAdapter, ValidationError
from pydantic.dataclasses import dataclass

from pli_experiments.errors import InputError
from pli_experiments.validation.messages import describe

T = TypeVar("T")

_STRICT = ConfigDict(extra="forbid", allow_inf_nan=False, defer_build=True)
_adapter: Any = cache(TypeAdapter)


@dataclass_transform(frozen_default=True, field_specifiers=(field,))
def settings(cls: type[T]) -> type[T]:
    """Make `cls` a frozen dataclass that refuses unknown fields and impossible values."""
    made: Any = dataclass(frozen=True, config=_STRICT)(cls)
    validate = made.__init__

    @wraps(validate)
    def initialise(self: Any, /, *args: Any, **kwargs: Any) -> None:
        try:
            validate(self, *args, **kwargs)
        except ValidationError as error:
            raise InputError(describe(made, error, made.__name__)) from None

    def create(kind: Any, /, *_: Any, **__: Any) -> Any:
        made.__init__ = initialise  # pydantic puts its own back when it first checks the class
        return object.__new__(kind)

    made.__new__ = staticmethod(create)
    return cast(type[T], made)


def checked(kind: type[T], config: Any, key: str = "") -> T:
    """Return the settings that a plain config describes. `key` is where that lies in the whole."""
    for missing in _not_given(config, key):
        raise InputError(f"{missing}: it is needed; give {missing}=...")
    try:
        result: T = _adapter(kind).validate_python(config)
    except ValidationError as error:
        raise InputError(describe(kind, error, key)) from None
    return result


def _not_given(config: Any, key: str) -> Iterator[str]:
    """The keys whose value is ???, which marks one that the user must give."""
    if isinstance(config, dict):
        for name, value in config.items():
            yield from _not_given(value, f"{key}.{name}".lstrip("."))
    elif isinstance(config, str) and config == "???":
        yield key


def plain(checked_settings: Any) -> Any:
    """Return the settings as JSON holds them, with every default filled in."""
    return _adapter(type(checked_settings)).dump_python(checked_settings, mode="json")
