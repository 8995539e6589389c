"""Define the distribution of the measured τ in a pixel, shared by reconstruction and
spectrum fits.
"""

import math
from dataclasses import dataclass
from functools import reduce

import numpy as np

from pli_experiments.arrays import Floats
from pli_experiments.compiled import kernel
from pli_experiments.model.acquisition import ONLY_OPS, Population, ops_weight
from pli_experiments.model.delays import emg
from pli_experiments.model.delays.tail import NO_TAIL, Tail

PARA_NS = 0.125  # the lifetime of p-Ps
DIRECT_NS, DIRECT_SPREAD = 0.39, 0.15  # that of direct annihilation in tissue, and its log's SD

# A model as kernels take it: σ, the imaged weight, rows of (weight, rate), the flat level.
Packed = tuple[float, float, Floats, float]


@dataclass(frozen=True)
class DelayDensity:
    """The density of τ is p(τ; λ) = w·EMG(τ; λ, σ) + Σ_p w_p·EMG(τ; λ_p, σ) + flat, with λ the
    imaged rate.

    `flat_per_ns` counts random triples per true one and ns. With a `tail`, the blur is the sum of
    two Gaussians whose whole SD is σ. `packed` then stands for one Gaussian of that SD.
    """

    sigma_ns: float
    populations: tuple[Population, ...] = ONLY_OPS
    flat_per_ns: float = 0.0
    tail: Tail = NO_TAIL

    @property
    def packed(self) -> Packed:
        """Return the density's numbers as the kernels take them."""
        imaged = ops_weight(self.populations)
        fixed = [(p.weight, p.rate_per_ns) for p in self.populations if p.rate_per_ns]
        table = np.array(fixed, dtype=float).reshape(-1, 2)
        return float(self.sigma_ns), float(imaged), table, float(self.flat_per_ns)

    def log_density(self, tau_ns: Floats, rate_per_ns: Floats) -> Floats:
        """Return log p as `[delay, rate]`, with p in 1/ns."""
        tau_ns, rate_per_ns = _vector(tau_ns), _vector(rate_per_ns)
        parts = [math.log(w) + _log_density(tau_ns, rate_per_ns, m) for w, m in self._gaussians()]
        return reduce(np.logaddexp, parts)

    def bin_mass(self, edges_ns: Floats, rate_per_ns: Floats) -> tuple[Floats, Floats]:
        """Return the integral of p as `[bin, rate]`, and its derivative by the rate."""
        edges_ns, rate_per_ns = _vector(edges_ns), _vector(rate_per_ns)
        if not self.tail.share:
            return _bin_mass(edges_ns, rate_per_ns, self.packed)
        parts = [w * np.array(_bin_mass(edges_ns, rate_per_ns, m)) for w, m in self._gaussians()]
        mass, slope = np.sum(parts, axis=0)
        return mass, slope

    def _gaussians(self) -> list[tuple[float, Packed]]:
        """Return the weight of each Gaussian of the blur, and the model with that one alone."""
        (share, factor), (sigma_ns, imaged, table, flat_per_ns) = self.tail, self.packed
        core_ns = sigma_ns / math.sqrt(1 - share + share * factor**2)
        parts = [(1 - share, core_ns), (share, factor * core_ns)]
        return [
            (weight, (own_ns, imaged, table, flat_per_ns)) for weight, own_ns in parts if weight
        ]


def _vector(values: Floats) -> Floats:
    return np.array(values, dtype=np.float64).ravel()


@kernel
def fixed_part(tau_ns: float, lowest_rate_per_ns: float, model: Packed) -> tuple[float, float]:
    """Return a shift that suits all rates from the lowest up, and the shifted terms of p
    without λ.
    """
    sigma_ns, _, fixed, flat_per_ns = model
    for p in range(len(fixed)):
        lowest_rate_per_ns = min(lowest_rate_per_ns, fixed[p, 1])
    shift = 0.0 if flat_per_ns > 0 else emg.safe_shift(tau_ns, lowest_rate_per_ns, sigma_ns)
    total = flat_per_ns
    for p in range(len(fixed)):
        total += fixed[p, 0] * fixed[p, 1] * emg.decay(tau_ns, fixed[p, 1], sigma_ns, shift)
    return shift, total


@kernel
def _log_density(tau_ns: Floats, rate_per_ns: Floats, model: Packed) -> Floats:
    sigma_ns, weight, _, _ = model
    result = np.empty((len(tau_ns), len(rate_per_ns)))
    for i, tau in enumerate(tau_ns):
        for j, rate in enumerate(rate_per_ns):
            shift, fixed = fixed_part(tau, rate, model)
            imaged = weight * rate * emg.decay(tau, rate, sigma_ns, shift)
            result[i, j] = math.log(imaged + fixed) - shift
    return result


@kernel
def _bin_mass(edges_ns: Floats, rate_per_ns: Floats, model: Packed) -> tuple[Floats, Floats]:
    sigma_ns, weight, fixed, flat_per_ns = model
    shape = (len(edges_ns) - 1, len(rate_per_ns))
    mass, slope = np.empty(shape), np.empty(shape)
    for i in range(shape[0]):
        low, high = edges_ns[i], edges_ns[i + 1]
        common = flat_per_ns * (high - low)
        for p in range(len(fixed)):
            common += fixed[p, 0] * emg.mass(low, high, fixed[p, 1], sigma_ns)[0]
        for j, rate in enumerate(rate_per_ns):
            value, derivative = emg.mass(low, high, rate, sigma_ns)
            mass[i, j], slope[i, j] = common + weight * value, weight * derivative
    return mass, slope


LifetimeModel = DelayDensity  # its released name
