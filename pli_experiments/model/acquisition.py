"""What a simulated scan records, and the positron populations behind it."""

import math
from collections.abc import Sequence
from dataclasses import field
from typing import Annotated

from pydantic import AfterValidator, Field

from pli_experiments import limits
from pli_experiments.arrays import Floats
from pli_experiments.model.scanner import TravelTime
from pli_experiments.validation.conversion import settings
from pli_experiments.validation.fields import Count, Interval, NonNegative, Positive, Real, Share


@settings
class Population:
    """A share of the positrons. The one without a rate is o-Ps, whose rate is the image."""

    weight: Positive
    rate_per_ns: Positive | None = None


def _check(populations: tuple[Population, ...]) -> tuple[Population, ...]:
    total = sum(population.weight for population in populations)
    if not math.isclose(total, 1, abs_tol=1e-6):
        raise ValueError(f"the weights sum to {total:g} and should sum to 1")
    if sum(population.rate_per_ns is None for population in populations) != 1:
        raise ValueError("exactly one population, the imaged one, should have no rate_per_ns")
    return populations


Populations = Annotated[tuple[Population, ...], AfterValidator(_check)]
ONLY_OPS = (Population(1.0),)


def ops_weight(populations: Sequence[Population]) -> float:
    return sum(each.weight for each in populations if each.rate_per_ns is None)


@settings
class Physics:
    """What happens to the photons in a scanner of crystals. A 2D ring has none of it.

    Without `scatter`, a photon that interacts in the object is lost. `positron_range_mm` is the
    mean distance from the decay to the annihilation. `energy_resolution` is the FWHM at 511 keV,
    as a share. `miscalibration_ps` is the SD of time offsets that the scanner's table lacks. With
    `attenuation_map`, the reconstruction is given the phantom's, as a CT would give it.
    """

    attenuation: bool = True
    scatter: bool = False
    positron_range_mm: NonNegative = 0.0
    energy_resolution: Share = 0.0
    prompt_energy_kev: Positive = 1157.0
    pair_kev: Interval = (430.0, 630.0)
    prompt_kev: Interval = (700.0, 2000.0)
    miscalibration_ps: NonNegative = 0.0
    attenuation_map: bool = True

    def __post_init__(self) -> None:
        for name, energy_kev in (("pair_kev", 511), ("prompt_kev", self.prompt_energy_kev)):
            if not getattr(self, name)[0] < energy_kev < getattr(self, name)[1]:
                raise ValueError(f"{name} should contain its photon's {energy_kev:g} keV")


@settings
class Acquisition:
    """`events` is the expected total, randoms included.

    A random triple is a true annihilation pair with the prompt gamma of another decay, so its
    delay is uniform over `randoms_range_ns`. With `tick_ps`, τ comes in whole ticks of a clock.

    Where a phantom has an o-Ps intensity of its own, the other populations share the rest in
    proportion to their weights. With `para_follows_ortho`, the fastest of them is p-Ps and keeps
    its ratio to o-Ps instead, as it does in matter.

    With `singles`, every photon is recorded by itself, at `activity_mbq` of positron decays. The
    scan lasts `duration_s`, or else until `events` true triples are expected. Randoms then arise by
    themselves, and `randoms_range_ns` is the window in which a study pairs the singles.
    """

    events: Annotated[Count, Field(le=limits.EVENTS)] = 1_000_000
    populations: Populations = ONLY_OPS
    randoms_fraction: Annotated[NonNegative, Field(lt=1)] = 0.0
    randoms_range_ns: Interval = (-20.0, 30.0)
    offset_ns: Real = 0.0
    travel_time: TravelTime = "exact"
    tick_ps: Positive | None = None
    para_follows_ortho: bool = False
    physics: Physics = field(default_factory=Physics)
    singles: bool = False
    activity_mbq: Annotated[Positive, Field(le=10_000)] = 10.0
    duration_s: Annotated[Positive, Field(le=86_400)] | None = None

    def in_ticks(self, tau_ns: Floats) -> Floats:
        tick_ns = (self.tick_ps or 0) * 1e-3
        return (tau_ns / tick_ns).round() * tick_ns if tick_ns else tau_ns
