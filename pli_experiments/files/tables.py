"""Write tables as CSV, Markdown and LaTeX, so that users' text stays text in each."""

import re
from collections.abc import Callable
from pathlib import Path
from unicodedata import normalize

import pandas as pd

from pli_experiments.files.atomic import write_text
from pli_experiments.files.opening import reading

_FORMULA = re.compile(r"'*\s*[=+\-@]")  # a user's own apostrophe is guarded too, so that it stays
_NUMBERS_ONLY = re.compile(r"-[\d.e+\- ()%±]+")
_NUMERIC = re.compile(r"[-+]?\d[\d.,e+\- ()%±×–⁻⁰¹²³⁴-⁹]*")
_MINUS = re.compile(r"(?<![\w$^{-])-(?=\d)")
_RAISED = re.compile("[⁻⁰¹²³⁴-⁹]+")
_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi o pi rho varsigma "
    "sigma tau upsilon phi chi psi omega"
)
_SCIENTIFIC = re.compile(r"(?<![\w.])(-?\d\.\d+)e([+-])0*(\d+)(?!\w)")
_LATEX = str.maketrans(
    {char: f"\\{char}" for char in "&%$#_{}"}
    | {char: f"{{{char}}}" for char in "[]*"}  # after \\ these would start an option
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {char: f"${char}$" for char in "<>|"}
    | {chr(ord("α") + n): rf"$\{name}$" for n, name in enumerate(_GREEK.split()) if name != "o"}
    | {"Δ": r"$\Delta$", "Σ": r"$\Sigma$", "Ω": r"$\Omega$", "≤": r"$\le$", "≥": r"$\ge$"}
    | {"≈": r"$\approx$", '"': "''", "`": "{`}"}
    | {"±": r"$\pm$", "×": r"$\times$", "−": "$-$", "–": "--", "\n": " "}
)


def write_csv(path: Path, frame: pd.DataFrame) -> None:
    """Write a table as `csv` gives it."""
    write_text(path, csv(frame))


def csv(frame: pd.DataFrame) -> str:
    """Return a table as CSV. Text that a spreadsheet would run gets a leading apostrophe."""

    def as_text(cell: object) -> object:
        risky = isinstance(cell, str) and _FORMULA.match(cell) and not _NUMBERS_ONLY.fullmatch(cell)
        return f"'{cell}" if risky else cell

    return _with_texts(frame, as_text).to_csv(index=False, lineterminator="\n")


def markdown(frame: pd.DataFrame) -> str:
    """Return a table as Markdown, in which every cell stays plain text."""

    def row(texts: list[str]) -> str:
        escaped = (
            re.sub(r"([\\|<>*`\[\]&$~]|\b_|_\b)", r"\\\1", " ".join(c.split())) for c in texts
        )
        return f"| {' | '.join(escaped)} |\n"

    header, *body = cells(frame)
    return row(header) + "|---" * len(header) + "|\n" + "".join(map(row, body))


def latex(frame: pd.DataFrame) -> str:
    """Return a tabular that needs no package. Its columns of numbers are set flush right."""

    def cell(text: str) -> str:
        text = _SCIENTIFIC.sub(
            lambda m: rf"${m[1]} \times 10^{{{m[2].strip('+')}{m[3]}}}$", text.translate(_LATEX)
        )
        text = _RAISED.sub(lambda m: f"$^{{{normalize('NFKC', m[0]).replace('−', '-')}}}$", text)
        return _MINUS.sub("$-$", text)

    texts = cells(frame)
    sides = "".join(
        "r" if all(_NUMERIC.fullmatch(each or "0") for each in column[1:]) else "l"
        for column in zip(*texts, strict=True)
    )
    header, *body = (" & ".join(map(cell, row)) + r" \\" for row in texts)
    lines = [rf"\begin{{tabular}}{{{sides}}}", r"\hline", header, r"\hline", *body]
    return "\n".join([*lines, r"\hline", r"\end{tabular}", ""])


def cells(frame: pd.DataFrame) -> list[list[str]]:
    """Return the header and the rows as text."""
    rows = [list(frame.columns), *frame.to_numpy(object).tolist()]
    return [["" if pd.isna(cell) else str(cell) for cell in row] for row in rows]


def read_csv(path: Path) -> pd.DataFrame:
    """Read a CSV file that `write_csv` wrote, without the apostrophes that it added."""

    def unguarded(cell: object) -> object:
        if isinstance(cell, str) and cell.startswith("'") and _FORMULA.match(cell):
            return cell[1:]
        return cell

    with reading(path, "CSV"):
        frame = pd.read_csv(path, converters={"region": str, "less": str})
    return _with_texts(frame, unguarded)


def _with_texts(frame: pd.DataFrame, change: Callable[[object], object]) -> pd.DataFrame:
    changed = frame.apply(lambda each: each if each.dtype.kind in "iufb" else each.map(change))
    return changed.rename(columns=change)
