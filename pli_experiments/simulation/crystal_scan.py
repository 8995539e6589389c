"""Simulate a scan on a scanner of crystals that counts events, with a stated share of randoms."""

import math
from collections import Counter
from functools import partial

import numpy as np

from pli_experiments import progress
from pli_experiments.arrays import Floats, Integers, Mask
from pli_experiments.compiled import kernel
from pli_experiments.errors import InputError
from pli_experiments.model.crystals import Crystals
from pli_experiments.model.events import CrystalEvents, late_by_ns
from pli_experiments.model.isotope import ELECTRON_KEV
from pli_experiments.model.scanner import LIGHT_MM_PER_NS
from pli_experiments.simulation.source import Source
from pli_experiments.simulation.timing import corrected_delays_ns, raw_delays_ns
from pli_experiments.simulation.transport import Detected, Photon, Photons, detect_decays
from pli_experiments.threads import in_threads

_BATCH = 100_000  # events, each batch with a stream of random numbers of its own
_MOST_DECAYS = 2_000_000  # at a time
_LEAST_YIELD = 2e-5  # of the decays


def simulate_on_crystals(
    source: Source, stream: np.random.SeedSequence, threads: int, tally: Counter[str]
) -> CrystalEvents:
    """Draw decays until `acquisition.events` triples are detected, and count them in `tally`."""
    total = int(np.random.default_rng(stream).poisson(source.acquisition.events))
    counts = [_BATCH] * (total // _BATCH) + [total % _BATCH]
    photons = photons_of_a_triple(source)  # once, before the threads need its tables

    def batch(number: int) -> tuple[CrystalEvents, Counter[str]]:
        progress.note(f"simulating: {number * _BATCH:,} of {total:,} events")
        own = np.random.SeedSequence(stream.entropy, spawn_key=(*stream.spawn_key, 2, number))
        return _events(source, photons, counts[number], np.random.default_rng(own))

    parts = in_threads(batch, len(counts), threads)
    for _, origins in parts:
        tally.update(origins)
    return CrystalEvents.concatenate([events for events, _ in parts])


def photons_of_a_triple(source: Source) -> Photons:
    """Describe a decay's three photons, each with its own window."""
    physics, _ = source.acquisition.physics, source.wall
    pair = source.photon(ELECTRON_KEV, physics.pair_kev)
    prompt = source.photon(physics.prompt_energy_kev, physics.prompt_kev)
    if len(source.world.fates):
        (pair, _), (prompt, _) = source.narrowed(pair), source.narrowed(prompt)
    return pair, pair, prompt


def travel_and_offsets_ns(crystals: Crystals, detector: Integers, tof_ns: Floats) -> Floats:
    """Return what is taken from a raw delay to give τ. `detector` is `[single, triple]`."""
    return _travel_and_offsets_ns(crystals.centres_mm, crystals.offsets_ns, detector, tof_ns)


def recorded(
    crystals: Crystals, detector: Integers, tof_ns: Floats, delay_ns: Floats
) -> CrystalEvents:
    """Make events of raw times, with τ corrected by the place that the TOF names."""
    tof_ns = _in_bins(crystals, tof_ns)
    tau_ns = delay_ns - travel_and_offsets_ns(crystals, detector, tof_ns)
    return _stored(detector, tof_ns, tau_ns, delay_ns)


def _stored(detector: Integers, tof_ns: Floats, tau_ns: Floats, delay_ns: Floats) -> CrystalEvents:
    tof_ps, tau_ns, delay_ns = (
        each.astype(np.float32) for each in (1e3 * tof_ns, tau_ns, delay_ns)
    )
    return CrystalEvents(detector[0], detector[1], tof_ps, tau_ns, detector[2], delay_ns)


def _in_bins(crystals: Crystals, tof_ns: Floats) -> Floats:
    scanner = crystals.declared
    return (
        (scanner.bin_of(tof_ns) + scanner.bin_shift) * scanner.bin_ns if crystals.bin_mm else tof_ns
    )


@kernel
def _travel_and_offsets_ns(
    centres_mm: Floats, offsets_ns: Floats, detector: Integers, tof_ns: Floats
) -> Floats:
    """Return `late_by_ns` plus `travel_in_space_ns`, without their large temporaries."""
    result = np.empty(len(tof_ns))
    for n in range(len(tof_ns)):
        one, two, three = detector[0, n], detector[1, n], detector[2, n]
        chord_mm2 = to_prompt_mm2 = 0.0
        for axis in range(3):
            chord_mm2 += (centres_mm[two, axis] - centres_mm[one, axis]) ** 2
        chord_mm, own_ns = math.sqrt(chord_mm2), tof_ns[n] - (offsets_ns[one] - offsets_ns[two])
        along = 0.5 + LIGHT_MM_PER_NS / 2 * own_ns / max(chord_mm, 1e-9)
        for axis in range(3):
            point_mm = centres_mm[one, axis] + along * (
                centres_mm[two, axis] - centres_mm[one, axis]
            )
            to_prompt_mm2 += (centres_mm[three, axis] - point_mm) ** 2
        late_ns = (offsets_ns[one] + offsets_ns[two]) / 2 - offsets_ns[three]
        result[n] = late_ns + (chord_mm / 2 - math.sqrt(to_prompt_mm2)) / LIGHT_MM_PER_NS
    return result


def _detected(
    source: Source, photons: Photons, count: int, activity: Floats, rng: np.random.Generator
) -> Detected:
    """Return this many results of `detect_decays`, in a random order."""
    active, z_mm = np.flatnonzero(activity), source.crystals.centres_mm[:, 2]
    shares, longest_mm = (
        activity.ravel()[active] / activity.sum(),
        source.crystals.declared.longest_axial_mm,
    )
    parts: list[Detected] = []
    drawn, found, decays = 0, 0, 1000 + 4 * count
    while found < count or not parts:
        voxels = np.repeat(active, rng.multinomial(decays, shares))
        part = detect_decays(source.world, source.wall, voxels, photons, rng)
        if math.isfinite(longest_mm):
            apart_mm = np.abs(z_mm[part.hits[:, 0]] - z_mm[part.hits[:, 1]])
            part = part.selected(apart_mm <= longest_mm)
        parts.append(part)
        drawn, found = drawn + decays, found + len(part)
        if drawn > 1e6 and found < _LEAST_YIELD * drawn:
            raise InputError(
                f"phantom: the scanner detects only {found} of {drawn:,} decays; check that "
                "the phantom lies inside it, and the unit of its attenuation"
            )
        decays = min(math.ceil(1.02 * (count - found) * drawn / (found + 1)) + 1000, _MOST_DECAYS)
    return Detected.concatenate(parts).selected(rng.permutation(found)[:count])


def _events(
    source: Source, photons: Photons, count: int, rng: np.random.Generator
) -> tuple[CrystalEvents, Counter[str]]:
    acquisition, crystals = source.acquisition, source.crystals
    is_random = rng.random(count) < acquisition.randoms_fraction
    trues = count - int(is_random.sum())
    found = _detected(source, photons, trues, source.phantom.activity, rng)
    if is_random.any():
        found = _with_randoms(source, photons, found, is_random, rng)
    hits, detector = found.hits, found.hits.T[:3]
    lifetime_ns = source.delays_ns(hits[:, 3], hits[:, 4], found.late_ns, rng)

    flight_ns = found.paths_mm.T / LIGHT_MM_PER_NS
    times_ns = flight_ns + source.time_blurs_ns((3, count), rng) + source.true_offsets_ns[detector]
    tof_ns = _in_bins(crystals, times_ns[0] - times_ns[1])
    delay_ns = raw_delays_ns(acquisition, lifetime_ns, times_ns, is_random, rng)
    measured = partial(travel_and_offsets_ns, crystals, detector, tof_ns)
    late_ns = late_by_ns(crystals, *detector)
    delays_ns = corrected_delays_ns(acquisition, delay_ns, flight_ns, measured, late_ns)
    low_ns, high_ns = acquisition.randoms_range_ns
    kept = ((delay_ns >= low_ns) & (delay_ns <= high_ns)) | (not acquisition.randoms_fraction)
    scattered, randoms = int((kept & ~is_random & (hits[:, 5] > 0)).sum()), int(is_random.sum())
    origins = Counter(
        trues=int(kept.sum()) - scattered - randoms, scattered=scattered, random_prompts=randoms
    )
    return _stored(detector, tof_ns, *delays_ns).selected(kept), origins


def _with_randoms(
    source: Source,
    photons: Photons,
    trues: Detected,
    is_random: Mask,
    rng: np.random.Generator,
) -> Detected:
    """A pair needs no prompt gamma of its own to be a random, so their share varies."""
    level, count = source.phantom.randoms_level, int(is_random.sum())
    activity = source.phantom.activity * (1 if level is None else level)
    pairs = _detected(source, (photons[0], photons[1], Photon()), count, activity, rng)
    others = trues if len(trues) else _detected(source, photons, count, activity, rng)
    chosen = rng.integers(len(others), size=count)
    pairs.hits[:, 2], pairs.paths_mm[:, 2] = others.hits[chosen, 2], others.paths_mm[chosen, 2]
    order = np.argsort(np.argsort(is_random, kind="stable"))
    return Detected.concatenate([trues, pairs]).selected(order)
