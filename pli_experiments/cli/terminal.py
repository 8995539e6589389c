"""Progress and results in the terminal."""

import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
from rich import box, progress
from rich.console import Console
from rich.table import Column, Table

from pli_experiments.files.tables import cells


@contextmanager
def progress_bar() -> Iterator[Callable[[int, int], None]]:
    """Yields a function that takes how many more are done, and of how many."""
    columns = (progress.BarColumn(), progress.MofNCompleteColumn(), progress.TimeElapsedColumn())
    with progress.Progress(
        "Reconstructions", *columns, console=Console(stderr=True), refresh_per_second=2
    ) as bar:
        task = bar.add_task("", total=None)
        yield lambda count, total: bar.update(task, advance=count, total=total)


def show(folder: Path, tables: Mapping[str, pd.DataFrame], warnings: Sequence[str] = ()) -> None:
    # A log file has no width of its own, and users' text is no markup.
    console = Console(
        width=None if sys.stdout.isatty() else 150, markup=False, highlight=False, emoji=False
    )
    for title, frame in tables.items():
        header, *rows = cells(frame)
        columns = (Column(name.replace("_", " "), overflow="fold") for name in header)
        table = Table(
            *columns,
            box=box.SIMPLE_HEAD,
            pad_edge=False,
            collapse_padding=True,
            padding=(0, 1, 0, 0),
        )
        for row in rows:
            table.add_row(*row)
        console.print(title, style="bold")
        console.print(table)
    for warning in warnings:
        print(f"warning: {warning}", file=sys.stderr)
    print(f"Report: {folder / 'report.html'}")
