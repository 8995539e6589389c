"""Cut work into fixed blocks, so that threads change the speed and never a result."""

import itertools
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache
from itertools import pairwise
from threading import Lock, Thread
from typing import Any, TypeVar

import numpy as np

from pli_experiments.arrays import Integers

T = TypeVar("T")
_PIECE = 200_000


@cache
def _pool() -> ThreadPoolExecutor:
    """Return the pool, which starts a thread only when none is idle, so calls may be nested."""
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

    helpers = [_pool().submit(serve) for _ in range(min(threads, blocks) - 1)]
    serve()
    for helper in helpers:
        helper.result()
    return results


def in_pieces(work: Callable[[slice], object], count: int, threads: int) -> None:
    """Do the work on slices of `count` items, each small enough for its temporaries to be
    cached.
    """
    parts = even_slices(count, count // _PIECE + 1)
    in_threads(lambda n: work(parts[n]), len(parts), threads)


def as_they_come(work: Callable[[int, Any], T], items: Iterable[Any], threads: int) -> list[T]:
    """Return `work` of each item's number and that item. One thread at a time takes the next.

    Of several errors, that of the earliest item is raised, as it would be without threads.
    """
    waiting, lock, numbers = iter(items), Lock(), itertools.count()
    results, errors = dict[int, T](), dict[int, BaseException]()

    def serve(_: int) -> None:
        while not errors:
            number = -1
            try:
                with lock:
                    number = next(numbers)
                    item = next(waiting, None)
                if item is None:
                    return
                results[number] = work(number, item)
            except BaseException as error:
                errors[number] = error

    in_threads(serve, threads, threads)
    if errors:
        raise errors[min(errors)]
    return [results[number] for number in sorted(results)]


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
