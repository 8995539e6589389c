"""Turn the arguments of a Python function into the command line that says the same."""

import os
import re
import shlex
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pli_experiments.config.invocation import Invocation
from pli_experiments.config.overrides import is_text_key, quoted
from pli_experiments.errors import InputError

Folder = str | os.PathLike[str]


def invocation_of(
    command: str,
    overrides: Sequence[str],
    settings: Mapping[str, Any],
    config_dir: Folder | None = None,
    sweep: Mapping[str, Iterable[Any]] | None = None,
    in_memory: Mapping[str, Any] | None = None,
) -> Invocation:
    """Turn the arguments of a Python function into what a command line would ask.

    A nested dict in `settings` gives dotted keys. Giving a `sweep` is giving `-m`.
    """
    if wrong := [word for word in overrides if not isinstance(word, str)]:
        raise InputError(f"an override is text such as 'seed=1', not a {type(wrong[0]).__name__}")
    words = [*_words(settings), *overrides]
    for key, values in (sweep or {}).items():
        if isinstance(values, str) or not isinstance(values, Iterable):
            raise InputError(f"sweep: {key} needs a list of values")
        words.append(f"{key}={','.join(_value(key, value) for value in values)}")
    folders = [Path(config_dir).expanduser()] if config_dir else []
    flags = ["-m"] * bool(sweep) + [f"--config-dir={folder}" for folder in folders]
    text = shlex.join(["pli", command, *flags, *words])
    return Invocation(words, bool(sweep), folders, text, in_memory or {})


def _words(settings: Mapping[str, Any], prefix: str = "") -> Iterator[str]:
    for name, value in settings.items():
        key = f"{prefix}{name}"
        if isinstance(value, Mapping):
            yield from _words(value, f"{key}.")
        else:
            yield f"{key}={_value(key, value)}"


def _value(key: str, value: Any) -> str:
    if is_text_key(key) and isinstance(value, str | os.PathLike):
        return f"'{value}'" if re.search("""^null$|[,'"(]""", str(value)) else str(value)
    return _text(value)


def _text(value: Any) -> str:
    """Write a value in the syntax of Hydra's command line."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if value is None or isinstance(value, int | float):
        return str(value).lower().replace("none", "null")
    if isinstance(value, Mapping):
        return "{" + ",".join(f"{key}:{_text(each)}" for key, each in value.items()) + "}"
    if isinstance(value, list | tuple | range):
        return f"[{','.join(map(_text, value))}]"
    if isinstance(value, str | os.PathLike):
        is_plain = re.fullmatch(
            r"[a-z_][\w./-]*|\$\{[\w.]+\}", str(value), re.ASCII | re.IGNORECASE
        )
        return str(value) if is_plain else quoted(str(value))
    raise InputError(f"a setting is a number, text, a list or a dict, not a {type(value).__name__}")
