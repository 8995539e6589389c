"""Simulate one scan, and say what a 2D ring records of a decay."""

from collections import Counter
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from pli_experiments.arrays import Floats
from pli_experiments.compiled import kernel
from pli_experiments.model.acquisition import Acquisition
from pli_experiments.model.crystals import Crystals, Detectors, as_crystals
from pli_experiments.model.events import (
    AnyEvents,
    CrystalEvents,
    Lines,
    RingEvents,
    measured_travel_ns,
)
from pli_experiments.model.phantom import Phantom
from pli_experiments.model.scanner import LIGHT_MM_PER_NS, Ring
from pli_experiments.simulation.crystal_scan import simulate_on_crystals
from pli_experiments.simulation.decays import Decays, draw_decays
from pli_experiments.simulation.dose import DoseScan
from pli_experiments.simulation.singles import paired_lines, simulate_singles
from pli_experiments.simulation.source import Source
from pli_experiments.simulation.timing import corrected_delays_ns, raw_delays_ns

_BATCH = 1 << 15  # decays at a time: their temporaries stay in the processor's cache
_PIECE = 512  # angles at a time, for the innermost cache


class Hit(NamedTuple):
    """Where on the ring a photon lands, and how far it flew."""

    angle_rad: Floats
    distance_mm: Floats


@kernel
def _cos_and_sin(angle_rad: Floats) -> tuple[Floats, Floats]:
    """Compute both to 1e-15 in vectorised loops, since NumPy's take a third of a ring's scan.

    These are Taylor's series of a quarter of the angle, which is then doubled twice.
    """
    quarter = (angle_rad - 2 * np.pi * np.rint(angle_rad * (0.5 / np.pi))) / 4
    cos, sin = np.ones_like(quarter), np.ones_like(quarter)
    for n in range(16, 0, -2):  # outermost, since each term waits for the one before it
        for k in range(len(quarter)):
            x = quarter[k]
            cos[k] = 1 - cos[k] * x * x * (1 / (n * (n - 1)))
            sin[k] = 1 - sin[k] * x * x * (1 / (n * (n + 1)))
    for k in range(len(quarter)):
        c, s = 1 - 2 * (sin[k] * quarter[k]) ** 2, 2 * cos[k] * sin[k] * quarter[k]
        cos[k], sin[k] = 1 - 2 * s * s, 2 * c * s
    return cos, sin


@kernel
def _chords(
    x_mm: Floats, y_mm: Floats, direction_rad: Floats, radius_mm: float
) -> tuple[Floats, Floats, Floats]:
    """Return each line's distance from the centre in radii, and the ring's ahead and behind."""
    offset, ahead_mm, behind_mm = np.empty(len(x_mm)), np.empty(len(x_mm)), np.empty(len(x_mm))
    for start in range(0, len(x_mm), _PIECE):
        cos, sin = _cos_and_sin(direction_rad[start : start + _PIECE])
        for n in range(len(cos)):
            k = np.uint64(start + n)
            along_mm = x_mm[k] * cos[n] + y_mm[k] * sin[n]
            across_mm = y_mm[k] * cos[n] - x_mm[k] * sin[n]
            half_chord_mm = np.sqrt(radius_mm**2 - across_mm**2)
            offset[k] = across_mm / radius_mm
            ahead_mm[k], behind_mm[k] = half_chord_mm - along_mm, half_chord_mm + along_mm
    return offset, ahead_mm, behind_mm


def trace_to_ring(decays: Decays, direction_rad: Floats, radius_mm: float) -> tuple[Hit, Hit]:
    """Return the hits of a photon that flies along the direction and of one that flies
    against it.
    """
    offset, ahead_mm, behind_mm = _chords(decays.x_mm, decays.y_mm, direction_rad, radius_mm)
    tilt_rad = np.arcsin(offset)
    return Hit(direction_rad + tilt_rad, ahead_mm), Hit(direction_rad + np.pi - tilt_rad, behind_mm)


def detect(
    decays: Decays,
    scanner: Ring,
    acquisition: Acquisition,
    rng: np.random.Generator,
    tally: Counter[str] | None = None,
) -> RingEvents:
    """Return the triples that a ring records of these decays, and count their kinds in `tally`."""
    count = len(decays.lifetime_ns)
    first, second = trace_to_ring(decays, decays.pair_angle_rad, scanner.radius_mm)
    prompt, _ = trace_to_ring(decays, decays.prompt_angle_rad, scanner.radius_mm)
    hits = (first, second, prompt)
    detector1, detector2, prompt_detector = (scanner.detector_at(hit.angle_rad) for hit in hits)
    flight_ns = np.array([hit.distance_mm for hit in hits]) / LIGHT_MM_PER_NS

    times_ns = flight_ns + scanner.detection_sigma_ns * rng.standard_normal((3, count))
    tof_bin, is_random = scanner.bin_of(times_ns[0] - times_ns[1]), decays.is_random
    if is_random is None:  # a scan without randoms draws no numbers for them
        share = acquisition.randoms_fraction
        is_random = rng.random(count) < share if share else np.zeros(count, bool)
    if tally is not None:
        tally.update(trues=int((~is_random).sum()), random_prompts=int(is_random.sum()))
    delay_ns = raw_delays_ns(acquisition, decays.lifetime_ns, times_ns, is_random, rng)
    measured = partial(measured_travel_ns, scanner, detector1, detector2, tof_bin, prompt_detector)
    tau_ns, delay_ns = corrected_delays_ns(acquisition, delay_ns, flight_ns, measured)
    return RingEvents(detector1, detector2, tof_bin, tau_ns, prompt_detector, delay_ns)


def simulate(
    phantom: Phantom,
    scanner: Detectors,
    acquisition: Acquisition,
    seed: int,
    replicate: int = 0,
    threads: int = 1,
    tally: Counter[str] | None = None,
) -> AnyEvents | Lines:
    """Simulate one scan. The same seed and replicate always give the same events.

    Parameters
    ----------
    phantom : Phantom
        The activity, in any unit, and the o-Ps rate in 1/ns. It must fit into the scanner.
    scanner : Scanner or Crystals
        A ring, or the crystals of any other scanner.
    acquisition : Acquisition
        The number of events or else the dose, the populations and the random prompt gammas.
    seed : int
        The seed of the study.
    replicate : int
        The number of this scan among the independent scans of one seed.
    threads : int
        The number of threads, which changes only the speed.
    tally : collections.Counter or None
        If given, the number of triples of each origin is added to it.

    Returns
    -------
    RingEvents or CrystalEvents or Lines
        The triples, with their delays in ns. Singles are paired, and come back as lines.
    """
    (phantom := phantom.fine).check_inside(scanner)
    stream = np.random.SeedSequence(seed, spawn_key=(replicate,))
    tally = Counter() if tally is None else tally
    source = Source(phantom, as_crystals(scanner), acquisition)
    if acquisition.singles:
        return paired_lines(source, stream, threads, tally)
    if acquisition.duration_s:
        events = DoseScan(source).events(stream, threads, tally)
        return events if isinstance(scanner, Crystals) else _of_a_ring(events, scanner)
    if isinstance(scanner, Crystals):
        return simulate_on_crystals(source, stream, threads, tally)
    rng = np.random.default_rng(stream)
    # A Poisson total, shared out by activity, makes each pixel's count Poisson.
    total = int(rng.poisson(acquisition.events))
    counts = [_BATCH] * (total // _BATCH) + [total % _BATCH]
    batches = (draw_decays(phantom, acquisition, count, rng) for count in counts)
    return RingEvents.concatenate(
        [detect(each, scanner, acquisition, rng, tally) for each in batches]
    )


def _of_a_ring(events: CrystalEvents, scanner: Ring) -> RingEvents:
    pair, prompt = (events.detector1, events.detector2), events.prompt_detector
    tof_bin = scanner.bin_of(events.tof_ps / 1e3)
    tau_ns = events.delay_ns - measured_travel_ns(scanner, *pair, tof_bin, prompt)
    return RingEvents(*pair, tof_bin, tau_ns, prompt, events.delay_ns)


def singles_of(
    phantom: Phantom,
    scanner: Detectors,
    acquisition: Acquisition,
    seed: int,
    replicate: int = 0,
    threads: int = 1,
) -> Iterator[dict[str, np.ndarray]]:
    """Yield the columns of the singles that `simulate` pairs, piece by piece."""
    (phantom := phantom.fine).check_inside(scanner)
    source = Source(phantom, as_crystals(scanner), acquisition)
    centres_mm = source.crystals.centres_mm.T.astype(np.float32)
    stream = np.random.SeedSequence(seed, spawn_key=(replicate,))
    for singles in simulate_singles(source, stream, threads):
        places_mm = centres_mm.take(singles.detector, axis=1)
        columns = {name: each for name, each in singles.columns().items() if name != "label"}
        yield columns | dict(zip(("x_mm", "y_mm", "z_mm"), places_mm, strict=True))
