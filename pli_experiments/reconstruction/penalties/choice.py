"""Turn the `penalty` of a config into an object, and back."""

from dataclasses import fields, is_dataclass
from pkgutil import resolve_name
from typing import Annotated, Any

import numpy as np
from pydantic import PlainSerializer, PlainValidator

from pli_experiments.errors import InputError
from pli_experiments.reconstruction.penalties.base import Penalty
from pli_experiments.reconstruction.penalties.packaged import (
    RelativeDifferencePenalty,
    TotalVariationPenalty,
)

_TARGET = "_target_"
_NAMES = {
    "total_variation": TotalVariationPenalty,
    "relative_difference": RelativeDifferencePenalty,
}


def _built(given: Any) -> Penalty | None:
    if given is None:
        return None
    if isinstance(given, str) and given.lower() in _NAMES:
        return _NAMES[given.lower()]()
    if isinstance(given, dict) and isinstance(given.get(_TARGET), str):
        given = _instance(given[_TARGET], {k: v for k, v in given.items() if k != _TARGET})
    if not isinstance(given, Penalty):
        raise ValueError(f"should be {', '.join(_NAMES)}, or {{{_TARGET}: my_module.MyPenalty}}")
    if vars(given) and not is_dataclass(given):
        raise ValueError(f"{type(given).__name__} has settings, so it should be a dataclass")
    _check_potential(given)
    return given


def _instance(target: str, arguments: dict[str, Any]) -> Penalty:
    try:
        kind = resolve_name(target)
    except (ImportError, AttributeError, SyntaxError, ValueError) as error:
        raise ValueError(f"cannot load {target}: {error}") from error
    if not (isinstance(kind, type) and issubclass(kind, Penalty)):
        raise ValueError(f"{target} should be a subclass of pli_experiments.Penalty")
    try:
        return kind(**arguments)
    except (TypeError, InputError) as error:
        raise ValueError(f"cannot make a {target}: {error}") from error


def _check_potential(penalty: Penalty) -> None:
    name = f"{type(penalty).__name__}.potential"
    first = np.array([[0.0, 0.002], [0.02, 0.3]])
    second = -first / 2
    try:
        costs, swapped = penalty.potential(first, second), penalty.potential(second, first)
    except Exception as error:
        raise ValueError(f"{name} fails on arrays: {type(error).__name__}: {error}") from error
    if np.shape(costs) != first.shape or not np.isfinite(costs).all():
        raise ValueError(f"{name} should return one finite cost for each pair")
    if not np.allclose(costs, swapped, atol=1e-12):
        raise ValueError(f"{name} should not change if its two arguments are swapped")
    if not penalty.usual_slope() > 0:
        raise ValueError(f"{name} should rise with the difference, from a difference of 0 on")


def _described(penalty: Penalty | None) -> dict[str, Any] | None:
    if penalty is None:
        return None
    kind: Any = type(penalty)
    names: list[str] = (
        [each.name for each in fields(kind) if each.init] if is_dataclass(kind) else []
    )
    own = {name: getattr(penalty, name) for name in names}
    return {_TARGET: f"{kind.__module__}.{kind.__qualname__}", **own}


PenaltyChoice = Annotated[Penalty | None, PlainValidator(_built), PlainSerializer(_described)]
