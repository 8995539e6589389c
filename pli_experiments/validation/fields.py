"""Frozen dataclasses that check their fields, in a notebook as in a config."""

from typing import Annotated, TypeVar, cast, dataclass_transform

from pydantic import AfterValidator, BeforeValidator, ConfigDict, Field
from pydantic.dataclasses import dataclass

T = TypeVar("T")

_STRICT = ConfigDict(extra="forbid", allow_inf_nan=False, defer_build=True)


@dataclass_transform(frozen_default=True)
def settings(cls: type[T]) -> type[T]:
    """Make `cls` a frozen dataclass that refuses unknown fields and impossible values."""
    return cast(type[T], dataclass(frozen=True, config=_STRICT)(cls))


def _refuse_boolean(value: object) -> object:
    # YAML reads "yes" and "on" as true, which would otherwise pass for 1.
    if isinstance(value, bool):
        raise ValueError("should be a number")
    return value


def _ascending(bounds: tuple[float, float]) -> tuple[float, float]:
    if bounds[0] >= bounds[1]:
        raise ValueError("should be [low, high] with low < high")
    return bounds


_NUMBER = BeforeValidator(_refuse_boolean)
ANY_CASE = BeforeValidator(lambda word: word.strip().lower() if isinstance(word, str) else word)

Real = Annotated[float, _NUMBER]
Positive = Annotated[float, Field(gt=0), _NUMBER]
NonNegative = Annotated[float, Field(ge=0), _NUMBER]
Fraction = Annotated[float, Field(gt=0, lt=1), _NUMBER]
Count = Annotated[int, Field(ge=1), _NUMBER]
Whole = Annotated[int, Field(ge=0), _NUMBER]
Interval = Annotated[tuple[Real, Real], AfterValidator(_ascending)]
