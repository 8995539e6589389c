"""Show a progress bar in terminals and notebooks."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich import progress
from rich.console import Console


@contextmanager
def progress_bar() -> Iterator[Callable[[int, int], None]]:
    """Show a bar, and yield a function that takes how many more are done, and of how many."""
    columns = (progress.BarColumn(), progress.MofNCompleteColumn(), progress.TimeElapsedColumn())
    with progress.Progress(
        "Reconstructions",
        *columns,
        console=Console(stderr=True, force_jupyter=False),
        refresh_per_second=2,
    ) as bar:
        task = bar.add_task("", total=None)
        yield lambda count, total: bar.update(task, advance=count, total=total)
