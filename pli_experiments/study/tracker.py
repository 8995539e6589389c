"""Follow a study's reconstructions, to say what is under way and about how long remains."""

import threading
import time
from collections import Counter
from collections.abc import Callable, Collection, Mapping
from statistics import fmean
from typing import Any, NamedTuple


class Status(NamedTuple):
    """What a study is `doing`, how many of its results are `done`, and the time that remains."""

    doing: str
    done: int = 0
    total: int = 0
    remaining_s: float | None = None


Progress = Callable[[Status], None]
_Setting = tuple[tuple[str, Any], ...]  # the labels that the replicates of a setting share


class Tracker:
    """An engine tells this, from any thread, when reconstructions start and end.

    `waiting` has their labels, by their keys. `total` also counts those that are done already. An
    engine that cannot see a reconstruction start is said to run them `where` it does.
    """

    def __init__(
        self,
        waiting: Mapping[str, Mapping[str, Any]],
        progress: Progress = lambda _: None,
        total: int = 0,
        where: str = "",
    ) -> None:
        self._labels, self._progress, self._total = waiting, progress, total
        self._doing = f"Reconstructing {where}"
        names = dict.fromkeys(name for labels in waiting.values() for name in labels)
        varying = [n for n in names if len({str(each.get(n)) for each in waiting.values()}) > 1]
        self._named = list(dict.fromkeys([*varying, "method", "replicate"]))
        self._left = Counter(map(self._setting, waiting))
        self._running: dict[str, float] = {}  # when each started
        self._took_s: dict[_Setting, float] = {}
        self._workers, self._began_s, self._lock = 0, time.monotonic(), threading.Lock()
        self._report()

    def started(self, key: str) -> None:
        """Note that a reconstruction starts now."""
        with self._lock:
            if key in self._labels:
                self._running[key] = time.monotonic()
                self._workers = max(self._workers, len(self._running))
                self._report()

    def ended(self, keys: Collection[str]) -> None:
        """Note that these reconstructions have ended, with a result or without."""
        with self._lock:
            for key in (key for key in keys if key in self._labels):
                self._left[setting := self._setting(key)] -= 1
                if key in self._running:  # the latest time counts, since the first one compiles
                    self._took_s[setting] = time.monotonic() - self._running.pop(key)
            if self._running or not self._workers:
                self._report()

    def describe(self, doing: str, is_idle: bool) -> None:
        """Say what is under way, for an engine that cannot see a reconstruction start."""
        with self._lock:
            self._doing = doing
            if is_idle and self._left.total() == len(self._labels):
                self._began_s = time.monotonic()  # the wait for the first job predicts nothing
            self._report()

    def _setting(self, key: str) -> _Setting:
        return tuple(item for item in self._labels[key].items() if item[0] != "replicate")

    def _report(self) -> None:
        doing = self._doing
        if self._running:
            labels = self._labels[next(iter(self._running))]
            shown = (name for name in self._named if labels.get(name) is not None)
            doing = " ".join(f"{name}={_text(labels[name])}" for name in shown)
        done = self._total - self._left.total()
        self._progress(Status(doing, done, self._total, self._remaining_s()))

    def _remaining_s(self) -> float | None:
        left, ended = self._left.total(), len(self._labels) - self._left.total()
        if not self._took_s:
            return (time.monotonic() - self._began_s) * left / ended if ended else None
        usual_s = fmean(self._took_s.values())
        work_s = sum(count * self._took_s.get(each, usual_s) for each, count in self._left.items())
        spent_s = sum(time.monotonic() - began_s for began_s in self._running.values())
        return max(work_s - spent_s, 0) / self._workers


def _text(value: Any) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)
