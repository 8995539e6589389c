"""Compute the direct sum in float64: one exp and one erfc for each pair of event and pixel.

It is the oracle of the fast path, the unit D of the benchmarks, and what the fast path hands
the few events to that it cannot represent.
"""

import math

import numpy as np

from pli_experiments.arrays import Floats, Integers
from pli_experiments.compiled import kernel
from pli_experiments.model.delays import emg
from pli_experiments.model.delays.lifetime import DelayDensity, Packed, fixed_part
from pli_experiments.reconstruction.likelihood.mixture import Mixture, Sums


def direct_sum(
    mixture: Mixture, model: DelayDensity, rate_per_ns: Floats, events: Integers | None = None
) -> Sums:
    """Sum the log-likelihood over all events, or over those with these ascending numbers."""
    events = np.arange(len(mixture.tau_ns)) if events is None else events
    rows = np.searchsorted(mixture.event_starts, events, side="right") - 1
    return Sums(*_direct_sum(mixture, model.packed, rate_per_ns, events, rows))


@kernel
def _direct_sum(
    mixture: Mixture, model: Packed, rate_per_ns: Floats, events: Integers, rows: Integers
) -> tuple[float, Floats, Floats]:
    sigma_ns, imaged, _, _ = model
    value, gradient, shares = 0.0, np.zeros_like(rate_per_ns), np.zeros_like(rate_per_ns)
    rates, decays = np.empty(len(rate_per_ns)), np.empty(len(rate_per_ns))
    first = size = 0
    lowest = math.inf
    for n, event in enumerate(events):
        if n == 0 or rows[n] != rows[n - 1]:
            first, size, lowest = mixture.starts[rows[n]], 0, math.inf
            while first + size < mixture.starts[rows[n] + 1]:
                rates[size] = rate_per_ns[mixture.columns[first + size]]
                lowest = min(lowest, rates[size])
                size += 1
        columns, weights = mixture.columns[first:], mixture.weights[first:]
        tau = float(mixture.tau_ns[event])
        shift, fixed = fixed_part(tau, lowest, model)
        density = fixed
        for i in range(size):
            decays[i] = emg.decay(tau, rates[i], sigma_ns, shift)
            density += weights[i] * imaged * rates[i] * decays[i]
        value += math.log(density) - shift
        edge, inverse = emg.edge(tau, sigma_ns, shift), 1 / density
        for i in range(size):
            slope = decays[i] + rates[i] * emg.decay_slope(tau, rates[i], sigma_ns, decays[i], edge)
            gradient[columns[i]] += weights[i] * inverse * imaged * slope
            shares[columns[i]] += weights[i] * inverse * (imaged * rates[i] * decays[i] + fixed)
    return value, gradient, shares
