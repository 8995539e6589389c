"""Every warning that a user can get, with its code, its meaning and its remedy.

The modules of this package group the entries by what the user was doing. After a change,
`python docs/tools/warnings_page.py` writes the manual's page of them again.
"""

import re
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NewType

# A warning as it is shown and stored: the message, and then its code in brackets.
Coded = NewType("Coded", str)

_ENDS_IN_A_CODE = re.compile(r" \[[a-z]+(-[a-z]+)*\]$")


@dataclass(frozen=True)
class Diagnostic:
    """One kind of warning.

    Parameters
    ----------
    code : str
        A few words joined by hyphens. It ends each message, and heads the entry in the manual.
    meaning, remedy : str
        What the warning means and what to do about it, in Markdown. They hold for every case,
        whereas a message gives the numbers of one case and only the advice that applies to it.
    """

    code: str
    meaning: str
    remedy: str

    def text(self, message: str) -> Coded:
        """Return the message with its code, to be issued or stored later."""
        return Coded(f"{message} [{self.code}]")

    def warn(self, message: str) -> None:
        """Issue the message with its code, as a `UserWarning`."""
        warn_of([self.text(message)], stacklevel=3)


def warn_of(texts: Iterable[Coded], stacklevel: int = 2) -> None:
    """Issue each text as a `UserWarning`. `stacklevel` counts as if the caller issued it."""
    for text in texts:
        warnings.warn(text, stacklevel=stacklevel + 1)


def where_explained(texts: Iterable[str]) -> list[str]:
    """Return a sentence that points to the manual, if any of these warnings has a code.

    The warnings of a user's own method have none, and nor do those that earlier releases stored.
    """
    if not any(_ENDS_IN_A_CODE.search(text) for text in texts):
        return []
    return ["Look up each code in brackets in docs/reference/warnings.md."]
