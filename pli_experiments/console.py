"""Fit text to the terminal, so that no number or name is broken across two lines."""

import os
import re
import select
import sys
import textwrap
from contextlib import suppress
from pathlib import Path
from typing import TextIO

_USUAL_COLUMNS, _FEWEST_COLUMNS = 80, 30
# The spaces inside "0.12 ± 0.03", "β = 10", "1.2 (0.3)" and "400 ps".
_INSIDE_A_NUMBER = re.compile(
    r"(?<=[\d⁰-⁹¹²³]) (?=±|†|\([\d-][\d.e+–-]*\)|(?:/?[mnp]?[ms]|MBq|keV|[GM]B)\b)"
    r"|(?<=±) |(?<=\b\w) (?==)|(?<=\b\w =) "
)
_ESCAPE = re.compile(r"\x1b(\[[0-?]*[ -/]*[@-~]|\][^\a\x1b\n]*(\a|\x1b\\)|[()][0-9A-Z])")
_GLUE = "\N{NO-BREAK SPACE}"


def width() -> int:
    """Return the number of columns. Output that is piped on usually ends in the same terminal."""
    if (stated := os.environ.get("COLUMNS", "")).isdecimal() and int(stated):
        return max(int(stated), _FEWEST_COLUMNS)
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError, ValueError, AttributeError):
            return max(os.get_terminal_size(stream.fileno()).columns or 80, _FEWEST_COLUMNS)
    return _USUAL_COLUMNS


def unbreakable(text: str) -> list[str]:
    """Split a text where a line may break."""
    return [word.replace(_GLUE, " ") for word in _glued(text).split(" ") if word]


def wrapped(text: str, first: str = "", later: str = "", columns: int | None = None) -> str:
    """Break a text at its spaces. `first` and `later` stand before the first and later lines."""
    filled = textwrap.fill(
        _glued(text),
        columns or width(),
        initial_indent=first,
        subsequent_indent=later,
        break_long_words=False,
        break_on_hyphens=False,
    )
    return filled.replace(_GLUE, " ")


def say(text: str, stream: TextIO | None = None) -> None:
    """Print a message. In a log it stays one line, so that it can be searched for."""
    stream = stream or sys.stdout
    if stream.isatty() or "COLUMNS" in os.environ:
        text = "\n".join(wrapped(line, later="  ") for line in text.split("\n"))
    print(text, file=stream, flush=True)


def complain(text: str) -> None:
    """Print a warning or an error in the same way."""
    say(text, sys.stderr)


def discard_closed_output() -> None:
    """Discard what goes to a terminal or a pipe that has closed, since writing there would fail."""
    for descriptor in (1, 2):
        (watched := select.poll()).register(descriptor, 0)
        if any(event & (select.POLLHUP | select.POLLERR) for _, event in watched.poll(0)):
            with Path(os.devnull).open("wb") as nowhere:
                os.dup2(nowhere.fileno(), descriptor)


def harmless(text: str) -> str:
    """Return another program's text with its lines, but with nothing that a terminal obeys."""
    text = re.sub(r"\r\n?", "\n", _ESCAPE.sub("", text))
    return "".join(
        c if c.isprintable() or c in "\n\t" else "\N{REPLACEMENT CHARACTER}" for c in text
    )


def shown_path(path: Path) -> Path:
    """Return a path from the working folder if it lies in there, since that is shorter."""
    whole = path.absolute()
    return whole.relative_to(Path.cwd()) if whole.is_relative_to(Path.cwd()) else whole


def _glued(text: str) -> str:
    return _INSIDE_A_NUMBER.sub(_GLUE, text)
