"""Writing tables as CSV, Markdown and LaTeX, so that users' text stays text in each."""

import re
from pathlib import Path

import pandas as pd

from pli_experiments.files.atomic import write_text
from pli_experiments.files.opening import reading

_FORMULA = re.compile(r"\s*[=+\-@]")
_NUMBERS_ONLY = re.compile(r"-[\d.e+\- ()%]+")
_SCIENTIFIC = re.compile(r"(?<![\w.])(-?\d\.\d+)e([+-])0*(\d+)(?!\w)")
_LATEX = str.maketrans(
    {char: f"\\{char}" for char in "&%$#_{}"}
    | {char: f"{{{char}}}" for char in "[]*"}  # after \\ these would start an option
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {char: f"${char}$" for char in "<>|"}
    | {"β": r"$\beta$", "λ": r"$\lambda$", "τ": r"$\tau$", "σ": r"$\sigma$", "η": r"$\eta$"}
    | {"±": r"$\pm$", "×": r"$\times$", "−": "$-$", "–": "--", "\n": " "}
)


def write_csv(path: Path, frame: pd.DataFrame) -> None:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def as_text(cell: object) -> object:
        risky = isinstance(cell, str) and _FORMULA.match(cell) and not _NUMBERS_ONLY.fullmatch(cell)
        return f"'{cell}" if risky else cell

    safe = frame.apply(
        lambda column: column if column.dtype.kind in "iufb" else column.map(as_text)
    )
    write_text(path, safe.rename(columns=as_text).to_csv(index=False, lineterminator="\n"))


def markdown(frame: pd.DataFrame) -> str:
    def row(texts: list[str]) -> str:
        escaped = (
            re.sub(r"([\\|<>*`\[\]&$~]|\b_|_\b)", r"\\\1", " ".join(c.split())) for c in texts
        )
        return f"| {' | '.join(escaped)} |\n"

    header, *body = cells(frame)
    return row(header) + "|---" * len(header) + "|\n" + "".join(map(row, body))


def latex(frame: pd.DataFrame) -> str:
    """A tabular that needs no package."""

    def cell(text: str) -> str:
        return _SCIENTIFIC.sub(
            lambda m: rf"${m[1]} \times 10^{{{m[2].strip('+')}{m[3]}}}$", text.translate(_LATEX)
        )

    header, *body = (" & ".join(map(cell, row)) + r" \\" for row in cells(frame))
    lines = [rf"\begin{{tabular}}{{{'l' * frame.shape[1]}}}", r"\hline", header, r"\hline", *body]
    return "\n".join([*lines, r"\hline", r"\end{tabular}", ""])


def cells(frame: pd.DataFrame) -> list[list[str]]:
    """The header and the rows as text."""
    rows = [list(frame.columns), *frame.to_numpy(object).tolist()]
    return [["" if pd.isna(cell) else str(cell) for cell in row] for row in rows]


def read_csv(path: Path) -> pd.DataFrame:
    """A CSV file that `write_csv` wrote."""
    with reading(path, "CSV"):
        return pd.read_csv(path, converters={"region": str, "less": str})
