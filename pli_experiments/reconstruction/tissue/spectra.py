"""The spectrum of each pixel over the bins of τ, with its derivatives.

    u_k = I·o_k(lifetime) + (1 − I)·((1 − w)·direct_k + w·para_k) + r·width_k,    p_k = u_k / Σ u.

I is the o-Ps intensity, w the share of the fastest among the short populations, and r the number
of randoms per true event and ns. The terms are exact masses of the blurred exponentials.
"""

import math
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from pli_experiments.arrays import Floats
from pli_experiments.compiled import kernel, summing_kernel
from pli_experiments.model.acquisition import Population
from pli_experiments.model.lifetime import LifetimeModel
from pli_experiments.reconstruction.likelihood.binned import BINS


class P(IntEnum):
    """The columns of a table of parameters. The last three are the same in every pixel."""

    LIFETIME = 0  # its logarithm
    INTENSITY = 1  # logit I
    RANDOMS = 2  # log r
    PARA = 3  # logit w
    OFFSET = 4  # in ns, beyond the model's own
    SIGMA = 5  # its logarithm, relative to the model's own
    DIRECT = 6  # likewise, of the longest short lifetime


COUNT = len(P)
ABSENT = 40.0  # a logit or logarithm of this size switches its part off
_NODE_STEP = 0.01  # in log lifetime; interpolating errs by a part in 1e5 of a mass
_STEP = 1e-4  # of differences
_FLOOR = 1e-9  # of a probability, so that a stray event is not impossible


class Tables(NamedTuple):
    """Masses as `[..., (value, ∂/∂offset, ∂/∂log σ, ∂/∂log lifetime), bin]`."""

    first_node: float
    ops: Floats  # one for each node of the log lifetime
    direct: Floats
    para: Floats
    widths_ns: Floats


@dataclass(frozen=True, eq=False)
class Spectra:
    """`edges_ns` are of τ less the model's offset. `short` has the slowest population first."""

    edges_ns: Floats
    sigma_ns: float
    short: tuple[Population, ...]

    def shares(self, parameters: Floats) -> Floats:
        """p as `[pixel, bin]`, from a table with one row of `P` per pixel."""
        return _shares(parameters, self._tables(parameters))[0]

    def randoms_share(self, parameters: Floats) -> Floats:
        """Of each pixel's events inside the window."""
        return np.exp(parameters[:, P.RANDOMS]) * np.ptp(self.edges_ns) / self.totals(parameters)

    def totals(self, parameters: Floats) -> Floats:
        """Σ u: the events inside the window per true decay."""
        return _shares(parameters, self._tables(parameters))[1]

    def jacobians(self, parameters: Floats) -> Floats:
        """∂p/∂parameters as `[pixel, parameter, bin]`."""
        return _jacobians(parameters, self._tables(parameters))

    def scores(self, parameters: Floats, counts: Floats) -> tuple[Floats, Floats]:
        """For counts `[pixel, bin]`: the gradient of Σ counts·log p, and its Fisher information."""
        return _scores(parameters, self._tables(parameters), counts)

    def _tables(self, parameters: Floats) -> Tables:
        first = math.floor(parameters[:, P.LIFETIME].min() / _NODE_STEP)
        last = math.floor(parameters[:, P.LIFETIME].max() / _NODE_STEP) + 1
        offset_ns, log_widening, log_stretch = parameters[0, P.OFFSET :]
        rates = np.array([each.rate_per_ns for each in self.short], dtype=float)
        rates[:1] /= np.exp(log_stretch)
        rates = np.r_[rates, np.exp(-_NODE_STEP * np.arange(first, last + 1))]

        def masses(shift_ns: float, widening: float) -> tuple[Floats, Floats]:
            model = LifetimeModel(self.sigma_ns * math.exp(log_widening + widening))
            return model.bin_mass(self.edges_ns - offset_ns - shift_ns, rates)

        mass, by_rate = masses(0, 0)
        changes = [(masses(*step)[0] - mass) / _STEP for step in ((_STEP, 0), (0, _STEP))]
        table = np.zeros((len(rates), 4, BINS))
        table[..., : len(mass)] = np.transpose([mass, *changes, -by_rate * rates], (2, 0, 1))
        short, ops = np.split(table, [len(self.short)])
        direct = para = short[-1] if len(short) else np.zeros((4, BINS))
        if len(short) > 1:
            short[1:, 3] = 0  # only the slowest one's lifetime is refined
            direct = np.average(short[:-1], axis=0, weights=[p.weight for p in self.short[:-1]])
        widths_ns = np.pad(np.diff(self.edges_ns), (0, BINS - len(mass)))
        return Tables(first * _NODE_STEP, ops, direct, para, widths_ns)


@summing_kernel
def _spectrum(own: Floats, tables: Tables, shares: Floats, jacobian: Floats) -> float:
    """Fill in p and, unless that is empty, ∂p/∂parameters. Returns Σ u."""
    place = max((own[0] - tables.first_node) / _NODE_STEP, 0.0)
    node = min(int(place), len(tables.ops) - 2)
    below, above, part = tables.ops[node], tables.ops[node + 1], place - node
    intensity, para = 1 / (1 + math.exp(-own[1])), 1 / (1 + math.exp(-own[3]))
    direct, fast, flat = (1 - intensity) * (1 - para), (1 - intensity) * para, math.exp(own[2])
    total = 0.0
    for k in range(BINS):
        ops = below[0, k] + part * (above[0, k] - below[0, k])
        short = direct * tables.direct[0, k] + fast * tables.para[0, k]
        shares[k] = intensity * ops + short + flat * tables.widths_ns[k] + _FLOOR
        total += shares[k]
        if len(jacobian):
            jacobian[0, k] = intensity * (below[3, k] + part * (above[3, k] - below[3, k]))
            jacobian[1, k] = intensity * ((1 - intensity) * ops - short)
            jacobian[2, k] = flat * tables.widths_ns[k]
            jacobian[3, k] = direct * para * (tables.para[0, k] - tables.direct[0, k])
            for row in (1, 2):
                change = intensity * (below[row, k] + part * (above[row, k] - below[row, k]))
                jacobian[3 + row, k] = (
                    change + direct * tables.direct[row, k] + fast * tables.para[row, k]
                )
            jacobian[6, k] = direct * tables.direct[3, k] + fast * tables.para[3, k]
    for k in range(BINS):
        shares[k] /= total
    for n in range(len(jacobian)):
        change = 0.0
        for k in range(BINS):
            change += jacobian[n, k]
        for k in range(BINS):
            jacobian[n, k] = (jacobian[n, k] - shares[k] * change) / total
    return total


@kernel
def _shares(parameters: Floats, tables: Tables) -> tuple[Floats, Floats]:
    shares, totals = np.empty((len(parameters), BINS)), np.empty(len(parameters))
    none = np.empty((0, BINS))
    for j in range(len(parameters)):
        totals[j] = _spectrum(parameters[j], tables, shares[j], none)
    return shares, totals


@kernel
def _jacobians(parameters: Floats, tables: Tables) -> Floats:
    jacobians, shares = np.empty((len(parameters), COUNT, BINS)), np.empty(BINS)
    for j in range(len(parameters)):
        _spectrum(parameters[j], tables, shares, jacobians[j])
    return jacobians


@summing_kernel
def _scores(parameters: Floats, tables: Tables, counts: Floats) -> tuple[Floats, Floats]:
    gradient = np.zeros((len(parameters), COUNT))
    information = np.empty((len(parameters), COUNT, COUNT))
    shares, jacobian, relative = np.empty(BINS), np.empty((COUNT, BINS)), np.empty(BINS)
    for j in range(len(parameters)):
        _spectrum(parameters[j], tables, shares, jacobian)
        events = counts[j].sum()
        for m in range(COUNT):
            for k in range(BINS):
                relative[k] = jacobian[m, k] / shares[k]
                gradient[j, m] += counts[j, k] * relative[k]
            for n in range(m + 1):
                total = 0.0
                for k in range(BINS):
                    total += relative[k] * jacobian[n, k]
                information[j, m, n] = information[j, n, m] = events * total
    return gradient, information
