"""Let an engine cancel its jobs before a signal ends the command."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from pli_experiments.console import discard_closed_output
from pli_experiments.errors import Stopped

_USUAL_HANDLERS: dict[int, Any] = {
    signal.SIGINT: signal.default_int_handler,
    signal.SIGTERM: signal.SIG_DFL,
    signal.SIGHUP: signal.SIG_DFL,
}


@contextmanager
def postponed() -> Iterator[Callable[[], bool]]:
    """Act on Ctrl-C, SIGTERM and SIGHUP only after the block, which can ask whether one has come.

    A signal that is ignored, as under nohup, or that has a handler of the user's is left alone.
    Only the main thread can handle signals, so in another thread this does nothing.
    """
    caught: list[int] = []
    is_main = threading.current_thread() is threading.main_thread()
    taken = [n for n, usual in _USUAL_HANDLERS.items() if is_main and signal.getsignal(n) == usual]
    try:
        for number in taken:
            signal.signal(number, lambda number, _: caught.append(number))
        yield lambda: bool(caught)
    finally:
        for number in taken:
            signal.signal(number, _USUAL_HANDLERS[number])
        discard_closed_output()
        if caught:
            raise KeyboardInterrupt if caught[0] == signal.SIGINT else Stopped(caught[0])
