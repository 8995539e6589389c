"""Simulate the triples of a scan at a stated activity and time, without its stream of singles.

Pairing takes every combination of singles inside the windows. So the triples are of four kinds, by
which of their singles share a decay, and each kind's rate is a product of rates and windows:

    all three           R(aap)
    the pair            R(aa) · R(p) · W
    one with the gamma  R(ap) · R(a) · 2w
    none                R(a)² · w · R(p) · W

R is the rate of a pattern of `clusters`, w the longest TOF, and W the length of the window of τ.
Each kind is drawn by itself, and then passes the same tests as a triple that is paired.

Every pair of annihilation photons is followed anew, since those make the image. Lone singles and
the rare branches are drawn from pools, which also measure their rates. They are joined at random,
so no two triples are alike. That one pair may be part of several triples is lost.
"""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pli_experiments import progress
from pli_experiments.arrays import Floats, Integers
from pli_experiments.model.events import CrystalEvents
from pli_experiments.pairing.coincidences import Coincidences
from pli_experiments.pairing.origins import DECAY, origins_of
from pli_experiments.simulation.clusters import Clusters, Pattern
from pli_experiments.simulation.crystal_scan import recorded, travel_and_offsets_ns
from pli_experiments.simulation.source import Source
from pli_experiments.threads import in_threads

# The patterns of each kind, and the places of their singles in the triple.
_KINDS = (
    (("aap",), (0, 1, 2)),
    (("aa", "p"), (0, 1, 2)),
    (("ap", "a"), (0, 2, 1)),
    (("a", "a", "p"), (0, 1, 2)),
)
_FOLLOWED = ("aap", "aa")  # the patterns whose first branch has no pool
_STREAM = 5
_BATCH = 200_000  # candidates, each batch with a stream of random numbers of its own
_PILOT_TRIALS = 20_000  # of each branch, and up to 25 times as many where few succeed
_PILOT_CLUSTERS = 200
# A pool has a cluster for each that is drawn from it, up to this many, which measure its rate to
# 0.3%. Beyond that it grows by one for every `_REUSE`.
_FULL_POOL, _REUSE = 100_000, 30


class Pool(NamedTuple):
    """The clusters that some trials of one branch gave."""

    trials: int
    clusters: Clusters

    @property
    def success(self) -> float:
        return len(self.clusters) / max(self.trials, 1)


Pools = dict[str, list[Pool]]  # by pattern and branch


@dataclass(frozen=True, eq=False)
class DoseScan:
    """A simulation of the triples that a source gives in a stated time."""

    source: Source

    def expected(self, activity_bq: Floats, duration_s: Floats) -> Counter[str]:
        """Estimate the triples of each origin in stretches of constant activity, to about 10%."""
        expected, rng, pools = Counter[str](), np.random.default_rng(0), self._pilots
        for kind, count in enumerate(self._all_candidates(activity_bq, duration_s)):
            if count:
                sample = [
                    self._from_pools(
                        pools[name],
                        self._rates_per_s(pools, name, activity_bq[0]),
                        _PILOT_TRIALS,
                        rng,
                    )
                    for name in _KINDS[kind][0]
                ]
                for origin, seen in self._accepted(kind, sample, rng)[1].items():
                    expected[origin] += count * seen / _PILOT_TRIALS
        return expected

    def events(
        self, stream: np.random.SeedSequence, threads: int, tally: Counter[str]
    ) -> CrystalEvents:
        """Simulate the scan, and add the number of triples of each origin to `tally`."""

        def generator(*key: int) -> np.random.Generator:
            own = (*stream.spawn_key, _STREAM, *key)
            return np.random.default_rng(np.random.SeedSequence(stream.entropy, spawn_key=own))

        stretches, batches = self.source.acquisition.stretches(), list[tuple[float, float]]()
        pools = self._pools(*stretches, generator, threads)
        for activity_bq, duration_s in zip(*stretches, strict=True):
            count = max(math.ceil(self._candidates(activity_bq, duration_s).sum() / _BATCH), 1)
            count += count % 2 * (count > 1)  # so that two threads end together
            batches += [(activity_bq, duration_s / count)] * count

        def batch(number: int) -> tuple[CrystalEvents, Counter[str]]:
            progress.note(f"simulating: {number / len(batches):.0%} of the scan")
            rng = generator(0, number)
            parts = [
                self._of_kind(kind, pools, *batches[number], rng) for kind in range(len(_KINDS))
            ]
            events = CrystalEvents.concatenate([events for events, _ in parts])
            origins = sum((origins for _, origins in parts), Counter[str]())
            return events.selected(rng.permutation(len(events))), origins

        results = list(in_threads(batch, len(batches), threads))
        tally.update(sum((origins for _, origins in results), Counter[str]()))
        parts, results = [events for events, _ in results], []
        return CrystalEvents.drain(parts)

    @cached_property
    def _patterns(self) -> dict[str, Pattern]:
        return {name: Pattern(self.source, name) for name in ("aap", "aa", "ap", "a", "p")}

    @cached_property
    def _pilots(self) -> Pools:
        """Small pools, which say about how many of each branch's trials succeed."""
        rng, pilots = np.random.default_rng(0), {}

        def pilot(pattern: Pattern, trials: int) -> list[Pool]:
            counts = trials * (pattern.trials_per_s(1.0) > 0)
            return [Pool(n, pattern.draw(branch, n, rng)) for branch, n in enumerate(counts)]

        for name, pattern in self._patterns.items():
            pilots[name] = pilot(pattern, _PILOT_TRIALS)
            if (total := sum(len(pool.clusters) for pool in pilots[name])) < _PILOT_CLUSTERS:
                more = min(math.ceil(_PILOT_CLUSTERS / (total + 1)), 25)
                pilots[name] = pilot(pattern, more * _PILOT_TRIALS)
        return pilots

    def _pools(
        self,
        activity_bq: Floats,
        duration_s: Floats,
        generator: Callable[..., np.random.Generator],
        threads: int,
    ) -> Pools:
        """Fill the pools of one scan, each in proportion to what will be drawn from it."""
        candidates, work = self._all_candidates(activity_bq, duration_s), []
        for name, pilots in self._pilots.items():
            drawn = sum(
                n * names.count(name) for n, (names, _) in zip(candidates, _KINDS, strict=True)
            )
            ends = [self._rates_per_s(self._pilots, name, each) for each in activity_bq[[0, -1]]]
            shares = np.max([rates / (rates.sum() or 1) for rates in ends], axis=0)
            for branch, (pilot, share) in enumerate(zip(pilots, shares, strict=True)):
                size = min(drawn * share, max(_FULL_POOL * share, drawn * share / _REUSE))
                trials = pilot.trials + math.ceil(size / (pilot.success or math.inf))
                work.append((name, branch, 0 if name in _FOLLOWED and not branch else trials))

        def fill(number: int) -> Pool:
            name, branch, trials = work[number]
            return Pool(trials, self._patterns[name].draw(branch, trials, generator(1, number)))

        pools: Pools = {name: [] for name in self._pilots}
        for (name, *_), pool in zip(work, in_threads(fill, len(work), threads), strict=True):
            pools[name].append(pool)
        return pools

    def _rates_per_s(self, pools: Pools, name: str, activity_bq: float) -> Floats:
        """Return the rate of each branch's clusters, as the pools measure it."""
        return self._patterns[name].trials_per_s(activity_bq) * [p.success for p in pools[name]]

    def _partners(self, kind: int, pools: Pools, activity_bq: float) -> float:
        """Return how many triples of this kind each cluster of its first pattern is tried in."""
        pairing = self.source.pairing
        tof_s, delay_s = 1e-9 * pairing.pair_ns, 1e-9 * float(np.ptp(pairing.window_ns))
        rates = (self._rates_per_s(pools, name, activity_bq).sum() for name in _KINDS[kind][0][1:])
        return math.prod(rates) * (1.0, delay_s, 2 * tof_s, tof_s * delay_s)[kind]

    def _candidates(self, activity_bq: float, duration_s: float) -> Floats:
        """Estimate how many of each kind there are before the tests of the pairing."""
        firsts = [
            self._rates_per_s(self._pilots, names[0], activity_bq).sum() for names, _ in _KINDS
        ]
        partners = [self._partners(kind, self._pilots, activity_bq) for kind in range(len(_KINDS))]
        return duration_s * np.multiply(firsts, partners)

    def _all_candidates(self, activity_bq: Floats, duration_s: Floats) -> Floats:
        return np.sum(list(map(self._candidates, activity_bq, duration_s)), axis=0)

    @staticmethod
    def _from_pools(
        pools: Sequence[Pool], rates: Floats, count: int, rng: np.random.Generator
    ) -> Clusters:
        """Draw this many clusters in a random order, from each branch by its rate."""
        counts = rng.multinomial(count, rates / (rates.sum() or 1))
        parts = [
            pool.clusters.selected(rng.integers(len(pool.clusters) or 1, size=n))
            for pool, n in zip(pools, counts, strict=True)
        ]
        return Clusters.concatenate(parts).selected(rng.permutation(count))

    def _of_kind(
        self,
        kind: int,
        pools: Pools,
        activity_bq: float,
        duration_s: float,
        rng: np.random.Generator,
    ) -> tuple[CrystalEvents, Counter[str]]:
        first, *others = _KINDS[kind][0]
        seconds, pattern = (
            duration_s * self._partners(kind, pools, activity_bq),
            self._patterns[first],
        )
        rates = self._rates_per_s(pools, first, activity_bq)
        leading = self._from_pools(pools[first], rates, rng.poisson(seconds * rates.sum()), rng)
        if first in _FOLLOWED:
            trials = rng.poisson(seconds * pattern.trials_per_s(activity_bq)[0])
            leading = Clusters.concatenate([pattern.draw(0, trials, rng), leading])
        partners = (
            self._from_pools(
                pools[name], self._rates_per_s(pools, name, activity_bq), len(leading), rng
            )
            for name in others
        )
        return self._accepted(kind, [leading, *partners], rng)

    def _accepted(
        self, kind: int, parts: Sequence[Clusters], rng: np.random.Generator
    ) -> tuple[CrystalEvents, Counter[str]]:
        """Join the parts row by row, and return the triples that pass and their origins."""
        source, pairing, count = self.source, self.source.pairing, len(parts[0])
        names, places = _KINDS[kind]
        detector, time_ns, marks = (
            np.hstack([getattr(each, column) for each in parts]).T[np.argsort(places)]
            for column in ("detector", "time_ns", "marks")
        )
        decays = np.repeat(np.arange(len(names)), [len(name) for name in names])[np.argsort(places)]
        time_ns += source.true_offsets_ns[detector] + source.time_blurs_ns((3, count), rng)
        known_ns = source.crystals.offsets_ns[detector]
        if decays[1] != decays[0]:
            apart_ns = rng.uniform(-pairing.pair_ns, pairing.pair_ns, count)
            time_ns[1] = time_ns[0] - known_ns[0] + apart_ns + known_ns[1]
        if decays[2] not in decays[:2]:
            tau_ns = rng.uniform(*pairing.window_ns, count)
            late_ns = travel_and_offsets_ns(source.crystals, detector, time_ns[0] - time_ns[1])
            time_ns[2] = time_ns[:2].mean(axis=0) - tau_ns - late_ns
        if tick_ns := 1e-3 * (source.acquisition.tick_ps or 0):
            time_ns = np.rint(time_ns / tick_ns + rng.random(count)) * tick_ns
        coincidences = Coincidences(pairing, source.crystals.declared.longest_axial_mm)
        kept = coincidences.passing(source.crystals.centres_mm, detector, time_ns - known_ns)
        detector, time_ns = detector[:, kept], time_ns[:, kept]
        tof_ns, delay_ns = time_ns[0] - time_ns[1], time_ns[:2].mean(axis=0) - time_ns[2]
        labels: Integers = marks[:, kept] + DECAY * decays[:, None]
        return recorded(source.crystals, detector, tof_ns, delay_ns), origins_of(labels)
