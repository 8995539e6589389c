"""Define the exceptions that mean "the input is wrong" rather than "the package is"."""

import difflib
from collections.abc import Iterable, Sequence

_BRIEF_LINES, _BRIEF_CHARACTERS = 4, 240


class InputError(ValueError):
    """A mistake in the input.

    The message names the key, or the file and its row, and says what to do.
    """


class ProgramError(RuntimeError):
    """A user's program gave no image. `output` is the end of its error output, as harmless text."""

    def __init__(self, cause: str, output: str = "") -> None:
        lines = [line.strip() for line in output.split("\n") if line.strip()]
        end = " | ".join(lines[-_BRIEF_LINES:])
        brief = end if len(end) <= _BRIEF_CHARACTERS else f"…{end[-_BRIEF_CHARACTERS:]}"
        super().__init__(f"{cause}. Its output ends with: {brief}" if brief else cause)
        self.output = output
        if brief != end or len(lines) > _BRIEF_LINES:
            self.add_note(f"The end of the program's error output:\n{output}")


class Stopped(SystemExit):
    """SIGTERM or SIGHUP has ended the run. The exit status is the one that a shell would show."""

    def __init__(self, signal_number: int) -> None:
        super().__init__(128 + signal_number)
        self.signal_number = signal_number


def suggestion(wrong: str, known: Sequence[str]) -> str:
    """Return a sentence that offers the nearest known name, and lists the others."""
    close = difflib.get_close_matches(wrong, known, n=1)
    return (f"Did you mean {close[0]}? " if close else "") + f"Choose from: {', '.join(known)}"


def spelled(name: str, known: Iterable[str]) -> str:
    """Return the known name that differs only in letter case, if there is just one such name.

    Any other name is returned as it is.
    """
    alike = {each for each in known if each.casefold() == name.casefold()}
    return alike.pop() if len(alike) == 1 else name


def is_for_users(category: type[Warning]) -> bool:
    """Tell our warnings from a library's raw ones, which have classes of their own."""
    return category is UserWarning
