"""Show what a study is working on, and about how long remains."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console, Group
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from pli_experiments.console import complain, wrapped
from pli_experiments.study.tracker import Progress, Status

_LOG_EVERY_S = 30
_BAR_COLUMNS = 24


class _Display:
    """The latest status, whose remaining time runs down until the next one comes."""

    def __init__(self, is_live: bool) -> None:
        self.is_live, self._status = is_live, Status("Looking for results in the cache")
        self._told_s = self._logged_s = time.monotonic()
        self._logged = "", 0

    def update(self, status: Status) -> None:
        self._status, self._told_s = status, time.monotonic()
        is_due = status.total and self._told_s - self._logged_s >= _LOG_EVERY_S
        if not self.is_live and is_due and (status.doing, status.done) != self._logged:
            self._logged_s, self._logged = self._told_s, (status.doing, status.done)
            complain(f"{self._count()}. Now: {status.doing}")

    def __rich__(self) -> Group:
        status = self._status
        if not status.total:
            return Group(Text(status.doing))
        line = Table.grid(padding=(0, 1))
        line.add_row(ProgressBar(status.total, status.done, _BAR_COLUMNS), self._count())
        return Group(line, Text(wrapped(status.doing, "Now: ", "     ")))

    def _count(self) -> str:
        status = self._status
        count = f"{status.done:,} of {status.total:,} results"
        if status.remaining_s is None:
            return count
        return f"{count}, {remaining(status.remaining_s - (time.monotonic() - self._told_s))}"


def remaining(seconds: float) -> str:
    """Say how long remains, no more precisely than that can be known."""
    if seconds < 5:
        return "nearly done"
    if seconds < 87.5:
        return f"about {5 * round(seconds / 5)} s left"
    if seconds < 5400:
        return f"about {max(round(seconds / 60), 2)} min left"
    return f"about {seconds / 3600:.1f} h left"


@contextmanager
def progress_display() -> Iterator[Progress]:
    """Yield a function that takes each status. A log or a notebook gets a line now and then."""
    console = Console(stderr=True, force_jupyter=False)
    display = _Display(console.is_terminal and not console.is_dumb_terminal)
    if not display.is_live:
        yield display.update
        return
    with Live(
        display, console=console, refresh_per_second=4, transient=True, redirect_stdout=False
    ):
        yield display.update
