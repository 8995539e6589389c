"""Define a design, which samples several numeric keys at once, and draw its points."""

import math
from dataclasses import field
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from pli_experiments import limits
from pli_experiments.arrays import Floats
from pli_experiments.validation.conversion import settings
from pli_experiments.validation.fields import ANY_CASE, Interval, Whole

_STEPS = 1e4  # of a range, at least, to which its values are rounded
_OF_A_RANGE = {"between", "log", "whole"}


@settings
class Range:
    """The range from which a design samples one key.

    Parameters
    ----------
    between : (float, float)
        The lowest and the highest value, in the unit of the key.
    log : bool
        Sample evenly in the logarithm of the value.
    whole : bool or None
        Whether the key gets only whole numbers. With None, the key's own type decides.
    """

    between: Interval
    log: bool = False
    whole: bool | None = None

    def __post_init__(self) -> None:
        low, high = self.between
        if self.log and low <= 0:
            raise ValueError("with log, both ends of between should be above 0")
        if not math.isfinite(high - low):
            raise ValueError("the ends of between are too far apart")
        if self.whole and math.floor(high) <= math.ceil(low):
            raise ValueError("it takes whole numbers, and between holds fewer than two of them")

    def values(self, fractions: Floats) -> list[float]:
        """Return the values that lie these fractions of the way through the range."""
        low, high = self.between
        if self.whole:
            low, high = math.ceil(low), math.floor(high)
        # Each whole number gets all that rounds to it, so the two ends are as likely as the rest.
        start, stop = self.places(np.array([low - 0.5, high + 0.5] if self.whole else [low, high]))
        places = start + fractions * (stop - start)
        values = []
        for value in (np.exp(places) if self.log else places).tolist():
            step = (stop - start) * (value if self.log else 1) / _STEPS
            short = math.floor(value + 0.5) if self.whole else round(value, _decimals(step))
            values.append(min(max(short, low), high))
        return values

    def places(self, values: Floats) -> Floats:
        """Return values on the scale on which they are sampled evenly."""
        return np.log(values) if self.log else values


def _decimals(step: float) -> int:
    return -math.floor(math.log10(max(step, 1e-300)))


def _by_dotted_key(node: Any, prefix: str = "") -> Any:
    """Join nested keys with dots, down to each range. The later of two alike counts."""
    if not isinstance(node, dict):
        return node
    flat: dict[str, Any] = {}
    for name, value in node.items():
        key = f"{prefix}{name}"
        if value is None:
            flat.pop(key, None)
        elif not isinstance(value, dict):
            raise ValueError(f"{key} should have a range, as in {{between: [low, high]}}")
        else:
            holds_keys = all(isinstance(each, dict | None) for each in value.values())
            inner = {key: value}
            if holds_keys and not _OF_A_RANGE & value.keys():
                inner = _by_dotted_key(value, f"{key}.")
            flat |= {each: flat.get(each, {}) | inner[each] for each in inner}
    return flat


@settings
class Design:
    """A sample of settings, in which several keys vary at once.

    Parameters
    ----------
    points : int
        The number of settings that are tried.
    keys : dict of Range
        The keys to vary, each with its range. Any key that holds one number can be varied.
    sampler : {"latin_hypercube", "sobol"}
        How the points are placed. With ``sobol``, you can add points later and keep the earlier
        ones.
    seed : int
        The seed that places the points. The study's own `seed` does not move them.
    """

    points: Annotated[Whole, Field(ge=2, le=limits.SWEEP_JOBS)]
    keys: Annotated[dict[str, Range], BeforeValidator(_by_dotted_key)] = field(default_factory=dict)
    sampler: Annotated[Literal["latin_hypercube", "sobol"], ANY_CASE] = "latin_hypercube"
    seed: Whole = 0

    def __post_init__(self) -> None:
        if not 0 < len(self.keys) <= limits.DESIGN_KEYS:
            raise ValueError(
                f"keys should name 1 to {limits.DESIGN_KEYS} keys, each with its range, as in "
                "{scanner.crt_ps: {between: [200, 600]}}"
            )

    def sampled(self) -> list[dict[str, float]]:
        """Return each point's values. The order in which the keys are written does not matter."""
        from scipy.stats import qmc  # slow to import

        rng, names = np.random.default_rng(self.seed), sorted(self.keys)
        if self.sampler == "sobol":
            cube = qmc.Sobol(len(names), rng=rng).random_base2((self.points - 1).bit_length())
        else:
            cube = qmc.LatinHypercube(len(names), scramble=False, rng=rng).random(self.points)
        columns = {
            key: each.values(cube[: self.points, names.index(key)])
            for key, each in self.keys.items()
        }
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
