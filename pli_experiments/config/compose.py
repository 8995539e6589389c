"""Turn the values of one job into its plain config, through Hydra."""

import logging
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cache, lru_cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, cast

import hydra
from hydra._internal.callbacks import Callbacks
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException
from hydra.types import HydraContext, RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from pli_experiments.config import (
    addresses,
    names,
    overrides,
    path_references,
    user_folders,
    weights,
)
from pli_experiments.config.hydra_messages import explain
from pli_experiments.config.hydra_settings import HydraSettings
from pli_experiments.config.overrides import Axis, is_hydra_key, is_text_key
from pli_experiments.config.packaged import CONF, groups
from pli_experiments.config.reference_limit import limited_references
from pli_experiments.errors import InputError

# Parts of Hydra's own config that take time to load, and that only a user's settings could need.
_SLOW_GROUPS = ("job_logging", "hydra_logging", "help", "hydra_help", "sweeper")
_PLAIN_WORD = re.compile(r"\+\+(?!hydra\.)[\w.]+=")  # sets a value, and chooses no file

Point = dict[str, float]  # of a design: the value of each of its keys


@dataclass(frozen=True)
class Composed:
    """The plain config of one job.

    `choices` has the option taken in each group, and `swept` the value of each swept key. `stated`
    has the keys that a word or a sweep set, and `in_files` those of the user's own files.
    """

    config: dict[str, Any]
    choices: dict[str, str]
    swept: dict[str, Any]
    hydra: HydraSettings
    stated: tuple[str, ...]
    in_files: tuple[str, ...]


class Composer:
    """A composer makes jobs of the configs under `root`. It is valid inside `composer`'s block.

    `staged` describes the user's files, and `used` collects those that were read, by "group/name".
    """

    def __init__(self, root: Path, staged: user_folders.Staged) -> None:
        self.root, self.options, self._staged = root, groups(root), staged
        self._from_files = lru_cache(maxsize=16)(self._read)
        self.used: dict[str, Path] = {}

    def use(self, option: str) -> None:
        """Note that "group/name" is read. If that is a user's file with a fault, refuse it."""
        if option in self._staged.faults:
            raise self._staged.faults[option]
        if option in self._staged.files:
            self.used[option] = self._staged.files[option]

    def faults(self, group: str) -> list[InputError]:
        """Return why each of the user's unreadable files in this group is so."""
        return [f for option, f in self._staged.faults.items() if option.startswith(f"{group}/")]

    def axes(self, words: Sequence[str], multirun: bool = False) -> list[Axis]:
        """Return an axis of the sweep for each key.

        Of several words on one key, the last counts.
        """
        parsed = (overrides.parse(word, self.options, multirun) for word in words)
        axes = list({axis.key.lstrip("~+"): axis for axis in parsed}.values())
        for axis in axes:
            if not axis.values:
                raise InputError(f"{axis.key}: the sweep has no value")
            if len(axis.values) > 1 and not multirun:
                raise InputError(
                    f"{axis.key}: several values need -m, as in `pli run -m`; a list is written "
                    "[a,b], and a decimal mark is a point"
                )
        return axes

    def one(
        self, name: str, values: Mapping[str, str], swept: Sequence[str] = (), number: int = 0
    ) -> Composed:
        """Compose job `number` of the command whose config is `name`. A missing value is ???."""
        with self._in_our_words():
            composed, stated_weights = self._without_weights(name, values)
            _set_values(composed, stated_weights)
            _describe_job(composed, values, number)
            _expand_paths(composed, values)
            config = {str(key): _resolved(composed, str(key)) for key in composed if key != "hydra"}
            settings = HydraSettings(composed)
            settings.follow_references()
            if config.get("output_dir", "") is None and (
                folder := settings.folder_key(bool(swept))
            ):
                config["output_dir"] = OmegaConf.select(composed, folder)
            labels = {key: self._label(key, values.get(key, ""), composed) for key in swept}
        choices = dict(composed.hydra.runtime.choices)
        chosen = (f"{group}/{option}" for group, option in choices.items())
        in_files = tuple(key for option in chosen for key in self._staged.keys.get(option, ()))
        return Composed(defaults_of(name) | config, choices, labels, settings, (*values,), in_files)

    def at_points(
        self, values: Mapping[str, str], number: int, job: Composed, points: Sequence[Point]
    ) -> Iterator[Composed]:
        """Yield a study's `job`, which these values gave, with each point's values laid over it.

        One config serves all points, since copying it would take most of the time.
        """
        with self._in_our_words():
            composed, stated_weights = self._without_weights("config", values)
            _describe_job(composed, values, number)
            _expand_paths(composed, values)
            raw: Any = OmegaConf.to_container(composed)
        sampled = {key.partition(".")[0] for key in (*stated_weights, *points[0])}
        changing = [key for key in job.config if key in sampled or "${" in str(raw.get(key))]
        for point in points:
            with self._in_our_words():
                for group in sampled:
                    composed[group] = raw.get(group)
                _set_values(composed, stated_weights | point)
                config = job.config | {key: _resolved(composed, key) for key in changing}
            swept, stated = job.swept | point, (*job.stated, *point)
            yield replace(job, config=config, swept=swept, stated=stated)

    def option(self, group: str, name: str) -> dict[str, Any]:
        """Return the settings of one option of a group that takes several, such as `metric`."""
        with self._in_our_words():
            composed = self._from_files("config", (f"{group}=[{overrides.quoted(name)}]",))
            chosen = _resolved(composed, group)
        if name not in chosen:
            raise InputError(f"{group}/{name}.yaml: it should name a class, as _target_: a.B")
        return dict(chosen[name])

    def hydras_own(self, name: str, values: Mapping[str, str], resolve: bool) -> Any:
        """Return Hydra's part of the config, as plain values."""
        with self._in_our_words():
            composed = hydra.compose(name, self._words(values), return_hydra_config=True)
            _describe_job(composed, values, 0)
            composed.hydra.runtime.output_dir = composed.hydra.run.dir
            return OmegaConf.to_container(composed.hydra, resolve=resolve, enum_to_str=True)

    def show_info(self, topic: str, name: str, values: Mapping[str, str]) -> None:
        """Print what Hydra's --info does. Hydra does that through the root logger."""
        root, engine = logging.getLogger(), GlobalHydra.instance().hydra
        before = root.handlers[:], root.level
        assert engine is not None
        try:
            with self._in_our_words():
                engine.show_info(topic, name, self._words(values))
        finally:
            root.handlers[:] = before[0]
            root.setLevel(before[1])

    def _read(self, name: str, words: tuple[str, ...]) -> DictConfig:
        composed = hydra.compose(name, list(words), return_hydra_config=True)
        if self._staged.files:
            loader = GlobalHydra.instance().config_loader()
            for default in loader.compute_defaults_list(name, list(words), RunMode.RUN).defaults:
                self.use(str(default.config_path).removesuffix(".yaml"))
        return composed

    def _without_weights(
        self, name: str, values: Mapping[str, str]
    ) -> tuple[DictConfig, dict[str, Any]]:
        """The config with all values but the single weights of populations, and those weights."""
        stated = {key: _parsed(values[key]) for key in weights.single_weights(list(values))}
        rest = {key: value for key, value in values.items() if key not in stated}
        composed = self._composed(name, self._words(rest) + self._unused(values))
        for key in (key for key in values if addresses.is_special(key.lstrip("~"))):
            apply_override(composed, key, values[key])
        return composed, stated

    def _composed(self, name: str, words: list[str]) -> DictConfig:
        """Jobs that differ only in values share the reading of files, which is most of the time."""
        has_removal = any(w.startswith("~") and not is_hydra_key(w) for w in words)  # order counts
        plain = [w for w in words if _PLAIN_WORD.match(w) and not has_removal]
        composed = deepcopy(self._from_files(name, tuple(w for w in words if w not in plain)))
        try:
            for each in OverridesParser.create().parse_overrides(plain):
                OmegaConf.update(composed, each.key_or_group, each.value(), force_add=True)
        except OmegaConfBaseException:  # Hydra then says which word it was
            composed = deepcopy(self._from_files(name, tuple(words)))
        composed.hydra.overrides.task = [word for word in words if not is_hydra_key(word)]
        OmegaConf.set_struct(composed, False)  # the schema refuses wrong keys, in our words
        return composed

    def _words(self, values: Mapping[str, str]) -> list[str]:
        """The overrides as Hydra gets them."""
        words = []
        for key, value in values.items():
            if addresses.is_special(key.lstrip("~")):
                continue
            if key.startswith("~"):
                words.append(f"{key}={value}" if value else key)
            elif key in self.options:
                words.append(f"{key}={names.quoted_in_word(value)}")
            elif is_hydra_key(key):
                words.append(f"{key}={value}")
            else:  # `++` lets any key through to the schema, which knows the defaults
                words.append(f"++{key}={value}")
        return words

    def _unused(self, values: Mapping[str, str]) -> list[str]:
        # Without Hydra's default folders, hydra.run.dir has a value only if the user gave one.
        is_plain = self.root == CONF and not any(map(is_hydra_key, values))
        return [f"~hydra/{group}" for group in ("output", *_SLOW_GROUPS * is_plain)]

    @contextmanager
    def _in_our_words(self) -> Iterator[None]:
        try:
            with limited_references():
                yield
        except InputError:
            raise
        except (HydraException, OmegaConfBaseException, ValueError) as error:
            if fault := self._staged.faults.get(getattr(error, "missing_cfg_file", "")):
                raise fault from None
            raise InputError(explain(error, self.options)) from error

    def _label(self, key: str, given: str, config: DictConfig) -> Any:
        if key in self.options:
            return given
        try:
            value = addresses.value_at(cast(Any, config), key)
        except KeyError:  # a later key took its place
            value = None
        if isinstance(value, int | float | str):
            return value
        return "null" if value is None else str(value).replace(", ", ",")


def apply_override(config: Any, key: str, value: str) -> None:
    """Apply one word of the command line to a config, whose `value` is in Hydra's syntax."""
    if key.startswith("~"):
        addresses.remove(config, key[1:])
    else:
        addresses.assign(config, key, _parsed(value))


def _parsed(value: str) -> Any:
    return OverridesParser.create().parse_overrides([f"key={value}"])[0].value()


def _detach(config: DictConfig, key: str) -> None:
    """Put a copy in the place of a reference on the way to a key, whose source must not change."""
    node: Any = config
    for step in key.split(".")[:-1]:
        if not (OmegaConf.is_dict(node) and step in node):
            return
        if OmegaConf.is_interpolation(node, step) and OmegaConf.is_config(node[step]):
            node[step] = OmegaConf.to_container(node[step], resolve=True)
        node = node[step]


def _set_values(config: DictConfig, values: Mapping[str, Any]) -> None:
    """Set dotted keys. The populations whose weights are not among them make up the rest."""
    # The acquisition comes first, since the model may refer to it.
    for group in sorted({key.partition(".")[0] for key in values}):
        stated = {}
        for key in (key for key in values if key.partition(".")[0] == group):
            _detach(config, key)
            if (entry := weights.entry_of(key)) is None:
                addresses.assign(cast(Any, config), key, values[key])
            else:
                stated[entry] = values[key]
        if stated:
            _set_weights(config, f"{group}.populations", stated)


def _set_weights(config: DictConfig, name: str, stated: Mapping[int, Any]) -> None:
    entries = OmegaConf.select(config, name)
    if not (OmegaConf.is_list(entries) and all(map(OmegaConf.is_dict, entries))):
        raise InputError(f"{name}: it is no list here, so give the whole list and not one weight")
    before = [each.get("weight") for each in entries]
    for entry, weight in stated.items():
        addresses.assign(cast(Any, config), f"{name}.{entry}.weight", weight)
    given = {entry % len(before): entries[entry].weight for entry in stated}
    for entry, weight in weights.balanced(name, before, given).items():
        entries[entry].weight = weight


def _expand_paths(composed: DictConfig, values: Mapping[str, str]) -> None:
    for key in (key for key in values if is_text_key(key)):
        if isinstance(path := OmegaConf.select(composed, key), str):
            full = path_references.expanded(key, path, composed)
            if full != path:
                OmegaConf.update(composed, key, full.replace("${", r"\${"))


@contextmanager
def composer(folders: Sequence[Path]) -> Iterator[Composer]:
    """Yield a composer for the packaged configs, with the user's folders laid over them."""
    with TemporaryDirectory(prefix="pli-conf-") as scratch, _own_hydra():
        root = Path(scratch) if folders else CONF
        staged = user_folders.stage(folders, root) if folders else user_folders.Staged({}, {}, {})
        with hydra.initialize_config_dir(str(root), "pli", version_base="1.3"):
            # One moment for the whole command, or ${now:...} would differ from job to job.
            OmegaConf.register_new_resolver("now", datetime.now().strftime, replace=True)
            yield Composer(root, staged)


def hydra_context() -> HydraContext:
    """Return what Hydra gives its plug-ins; valid inside `composer`'s block."""
    return HydraContext(GlobalHydra.instance().config_loader(), Callbacks())


@contextmanager
def _own_hydra() -> Iterator[None]:
    """Set aside the state of a Hydra application that calls us."""
    state = GlobalHydra.instance().hydra, HydraConfig.instance().cfg
    GlobalHydra.instance().clear()
    try:
        yield
    finally:
        GlobalHydra.instance().hydra, HydraConfig.instance().cfg = state


def _describe_job(composed: DictConfig, values: Mapping[str, str], number: int) -> None:
    """Fill in what Hydra would for a running job, so that references to it work."""
    job = composed.hydra.job
    shown = (key for key in sorted(values) if not (is_hydra_key(key) or is_text_key(key)))
    job.override_dirname = ",".join(f"{key}={values[key]}" for key in shown)
    job.num, job.id = number, str(number)
    HydraConfig.instance().set_config(composed)
    OmegaConf.set_readonly(composed.hydra, None)


def _resolved(composed: DictConfig, key: str) -> Any:
    value = OmegaConf.select(composed, key, default="???")
    return OmegaConf.to_container(value, resolve=True) if OmegaConf.is_config(value) else value


@cache
def defaults_of(name: str) -> dict[str, Any]:
    """Return what a key of the command's own file goes back to when ~key removes it."""
    content: Any = OmegaConf.to_container(OmegaConf.load(CONF / f"{name}.yaml"))
    return {key: value for key, value in content.items() if key != "defaults"}
