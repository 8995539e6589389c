"""The unit D, and how things are timed against it."""

import timeit
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from pli_experiments.arrays import Floats
from pli_experiments.config.compose import composer
from pli_experiments.reconstruction.problem import Problem
from pli_experiments.reconstruction.scans.ring import RingScan
from pli_experiments.simulation.detection import simulate
from pli_experiments.study.jobs import Job, compose_jobs


class Row(NamedTuple):
    what: str
    measured: str
    target: str = ""
    is_met: bool | None = None
    peak_mb: float | None = None

    def __str__(self) -> str:
        verdict = {True: "met", False: "MISSED", None: ""}[self.is_met]
        peak = f"{self.peak_mb:.0f} MB" if self.peak_mb else ""
        return f"{self.what:<58}{self.measured:>10}  {self.target:<9}{verdict:<7}{peak:>8}".rstrip()


def fastest_s(function: Callable[[], object], rounds: int) -> float:
    return min(timeit.repeat(function, number=1, repeat=rounds))


def bandwidth_per_s() -> float:
    """The bytes that one thread reads from memory."""
    stream = np.ones(1 << 26, np.float32)  # far larger than any cache
    return stream.nbytes / fastest_s(stream.max, rounds=7)


@cache
def phantom1() -> Job:
    with composer([]) as configs:
        return compose_jobs(configs, [])[0]


def new_scan() -> RingScan:
    """A million events of Phantom 1 at 400 ps, sorted and with their system matrix."""
    config, phantom = phantom1().config, phantom1().phantom
    events = simulate(phantom, config.scanner, config.acquisition, config.seed)
    scan = RingScan.from_events(events, config.scanner, phantom.grid)
    scan.matrix(config.model.rays)
    return scan


@cache
def reference() -> tuple[Problem, Floats]:
    """The problem with the known activity, and the paper's rates."""
    phantom = phantom1().phantom
    return Problem(new_scan(), activity_source=phantom.activity), phantom.rate_per_ns[
        phantom.support
    ]


def unit_s(rounds: int = 2) -> float:
    """D: one direct float64 evaluation of likelihood and gradient, on one thread.

    A shared machine's speed drifts, so it is measured anew beside whatever is compared with it.
    """
    problem, rate_per_ns = reference()
    return fastest_s(lambda: problem.likelihood().direct(rate_per_ns), rounds)


def in_units(*functions: Callable[[], object], repeats: int, rounds: int) -> list[float]:
    """Each one's time over D, as the median of rounds that alternate with D.

    Within a round each repeats, as under an optimiser, which keeps its data in the caches.
    """
    times_s = [[unit_s(1), *(fastest_s(f, repeats) for f in functions)] for _ in range(rounds)]
    return np.median([np.divide(others, unit) for unit, *others in times_s], axis=0).tolist()
