"""Parse the `key=value` words of a command line, and the sweeps in them."""

import glob
import math
import os
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import islice
from pathlib import Path

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Quote, QuotedString, RangeSweep
from hydra.errors import HydraException

from pli_experiments import limits
from pli_experiments.config import names
from pli_experiments.errors import InputError

# Values that are plain text, whatever spaces, brackets or accents they hold.
_TEXT_KEY = re.compile(
    r"input|output|calibration|table|dask_scheduler|columns\..+|.+[_.](file|dir)"
)
_WORDS_KEY = re.compile(r"report\.(labels\..+|(figures|tables)\.[^.]+\.caption)")
_NEVER_SWEPT = re.compile(r"output|.+[_.]dir|\+*hydra[./].*")
_ITEM = r"""'[^']*'|"[^"]*"|[^,]+"""


@dataclass(frozen=True)
class Axis:
    """A key with its values in Hydra's syntax. More than one value makes a sweep.

    A key that is to be removed starts with `~`. An interval has its two ends as `values`, and
    only a sweeper plug-in can take it. `source` is the value as the user wrote it.
    """

    key: str
    values: tuple[str, ...]
    source: str = ""
    is_interval: bool = False


def is_text_key(key: str) -> bool:
    """Say whether this key's value is text, such as a file's name, that Hydra must not parse."""
    return bool(_TEXT_KEY.fullmatch(key)) and not key.startswith("report.")


def is_hydra_key(key: str) -> bool:
    """Say whether this word sets one of Hydra's own keys."""
    return bool(re.match(r"[+~]*hydra[./]", key))


def quoted(text: str) -> str:
    """Quote a text so that Hydra takes it as it is."""
    escaped = re.sub(r"(\\*)\$\{", r"\1\1\\${", text)
    return str(QuotedString(escaped, Quote.single).with_quotes())


def parse(word: str, options: Mapping[str, Sequence[str]], multirun: bool) -> Axis:
    """Turn one word into an axis of the sweep. `options` lists each group's, for glob()."""
    key, equals, value = word.partition("=")
    if not (equals or key.startswith("~")) or not re.fullmatch(r"(~|\+*)[\w./@-]+", key, re.ASCII):
        raise InputError(f"{word}: expected key=value, as in replicates=3, or ~key to remove one")
    if key.startswith("~"):
        return Axis(key, (value,))
    if not is_hydra_key(key):  # Hydra's own keys are checked by Hydra, which needs the +
        key = key.lstrip("+")
    if _WORDS_KEY.fullmatch(key):
        return Axis(key, (_as_words(value),))
    if is_text_key(key) and value != "null":
        may_sweep = multirun and not _NEVER_SWEPT.fullmatch(key)
        texts = _file_names(key, value) if may_sweep else [_unquoted(value)]
        if not (texts and all(texts)):
            raise InputError(f"{key}: the value is empty")
        values = tuple(dict.fromkeys(map(quoted, texts)))
        return Axis(key, values, ",".join(values))
    if not value.isascii() and not re.search(r"""[\[\]{}'",]""", value):
        return Axis(key, (quoted(value),))
    try:
        if names.takes_names(key):
            axis = _in_hydras_syntax(key, names.quoted_in_word(value), options)
            # choice() and range() give their values without quotes.
            return replace(axis, values=tuple(map(names.quoted_in_word, axis.values)))
        chosen = tuple(dict.fromkeys(value.split(",")))
        if all(option in options.get(key, ()) for option in chosen) and not is_hydra_key(key):
            return Axis(key, chosen, names.quoted_in_word(value))  # or 1.50 would become 1.5
        return _in_hydras_syntax(key, value, options)
    except HydraException as error:
        raise InputError(
            f"{key}: cannot read the value {value}. A list is written [a,b], a range "
            "range(start,stop,step), and text with brackets or commas goes in inner quotes"
        ) from error


def _in_hydras_syntax(key: str, value: str, options: Mapping[str, Sequence[str]]) -> Axis:
    override = OverridesParser.create().parse_overrides([f"{key}={value}"])[0]
    if not override.is_sweep_override():
        return Axis(key, (value,))
    if is_hydra_key(key):
        raise InputError(f"{key}: Hydra's own keys cannot be swept; put commas in inner quotes")
    sweep = override.value()
    if override.is_interval_sweep():
        return Axis(key, tuple(str(vars(sweep)[end]) for end in ("start", "end")), value, True)
    if glob_filter := getattr(sweep, "filter", None):
        values = tuple(glob_filter(options.get(key, [])))
        return Axis(key, values, ",".join(values))
    if isinstance(sweep, RangeSweep):
        length = _length_of(key, sweep)
        if sweep.shuffle and length > limits.SWEEP_JOBS:
            # Hydra lists a whole range to shuffle it. Only a search can take one so long, and a
            # search needs no order, but its range includes both ends.
            sweep.shuffle, start = False, sweep.start or 0
            low, high = sorted([start, start + (length - 1) * sweep.step])
            value = f"range({low},{high},{abs(sweep.step)})"
    listed = islice(override.sweep_string_iterator(), limits.SWEEP_JOBS + 1)
    return Axis(key, tuple(dict.fromkeys(listed)), value)


def _length_of(key: str, sweep: RangeSweep) -> int:
    """Count a range's values without listing them, and refuse a range that would never end."""
    start, stop, step = sweep.start or 0, sweep.stop or 0, sweep.step
    if not all(abs(number) < 1e300 for number in (start, stop, step)):
        raise InputError(f"{key}: the start, stop and step of a range should be finite numbers")
    if step == 0:
        raise InputError(
            f"{key}: the step of the range is 0, so it never ends; give range(start,stop,step) "
            "another step, which inside int() has to be a whole number"
        )
    if start + step == start:
        raise InputError(
            f"{key}: the step {step:g} is too small to change the value {start:g}, so the range "
            "never ends; give a larger step"
        )
    return math.ceil((Fraction(stop) - Fraction(start)) / Fraction(step))


def _as_words(value: str) -> str:
    """A label needs only the shell's quotes, but may be in Hydra's too."""
    with suppress(HydraException):
        (parsed,) = OverridesParser.create().parse_overrides([f"key={value}"])
        if value[:1] in ("'", '"') and not parsed.is_sweep_override():
            return value
    return quoted(value)


def listed_files(key: str, value: str) -> list[str]:
    """Return the files of one scan: `a,b`, `[a,b]`, `glob(*.root)` or just `*.root`."""
    if os.path.exists(os.path.expanduser(value)):  # noqa: PTH110, PTH111
        return [value]
    if listed := re.fullmatch(r"\[(.*)\]", value):
        value = re.sub(r",\s+", ",", listed[1].strip())
    return [
        name
        for item in _file_names(key, value)
        for name in (
            _file_names(key, f"glob({item})")
            if re.search("[*?]", item) and not Path(item).exists()
            else [item]
        )
    ]


def _file_names(key: str, value: str) -> list[str]:
    """Commas part the names, unless they are in quotes or in the name of an existing file."""
    if os.path.exists(os.path.expanduser(whole := _unquoted(value))):  # noqa: PTH110, PTH111
        return [whole]
    if pattern := re.fullmatch(r"glob\((.*)\)", value):
        wanted = os.path.expanduser(_unquoted(pattern[1]))  # noqa: PTH111
        if not (found := sorted(islice(glob.iglob(wanted), limits.FILES + 1))):  # noqa: PTH207
            raise InputError(f"{key}: no file matches {pattern[1]}")
        return found
    listed = re.fullmatch(r"choice\((.*)\)", value)
    return [_unquoted(item) for item in re.findall(_ITEM, listed[1] if listed else value)]


def _unquoted(value: str) -> str:
    return value[1:-1] if len(value) > 1 and value[0] == value[-1] and value[0] in "'\"" else value
