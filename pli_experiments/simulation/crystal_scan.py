"""One scan on a scanner of crystals: detected photons, their times, and randoms."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pli_experiments import progress
from pli_experiments.arrays import Floats, Integers
from pli_experiments.errors import InputError
from pli_experiments.model.acquisition import Acquisition
from pli_experiments.model.crystal_map import crystal_map
from pli_experiments.model.crystals import Crystals
from pli_experiments.model.events import CrystalEvents, late_by_ns, pair_of, travel_in_space_ns
from pli_experiments.model.phantom import Phantom
from pli_experiments.model.scanner import FWHM_PER_SIGMA, LIGHT_MM_PER_NS
from pli_experiments.simulation.decays import draw_lifetimes_ns
from pli_experiments.simulation.transport import ELECTRON_KEV, World, detect_decays
from pli_experiments.threads import in_threads

_BATCH = 100_000  # events, each batch with a stream of random numbers of its own
_MOST_DECAYS = 2_000_000  # at a time
_LEAST_YIELD = 2e-5  # of the decays


def simulate_on_crystals(
    phantom: Phantom,
    crystals: Crystals,
    acquisition: Acquisition,
    stream: np.random.SeedSequence,
    threads: int,
) -> CrystalEvents:
    """`acquisition.events` counts detected triples, so decays are drawn until there are enough."""
    total = int(np.random.default_rng(stream).poisson(acquisition.events))
    counts, source = (
        [_BATCH] * (total // _BATCH) + [total % _BATCH],
        Source(phantom, crystals, acquisition),
    )
    streams = [
        np.random.SeedSequence(stream.entropy, spawn_key=(*stream.spawn_key, 2, n))
        for n in range(len(counts))
    ]
    crystal_map(crystals)  # once, before the threads need it

    def batch(number: int) -> CrystalEvents:
        progress.note(f"simulating: {number * _BATCH:,} of {total:,} events")
        return source.events(counts[number], np.random.default_rng(streams[number]))

    return CrystalEvents.concatenate(in_threads(batch, len(counts), threads))


@dataclass(frozen=True, eq=False)
class Source:
    phantom: Phantom
    crystals: Crystals
    acquisition: Acquisition

    @cached_property
    def world(self) -> World:
        physics, grid, stated = (
            self.acquisition.physics,
            self.phantom.grid,
            self.phantom.attenuation_per_mm,
        )
        per_mm = stated if physics.attenuation and stated is not None else np.zeros(grid.shape)
        first_mm = grid.first_mm
        if self.crystals.is_planar:
            first_mm[2] = self.crystals.centres_mm[0, 2]
        return World(
            per_mm.astype(np.float32).ravel(),
            float(per_mm.max()),
            grid.counts,
            first_mm,
            grid.steps_mm,
            physics.scatter,
            physics.positron_range_mm,
            physics.energy_resolution * ELECTRON_KEV / FWHM_PER_SIGMA,
            physics.prompt_energy_kev,
            physics.pair_kev,
            physics.prompt_kev,
        )

    @cached_property
    def true_offsets_ns(self) -> Floats:
        noise = np.random.default_rng(1).standard_normal(len(self.crystals.offsets_ns))
        return self.crystals.offsets_ns + self.acquisition.physics.miscalibration_ps * 1e-3 * noise

    def detected(
        self, count: int, activity: Floats, needs_prompt: bool, rng: np.random.Generator
    ) -> tuple[Integers, Floats]:
        """This many results of `detect_decays`, in a random order."""
        active = np.flatnonzero(activity)
        shares, wall = activity.ravel()[active] / activity.sum(), crystal_map(self.crystals)
        parts: list[tuple[Integers, Floats]] = []
        drawn, found, decays = 0, 0, 1000 + 4 * count
        while found < count or not parts:
            voxels = np.repeat(active, rng.multinomial(decays, shares))
            parts.append(detect_decays(self.world, wall, voxels, needs_prompt, rng))
            drawn, found = drawn + decays, found + len(parts[-1][0])
            if drawn > 1e6 and found < _LEAST_YIELD * drawn:
                raise InputError(
                    f"phantom: the scanner detects only {found} of {drawn:,} decays; check that "
                    "the phantom lies inside it, and the unit of its attenuation"
                )
            decays = min(
                math.ceil(1.02 * (count - found) * drawn / (found + 1)) + 1000, _MOST_DECAYS
            )
        order = rng.permutation(found)[:count]
        hits, paths_mm = (np.concatenate(each)[order] for each in zip(*parts, strict=True))
        return hits, paths_mm

    def lifetimes_ns(self, origin: Integers, end: Integers, rng: np.random.Generator) -> Floats:
        """A positron that leaves the object's activity lives as it would where it started."""
        voxel = np.where((end >= 0) & self.phantom.support.ravel()[end], end, origin)
        return draw_lifetimes_ns(self.phantom, self.acquisition, voxel, rng)

    def events(self, count: int, rng: np.random.Generator) -> CrystalEvents:
        phantom, acquisition, crystals = self.phantom, self.acquisition, self.crystals
        is_random = rng.random(count) < acquisition.randoms_fraction
        hits, paths_mm = self.detected(count - int(is_random.sum()), phantom.activity, True, rng)
        if is_random.any():
            hits, paths_mm = self._with_randoms(hits, paths_mm, is_random, rng)
        detector1, detector2, prompt, origin, end = hits.T
        lifetime_ns = self.lifetimes_ns(origin, end, rng)

        flight_ns = paths_mm.T / LIGHT_MM_PER_NS
        blur_ns = crystals.declared.detection_sigma_ns * rng.standard_normal((3, count))
        t1, t2, t_prompt = flight_ns + blur_ns + self.true_offsets_ns[hits[:, :3].T]
        delay_ns, tof_ns = lifetime_ns + (t1 + t2) / 2 - t_prompt + acquisition.offset_ns, t1 - t2
        delay_ns[is_random] = rng.uniform(*acquisition.randoms_range_ns, is_random.sum())
        if crystals.bin_mm:
            scanner = crystals.declared
            tof_ns = (scanner.bin_of(tof_ns) + scanner.bin_shift) * scanner.bin_ns

        correction_ns = late_by_ns(crystals, detector1, detector2, prompt)
        if acquisition.travel_time == "exact":
            correction_ns += (flight_ns[0] + flight_ns[1]) / 2 - flight_ns[2]
        elif acquisition.travel_time == "measured":
            pair = pair_of(crystals, detector1, detector2, tof_ns)
            correction_ns += travel_in_space_ns(*pair, crystals.centres_mm[prompt])
        tau_ns = acquisition.in_ticks(delay_ns - correction_ns)
        tof_ps, tau_ns, raw_ns = (
            each.astype(np.float32) for each in (1e3 * tof_ns, tau_ns, tau_ns + correction_ns)
        )
        events = CrystalEvents(detector1, detector2, tof_ps, tau_ns, prompt, raw_ns)
        low_ns, high_ns = (
            acquisition.randoms_range_ns if acquisition.randoms_fraction else (-np.inf, np.inf)
        )
        return events.selected((delay_ns >= low_ns) & (delay_ns <= high_ns))

    def _with_randoms(
        self, hits: Integers, paths_mm: Floats, is_random: np.ndarray, rng: np.random.Generator
    ) -> tuple[Integers, Floats]:
        """A pair needs no prompt gamma of its own to be a random, so their share varies."""
        level, count = self.phantom.randoms_level, int(is_random.sum())
        activity = self.phantom.activity * (1 if level is None else level)
        pairs, pair_paths_mm = self.detected(count, activity, False, rng)
        others, other_paths_mm = (
            (hits, paths_mm) if len(hits) else self.detected(count, activity, True, rng)
        )
        chosen = rng.integers(len(others), size=count)
        pairs[:, 2], pair_paths_mm[:, 2] = others[chosen, 2], other_paths_mm[chosen, 2]
        order = np.argsort(np.argsort(is_random, kind="stable"))
        return np.concatenate([hits, pairs])[order], np.concatenate([paths_mm, pair_paths_mm])[
            order
        ]
