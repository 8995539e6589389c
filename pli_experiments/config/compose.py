"""From a command line to one plain config for each job."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import hydra
from hydra.errors import HydraException
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from pli_experiments import limits
from pli_experiments.config import overrides, user_folders
from pli_experiments.config.hydra_messages import explain
from pli_experiments.config.invocation import Invocation
from pli_experiments.config.overrides import Axis
from pli_experiments.config.packaged import CONF, groups
from pli_experiments.errors import InputError

# Parts of Hydra's own config that take time to load and that nothing here reads.
_UNUSED = [
    f"~hydra/{group}"
    for group in ("job_logging", "hydra_logging", "help", "hydra_help", "output", "sweeper")
]


@dataclass(frozen=True)
class Composed:
    """`choices` has the option taken in each group, `swept` the value of each swept key."""

    config: dict[str, Any]
    choices: dict[str, str]
    swept: dict[str, Any]


class Composer:
    """Composes the configs under `root`; valid inside `composer`'s block."""

    def __init__(self, root: Path) -> None:
        self.root, self.options = root, groups(root)

    def axes(self, words: Sequence[str], multirun: bool = False) -> list[Axis]:
        axes = {axis.key: axis for axis in (overrides.parse(w, self.options) for w in words)}
        for axis in axes.values():
            if not axis.values:
                raise InputError(f"{axis.key}: the sweep has no value")
            if len(axis.values) > 1 and not multirun:
                raise InputError(
                    f"{axis.key}: several values need `pli run -m`; a list is written [a,b], "
                    "and a decimal mark is a point"
                )
        return list(axes.values())

    def one(self, name: str, values: dict[str, str], swept: Sequence[str] = ()) -> Composed:
        # `++` lets any key through to the schema, which knows the defaults and words its errors.
        words = [f"{'' if k in self.options else '++'}{k}={v}" for k, v in values.items()]
        try:
            composed = hydra.compose(name, [*words, *_UNUSED], return_hydra_config=True)
            choices = dict(composed.hydra.runtime.choices)
            own = OmegaConf.masked_copy(composed, [str(key) for key in composed if key != "hydra"])
            config: Any = OmegaConf.to_container(own, resolve=True, throw_on_missing=True)
        except (HydraException, OmegaConfBaseException, ValueError) as error:
            raise InputError(explain(error, self.options)) from error
        labels = {key: self._label(key, values[key], own) for key in swept}
        return Composed(config, choices, labels)

    def jobs(self, axes: list[Axis]) -> Iterator[Composed]:
        """The command line's sweep, and within each of its points the experiment's own."""
        total = 0
        for values in _points(axes):
            swept = [axis.key for axis in axes if len(axis.values) > 1]
            outer = self.one("config", values, swept)
            inner = [axis for axis in self._own_axes(outer.config) if axis.key not in values]
            for more in _points(inner):
                _check_size(total := total + 1)
                if not inner and not outer.config["case"]:
                    yield outer
                    continue
                case = self._case(outer.config, more.get("case", "").strip("'"))
                keys = [*swept, *more, *(["case"] if outer.config["case"] else [])]
                yield self.one("config", case | more | values, keys)

    def _own_axes(self, config: dict[str, Any]) -> list[Axis]:
        sweep, cases = config["sweep"] or {}, config["cases"] or {}
        if not (isinstance(sweep, dict) and isinstance(cases, dict)):
            raise InputError("sweep, cases: each should hold 'key: value' lines")
        axes = self.axes([f"{key}={_as_sweep(values)}" for key, values in sweep.items()], True)
        if cases and not config["case"]:
            axes.append(Axis("case", tuple(overrides.quoted(str(name)) for name in cases)))
        return axes

    def _case(self, config: dict[str, Any], name: str) -> dict[str, str]:
        name, cases = name or config["case"], config["cases"] or {}
        if name and name not in cases:
            raise InputError(
                f"case: there is no '{name}'; choose from {', '.join(cases) or 'none'}"
            )
        words = cases.get(name) or []
        if not (isinstance(words, list) and all(isinstance(word, str) for word in words)):
            raise InputError(f"cases.{name}: should be a list of key=value")
        return {axis.key: axis.values[0] for axis in self.axes(words)}

    def _label(self, key: str, given: str, config: Any) -> Any:
        value = given if key in self.options else OmegaConf.select(config, key)
        if isinstance(value, int | float | str):
            return value
        return "null" if value is None else str(value).replace(", ", ",")


@contextmanager
def composer(folders: list[Path]) -> Iterator[Composer]:
    with TemporaryDirectory(prefix="pli-conf-") as scratch:
        root = Path(scratch) if folders else CONF
        if folders:
            user_folders.stage(folders, root)
        with hydra.initialize_config_dir(str(root), version_base="1.3"):
            yield Composer(root)


def compose_single(name: str, invocation: Invocation) -> dict[str, Any]:
    """The config of a command that does not sweep."""
    with composer(invocation.config_folders) as configs:
        values = {axis.key: axis.values[0] for axis in configs.axes(invocation.words)}
        return configs.one(name, values).config


def _as_sweep(values: object) -> str:
    """A YAML list, or a sweep as it is written on the command line."""
    if not isinstance(values, list):
        return str(values)
    return ",".join(str(value).replace("None", "null") for value in values)


def _points(axes: list[Axis]) -> Iterator[dict[str, str]]:
    _check_size(math.prod(len(axis.values) for axis in axes))
    for values in product(*(axis.values for axis in axes)):
        yield {axis.key: value for axis, value in zip(axes, values, strict=True)}


def _check_size(jobs: int) -> None:
    if jobs > limits.SWEEP_JOBS:
        raise InputError(f"the sweep has more than the limit of {limits.SWEEP_JOBS} jobs")
