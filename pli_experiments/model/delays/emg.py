"""Compute the exponentially modified Gaussian, free of overflow and cancellation.

EMG(τ; λ, σ) = λ·K, where K(τ; λ, σ) = ½·exp(σ²λ²/2 − λτ)·erfc(z) and z = (λσ² − τ)/(√2·σ).
With σ = 0 it is the exponential. Functions take a `shift` and return their value times
exp(shift), so that far tails stay representable.
"""

import math

from pli_experiments.compiled import kernel

_SQRT2 = math.sqrt(2)
_SQRT_PI = math.sqrt(math.pi)


@kernel
def safe_shift(tau_ns: float, rate_per_ns: float, sigma_ns: float) -> float:
    """Return about −log K, which brings K near 1 at this rate and below 1 at every higher one."""
    if sigma_ns == 0 or tau_ns > rate_per_ns * sigma_ns**2:
        return rate_per_ns * (tau_ns - rate_per_ns * sigma_ns**2 / 2)
    return (tau_ns / sigma_ns) ** 2 / 2


@kernel
def decay(tau_ns: float, rate_per_ns: float, sigma_ns: float, shift: float) -> float:
    """Return K, which is exp(−λτ) blurred by the Gaussian, times exp(shift)."""
    if sigma_ns == 0:
        return math.exp(shift - rate_per_ns * tau_ns) if tau_ns >= 0 else 0.0
    z = (rate_per_ns * sigma_ns**2 - tau_ns) * (1 / (_SQRT2 * sigma_ns))
    if z < 25:
        growth = math.exp(shift + rate_per_ns * (rate_per_ns * sigma_ns**2 / 2 - tau_ns))
        return growth if z < -6 else growth * math.erfc(z) / 2  # erfc is 2 to the last bit
    # erfc underflows here; the asymptotic series of exp(z²)·erfc(z) is exact to 1e-15.
    x = 1 / (2 * z * z)
    series = 1 - x * (1 - 3 * x * (1 - 5 * x * (1 - 7 * x * (1 - 9 * x * (1 - 11 * x)))))
    return math.exp(shift - (tau_ns / sigma_ns) ** 2 / 2) * series / (2 * z * _SQRT_PI)


@kernel
def edge(tau_ns: float, sigma_ns: float, shift: float) -> float:
    """Return σ² times the Gaussian's density, the part of ∂K/∂λ that is free of the rate."""
    if sigma_ns == 0:
        return 0.0
    return sigma_ns / (_SQRT2 * _SQRT_PI) * math.exp(shift - (tau_ns / sigma_ns) ** 2 / 2)


@kernel
def decay_slope(tau_ns: float, rate_per_ns: float, sigma_ns: float, k: float, e: float) -> float:
    """Return ∂K/∂λ from k = `decay` and e = `edge`."""
    return (rate_per_ns * sigma_ns**2 - tau_ns) * k - e


@kernel
def mass(low_ns: float, high_ns: float, rate_per_ns: float, sigma_ns: float) -> tuple[float, float]:
    """Return P(low < τ < high) and its derivative by the rate, from P(τ > t) = Φ(−t/σ) + K(t)."""
    if sigma_ns == 0:
        low_ns, high_ns, gaussian = max(low_ns, 0.0), max(high_ns, 0.0), 0.0
    else:
        a, b = low_ns / (_SQRT2 * sigma_ns), high_ns / (_SQRT2 * sigma_ns)
        # Subtract on the side where both terms are small.
        gaussian = (math.erfc(a) - math.erfc(b) if a > 0 else math.erfc(-b) - math.erfc(-a)) / 2
    k_low = decay(low_ns, rate_per_ns, sigma_ns, 0.0)
    k_high = decay(high_ns, rate_per_ns, sigma_ns, 0.0)
    slope_low = decay_slope(low_ns, rate_per_ns, sigma_ns, k_low, edge(low_ns, sigma_ns, 0.0))
    slope_high = decay_slope(high_ns, rate_per_ns, sigma_ns, k_high, edge(high_ns, sigma_ns, 0.0))
    return max(gaussian + (k_low - k_high), 0.0), slope_low - slope_high
