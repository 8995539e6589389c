"""Print results in the terminal."""

import os
from collections.abc import Iterable
from typing import TYPE_CHECKING

from pli_experiments.cli.columns import laid_out
from pli_experiments.console import complain, shown_path, width, wrapped
from pli_experiments.diagnostics import where_explained

if TYPE_CHECKING:
    import pandas as pd

    from pli_experiments.api.results import Results


def show(results: "Results") -> int:
    """Print a short summary and the warnings. The exit status is 1 if results are missing."""
    for title, content in results.printed().items():
        if isinstance(content, list | tuple):
            print_sentences(content, title)
        else:
            print_table(title, content)
    if "warnings" in results.manifest:  # those of a study are in its summary
        for warning in results.warnings:
            complain(f"warning: {warning}")
        for sentence in where_explained(results.warnings):
            complain(sentence)
    print(f"\nReport: {shown_path(results.folder / 'report.html')}")
    return 0 if results.is_complete else 1


def is_folder(word: str) -> bool:
    """Tell a folder from a key. Its name may hold `=`, as those that Hydra makes do."""
    if word.startswith(("~report", "output_dir=")):
        return False
    return "=" not in word or os.path.isdir(os.path.expanduser(word))  # noqa: PTH111, PTH112


def print_sentences(sentences: Iterable[str], title: str = "") -> None:
    """Print each sentence as an item of a list."""
    if items := [wrapped(sentence, "- ", "  ") for sentence in sentences]:
        print(f"\n{title}" if title else "", *items, sep="\n")


def print_table(title: str, frame: "pd.DataFrame") -> None:
    """Print a table under its title."""
    # Imported late, so that a mistake in the config is refused without waiting for pandas.
    from pli_experiments.files.tables import cells

    header, *rows = cells(frame)
    header = [name.replace("_", " ") for name in header]
    print("", wrapped(title), *laid_out(header, rows, width()), sep="\n")
