"""Compute the spectrum of each pixel over the bins of τ, with its derivatives.

    u_k = I·o_k(lifetime) + (1 − I)·((1 − w)·direct_k + w·para_k) + r·width_k,    p_k = u_k / Σ u.

I is the o-Ps intensity, w the share of the fastest among the short populations, and r the number
of randoms per true event and ns. The terms are exact masses of the blurred exponentials.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pli_experiments.arrays import Floats
from pli_experiments.compiled import bare_kernel, fast_kernel, kernel
from pli_experiments.model.acquisition import Population
from pli_experiments.model.delays.lifetime import DelayDensity
from pli_experiments.model.delays.tail import NO_TAIL, Tail
from pli_experiments.reconstruction.forward_model import BINS
from pli_experiments.reconstruction.tissue.parameters import CALIBRATION, COUNT, Parameter
from pli_experiments.simd import Vector, load, store, total

_LIFETIME, _INTENSITY, _RANDOMS, _PARA, _OFFSET, *_ = map(int, Parameter)  # as kernels take them
_BY_LIFETIME, _ROWS = 3, 4  # the last row of `Tables`, and their number
_NODE_STEP = 0.01  # in log lifetime; interpolating errs by a part in 1e5 of a mass
_STEP = 1e-4  # of differences
_FLOOR = 1e-9  # of a probability, so that a stray event is not impossible


class Tables(NamedTuple):
    """The bins' masses, as `[..., (value, ∂/∂offset, ∂/∂log σ, ∂/∂log lifetime), bin]`."""

    first_node: float
    ops: Floats  # one for each node of the log lifetime
    direct: Floats
    para: Floats
    widths_ns: Floats


@dataclass(frozen=True, eq=False)
class Spectra:
    """The lifetime spectra as a function of the parameters.

    `edges_ns` are of τ less the model's offset. `short` has the slowest population first.
    """

    edges_ns: Floats
    sigma_ns: float
    short: tuple[Population, ...]
    tail: Tail = NO_TAIL

    def shares(self, parameters: Floats) -> Floats:
        """Return p as `[pixel, bin]`, from a table of parameters."""
        return self._by_offset(_shares, parameters)

    def randoms_share(self, parameters: Floats) -> Floats:
        """Return the share of randoms among each pixel's events inside the window."""
        return (
            np.exp(parameters[:, Parameter.RANDOMS])
            * np.ptp(self.edges_ns)
            / self.totals(parameters)
        )

    def totals(self, parameters: Floats) -> Floats:
        """Return each pixel's Σ u, the events inside the window per true decay."""
        return self._by_offset(_totals, parameters)

    def jacobians(self, parameters: Floats) -> Floats:
        """Return ∂p/∂parameters as `[pixel, parameter, bin]`."""
        return self._by_offset(_jacobians, parameters)

    def scores(self, parameters: Floats, counts: Floats) -> tuple[Floats, Floats]:
        """Return the gradient of Σ counts·log p and its Fisher information, for `[pixel, bin]`
        counts.
        """
        return _scores(parameters, self.tables(parameters), np.ascontiguousarray(counts, float))

    def _by_offset(self, compute: Callable[[Floats, Tables], Floats], parameters: Floats) -> Floats:
        """The groups of a regional fit may differ in their offsets, and then need tables each."""
        has_one_offset = np.ptp(parameters[:, Parameter.OFFSET]) == 0
        if has_one_offset:
            return compute(parameters, self.tables(parameters))
        return np.concatenate([compute(row, self.tables(row)) for row in parameters[:, None]])

    def tables(self, parameters: Floats) -> Tables:
        """Return the masses that the kernels need at parameters that share their calibration."""
        first = math.floor(parameters[:, Parameter.LIFETIME].min() / _NODE_STEP)
        last = math.floor(parameters[:, Parameter.LIFETIME].max() / _NODE_STEP) + 1
        offset_ns, log_widening, log_stretch = parameters[0, CALIBRATION]
        rates = np.array([each.rate_per_ns for each in self.short], dtype=float)
        rates[:1] /= np.exp(log_stretch)
        rates = np.r_[rates, np.exp(-_NODE_STEP * np.arange(first, last + 1))]

        def masses(shift_ns: float, widening: float) -> tuple[Floats, Floats]:
            model = DelayDensity(self.sigma_ns * math.exp(log_widening + widening), tail=self.tail)
            return model.bin_mass(self.edges_ns - offset_ns - shift_ns, rates)

        mass, by_rate = masses(0, 0)
        changes = [(masses(*step)[0] - mass) / _STEP for step in ((_STEP, 0), (0, _STEP))]
        table = np.zeros((len(rates), _ROWS, BINS))
        table[..., : len(mass)] = np.transpose([mass, *changes, -by_rate * rates], (2, 0, 1))
        short, ops = np.split(table, [len(self.short)])
        direct = para = short[-1] if len(short) else np.zeros((_ROWS, BINS))
        if len(short) > 1:
            short[1:, _BY_LIFETIME] = 0  # only the slowest one's lifetime is refined
            direct = np.average(short[:-1], axis=0, weights=[p.weight for p in self.short[:-1]])
        widths_ns = np.pad(np.diff(self.edges_ns), (0, BINS - len(mass)))
        return Tables(first * _NODE_STEP, ops, direct, para, widths_ns)


@fast_kernel
def _ops(tables: Tables, place: float, row: int) -> Vector:
    node = min(int(place), len(tables.ops) - 2)
    below, above = (
        load(tables.ops, _ROWS * node + row, BINS),
        load(tables.ops, _ROWS * (node + 1) + row, BINS),
    )
    return below + (place - node) * (above - below)


@bare_kernel
def spectrum(own: Floats, tables: Tables, rows: Floats) -> float:
    """Fill `rows` with p and, if there is room, ∂p by each parameter. Returns Σ u."""
    place = max((own[_LIFETIME] - tables.first_node) / _NODE_STEP, 0.0)
    intensity, para = 1 / (1 + math.exp(-own[_INTENSITY])), 1 / (1 + math.exp(-own[_PARA]))
    direct, fast = (1 - intensity) * (1 - para), (1 - intensity) * para
    ops, flat = _ops(tables, place, 0), math.exp(own[_RANDOMS]) * load(tables.widths_ns, 0, BINS)
    short = direct * load(tables.direct, 0, BINS) + fast * load(tables.para, 0, BINS)
    masses = intensity * ops + short + flat + _FLOOR
    events = total(masses)
    shares = masses * (1 / events)
    store(rows, 0, shares)
    if len(rows) > 1:
        store(rows, 1 + _LIFETIME, intensity * _ops(tables, place, _BY_LIFETIME))
        store(rows, 1 + _INTENSITY, intensity * ((1 - intensity) * ops - short))
        store(rows, 1 + _RANDOMS, flat)
        faster = load(tables.para, 0, BINS) - load(tables.direct, 0, BINS)
        store(rows, 1 + _PARA, direct * para * faster)
        for row in range(1, _ROWS):  # by the calibration, in the order of its columns
            change = direct * load(tables.direct, row, BINS) + fast * load(tables.para, row, BINS)
            change += (intensity if row < _BY_LIFETIME else 0.0) * _ops(tables, place, row)
            store(rows, _OFFSET + row, change)
        for row in range(1, 1 + COUNT):
            change = load(rows, row, BINS)
            store(rows, row, (change - shares * total(change)) * (1 / events))
    return events


@bare_kernel
def score(rows: Floats, counts: Vector, gradient: Floats, information: Floats) -> None:
    """Write one pixel's gradient and information, from the rows that `spectrum` filled."""
    inverse, events = 1 / load(rows, 0, BINS), total(counts)
    for m in range(COUNT):
        relative = load(rows, 1 + m, BINS) * inverse
        gradient[m] = total(counts * relative)
        for n in range(m + 1):
            information[m, n] = information[n, m] = events * total(
                relative * load(rows, 1 + n, BINS)
            )


@bare_kernel
def fill_shares(
    parameters: Floats, tables: Tables, scales: Floats, result: Floats, rows: Floats
) -> None:
    """Write each voxel's p times its scale into `result`, `[voxel, bin]` in any type and order.

    `rows` is work space of the shape `[1, BINS]`.
    """
    for j in range(len(parameters)):
        spectrum(parameters[j], tables, rows)
        for k in range(BINS):
            result[j, k] = scales[j] * rows[0, k]


def _shares(parameters: Floats, tables: Tables) -> Floats:
    shares = np.empty((len(parameters), BINS))
    fill_shares(parameters, tables, np.ones(len(parameters)), shares, np.empty((1, BINS)))
    return shares


@kernel
def _totals(parameters: Floats, tables: Tables) -> Floats:
    totals, rows = np.empty(len(parameters)), np.empty((1, BINS))
    for j in range(len(parameters)):
        totals[j] = spectrum(parameters[j], tables, rows)
    return totals


@kernel
def _jacobians(parameters: Floats, tables: Tables) -> Floats:
    rows = np.empty((len(parameters), 1 + COUNT, BINS))
    for j in range(len(parameters)):
        spectrum(parameters[j], tables, rows[j])
    return rows[:, 1:]


@kernel
def _scores(parameters: Floats, tables: Tables, counts: Floats) -> tuple[Floats, Floats]:
    gradient, information = (
        np.empty((len(parameters), COUNT)),
        np.empty((len(parameters), COUNT, COUNT)),
    )
    rows = np.empty((1 + COUNT, BINS))
    for j in range(len(parameters)):
        spectrum(parameters[j], tables, rows)
        score(rows, load(counts, j, BINS), gradient[j], information[j])
    return gradient, information
