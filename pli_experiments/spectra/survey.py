"""What the delays of a whole scan show: populations, randoms, offset, resolution and window.

The o-Ps lifetime varies across an object. So it gets a distribution here, whose spread the short
populations would otherwise absorb.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares, nnls

from pli_experiments.arrays import Floats
from pli_experiments.model.acquisition import ONLY_OPS, Population
from pli_experiments.model.delays.bins import graded_edges_ns
from pli_experiments.model.delays.lifetime import DIRECT_NS, DIRECT_SPREAD, PARA_NS, LifetimeModel
from pli_experiments.model.delays.spectrum import peak_of
from pli_experiments.model.delays.ticks import Ticks
from pli_experiments.spectra.coincidence_window import unblurred_window_ns
from pli_experiments.spectra.fit import deviance_residuals

_FEWEST_EVENTS, _BINS = 500, 80
_RANGE_NS = (-20.0, 30.0)  # about the peak
_LONG_NS = np.geomspace(0.65, 15, 10)  # any mixture of these passes for o-Ps
_CLEAR_GAIN = 20.0  # in deviance, for a part to count as present
_LEAST_SHORT, _LEAST_RANDOMS = 0.2, 2e-4  # shares of the events; tissue has 0.7 of short ones
_NODES, _NODE_WEIGHTS = np.sqrt(3) * np.array([-1, 0, 1]), np.array([1, 4, 1]) / 6  # Gauss–Hermite


@dataclass(frozen=True)
class Survey:
    """Times are on the events' own axis. An end of the window is None if no cut shows there."""

    populations: tuple[Population, ...]
    lifetime_ns: float
    randoms_per_ns: float
    offset_ns: float
    offset_error_ns: float
    sigma_ns: float
    sigma_error_ns: float
    direct_error: float  # of the logarithm of that lifetime
    window_ns: tuple[float | None, float | None]


class _Fit(NamedTuple):
    values: Floats
    errors: Floats
    amounts: Floats
    deviance: float


@dataclass(frozen=True)
class _Histogram:
    """`start` and `spread` are the priors of the offset and of log σ."""

    edges_ns: Floats
    counts: Floats
    start: tuple[float, float]
    spread: tuple[float, float] = (1.0, 0.5)

    def masses(self, values: Floats, lifetimes_ns: Floats) -> Floats:
        model = LifetimeModel(float(np.exp(values[1])))
        return model.bin_mass(self.edges_ns - values[0], 1 / lifetimes_ns)[0]

    def fit(
        self, columns: Callable[[Floats], Floats], priors: tuple[tuple[float, float], ...] = ()
    ) -> _Fit:
        """Of amounts that are not negative, times columns that depend on a few values."""
        mean, sd = np.array([*zip(self.start, self.spread, strict=True), *priors]).T

        def solve(values: Floats) -> tuple[Floats, Floats]:
            matrix, expected = columns(values), self.counts + 1
            for _ in range(3):  # weights from the model make least squares a Poisson fit
                root = np.sqrt(expected + 0.1)
                amounts = nnls(matrix / root[:, None], self.counts / root, maxiter=1000)[0]
                expected = matrix @ amounts
            return amounts, deviance_residuals(self.counts, expected + 0.01)

        best = least_squares(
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
    """`sigma_ns` is what the scanner leads one to expect. None if the events cannot say."""
    if len(tau_ns) < _FEWEST_EVENTS or not 0.05 < np.ptp(np.percentile(tau_ns, [25, 75])) < 500:
        return None
    tau_ns = np.sort(tau_ns)
    peak_ns = peak_of(tau_ns)
    rise_ns = peak_ns - max(1.5, 8 * sigma_ns)
    has_randoms = int(np.searchsorted(tau_ns, rise_ns)) >= max(12, _LEAST_RANDOMS * len(tau_ns))

    def histogram(ends_ns: tuple[float, float], offset_ns: float) -> _Histogram:
        window_ns = max(ends_ns[0], peak_ns + _RANGE_NS[0]), min(ends_ns[1], peak_ns + _RANGE_NS[1])
        edges_ns = graded_edges_ns(window_ns, offset_ns, 1.5 * sigma_ns, _BINS, ticks)
        counts = np.diff(np.searchsorted(tau_ns, edges_ns.astype(tau_ns.dtype))).astype(float)
        return _Histogram(edges_ns, counts, (offset_ns, np.log(sigma_ns)))

    ends_ns = float(tau_ns[0]), float(tau_ns[-1])
    inner_ns = unblurred_window_ns(tau_ns, rise_ns, peak_ns)
    first = histogram((inner_ns[0] if has_randoms else ends_ns[0], inner_ns[1]), peak_ns - sigma_ns)
    has_short, has_flat, offset_ns = _parts(first)
    has_randoms |= has_flat
    found = _calibrate(
        histogram(inner_ns if has_randoms else ends_ns, offset_ns), has_short, has_randoms
    )
    return replace(found, window_ns=inner_ns if has_randoms else _cuts(found, ends_ns, len(tau_ns)))


def _parts(histogram: _Histogram) -> tuple[bool, bool, float]:
    """Whether short populations and a flat level are needed, and the offset."""
    lifetimes_ns, widths_ns = np.r_[PARA_NS, DIRECT_NS, _LONG_NS], np.diff(histogram.edges_ns)

    def fit(columns: slice) -> _Fit:
        return histogram.fit(
            lambda values: np.c_[histogram.masses(values, lifetimes_ns), widths_ns][:, columns]
        )

    full, without_short, without_flat = fit(slice(None)), fit(slice(2, None)), fit(slice(-1))
    has_short = (
        without_short.deviance - full.deviance > _CLEAR_GAIN
        and full.amounts[:2].sum() > _LEAST_SHORT * full.amounts[:-1].sum()
    )
    has_flat = without_flat.deviance - full.deviance > _CLEAR_GAIN
    return bool(has_short), bool(has_flat), float(full.values[0])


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
    )


def _cuts(
    found: Survey, ends_ns: tuple[float, float], events: int
) -> tuple[float | None, float | None]:
    """Without randoms, the data were cut at an end beyond which many events are expected."""
    edges_ns = np.array([-1e4, *(end - found.offset_ns for end in ends_ns), 1e4])
    model = LifetimeModel(found.sigma_ns, found.populations)
    below, inside, above = model.bin_mass(edges_ns, np.array([1 / found.lifetime_ns]))[0].ravel()
    low_ns, high_ns = (
        end if events * beyond > 30 * inside else None
        for end, beyond in zip(ends_ns, (below, above), strict=True)
    )
    return low_ns, high_ns and high_ns - min(1.0, 0.1 * (high_ns - found.offset_ns))
