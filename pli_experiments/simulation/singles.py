"""A stream of singles at a stated activity. Randoms of every kind arise from it by themselves."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from pli_experiments import limits, progress
from pli_experiments.arrays import Floats, Integers
from pli_experiments.errors import InputError
from pli_experiments.model.crystal_map import crystal_map
from pli_experiments.model.events import Columns, Lines, Singles
from pli_experiments.model.scanner import LIGHT_MM_PER_NS
from pli_experiments.pairing.coincidences import COLUMNS, Coincidences
from pli_experiments.pairing.energy import EnergyFilter
from pli_experiments.pairing.settings import Pairing
from pli_experiments.pairing.time_order import in_time_order
from pli_experiments.simulation.crystal_scan import Source
from pli_experiments.simulation.transport import detect_decays, detect_photons
from pli_experiments.threads import in_threads

THRESHOLD_KEV = 250.0
_DECAYS = 200_000  # of a batch, which has a stream of random numbers of its own
_EARLIEST_PS = 1_000_000  # by which blur and offsets may put a single before its decay


@dataclass(frozen=True, eq=False)
class DetectedSingles(Columns):
    time_ps: Integers
    energy_kev: Floats
    detector: Integers


def simulate_singles(
    source: Source, stream: np.random.SeedSequence, threads: int
) -> Iterator[DetectedSingles]:
    """In the order of time. The activity stays the same throughout, and no crystal is ever dead."""
    acquisition = source.acquisition
    per_ps, decays = acquisition.activity_mbq * 1e-6, _decays(source, stream)
    if decays > limits.SINGLES / 3:
        raise InputError(
            f"acquisition: {decays:.2g} decays may pass the limit of {limits.SINGLES:,} singles"
        )
    batches = math.ceil(decays / _DECAYS)
    edges_ps = np.linspace(0, decays / per_ps, batches + 1).astype(np.int64) + _EARLIEST_PS

    def batch(first: int, n: int) -> DetectedSingles:
        rng = np.random.default_rng(_child(stream, first + n))
        start_ps, end_ps = edges_ps[first + n : first + n + 2]
        return _detect(source, rng.poisson(decays / batches), start_ps, end_ps, rng)

    late: list[DetectedSingles] = []
    for first in range(0, batches, threads):
        progress.note(f"simulating: {first * _DECAYS:,} of {decays:,.0f} decays")
        count = min(threads, batches - first)
        for n, singles in enumerate(in_threads(partial(batch, first), count, threads), first + 1):
            singles = DetectedSingles.concatenate([*late, singles])
            singles = singles.selected(np.argsort(singles.time_ps, stable=True))
            ready = np.searchsorted(singles.time_ps, edges_ps[n] - _EARLIEST_PS)
            late = [singles.selected(slice(ready, None))]
            yield singles.selected(slice(ready))
    yield from late


def paired_lines(source: Source, stream: np.random.SeedSequence, threads: int) -> Lines:
    """What `pli pair` makes of the stream, with the acquisition's own windows."""
    acquisition, physics = source.acquisition, source.acquisition.physics
    pairing = Pairing(physics.pair_kev, physics.prompt_kev, window_ns=acquisition.randoms_range_ns)
    keep, stream_of = EnergyFilter(pairing), simulate_singles(source, stream, threads)
    # Taking out the crystals' time offsets disturbs the order.
    photons = in_time_order(
        (keep(Singles.in_crystals(source.crystals, **each.columns())) for each in stream_of), None
    )
    parts = []
    for triples in Coincidences(pairing)(photons):
        first_mm, second_mm = (np.array([triples[c] for c in COLUMNS[n : n + 3]]).T for n in (0, 3))
        parts.append(Lines.between(first_mm, second_mm, triples["tof_ps"] / 1e3, triples["tau_ns"]))
    return Lines.drain(parts)


def _child(stream: np.random.SeedSequence, number: int) -> np.random.SeedSequence:
    return np.random.SeedSequence(stream.entropy, spawn_key=(*stream.spawn_key, 3, number))


def _voxels(source: Source, count: int, rng: np.random.Generator) -> Integers:
    activity = source.phantom.activity.ravel()
    active = np.flatnonzero(activity)
    return np.repeat(active, rng.multinomial(count, activity[active] / activity.sum()))


def _decays(source: Source, stream: np.random.SeedSequence) -> float:
    """Expected in the whole scan. A trial says how many give the wanted number of true triples."""
    acquisition, wall = source.acquisition, crystal_map(source.crystals)
    if acquisition.duration_s:
        return acquisition.activity_mbq * 1e6 * acquisition.duration_s
    rng, drawn, found = np.random.default_rng(stream), 0, 0
    while found < 2000 and drawn < 25 * _DECAYS:
        hits, _ = detect_decays(source.world, wall, _voxels(source, _DECAYS, rng), True, rng)
        drawn, found = drawn + _DECAYS, found + len(hits)
    if not found:
        raise InputError("phantom: the scanner detects no triple of it; check that it lies inside")
    return acquisition.events * drawn / found


def _detect(
    source: Source, count: int, start_ps: int, end_ps: int, rng: np.random.Generator
) -> DetectedSingles:
    acquisition, voxels = source.acquisition, _voxels(source, count, rng)
    wall = crystal_map(source.crystals)
    crystals, measured, ends = detect_photons(source.world, wall, voxels, THRESHOLD_KEV, rng)
    emitted_ns = np.zeros(crystals.shape)
    emitted_ns[:, :2] = source.lifetimes_ns(voxels, ends, rng)[:, None] + acquisition.offset_ns
    # The decays are in the order of their voxels, so their times are dealt out at random.
    order, decay_ps = rng.permutation(count), np.sort(rng.integers(start_ps, end_ps, count))
    decay, photon = np.nonzero(crystals[order] >= 0)
    seen = order[decay] * 3 + photon
    detector, (path_mm, energy_kev) = crystals.ravel()[seen], measured.reshape(-1, 2)[seen].T
    after_ns = (
        emitted_ns.ravel()[seen] + path_mm / LIGHT_MM_PER_NS + source.true_offsets_ns[detector]
    )
    after_ns += source.crystals.declared.detection_sigma_ns * rng.standard_normal(len(seen))
    time_ps = decay_ps[decay] + np.rint(1e3 * after_ns).astype(np.int64)
    if tick_ps := acquisition.tick_ps:
        time_ps = np.rint(np.rint(time_ps / tick_ps) * tick_ps).astype(np.int64)
    return DetectedSingles(time_ps, energy_kev.astype(np.float32), detector)
