"""Parse numbers as spreadsheets write them: decimal commas, grouped thousands, typographic
signs.
"""

import re
from collections.abc import Sequence

_TYPOGRAPHY = str.maketrans("−–", "--", " \t\u00a0\u202f\u2009'’\"")
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+(\{other}\d*)?")
    for mark, other in (",.", ".,")
}
_SPREADSHEET_ERROR = re.compile(r"#(N/A|NV|[A-Z/0]+[!?]|#{2,}\s*[,;\t])")


def is_comment(line: str) -> bool:
    """Say whether a line is a comment, and not a spreadsheet's error such as #N/A."""
    return line.lstrip().startswith(("#", "%")) and not _SPREADSHEET_ERROR.match(line.lstrip())


def decimal_mark(columns: Sequence[Sequence[str]]) -> str | None:
    """Return the mark that the first telling cell shows; "1,234" and "1.234" tell nothing.

    Failing that, a point is decimal if its whole column has one: thousands would not.
    """
    for cell in (cell for column in columns for cell in column if "." in cell or "," in cell):
        readings = [mark for mark in ".," if parse_number(cell, mark) is not None]
        if len(readings) == 1:
            return readings[0]
    pointed = [{"." in cell for cell in column} for column in columns]
    return "." if {True} in pointed and {True, False} not in pointed else None


def parse_number(cell: str, mark: str | None) -> float | None:
    """Return the cell's value, or None. Without a known mark, a cell that has one is refused."""
    if re.search(r"\d[ \t]+(?!\d{3}(?!\d))\d", cell):  # two numbers, not a group of thousands
        return None
    text = cell.translate(_TYPOGRAPHY)
    if not mark and "." in text:
        return None
    if mark:
        grouping = "," if mark == "." else "."
        if grouping in text and not _GROUPED[grouping].fullmatch(text):
            return None
        text = text.replace(grouping, "").replace(",", ".")
    return float(text) if _PLAIN.fullmatch(text) else None


def why_not_a_number(cell: str, mark: str | None) -> str:
    """Say what is wrong with a cell, as the end of a sentence."""
    cell = cell.strip()
    if not cell:
        return "has no value"
    if parse_number(cell, ",") is None and parse_number(cell, ".") is None:
        return f"is {cell[:40]!r} and should be a finite number"
    if mark is None:
        return f"is {cell!r}, whose mark may be decimal or mark thousands; save it without grouping"
    return f"is {cell!r}, but other numbers in the file have {mark!r} as their decimal mark"
