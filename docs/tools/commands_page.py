"""Write the reference of the command line, from the texts that `--help` prints."""

from collections.abc import Iterator

from config_pages import CONFIGS
from page_parts import escaped, listed, page, table

from pli_experiments.cli import flags
from pli_experiments.cli.help_texts import COMMANDS

_KEYS = {name: f"config/commands.md#pli-{name}" for name in CONFIGS}
_KEYS |= {"paper": _KEYS["run"], "report": "config/reports.md#report"}

_WITHOUT_A_COMMAND = """\
`pli --help` lists the commands, and `pli --version` prints the version.
`eval "$(pli -sc install=bash)"` lets bash complete commands, keys and options; zsh and fish are
supported too."""


def pages() -> dict[str, str]:
    """Return the text of the page, by its path under docs/."""
    rows = [(f"[`pli {n}`](#pli-{n})", escaped(each.summary)) for n, each in COMMANDS.items()]
    overview = table(("Command", "What it does"), rows)
    sections = (block for name in COMMANDS for block in _section(name))
    return {"reference/commands.md": page("Commands", overview, _WITHOUT_A_COMMAND, *sections)}


def _section(name: str) -> Iterator[str]:
    command = COMMANDS[name]
    yield f"## pli {name}"
    yield f"    pli {name} {command.arguments}"
    keys = f" See [its keys]({_KEYS[name]})." if name in _KEYS else ""
    yield f"{escaped(command.summary)}.{keys}"
    yield "\n".join(["```sh", *command.examples, "```"])
    described = flags.described(name).items()
    rows = [
        (listed(spellings), escaped(text[0].upper() + text[1:])) for spellings, text in described
    ]
    yield table(("Flag", "Meaning"), rows)
