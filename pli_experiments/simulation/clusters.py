"""Simulate the singles that one decay gives in stated windows, drawn without the decays that give
none.

A *pattern* names the windows: "aap" is two singles in the annihilation photons' window and one in
the prompt gamma's, all of one decay. A photon may fall into the wrong window, so several
*branches* lead to each pattern.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import permutations
from typing import NamedTuple

import numpy as np

from pli_experiments.arrays import Floats, Integers, Mask
from pli_experiments.model.events import Columns
from pli_experiments.model.isotope import ELECTRON_KEV
from pli_experiments.model.scanner import LIGHT_MM_PER_NS
from pli_experiments.pairing.origins import IS_GAMMA, SCATTERED
from pli_experiments.simulation.source import Source
from pli_experiments.simulation.transport import EITHER, Photon, Photons, detect_decays

_GAMMA = 2  # its place among a decay's photons
_MOST_TRIALS = 200_000  # at a time


@dataclass(frozen=True, eq=False)
class Clusters(Columns):
    """A cluster is the singles of one decay.

    Each array is `[decay, single]`. Times count from the decay, and have no blur yet. `marks` holds
    the bits `SCATTERED` and `IS_GAMMA`.
    """

    detector: Integers
    time_ns: Floats
    marks: Integers


class Branch(NamedTuple):
    """`places` says which of the `photons` gives each single. `per_decay` counts its trials."""

    photons: Photons
    places: tuple[int, ...]
    per_decay: float

    @property
    def is_gamma(self) -> Mask:
        """Mark the singles that are no annihilation photons."""
        return np.array([place == _GAMMA or self.photons[place].is_gamma for place in self.places])


class Pattern:
    """A pattern draws trials, of which some give a cluster. Their rate is known, but not the yield.

    Branches are numbered, and the last number is that of the crystals' ¹⁷⁶Lu. The first branch
    has each photon in its own window.
    """

    def __init__(self, source: Source, windows: str) -> None:
        self._source, physics = source, source.acquisition.physics
        self._windows_kev = [{"a": physics.pair_kev, "p": physics.prompt_kev}[w] for w in windows]
        self._branches = list(self._all_branches())
        self._lutetium_per_s = source.lutetium[0] * (len(windows) == 1)

    def trials_per_s(self, activity_bq: float) -> Floats:
        """Return the rate of each branch's trials."""
        per_s = [activity_bq * branch.per_decay for branch in self._branches]
        return np.array([*per_s, self._lutetium_per_s])

    def draw(self, branch: int, trials: int, rng: np.random.Generator) -> Clusters:
        """Make this many trials in one branch, and return the clusters that they give."""
        if trials and branch < len(self._branches):
            counts = np.diff([*range(0, trials, _MOST_TRIALS), trials])
            return Clusters.concatenate(
                [self._detect(self._branches[branch], n, rng) for n in counts]
            )
        detector = np.zeros((0, len(self._windows_kev)), np.int32)
        if trials:
            crystals, _ = self._source.lutetium_singles(trials, self._windows_kev[0], rng)
            detector = crystals[:, None].astype(np.int32)
        return Clusters(detector, np.zeros(detector.shape), np.zeros_like(detector))

    def _all_branches(self) -> Iterator[Branch]:
        acquisition, singles = self._source.acquisition, len(self._windows_kev)
        positrons, prompts = acquisition.positrons_per_decay, acquisition.prompts_per_decay
        counts: dict[tuple[int, ...], float] = {}
        for places in permutations(range(3), singles):
            # The two annihilation photons are alike, and so are the two singles of a pair.
            first = [place for place in places if place != _GAMMA][:1]
            places = tuple(1 - p if p != _GAMMA and first == [1] else p for p in places)
            is_pair = self._windows_kev[:1] == self._windows_kev[1:2]
            places = (*sorted(places[:2]), *places[2:]) if is_pair else places
            counts[places] = counts.get(places, 0) + (0.5 if is_pair else 1)
        for places, count in counts.items():
            per_decay = count * (prompts if _GAMMA in places else positrons)
            yield self._branch(places, acquisition.physics.prompt_energy_kev, per_decay)
        for energies_kev, per_decay in self._lone_gammas().items():
            places = (_GAMMA,) if singles == 1 else tuple(range(singles))
            yield self._branch(places, energies_kev, per_decay)

    def _lone_gammas(self) -> dict[tuple[float, ...], float]:
        """Return how often a decay without a positron has these gammas, one for each window."""
        isotope, windows_kev = self._source.acquisition.isotope, self._windows_kev
        is_pair = windows_kev[:1] == windows_kev[1:2]
        per_decay: dict[tuple[float, ...], float] = {}
        for gamma in isotope.lone_gammas if isotope else ():
            for chosen in permutations(gamma.energies_kev, len(windows_kev)):
                chosen = (*sorted(chosen[:2]), *chosen[2:]) if is_pair else chosen
                per_decay[chosen] = per_decay.get(chosen, 0) + gamma.per_decay / (1 + is_pair)
        return per_decay

    def _branch(
        self, places: tuple[int, ...], gamma_kev: float | tuple[float, ...], per_decay: float
    ) -> Branch:
        """`gamma_kev` is the prompt gamma's energy, or else has that of every single's gamma."""
        source, photons = self._source, [Photon()] * 3
        for single, (place, window_kev) in enumerate(zip(places, self._windows_kev, strict=True)):
            if isinstance(gamma_kev, tuple):
                photon = source.photon(gamma_kev[single], window_kev)._replace(is_gamma=True)
            else:
                photon = source.photon(gamma_kev if place == _GAMMA else ELECTRON_KEV, window_kev)
            photon, share = source.narrowed(photon)
            if source.has_second_single(photon):
                photon, share = photon._replace(singles=EITHER), 2 * share
            if photon.is_gamma:
                photon = photon._replace(steepest=source.steepest(False))
            elif place != 1:  # the second annihilation photon has no direction of its own
                photon = photon._replace(steepest=source.steepest(place == 0 and 1 in places))
            photons[place], per_decay = photon, per_decay * share * photon.steepest
        return Branch((photons[0], photons[1], photons[2]), places, per_decay)

    def _detect(self, branch: Branch, trials: int, rng: np.random.Generator) -> Clusters:
        source, places = self._source, np.array(branch.places)
        voxels = source.voxels(trials, rng)
        found = detect_decays(source.world, source.wall, voxels, branch.photons, rng)
        hits, is_gamma = found.hits, branch.is_gamma
        time_ns = found.paths_mm[:, places] / LIGHT_MM_PER_NS
        if is_gamma.any() and not is_gamma.all():  # elsewhere the time of the decay drops out
            delay_ns = source.delays_ns(hits[:, 3], hits[:, 4], found.late_ns, rng)
            time_ns += (delay_ns + source.acquisition.offset_ns)[:, None] * ~is_gamma
        marks = SCATTERED * (hits[:, 5:] >> places & 1) + IS_GAMMA * is_gamma
        return Clusters(hits[:, places], time_ns, marks.astype(np.int32))
