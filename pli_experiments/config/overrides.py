"""The `key=value` words of a command line, and the sweeps in them."""

import re
from dataclasses import dataclass
from itertools import islice

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.errors import HydraException

from pli_experiments import limits
from pli_experiments.errors import InputError

# Values that are plain text, whatever commas, spaces or accents they hold.
_TEXT_KEY = re.compile(r"input|output|calibration|table|dask_scheduler|columns\..+|.+_(file|dir)")


@dataclass(frozen=True)
class Axis:
    """A key and its values in Hydra's syntax; more than one makes a sweep."""

    key: str
    values: tuple[str, ...]


def is_text_key(key: str) -> bool:
    return bool(_TEXT_KEY.fullmatch(key))


def quoted(text: str) -> str:
    return str(QuotedString(text.replace("${", r"\${"), Quote.single).with_quotes())


def parse(word: str, options: dict[str, list[str]]) -> Axis:
    """`options` lists each group's, for Hydra's glob()."""
    key, equals, value = word.partition("=")
    key = key.lstrip("+")
    if not equals or not re.fullmatch(r"[\w./@-]+", key, re.ASCII):
        raise InputError(
            f"{word}: expected key=value, as in replicates=3; to unset a key, give null"
        )
    if is_text_key(key) and value != "null":
        inside_quotes = len(value) > 1 and value[0] == value[-1] and value[0] in "'\""
        if not (text := value[1:-1] if inside_quotes else value):
            raise InputError(f"{key}: the value is empty")
        return Axis(key, (quoted(text),))
    if not value.isascii() and not re.search(r"""[\[\]{}'",]""", value):
        return Axis(key, (quoted(value),))
    try:
        override = OverridesParser.create().parse_overrides([f"{key}={value}"])[0]
        if not override.is_sweep_override():
            return Axis(key, (value,))
        if glob_filter := getattr(override.value(), "filter", None):
            return Axis(key, tuple(glob_filter(options.get(key, []))))
        values = islice(override.sweep_string_iterator(), limits.SWEEP_JOBS + 1)
        return Axis(key, tuple(dict.fromkeys(values)))
    except HydraException as error:
        raise InputError(
            f"{key}: cannot read the value {value}. A list is written [a,b], a range "
            "range(start,stop,step), and text with brackets or commas goes in inner quotes"
        ) from error
