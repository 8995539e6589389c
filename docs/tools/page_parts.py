"""Read docstrings, and lay out the Markdown that the generated pages share."""

import inspect
import re
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

from docstring_parser import Docstring, DocstringStyle, parse

NOTICE = "<!-- `make reference` writes this page from the code. Edit the docstrings instead. -->"
_CODE = re.compile(r"(`[^`]*`)")


class UndocumentedError(Exception):
    """A key, an argument or an option has no description."""


def docstring_of(thing: Any) -> Docstring:
    """Parse an object's own docstring, and not one that it inherits."""
    text = inspect.cleandoc(thing.__doc__ or "").replace("``", "`")
    return parse(text, DocstringStyle.GOOGLE if "\nArgs:\n" in text else DocstringStyle.NUMPYDOC)


def description_of(thing: Any) -> str:
    """Return the text of a docstring up to its first section. Indented formulas stay so."""
    text = inspect.cleandoc(thing.__doc__ or "").replace("``", "`")
    if not text:
        raise UndocumentedError(f"{thing} has no docstring")
    opening = re.split(r"\n\n(?:\w+\n-+|Args:)\n", text)[0]
    paragraphs = opening.split("\n\n")
    return "\n\n".join(each if each.startswith("    ") else prose(each) for each in paragraphs)


def escaped(text: str) -> str:
    """Put text on one line, and keep Markdown from reading its formulas as markup."""
    parts = _CODE.split(" ".join(text.split()))
    parts[::2] = [re.sub(r"([*$<]|(?<!\w)_)", r"\\\1", part) for part in parts[::2]]
    return "".join(parts)


def prose(text: str) -> str:
    """Return a paragraph of plain text as Markdown."""
    return textwrap.fill(escaped(text), 100, break_long_words=False, break_on_hyphens=False)


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Return a table of cells that are Markdown already."""
    lines = [" | ".join(cell.replace("|", r"\|") for cell in row) for row in (header, *rows)]
    first, *others = (f"| {line} |" for line in lines)
    return "\n".join([first, "|---" * len(header) + "|", *others])


def listed(names: Iterable[str]) -> str:
    """Return names as code, with commas between them."""
    return ", ".join(f"`{name}`" for name in names)


def page(title: str, *blocks: str) -> str:
    """Join blocks of Markdown into a page."""
    return "\n\n".join([NOTICE, f"# {title}", *filter(None, blocks)]) + "\n"
