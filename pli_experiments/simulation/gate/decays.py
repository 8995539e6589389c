"""Gather the singles of each decay, and tell its annihilation photons from its gammas."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from pli_experiments.arrays import Floats, Integers, Mask
from pli_experiments.compiled import kernel
from pli_experiments.errors import InputError
from pli_experiments.model.isotope import ELECTRON_KEV
from pli_experiments.model.scanner import LIGHT_MM_PER_NS
from pli_experiments.pairing.energy import Photons
from pli_experiments.simulation.gate.reading import EMITTED, ENERGY, EVENT, HIGH_KEV, WIDTH

SPAN_PS = 100_000  # all singles of a decay come within this time of its first
_CROWD = 2000  # singles within that time, which no scanner counts
_AT_REST_KEV = 8.0  # the electron's momentum moves an annihilation photon by less than this
_WHOLE_KEV = 430.0  # an annihilation photon above this has hardly scattered
_SURELY_GAMMA_KEV = 700.0
_OPPOSITE = -math.cos(math.radians(5))  # allows for the positron's range in lung


class Decays(NamedTuple):
    """Singles in such an order that those of one decay follow each other.

    `first` is the row of each single's first sibling. `delays_ns` has the pair's time less the
    prompt gamma's, for each decay whose pair is unscattered and whose gamma is clear.
    """

    singles: Photons
    first: Integers
    is_annihilation: Mask
    delays_ns: Floats


def whole_decays(blocks: Iterable[Photons]) -> Iterator[Decays]:
    """Regroup blocks that are in time order, so that no decay is split between two of them."""
    held = None
    for block in blocks:
        held = block if held is None else Photons.concatenate([held, block])
        if (held.time_ps[_CROWD:] - held.time_ps[:-_CROWD] < SPAN_PS).any():
            raise InputError(
                f"input: over {_CROWD} singles lie within {SPAN_PS // 1000} ns, which no scanner "
                "counts; check the unit of the times, and that GATE's source has an activity"
            )
        first = _first_siblings(held.time_ps, held.hits)
        is_whole = held.time_ps[first] < held.time_ps[-1] - SPAN_PS
        if is_whole.any():
            yield _grouped(held, first, np.flatnonzero(is_whole))
        held = held.selected(~is_whole)
    if held is not None:
        yield _grouped(held, _first_siblings(held.time_ps, held.hits), np.arange(len(held)))


def _grouped(singles: Photons, first: Integers, rows: Integers) -> Decays:
    rows = rows[np.argsort(first[rows], stable=True)]
    singles, starts = singles.selected(rows), np.flatnonzero(first[rows] == rows)
    edges = np.append(starts, len(rows))
    is_annihilation, delays_ns = _sort_out(singles.time_ps, singles.hits, edges)
    first = np.repeat(starts, np.diff(edges))
    return Decays(singles, first, is_annihilation, delays_ns[np.isfinite(delays_ns)])


@kernel
def _first_siblings(time_ps: Integers, hits: Floats) -> Integers:
    first = np.arange(len(time_ps))
    for i in range(len(time_ps)):
        j = i - 1
        while j >= 0 and time_ps[i] - time_ps[j] <= SPAN_PS:
            is_sibling = first[j] == j
            for column in range(EVENT, WIDTH):
                is_sibling = is_sibling and hits[i, column] == hits[j, column]
            if is_sibling:
                first[i] = j
                break
            j -= 1
    return first


@kernel
def _sort_out(time_ps: Integers, hits: Floats, edges: Integers) -> tuple[Mask, Floats]:
    """Mark the annihilation photons, and measure each decay's delay, which is mostly NaN.

    Without the emitted energies, two singles on opposite sides of the decay are the pair, and all
    others are gammas. Failing that, the gammas are the singles with too much energy.
    """
    is_annihilation, delays_ns = np.zeros(len(time_ps), np.bool_), np.full(len(edges) - 1, np.nan)
    for decay in range(len(edges) - 1):
        start, end = edges[decay], edges[decay + 1]
        (one, two), highest = _opposite_pair(hits, start, end), -1
        for n in range(start, end):
            to_beat_kev = HIGH_KEV if highest < 0 else hits[highest, ENERGY]
            if n != one and n != two and hits[n, ENERGY] > to_beat_kev:
                highest = n
        for n in range(start, end):
            if math.isfinite(hits[n, EMITTED]):
                is_annihilation[n] = abs(hits[n, EMITTED] - ELECTRON_KEV) < _AT_REST_KEV
            elif one >= 0:
                is_annihilation[n] = n in (one, two)
            else:
                is_annihilation[n] = n != highest and hits[n, ENERGY] < _SURELY_GAMMA_KEV
        if min(one, highest) >= 0 and min(hits[one, ENERGY], hits[two, ENERGY]) > _WHOLE_KEV:
            apart_ps = (time_ps[one] - time_ps[highest] + time_ps[two] - time_ps[highest]) / 2
            further_mm = (_path_mm(hits, one) + _path_mm(hits, two)) / 2 - _path_mm(hits, highest)
            delays_ns[decay] = apart_ps / 1000 - further_mm / LIGHT_MM_PER_NS
    return is_annihilation, delays_ns


@kernel
def _opposite_pair(hits: Floats, start: int, end: int) -> tuple[int, int]:
    """Return the two rows that lie most nearly back to back, or −1 twice if none do."""
    pair, least_cos = (-1, -1), _OPPOSITE
    for i in range(start, end):
        for j in range(i + 1, end):
            if max(hits[i, ENERGY], hits[j, ENERGY]) < _SURELY_GAMMA_KEV:
                cos = _dot_mm2(hits, i, j) / (_path_mm(hits, i) * _path_mm(hits, j) + 1e-9)
                if cos < least_cos:
                    pair, least_cos = (i, j), cos
    return pair


@kernel
def _dot_mm2(hits: Floats, i: int, j: int) -> float:
    """Multiply the vectors from the decay to two of its singles."""
    total = 0.0
    for axis in range(3):
        decay_mm = hits[i, EVENT + 1 + axis]
        total += (hits[i, axis] - decay_mm) * (hits[j, axis] - decay_mm)
    return total


@kernel
def _path_mm(hits: Floats, n: int) -> float:
    return math.sqrt(_dot_mm2(hits, n, n))
