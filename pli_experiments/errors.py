"""Define the one exception that means "the input is wrong" rather than "the program is"."""

import difflib
from collections.abc import Sequence


class InputError(ValueError):
    """This is a mistake of the user's.

    The message names the key, or the file and row, and the remedy.
    """


def suggestion(wrong: str, known: Sequence[str]) -> str:
    """Return a sentence that offers the nearest known name, and lists the others."""
    close = difflib.get_close_matches(wrong, known, n=1)
    return (f"Did you mean {close[0]}? " if close else "") + f"Choose from: {', '.join(known)}"


def is_for_users(category: type[Warning]) -> bool:
    """Tell our warnings from a library's raw ones, which have classes of their own."""
    return category is UserWarning
