"""Define values of shapes that are drawn anew for each replicate, written `{between: [low,
high]}`.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pli_experiments.config.addresses import assign
from pli_experiments.model.shapes import Shape
from pli_experiments.validation.conversion import checked, plain
from pli_experiments.validation.fields import Interval

_BETWEEN = "between"
_STREAM = 4  # of a replicate's random numbers; the simulator and the methods take 1 to 3


def with_ranges_apart(phantom: Any) -> Any:
    """Move each range of a phantom's plain config to `ranges`, and leave its middle in the shape.

    The keys of `ranges` lead from the list of shapes to the value, as in "1.centre_mm.0".
    """
    if not (isinstance(phantom, dict) and isinstance(phantom.get("shapes"), list)):
        return phantom
    ranges: dict[str, tuple[float, float]] = {}

    def middles(node: Any, path: list[str]) -> Any:
        if isinstance(node, list):
            return [middles(item, [*path, str(n)]) for n, item in enumerate(node)]
        if not isinstance(node, dict):
            return node
        if len(path) < 2:
            return {key: middles(value, [*path, str(key)]) for key, value in node.items()}
        key = ".".join(path)
        if list(node) != [_BETWEEN]:
            raise ValueError(f"shapes.{key} should be a number, or {{{_BETWEEN}: [low, high]}}")
        interval: Any = Interval
        ranges[key] = checked(interval, node[_BETWEEN], f"shapes.{key}.{_BETWEEN}")
        return sum(ranges[key]) / 2

    shapes = middles(phantom["shapes"], [])
    return phantom | {"shapes": shapes, "ranges": ranges} if ranges else phantom


def drawn_values(
    ranges: Mapping[str, tuple[float, float]], seed: int, replicate: int
) -> dict[str, float]:
    """Draw each value uniformly from its range.

    Each key has random numbers of its own, so a further range changes none of the other values.
    """

    def draw(key: str) -> float:
        stream = np.random.SeedSequence(seed, spawn_key=(replicate, _STREAM, *key.encode()))
        return float(np.random.default_rng(stream).uniform(*ranges[key]))

    return {key: draw(key) for key in ranges}


def with_values(shapes: Sequence[Shape], values: Mapping[str, float]) -> tuple[Shape, ...]:
    """Return the shapes with these values put in, and checked."""
    config = {"shapes": [plain(shape) for shape in shapes]}
    for key, value in values.items():
        assign(config, f"shapes.{key}", value)
    return checked(tuple[Shape, ...], config["shapes"], "phantom.shapes")


def as_columns(shapes: Sequence[Shape], values: Mapping[str, float]) -> dict[str, float]:
    """Name the drawn values as metrics.csv does: "drawn.lesion.radius_mm".

    A shape goes by its number if it has no region of its own.
    """
    regions = [shape.region for shape in shapes]
    columns = {}
    for key, value in values.items():
        number, _, rest = key.partition(".")
        region = regions[int(number)]
        columns[f"drawn.{region if region and regions.count(region) == 1 else number}.{rest}"] = (
            value
        )
    return columns
