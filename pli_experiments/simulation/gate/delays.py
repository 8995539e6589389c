"""Draw the delay that each annihilation still lacks, given the one that Geant4 has added."""

import math
from dataclasses import dataclass

import numpy as np

from pli_experiments.arrays import Floats, Integers
from pli_experiments.diagnostics.simulating import INPUT_DELAY_ASSUMED, INPUT_DELAY_DIFFERS
from pli_experiments.errors import InputError
from pli_experiments.model.acquisition import Acquisition
from pli_experiments.model.phantom import Phantom
from pli_experiments.simulation.decays import population_weights

GEANT4_NS = 0.12  # the mean of the exponential by which Geant4 11.4 delays an annihilation at rest
_SLACK_NS = 0.05  # by which scatter, the positron's flight and the digitizer move a measured mean
_FEWEST_TRIPLES = 10
_GOLDEN = 0x9E3779B97F4A7C15


@dataclass
class InputDelay:
    """A measurement of the mean delay that the input has already, from its clear triples."""

    count: int = 0
    _sum_ns: float = 0.0
    _squares_ns2: float = 0.0

    def add(self, delays_ns: Floats) -> None:
        """Take the delays of some more triples."""
        self.count += len(delays_ns)
        self._sum_ns += float(delays_ns.sum())
        self._squares_ns2 += float(np.square(delays_ns).sum())

    @property
    def mean_ns(self) -> float:
        """Return the mean so far."""
        return self._sum_ns / max(self.count, 1)

    @property
    def error_ns(self) -> float:
        """Return the standard error of the mean."""
        if self.count < _FEWEST_TRIPLES:
            return math.inf
        return math.sqrt(
            max(self._squares_ns2 / self.count - self.mean_ns**2, 0) / (self.count - 1)
        )

    def decided_ns(self, stated_ns: float | None, is_gate_10: bool) -> float:
        """Return the delay to allow for: the stated one, or the one of Geant4's that fits."""
        options_ns = (0.0, GEANT4_NS) if stated_ns is None else (stated_ns,)
        reach_ns = _SLACK_NS + 3 * self.error_ns
        fitting = [each for each in options_ns if abs(self.mean_ns - each) <= reach_ns]
        measured = f"its pairs come {self.mean_ns:.3f} ± {self.error_ns:.3f} ns after their gammas"
        if stated_ns is not None:
            if not fitting:
                INPUT_DELAY_DIFFERS.warn(f"input_delay_ns is {stated_ns:g}, but {measured}")
            return stated_ns
        if not fitting:
            raise InputError(
                f"input: {measured}, where Geant4 gives 0 or {GEANT4_NS} ns. If it has lifetimes "
                "already, pli pair takes it as it is. If that is a time offset, state Geant4's "
                f"part with input_delay_ns=0 or input_delay_ns={GEANT4_NS}"
            )
        if len(fitting) == 1 or self.error_ns < GEANT4_NS / 6:
            return min(fitting, key=lambda each: abs(self.mean_ns - each))
        assumed_ns = GEANT4_NS * is_gate_10
        INPUT_DELAY_ASSUMED.warn(
            f"input: its {self.count} clear triples do not show whether Geant4 has delayed the "
            f"annihilations, so input_delay_ns={assumed_ns:g} is assumed; Geant4 11.4 adds "
            f"{GEANT4_NS} ns"
        )
        return assumed_ns


def check_lifetimes(phantom: Phantom, acquisition: Acquisition, input_delay_ns: float) -> None:
    """Refuse a lifetime below the delay that the input has, since no delay can be taken back."""
    rates_per_ns = {"phantom": float(phantom.rate_per_ns[phantom.support].max())}
    for number, population in enumerate(acquisition.populations):
        rates_per_ns[f"acquisition.populations.{number}"] = population.rate_per_ns or 0.0
    for key, rate_per_ns in rates_per_ns.items():
        if rate_per_ns * input_delay_ns > 1 + 1e-9:
            raise InputError(
                f"{key}: it has a lifetime of {1 / rate_per_ns:.3g} ns, and the input's "
                f"annihilations are already delayed by {input_delay_ns:g} ns on average, which "
                f"cannot be taken back; give lifetimes of at least {input_delay_ns:g} ns"
            )


def added_delays_ns(
    phantom: Phantom,
    acquisition: Acquisition,
    voxel: Integers,
    key: Integers,
    input_delay_ns: float,
) -> Floats:
    """Draw a delay for each key. Equal keys in equal voxels get equal delays.

    An exponential of mean d, plus with probability 1 − d/τ one of mean τ, is exactly an
    exponential of mean τ. So that is added, for the lifetime τ of the positron's population.
    """
    for_population, for_chance, for_delay = (_uniform(key, draw) for draw in (1, 2, 3))
    bounds = np.cumsum(population_weights(phantom, acquisition, voxel), axis=1)
    population = (for_population[:, None] >= bounds[:, :-1] / bounds[:, -1:]).sum(axis=1)
    fixed = np.array([each.rate_per_ns or 0.0 for each in acquisition.populations])[population]
    rate_per_ns = np.where(fixed > 0, fixed, phantom.rate_per_ns.ravel()[voxel])
    is_longer = for_chance >= input_delay_ns * rate_per_ns
    return np.where(is_longer, -np.log1p(-for_delay) / rate_per_ns, 0.0)


def keys_of(stream: np.random.SeedSequence, *columns: np.ndarray) -> Integers:
    """Return a random key for each row of some 64-bit columns, which depends on nothing else.

    A generator would make a decay's delay depend on how many decays were read before it.
    """
    key: Integers = stream.generate_state(1, np.uint64)
    for column in columns:
        key = _mixed(key ^ np.ascontiguousarray(column).view(np.uint64))
    return key


def _uniform(key: Integers, draw: int) -> Floats:
    return (_mixed(key + np.uint64(draw * _GOLDEN % 2**64)) >> 11) / 2.0**53


def _mixed(key: Integers) -> Integers:
    """Scramble the bits, with the constants of Steele, Lea and Flood's SplitMix64."""
    key = (key ^ (key >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
    key = (key ^ (key >> 27)) * np.uint64(0x94D049BB133111EB)
    return key ^ (key >> 31)
