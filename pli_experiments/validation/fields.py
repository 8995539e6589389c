"""Define the kinds of number that settings hold, each with its range."""

from collections.abc import Sized
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator, BeforeValidator, Field


def _refuse_boolean(value: object) -> object:
    # YAML reads "yes" and "on" as true, which would otherwise pass for 1.
    if isinstance(value, bool):
        raise ValueError("should be a number")
    return value


def _ascending(bounds: tuple[float, float]) -> tuple[float, float]:
    if bounds[0] >= bounds[1]:
        raise ValueError("should be [low, high] with low < high")
    return bounds


def _two_or_three(values: object) -> object:
    if not isinstance(values, Sized) or isinstance(values, str) or len(values) not in (2, 3):
        raise ValueError("needs two or three numbers")
    return values


TWO_OR_THREE = BeforeValidator(_two_or_three)
_NUMBER = BeforeValidator(_refuse_boolean)
ANY_CASE = BeforeValidator(lambda word: word.strip().lower() if isinstance(word, str) else word)

# Marks a key that the first release lacked. Its default must mean what that release did, so that
# the folders of earlier releases can be resumed; see `store.identities`.
ADDED = "added after the first release"
_T = TypeVar("_T")
Added = Annotated[_T, ADDED]


def is_added(field: Any) -> bool:
    """Say whether a dataclass's field is declared as `Added`."""
    return any(mark is ADDED for mark in getattr(field.type, "__metadata__", ()))


Real = Annotated[float, _NUMBER]
Positive = Annotated[float, Field(gt=0), _NUMBER]
NonNegative = Annotated[float, Field(ge=0), _NUMBER]
Fraction = Annotated[float, Field(gt=0, lt=1), _NUMBER]
Share = Annotated[float, Field(ge=0, le=1), _NUMBER]
Count = Annotated[int, Field(ge=1), _NUMBER]
Whole = Annotated[int, Field(ge=0), _NUMBER]
Interval = Annotated[tuple[Real, Real], AfterValidator(_ascending)]
UserPath = Annotated[Path, AfterValidator(Path.expanduser)]
