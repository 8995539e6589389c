"""Provide work in fixed blocks, so that the number of threads changes the speed and never a
result.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache
from itertools import pairwise
from threading import Thread
from typing import Any, TypeVar

import numpy as np

from pli_experiments.arrays import Integers

T = TypeVar("T")


@cache
def _pool() -> ThreadPoolExecutor:
    """It starts a thread only when none is idle, so calls may be nested."""
    return ThreadPoolExecutor(4096, thread_name_prefix="pli")


def even_blocks(cumulative_work: Integers, count: int) -> list[tuple[int, int]]:
    """Cut rows into ranges of about equal work. `cumulative_work[i]` is that before row i."""
    cuts = np.searchsorted(cumulative_work, np.linspace(0, cumulative_work[-1], count + 1))
    return list(pairwise(cuts.tolist()))


def in_threads(work: Callable[[int], T], blocks: int, threads: int) -> Sequence[T]:
    """Return `work` of every block's number, in their order. It should release the GIL."""
    results: list[Any] = [None] * blocks
    waiting = iter(range(blocks))

    def serve() -> None:
        for block in waiting:
            results[block] = work(block)

    count = min(threads, blocks) - 1
    helpers = [_pool().submit(serve) for _ in range(count)]
    serve()
    for helper in helpers:
        helper.result()
    return results


def even_slices(count: int, blocks: int) -> list[slice]:
    """Cut `count` items into this many slices of about equal length."""
    return [slice(count * n // blocks, count * (n + 1) // blocks) for n in range(blocks)]


def in_background(work: Callable[[], T]) -> Callable[[], T]:
    """Start the work, and return what waits for its result. An exit does not wait for it."""
    future = Future[T]()

    def run() -> None:
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)

    Thread(target=run, daemon=True).start()
    return future.result
