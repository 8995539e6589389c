"""Implement `pli -sc`: completion of commands, flags, groups, options and keys in the shell."""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from typing import Any

import yaml

from pli_experiments.cli import flags
from pli_experiments.cli.help_texts import COMMANDS, groups_of
from pli_experiments.config.packaged import CONF, SEVERAL_AT_ONCE
from pli_experiments.errors import InputError

_BASH = """
_pli_complete() {
    local IFS=$'\\n'
    COMPREPLY=($(COMP_LINE="${COMP_LINE:0:$COMP_POINT}" pli -sc query=bash 2>/dev/null))
    if [[ ${#COMPREPLY[@]} == 1 && ${COMPREPLY[0]} != *[=/.] ]]; then COMPREPLY[0]+=" "; fi
}
complete -o nospace -F _pli_complete pli"""
_ZSH = """
_pli_complete() {
    local -a found=(${(f)"$(COMP_LINE="${words[1,CURRENT]}" pli -sc query=zsh 2>/dev/null)"})
    compadd -Q -S '' -- ${(M)found:#*[=/.]}
    compadd -Q -- ${found:#*[=/.]}
}
(( $+functions[compdef] )) || { autoload -Uz compinit && compinit; }
compdef _pli_complete pli"""
_FISH = "complete -c pli -f -a '(env COMP_LINE=(commandline -cp) pli -sc query=fish)'"
_SCRIPTS = {
    "install": {"bash": _BASH, "zsh": _ZSH, "fish": _FISH},
    "uninstall": {"bash": "complete -r pli", "zsh": "compdef -d pli", "fish": "complete -e -c pli"},
}


def main(words: Sequence[str]) -> int:
    """Print a shell's script for completion, or the words that may come next."""
    action, _, shell = "".join(words[:1]).partition("=")
    if action not in (*_SCRIPTS, "query") or shell not in _SCRIPTS["install"]:
        raise InputError('give install=bash, zsh or fish, as in eval "$(pli -sc install=bash)"')
    if action != "query":
        print(_SCRIPTS[action][shell].strip())
        return 0
    *before, last = re.split(r"\s+", os.environ.get("COMP_LINE", ""))
    # Bash takes = for the end of a word, and replaces only what follows it.
    kept = last.rfind("=") + 1 if shell == "bash" else 0
    for candidate in sorted({c for c in _candidates(before[1:], last) if c.startswith(last)}):
        print(candidate[kept:])
    return 0


def _candidates(before: list[str], last: str) -> Iterator[str]:
    if not before:
        yield from COMMANDS
        return
    if (command := before[0]) not in COMMANDS:
        return
    pairs = pairwise(before)
    roots = [CONF, *(Path(b).expanduser() for a, b in pairs if a in ("-cd", "--config-dir"))]
    key, equals, value = last.partition("=")
    if last.startswith("-"):
        yield from (flag for spellings in flags.described(command) for flag in spellings)
    elif command == "report" or before[-1] in ("-cd", "--config-dir"):
        yield from _paths(last)
    elif equals:
        stem = re.sub(r"[^,\[]*$", "", last[len(key) + 1 :])
        options = groups_of(command, roots[1:]).get(key.lstrip("+~"))
        names = _paths(value[len(stem) :]) if options is None else options
        yield from (f"{key}={stem}{name}" for name in names)
    else:
        yield from ("prune", "clear") * (command == "cache")
        prefix = last[: len(last) - len(last.lstrip("+~"))]
        for name in _keys(command, roots):
            # One level at a time: a key inside another is shown up to its next dot.
            head, dot, _ = (prefix + name)[len(last) :].partition(".")
            if (prefix + name).startswith(last):
                yield last + head + (dot or "=")


def _keys(command: str, roots: list[Path]) -> Iterator[str]:
    yield from _dotted(_content(CONF / f"{COMMANDS[command].config}.yaml"), "")
    for group in groups_of(command, roots[1:]):
        yield group
        files = (file for root in roots for file in (root / group).glob("*.y*ml"))
        for file in files if group != "experiment" else ():
            content = _content(file)
            is_bare = group in SEVERAL_AT_ONCE and "_target_" in content
            yield from _dotted(content, f"{group.replace('/', '.')}.{f'{file.stem}.' * is_bare}")


def _dotted(content: dict[str, Any], prefix: str) -> Iterator[str]:
    for key, value in content.items():
        if isinstance(value, dict) and value:
            yield from _dotted(value, f"{prefix}{key}.")
        elif key not in ("defaults", "_target_"):
            yield f"{prefix}{key}"


def _content(file: Path) -> dict[str, Any]:
    with suppress(OSError, yaml.YAMLError):  # a faulty file is named when a command uses it
        if file.stat().st_size < 100_000 and isinstance(
            found := yaml.safe_load(file.read_bytes()), dict
        ):
            return found
    return {}


def _paths(start: str) -> Iterator[str]:
    folder = start[: start.rfind("/") + 1]
    with suppress(OSError):
        for path in Path(folder or ".").expanduser().iterdir():
            yield folder + path.name + "/" * path.is_dir()
