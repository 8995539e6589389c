"""Build the separable form p(τ; λ) ≈ scale(τ)·Σ_r a_r(τ)·b_r(λ), for a range of τ and of λ.

The terms come from the SVD of p / scale, where scale(τ) is the largest p over the rates. Each
a_r is linear on short intervals of τ, and each b_r is a Chebyshev series.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.polynomial import chebyshev

from pli_experiments import clock
from pli_experiments.arrays import Floats, Integers
from pli_experiments.compiled import kernel
from pli_experiments.model.delays.lifetime import DelayDensity
from pli_experiments.simd import aligned_zeros

RANKS = (16, 32)
HIGHEST_RATE_PER_NS = 128.0  # a faster decay is not linear on the intervals of τ

_INTERVALS_PER_UNIT = 96
_NODES = 64
_CHUNK = 32_768  # events whose temporaries stay in the cache
_ROUNDING = 2e-7  # of a float32 sum of terms below 1
_WORST_ERROR = 1e-3  # relative, in the density of any one event that stays on the fast path
# A line through an interval's two Gauss points errs by zero on average, so errors cancel.
_GAUSS = 0.5 / math.sqrt(3)


@dataclass(frozen=True)
class TauAxis:
    """An axis of intervals `first` to `last`, even in asinh(τ/knee) and so short at the rise."""

    knee_ns: float
    first: int
    last: int

    @staticmethod
    def covering(tau_ns: Floats, sigma_ns: float) -> "TauAxis":
        """Return the axis that holds these delays, for a blur of σ."""
        knee_ns = 1.5 * sigma_ns or 0.1
        low, high = (math.asinh(t / knee_ns) * 4 for t in (tau_ns.min(), tau_ns.max()))
        # Rounded outward to quarter units, so that replicates share their bases.
        step = _INTERVALS_PER_UNIT // 4
        return TauAxis(knee_ns, math.floor(low) * step, (math.floor(high) + 1) * step - 1)

    def __len__(self) -> int:
        return self.last - self.first + 1

    def locate(self, tau_ns: Floats) -> tuple[Integers, Floats]:
        """Return the interval of each τ, and its place within it, from −½ to ½."""
        interval, place = np.empty(len(tau_ns), np.uint16), np.empty(len(tau_ns), np.float32)
        for part in (slice(start, start + _CHUNK) for start in range(0, len(tau_ns), _CHUNK)):
            # NumPy has vector instructions for a logarithm in float32, but not for asinh.
            x = (tau_ns[part] / self.knee_ns).astype(np.float32, copy=False)
            distance = np.log(np.abs(x) + np.sqrt(x * x + 1))
            _split(distance, x, (self.first, self.last), interval[part], place[part])
        return interval, place

    def gauss_points_ns(self) -> Floats:
        position = np.arange(self.first, self.last + 1)[:, None] + [0.5 - _GAUSS, 0.5 + _GAUSS]
        return self.knee_ns * np.sinh(position.ravel() / _INTERVALS_PER_UNIT)


@dataclass(frozen=True)
class RateAxis:
    """Maps rates onto [−1, 1], evenly in asinh((λ − low)·span), where exp(−λτ) is smooth."""

    low_per_ns: float
    high_per_ns: float
    span_ns: float

    @property
    def _half_length(self) -> float:
        return math.asinh((self.high_per_ns - self.low_per_ns) * self.span_ns) / 2

    def rate_at(self, x: Floats) -> Floats:
        return self.low_per_ns + np.sinh((x + 1) * self._half_length) / self.span_ns

    def locate(self, rate_per_ns: Floats) -> tuple[Floats, Floats]:
        """Return each rate's place x on the axis, and dx/dλ."""
        t = (rate_per_ns - self.low_per_ns) * self.span_ns
        slope = self.span_ns / self._half_length / np.sqrt(1 + t * t)
        return np.arcsinh(t) / self._half_length - 1, slope


@dataclass(frozen=True, eq=False)
class Basis:
    """A basis holds the terms of the separable form.

    Tables over τ are `[interval, (value in the middle, change across it), ...]`. Where Σ a·b falls
    below `floor`, the error of the form is too large a part of it.
    """

    rates: RateAxis
    tau_terms: Floats
    log_scale: Floats
    series: Floats  # [degree, term]
    slope_series: Floats
    floor: float

    @property
    def rank(self) -> int:
        """Return the number of terms."""
        return self.series.shape[1]

    def rate_terms(self, rate_per_ns: Floats) -> tuple[Floats, Floats]:
        """Return b and ∂b/∂λ, as `[pixel, term]`."""
        x, stretch = self.rates.locate(rate_per_ns)
        polynomials = _chebyshev_table(x, len(self.series)).T
        return polynomials @ self.series, polynomials @ self.slope_series * stretch[:, None]


def basis_for(model: DelayDensity, taus: TauAxis, rate_per_ns: Floats) -> Basis:
    """Return the basis for these rates, which depends on no earlier evaluation."""
    low, high = float(rate_per_ns.min()), float(rate_per_ns.max())
    low = 2.0 ** math.floor(math.log2(low)) if low >= 1 / 16 else 0.0
    return _basis(model, taus, low, 2.0 ** (math.floor(math.log2(max(high, 1 / 16))) + 1))


@lru_cache(maxsize=128)
@clock.untimed()  # only the first method of a process would pay for it
def _basis(model: DelayDensity, taus: TauAxis, low_per_ns: float, high_per_ns: float) -> Basis:
    tau_ns = taus.gauss_points_ns()
    rates = RateAxis(low_per_ns, high_per_ns, span_ns=max(float(tau_ns[-1]), 1.0) / 2)
    nodes = chebyshev.chebpts1(_NODES)
    log_density = model.log_density(tau_ns, rates.rate_at(nodes))
    log_scale = log_density.max(axis=1)
    density = np.exp(log_density - log_scale[:, None])
    left, singular, right = np.linalg.svd(density, full_matrices=False)
    for rank in RANKS:
        a, b = left[:, :rank], singular[:rank, None] * right[:rank]
        error = float(np.abs(a @ b - density).max())
        if error < 10 * _ROUNDING:
            break
    series = chebyshev.chebfit(nodes, b.T, _NODES - 1)
    # What each degree adds to the density: drop those that add nothing, and count the last.
    size = np.abs(a @ series.T).max(axis=0)
    series = series[: np.flatnonzero(size > 1e-3 * _ROUNDING)[-1] + 2]
    slope_series = np.vstack([chebyshev.chebder(series), np.zeros(rank)])
    tau_terms = aligned_zeros(len(taus), 2, rank)
    tau_terms[:] = _lines(a)
    floor = (_ROUNDING + error + size[-2:].sum()) / _WORST_ERROR
    return Basis(rates, tau_terms, _lines(log_scale), series, slope_series, floor)


def _lines(at_gauss_points: Floats) -> Floats:
    left, right = at_gauss_points[0::2], at_gauss_points[1::2]
    return np.stack([(left + right) / 2, (right - left) / (2 * _GAUSS)], axis=1)


@kernel
def _split(
    distance: Floats, sign: Floats, ends: tuple[int, int], interval: Integers, place: Floats
) -> None:
    """Fill in the interval and the place of each signed distance along the axis, in float32."""
    first, last = np.float32(ends[0]), np.float32(ends[1])
    for k in range(len(distance)):
        position = np.copysign(distance[k], sign[k]) * np.float32(_INTERVALS_PER_UNIT)
        whole = min(max(np.floor(position), first), last)
        interval[k], place[k] = np.int32(whole - first), position - whole - np.float32(0.5)


@kernel
def _chebyshev_table(x: Floats, degrees: int) -> Floats:
    """NumPy's `chebvander`, transposed, without its Python loop over the degrees."""
    table = np.ones((degrees, len(x)))
    for n in range(1, degrees):
        for j in range(len(x)):
            table[n, j] = x[j] if n == 1 else 2 * x[j] * table[n - 1, j] - table[n - 2, j]
    return table
