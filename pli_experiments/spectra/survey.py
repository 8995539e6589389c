"""Find out what the delays of a whole scan show: populations, randoms, offset, resolution and
window.

The o-Ps lifetime varies across an object. So it gets a distribution here, whose spread the short
populations would otherwise absorb.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np
import scipy  # loads scipy.optimize, which is slow, only when that is used
from scipy.special import expit

from pli_experiments.arrays import Floats
from pli_experiments.model.acquisition import ONLY_OPS, Population
from pli_experiments.model.delays.bins import graded_edges_ns
from pli_experiments.model.delays.lifetime import DIRECT_NS, DIRECT_SPREAD, PARA_NS, DelayDensity
from pli_experiments.model.delays.spectrum import peak_of
from pli_experiments.model.delays.tail import NO_TAIL, Tail
from pli_experiments.model.delays.ticks import Ticks
from pli_experiments.spectra.coincidence_window import unblurred_window_ns
from pli_experiments.spectra.fit import deviance_residuals

_FEWEST_EVENTS, _BINS = 500, 80  # with fewer events, most of these bins are nearly empty
_SPREAD_NS = (0.05, 500)  # of the middle half of the delays; beyond it their unit is wrong
_RISE_NS, _RISE_SIGMAS = 1.5, 8  # before the peak, where no true event comes even with an offset
_MISSING = 30  # events expected beyond an end, of which chance would not leave none
_RANGE_NS = (-20.0, 30.0)  # about the peak
_LONG_NS = np.geomspace(0.65, 15, 10)  # any mixture of these passes for o-Ps
_CLEAR_GAIN = 20.0  # in deviance; two idle parameters gain as much in one scan of 20,000
_LEAST_SHORT, _LEAST_RANDOMS = 0.2, 2e-4  # shares of the events; tissue has 0.7 of short ones
_TAIL_PRIORS = ((-1.0, 1.2), (-0.2, 0.6))  # about a quarter of the delays, at 1.8 times the width
_LEAST_KURTOSIS = 0.15  # correcting the travel time alone leaves less
_NODES, _NODE_WEIGHTS = np.sqrt(3) * np.array([-1, 0, 1]), np.array([1, 4, 1]) / 6  # Gauss–Hermite


@dataclass(frozen=True)
class Survey:
    """What all delays together show.

    Times are on the events' own axis. An end of the window is None if no cut shows there.
    """

    populations: tuple[Population, ...]
    lifetime_ns: float
    randoms_per_ns: float
    offset_ns: float
    offset_error_ns: float
    sigma_ns: float
    sigma_error_ns: float
    direct_error: float  # of the logarithm of that lifetime
    window_ns: tuple[float | None, float | None]
    tail: Tail = NO_TAIL


class _Fit(NamedTuple):
    values: Floats
    errors: Floats
    amounts: Floats
    deviance: float


@dataclass(frozen=True)
class _Histogram:
    """`start` and `spread` are the priors of the offset and of log σ.

    If it `has_tail`, the last two values of a fit are the tail's logit share and log(factor − 1).
    """

    edges_ns: Floats
    counts: Floats
    start: tuple[float, float]
    spread: tuple[float, float] = (1.0, 0.5)
    has_tail: bool = False

    def tail(self, values: Floats) -> Tail:
        return (
            Tail(float(expit(values[-2])), 1 + math.exp(values[-1])) if self.has_tail else NO_TAIL
        )

    def masses(self, values: Floats, lifetimes_ns: Floats) -> Floats:
        model = DelayDensity(float(np.exp(values[1])), tail=self.tail(values))
        return model.bin_mass(self.edges_ns - values[0], 1 / lifetimes_ns)[0]

    def fit(
        self, columns: Callable[[Floats], Floats], priors: tuple[tuple[float, float], ...] = ()
    ) -> _Fit:
        """Fit amounts that are not negative, times columns that depend on a few values."""
        priors += _TAIL_PRIORS if self.has_tail else ()
        mean, sd = np.array([*zip(self.start, self.spread, strict=True), *priors]).T

        def solve(values: Floats) -> tuple[Floats, Floats]:
            matrix, expected = columns(values), self.counts + 1
            for _ in range(3):  # weights from the model make least squares a Poisson fit
                root = np.sqrt(expected + 0.1)
                amounts = scipy.optimize.nnls(
                    matrix / root[:, None], self.counts / root, maxiter=1000
                )[0]
                expected = matrix @ amounts
            return amounts, deviance_residuals(self.counts, expected + 0.01)

        best = scipy.optimize.least_squares(
            lambda values: np.r_[solve(values)[1], (values - mean) / sd],
            mean,
            bounds=(mean - 4 * sd, mean + 4 * sd),
            x_scale=sd,
            ftol=1e-5,
            max_nfev=40,
        )
        errors = np.sqrt(np.diag(np.linalg.inv(best.jac.T @ best.jac)))
        return _Fit(best.x, errors, solve(best.x)[0], 2 * best.cost)


def survey(tau_ns: Floats, sigma_ns: float, ticks: Ticks | None) -> Survey | None:
    """Survey the delays, or return None if they cannot say. `sigma_ns` is the expected blur."""
    if (
        len(tau_ns) < _FEWEST_EVENTS
        or not _SPREAD_NS[0] < np.ptp(np.percentile(tau_ns, [25, 75])) < _SPREAD_NS[1]
    ):
        return None
    tau_ns = np.sort(tau_ns)
    peak_ns = peak_of(tau_ns)
    rise_ns = peak_ns - max(_RISE_NS, _RISE_SIGMAS * sigma_ns)
    has_randoms = int(np.searchsorted(tau_ns, rise_ns)) >= max(12, _LEAST_RANDOMS * len(tau_ns))

    def histogram(ends_ns: tuple[float, float], offset_ns: float) -> _Histogram:
        window_ns = max(ends_ns[0], peak_ns + _RANGE_NS[0]), min(ends_ns[1], peak_ns + _RANGE_NS[1])
        edges_ns = graded_edges_ns(window_ns, offset_ns, 1.5 * sigma_ns, _BINS, ticks)
        counts = np.diff(np.searchsorted(tau_ns, edges_ns.astype(tau_ns.dtype))).astype(float)
        return _Histogram(edges_ns, counts, (offset_ns, np.log(sigma_ns)))

    ends_ns = float(tau_ns[0]), float(tau_ns[-1])
    inner_ns = unblurred_window_ns(tau_ns, rise_ns, peak_ns)
    first = histogram((inner_ns[0] if has_randoms else ends_ns[0], inner_ns[1]), peak_ns - sigma_ns)
    has_short, has_flat, has_tail, offset_ns = _parts(first, has_randoms)
    has_randoms |= has_flat
    last = histogram(inner_ns if has_randoms else ends_ns, offset_ns)
    found = _calibrate(replace(last, has_tail=has_tail), has_short, has_randoms)
    return replace(found, window_ns=inner_ns if has_randoms else _cuts(found, ends_ns, len(tau_ns)))


def _parts(histogram: _Histogram, has_randoms: bool) -> tuple[bool, bool, bool, float]:
    """Say whether short populations, a flat level and a tail are needed, and return the offset.

    A tail puts events before the rise, as a flat level does, so each is tried with the other.
    """
    lifetimes_ns, widths_ns = np.r_[PARA_NS, DIRECT_NS, _LONG_NS], np.diff(histogram.edges_ns)
    tailed = replace(histogram, has_tail=True)

    @cache
    def fit(has_short: bool, has_flat: bool, has_tail: bool) -> _Fit:
        own, columns = (
            tailed if has_tail else histogram,
            slice(2 * (not has_short), None if has_flat else -1),
        )
        return own.fit(
            lambda values: np.c_[own.masses(values, lifetimes_ns), widths_ns][:, columns]
        )

    def needs_flat(has_tail: bool) -> bool:
        return (
            fit(True, False, has_tail).deviance - fit(True, True, has_tail).deviance > _CLEAR_GAIN
        )

    def needs_tail(has_flat: bool) -> bool:
        with_it = fit(True, has_flat, True)
        gain = fit(True, has_flat, False).deviance - with_it.deviance
        return gain > _CLEAR_GAIN and tailed.tail(with_it.values).excess_kurtosis > _LEAST_KURTOSIS

    has_tail = needs_tail(has_randoms) and (not needs_flat(True) or needs_tail(True))
    full = fit(True, True, has_tail)
    has_short = (
        fit(False, True, has_tail).deviance - full.deviance > _CLEAR_GAIN
        and full.amounts[:2].sum() > _LEAST_SHORT * full.amounts[:-1].sum()
    )
    return bool(has_short), bool(needs_flat(has_tail)), bool(has_tail), float(full.values[0])


def _calibrate(histogram: _Histogram, has_short: bool, has_randoms: bool) -> Survey:
    """The values are the offset, log σ, o-Ps's log lifetime and its spread, and direct's."""
    widths_ns = np.diff(histogram.edges_ns)

    def columns(values: Floats) -> Floats:
        ops = histogram.masses(values, np.exp(values[2] + values[3] * _NODES)) @ _NODE_WEIGHTS
        short = histogram.masses(values, np.array([np.exp(values[4]), PARA_NS]))
        return np.c_[ops, short * has_short, widths_ns * has_randoms]

    priors = ((np.log(2.0), 1.0), (0.15, 0.15), (np.log(DIRECT_NS), DIRECT_SPREAD))
    fit = histogram.fit(columns, priors)
    trues = max(fit.amounts[:3].sum(), 1.0)
    weights = np.maximum(fit.amounts[:3] / trues, 0.005)
    rates = (None, float(np.exp(-fit.values[4])), 1 / PARA_NS)
    populations = map(Population, (weights / weights.sum()).tolist(), rates)
    sigma_ns = float(np.exp(fit.values[1]))
    return Survey(
        populations=tuple(populations) if has_short else ONLY_OPS,
        lifetime_ns=float(np.exp(fit.values[2])),
        randoms_per_ns=float(max(fit.amounts[3] / trues, 1e-7)) if has_randoms else 0.0,
        offset_ns=float(fit.values[0]),
        offset_error_ns=float(fit.errors[0]),
        sigma_ns=sigma_ns,
        sigma_error_ns=float(fit.errors[1]) * sigma_ns,
        direct_error=float(fit.errors[4]),
        window_ns=(None, None),
        tail=histogram.tail(fit.values),
    )


def _cuts(
    found: Survey, ends_ns: tuple[float, float], events: int
) -> tuple[float | None, float | None]:
    """Return the ends at which data without randoms were cut, since many events are missing."""
    edges_ns = np.array([-1e4, *(end - found.offset_ns for end in ends_ns), 1e4])
    model = DelayDensity(found.sigma_ns, found.populations, tail=found.tail)
    below, inside, above = model.bin_mass(edges_ns, np.array([1 / found.lifetime_ns]))[0].ravel()
    low_ns, high_ns = (
        end if events * beyond > _MISSING * inside else None
        for end, beyond in zip(ends_ns, (below, above), strict=True)
    )
    return low_ns, high_ns and high_ns - min(1.0, 0.1 * (high_ns - found.offset_ns))
