"""Simulate a stream of singles at a stated activity.

Randoms of every kind arise from it by themselves.
"""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from pli_experiments import limits, progress
from pli_experiments.arrays import Floats, Integers
from pli_experiments.errors import InputError
from pli_experiments.model.acquisition import ORIGINS
from pli_experiments.model.events import Columns, Lines, Singles
from pli_experiments.model.isotope import ELECTRON_KEV
from pli_experiments.model.scanner import LIGHT_MM_PER_NS
from pli_experiments.pairing.coincidences import COLUMNS, Coincidences
from pli_experiments.pairing.energy import EnergyFilter
from pli_experiments.pairing.origins import DECAY, IS_GAMMA, SCATTERED
from pli_experiments.pairing.time_order import in_time_order
from pli_experiments.simulation.crystal_scan import photons_of_a_triple
from pli_experiments.simulation.source import Source
from pli_experiments.simulation.transport import (
    BOTH,
    Photon,
    Photons,
    detect_decays,
    detect_photons,
)
from pli_experiments.threads import in_threads

THRESHOLD_KEV = 250.0
_DECAYS = 200_000  # of a batch, which has a stream of random numbers of its own
_EARLIEST_PS = 1_000_000  # by which blur and offsets may put a single before its decay
_LABELLED = 2**22  # decays whose labels differ; a float32 holds each label exactly


@dataclass(frozen=True, eq=False)
class DetectedSingles(Columns):
    """`label` tells a single's decay from those around it; see `pairing.origins`."""

    time_ps: Integers
    energy_kev: Floats
    detector: Integers
    label: Integers


def simulate_singles(
    source: Source, stream: np.random.SeedSequence, threads: int
) -> Iterator[DetectedSingles]:
    """Yield the singles in the order of time. No crystal is ever dead."""
    edges_ps, decays = _batches(source, stream)
    _ = source.world, source.wall  # once, before the threads need them

    def batch(first: int, n: int) -> DetectedSingles:
        number = first + n
        own = np.random.SeedSequence(stream.entropy, spawn_key=(*stream.spawn_key, 3, number))
        start_ps, end_ps = edges_ps[number : number + 2]
        singles = _of_a_batch(source, decays[number], start_ps, end_ps, np.random.default_rng(own))
        return replace(singles, label=singles.label + DECAY * (number % 2) * (_LABELLED // 2))

    late: list[DetectedSingles] = []
    for first in range(0, len(decays), threads):
        progress.note(f"simulating: {first / len(decays):.0%} of {decays.sum():,.0f} decays")
        count = min(threads, len(decays) - first)
        for n, singles in enumerate(in_threads(partial(batch, first), count, threads), first + 1):
            singles = DetectedSingles.concatenate([*late, singles])
            singles = singles.selected(np.argsort(singles.time_ps, stable=True))
            ready = np.searchsorted(singles.time_ps, edges_ps[n] - _EARLIEST_PS)
            late = [singles.selected(slice(ready, None))]
            yield singles.selected(slice(ready))
    yield from late


def paired_lines(
    source: Source, stream: np.random.SeedSequence, threads: int, tally: Counter[str]
) -> Lines:
    """Return what `pli pair` makes of the stream, and count its triples' origins in `tally`."""
    parts = [Lines(np.zeros((0, 7), np.float32), np.zeros(0, np.float32))]
    for triples in paired_triples(source, stream, threads, tally):
        first_mm, second_mm = (np.array([triples[c] for c in COLUMNS[n : n + 3]]).T for n in (0, 3))
        parts.append(Lines.between(first_mm, second_mm, triples["tof_ps"] / 1e3, triples["tau_ns"]))
    return Lines.drain(parts)


def paired_triples(
    source: Source, stream: np.random.SeedSequence, threads: int, tally: Counter[str]
) -> Iterator[dict[str, Floats]]:
    """Yield the same triples with all of their `COLUMNS`, block by block."""
    keep = EnergyFilter(source.pairing)

    def labelled(each: DetectedSingles) -> Singles:
        singles = Singles.in_crystals(source.crystals, each.time_ps, each.energy_kev, each.detector)
        return replace(singles, places_mm=np.c_[singles.places_mm, each.label])

    # Taking out the crystals' time offsets disturbs the order.
    photons = in_time_order(
        map(keep, map(labelled, simulate_singles(source, stream, threads))), None
    )
    coincidences = Coincidences(source.pairing, source.crystals.declared.longest_axial_mm)
    yield from coincidences(photons)
    tally.update(dict(zip(ORIGINS, coincidences.origins.tolist(), strict=True)))


def duration_s(source: Source, stream: np.random.SeedSequence) -> float:
    """Return the scan's time: as stated, or else what gives the wanted number of true triples."""
    acquisition = source.acquisition
    if acquisition.duration_s:
        return acquisition.duration_s
    per_s, isotope = acquisition.activity_mbq * 1e6, acquisition.isotope
    at_first_s = _decays_for_the_events(source, stream) / per_s
    if isotope is None:
        return at_first_s
    if (spent := at_first_s * isotope.decay_per_s) >= 1:
        raise InputError(
            f"acquisition.events: all decays of {acquisition.activity_mbq:g} MBq give only about "
            f"{acquisition.events / spent:,.0f} true triples; raise acquisition.activity_mbq"
        )
    return -math.log1p(-spent) / isotope.decay_per_s


def _batches(source: Source, stream: np.random.SeedSequence) -> tuple[Integers, Floats]:
    """Return the edges of the batches in time, and the expected decays in each."""
    activities_bq, durations_s = source.acquisition.stretches(duration_s(source, stream))
    with_lutetium = (activities_bq + source.lutetium[0]) * durations_s
    if with_lutetium.sum() > limits.SINGLES / 3:
        raise InputError(
            f"acquisition: {with_lutetium.sum():.2g} decays may pass the limit of "
            f"{limits.SINGLES:,} singles; without acquisition.singles, triples are made directly"
        )
    counts = np.ceil(with_lutetium / _DECAYS).astype(int).clip(min=1)
    ends_ps = 1e12 * np.r_[0, np.cumsum(durations_s)]
    edges_ps = np.interp(np.arange(counts.sum() + 1), np.r_[0, np.cumsum(counts)], ends_ps)
    decays = np.repeat(activities_bq * durations_s / counts, counts)
    return edges_ps.astype(np.int64) + _EARLIEST_PS, decays


def _voxels(source: Source, count: int, rng: np.random.Generator) -> Integers:
    activity = source.phantom.activity.ravel()
    active = np.flatnonzero(activity)
    return np.repeat(active, rng.multinomial(count, activity[active] / activity.sum()))


def _decays_for_the_events(source: Source, stream: np.random.SeedSequence) -> float:
    """Find by a trial how many decays give `acquisition.events` true triples."""
    acquisition, photons = source.acquisition, photons_of_a_triple(source)
    rng, drawn, found = np.random.default_rng(stream), 0, 0
    while found < 2000 and drawn < 25 * _DECAYS:
        voxels = _voxels(source, _DECAYS, rng)
        hits = detect_decays(source.world, source.wall, voxels, photons, rng).hits
        apart_mm = np.ptp(source.crystals.centres_mm[hits[:, :2], 2], axis=1)
        found += int((apart_mm <= source.crystals.declared.longest_axial_mm).sum())
        drawn += _DECAYS
    if not found:
        raise InputError("phantom: the scanner detects no triple of it; check that it lies inside")
    counted = source.crystals.declared.readout_efficiency
    share = acquisition.prompts_per_decay * math.prod(
        counted * each.first_fates for each in photons
    )
    return acquisition.events * drawn / found / share


def _of_a_batch(
    source: Source, decays: float, start_ps: int, end_ps: int, rng: np.random.Generator
) -> DetectedSingles:
    acquisition, window_kev = source.acquisition, (THRESHOLD_KEV, math.inf)

    def photon(energy_kev: float) -> Photon:
        return source.photon(energy_kev, window_kev)._replace(singles=BOTH)

    pair, prompt, none = (
        photon(ELECTRON_KEV),
        photon(acquisition.physics.prompt_energy_kev),
        Photon(),
    )
    branches: list[tuple[float, Photons]] = [
        (acquisition.prompts_per_decay, (pair, pair, prompt)),
        (acquisition.positrons_per_decay - acquisition.prompts_per_decay, (pair, pair, none)),
    ]
    for gamma in acquisition.isotope.lone_gammas if acquisition.isotope else ():
        cascade = [none, none, *(photon(kev)._replace(is_gamma=True) for kev in gamma.with_kev)]
        branches.append((gamma.per_decay, (cascade[-2], cascade[-1], photon(gamma.energy_kev))))
    parts, first = [], 0
    for share, photons in (branch for branch in branches if branch[0] > 0):
        count = rng.poisson(decays * share)
        part = _detect(source, photons, count, start_ps, end_ps, rng)
        parts.append(replace(part, label=part.label + DECAY * first))
        first += count
    if per_s := source.lutetium[0]:
        count = rng.poisson(per_s * (end_ps - start_ps) / 1e12)
        detector, energy_kev = source.lutetium_singles(count, window_kev, rng)
        time_ps, label = (
            rng.integers(start_ps, end_ps, len(detector)),
            first + np.arange(len(detector)),
        )
        parts.append(
            DetectedSingles(
                time_ps, energy_kev.astype(np.float32), detector.astype(np.int32), DECAY * label
            )
        )
    singles = DetectedSingles.concatenate(parts)
    if tick_ps := acquisition.tick_ps:
        ticks = np.rint(singles.time_ps / tick_ps)
        return replace(singles, time_ps=np.rint(ticks * tick_ps).astype(np.int64))
    return singles


def _detect(
    source: Source,
    photons: Photons,
    count: int,
    start_ps: int,
    end_ps: int,
    rng: np.random.Generator,
) -> DetectedSingles:
    voxels = _voxels(source, count, rng)
    crystals, measured, ends, late_ns = detect_photons(
        source.world, source.wall, voxels, photons, rng
    )
    is_gamma = np.tile([photons[0].is_gamma, photons[1].is_gamma, True], 2)
    if (counted := source.crystals.declared.readout_efficiency) < 1:
        may_count = (crystals >= 0) | (np.arange(6) < 3)  # second singles are too rare to draw all
        crystals[may_count] = np.where(
            rng.random(may_count.sum()) < counted, crystals[may_count], -1
        )
    annihilated_ns = source.delays_ns(voxels, ends, late_ns, rng) + source.acquisition.offset_ns
    # The decays are in the order of their voxels, so their times are dealt out at random.
    order, decay_ps = rng.permutation(count), np.sort(rng.integers(start_ps, end_ps, count))
    decay, single = np.nonzero(crystals[order] >= 0)
    seen = order[decay], single
    detector, (path_mm, energy_kev, scattered) = crystals[seen], measured[seen].T
    emitted_ns = np.where(is_gamma[single], 0.0, annihilated_ns[seen[0]])
    after_ns = emitted_ns + path_mm / LIGHT_MM_PER_NS + source.true_offsets_ns[detector]
    after_ns += source.time_blurs_ns(len(decay), rng)
    time_ps = decay_ps[decay] + np.rint(1e3 * after_ns).astype(np.int64)
    label = DECAY * decay + IS_GAMMA * is_gamma[single] + SCATTERED * (scattered > 0)
    return DetectedSingles(time_ps, energy_kev.astype(np.float32), detector, label)
