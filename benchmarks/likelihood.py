"""The fast likelihood against the direct sum."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.common import Row, bandwidth_per_s, fastest_s, in_units, new_scan, reference, unit_s
from pli_experiments.reconstruction.likelihood.bundles import bundled
from pli_experiments.reconstruction.settings import FitModel

_BYTES_PER_EVENT = 6  # its interval of τ, and its place in that


def rows() -> Iterator[Row]:
    with threadpool_limits(1):
        yield Row("D, the direct sum", f"{unit_s(rounds=7):.2f} s")
        yield from _speed()
        yield from _accuracy()
        (cost,) = in_units(new_scan, repeats=1, rounds=7)
        yield Row("Simulate, sort, build the system matrix", f"{cost:.2f} D", "0.6 D", cost <= 0.6)


def _speed() -> Iterator[Row]:
    problem, rates = reference()
    one, two = problem.likelihood(), replace(problem, threads=2).likelihood()
    costs = in_units(partial(one, rates), partial(two, rates), repeats=40, rounds=10)
    speed, gain = 1 / costs[0], costs[0] / costs[1]
    yield Row("One evaluation, one thread", f"D/{speed:.0f}", "D/110", speed >= 110)
    same = all(np.array_equal(a, b) for a, b in zip(one(rates), two(rates), strict=True))
    yield Row(
        f"Two threads, {'identical' if same else 'DIFFERENT'} results",
        f"{gain:.2f} ×",
        "1.6 ×",
        same and gain >= 1.6,
    )

    bandwidth = bandwidth_per_s()
    yield Row("Memory bandwidth of one thread, reading", f"{bandwidth / 1e9:.1f} GB/s")
    streamed = sum(each.nbytes for each in bundled(one.mixture)) + _BYTES_PER_EVENT * one.events
    share = streamed / fastest_s(partial(one, rates), rounds=40) / bandwidth
    yield Row("The kernel's share of it", f"{share:.0%}")


def _accuracy() -> Iterator[Row]:
    problem, truth = reference()
    size = len(truth)
    scattered = np.exp(np.random.default_rng(0).uniform(np.log(0.02), np.log(10), size))
    images = [np.full(size, rate) for rate in (0.02, 0.5, 10)]
    images += [scattered, np.where(np.arange(size) < size / 2, 0.02, 10)]
    errors, times_s = [], []
    for window_ns in ((0, 20), None):
        likelihood = replace(problem, model=FitModel(window_ns)).likelihood()
        for rates in images:
            fast, direct = likelihood(rates).gradient, likelihood.direct(rates).gradient
            errors.append(np.linalg.norm(fast - direct) / np.linalg.norm(direct))
            times_s.append(fastest_s(partial(likelihood, rates), rounds=3))
    worst = max(errors)
    yield Row(
        "Gradient error, rates 0.02 to 10 /ns, window or none",
        f"{worst:.0e}",
        "1e-04",
        worst <= 1e-4,
    )
    yield Row("The slowest of those evaluations", f"D/{unit_s() / max(times_s):.0f}")
