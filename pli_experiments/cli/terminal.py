"""Print results in the terminal."""

import os
import sys
import textwrap
from collections.abc import Iterable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

    from pli_experiments.api.results import Results


def show(results: "Results") -> int:
    """Print the main tables and the warnings. The exit status is 1 if results are missing."""
    for title, frame in results.printed().items():
        print_table(title, frame)
    print_sentences(results.findings)
    if "warnings" in results.manifest:  # those of a study are among its tables
        for warning in results.warnings:
            print(f"warning: {warning}", file=sys.stderr)
    print(f"Report: {results.folder / 'report.html'}")
    return 0 if results.is_complete else 1


def is_folder(word: str) -> bool:
    """Tell a folder from a key. Its name may hold `=`, as those that Hydra makes do."""
    if word.startswith(("~report", "output_dir=")):
        return False
    return "=" not in word or os.path.isdir(os.path.expanduser(word))  # noqa: PTH111, PTH112


def print_sentences(sentences: Iterable[str]) -> None:
    """Print each sentence as an item of a list."""
    for sentence in sentences:
        print(textwrap.fill(sentence, 100, initial_indent="- ", subsequent_indent="  "))


def print_table(title: str, frame: "pd.DataFrame") -> None:
    """Print a table under its title."""
    # Imported late, so that a mistake in the config is refused without waiting for these.
    from rich import box
    from rich.console import Console
    from rich.table import Column, Table

    from pli_experiments.files.tables import cells

    # A log file has no width of its own, and users' text is no markup.
    width = None if sys.stdout.isatty() else 150
    console = Console(width=width, markup=False, highlight=False, emoji=False)
    header, *rows = cells(frame)
    columns = (Column(name.replace("_", " "), overflow="fold") for name in header)
    table = Table(
        *columns, box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True, padding=(0, 1, 0, 0)
    )
    for row in rows:
        table.add_row(*row)
    console.print(title, style="bold")
    console.print(table)
