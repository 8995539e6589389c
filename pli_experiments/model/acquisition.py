"""Say what a simulated scan records, and the positron populations behind it."""

import math
from collections.abc import Sequence
from dataclasses import field
from typing import Annotated, Literal

import numpy as np
from pydantic import AfterValidator, Field

from pli_experiments import limits
from pli_experiments.arrays import Floats
from pli_experiments.model.isotope import USUAL_PROMPT_KEV, Isotope
from pli_experiments.model.scanner import TravelTime
from pli_experiments.validation.conversion import settings
from pli_experiments.validation.fields import (
    Added,
    Count,
    Interval,
    NonNegative,
    Positive,
    Real,
    Share,
)


@settings
class Population:
    """A fraction of the positrons that all annihilate at one rate.

    Parameters
    ----------
    weight : float
        The fraction of the positrons. The weights of all populations sum to 1.
    rate_per_ns : float or None, in 1/ns
        The annihilation rate, which is the same everywhere. Exactly one population has None. That
        one is ortho-positronium (o-Ps), whose rate is the image.
    """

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
# What a simulated triple can be, by the name of its count.
ORIGINS = {
    "trues": "True triples",
    "scattered": "Scattered triples",
    "random_prompts": "True pairs with a random prompt gamma",
    "false_pairs": "Pairs that hold their decay's gamma",
    "random_pairs": "Random pairs with the prompt gamma of one",
    "random_singles": "Three unrelated singles",
}
_STRETCH_DECAY = 0.1  # within a stretch, the activity falls by at most about this share
_SPENT = 20.0  # mean lives, after which nothing is left of any activity


def ops_weight(populations: Sequence[Population]) -> float:
    """Return the share of the positrons that form o-Ps."""
    return sum(each.weight for each in populations if each.rate_per_ns is None)


@settings
class Physics:
    """What happens to the photons in the object and in the crystals.

    A 2D ring that counts events has none of these effects.

    Parameters
    ----------
    attenuation : bool
        Attenuate all three photons by the phantom's attenuation.
    scatter : bool
        Follow the photons that undergo Compton scatter in the object. Otherwise a photon that
        interacts there is lost.
    positron_range_mm : float, in mm
        The mean distance in water from the decay to the annihilation. In a config with an isotope,
        the default is the isotope's.
    energy_resolution : float
        The FWHM of the measured energy at 511 keV, as a fraction.
    prompt_energy_kev : float, in keV
        The energy of the prompt gamma. In a config with an isotope, it is the isotope's.
    pair_kev : (float, float), in keV
        The energy window of the annihilation photons. In a config with an isotope, the default is
        the isotope's.
    prompt_kev : (float, float), in keV
        The energy window of the prompt gamma. In a config with an isotope, the default is the
        isotope's.
    miscalibration_ps : float, in ps
        The SD of time offsets of the crystals that the reconstruction does not know.
    attenuation_map : bool
        Give the phantom's attenuation to the reconstruction, as a CT would.
    crystals : bool or None
        Whether the scanner's `crystal_material` applies. With None, it applies if the scan has an
        isotope or a duration. Otherwise the crystals are ideal.
    lutetium : bool
        Add the singles from the ¹⁷⁶Lu in crystals of LSO or LYSO.
    timing_tail_share : float
        The fraction of the photons that are timed worse than the CRT says.
    timing_tail_factor : float
        The factor by which the timing of those photons is worse.
    """

    attenuation: bool = True
    scatter: bool = False
    positron_range_mm: NonNegative = 0.0
    energy_resolution: Share = 0.0
    prompt_energy_kev: Positive = USUAL_PROMPT_KEV
    pair_kev: Interval = (430.0, 630.0)
    prompt_kev: Interval = (700.0, 2000.0)
    miscalibration_ps: NonNegative = 0.0
    attenuation_map: bool = True
    crystals: Added[bool | None] = None
    lutetium: Added[bool] = False
    timing_tail_share: Added[Share] = 0.0
    timing_tail_factor: Added[Annotated[Positive, Field(ge=1, le=100)]] = 3.0

    def __post_init__(self) -> None:
        for name, energy_kev in (("pair_kev", 511), ("prompt_kev", self.prompt_energy_kev)):
            low_kev, high_kev = getattr(self, name)
            is_partial = name == "prompt_kev" and self.crystals  # a part of its energy may count
            if not (low_kev < energy_kev and (energy_kev < high_kev or is_partial)):
                raise ValueError(f"{name} should contain its photon's {energy_kev:g} keV")


@settings
class CoincidenceRules:
    """How a scan by dose, or a scan of singles, makes its triples.

    Parameters
    ----------
    pair_ns : float, in ns
        The longest time between the two photons of a pair.
    fov_mm : float or None, in mm
        The diameter within which the TOF must place a pair. None means the whole bore.
    separation_mm : float, in mm
        The least distance between any two photons of a triple. Nearer ones are taken for one photon
        that scattered between crystals.
    prompts : {"every", "nearest"}
        Whether a pair makes a triple with every prompt gamma in the window, or only with the
        nearest in time. The nearest biases the lifetimes, and needs `singles`.
    """

    pair_ns: Annotated[Positive, Field(le=20)] = 2.5
    fov_mm: Positive | None = None
    separation_mm: NonNegative = 40.0
    prompts: Added[Literal["every", "nearest"]] = "every"


@settings
class Acquisition:
    """What a simulated scan records.

    A scan either has a given number of `events`, or is a scan by dose. In a scan by dose,
    `activity_mbq` and `duration_s` decide the counts, and all kinds of randoms follow from the
    count rates.

    Parameters
    ----------
    events : int
        The expected number of triples, including those with a random prompt gamma. With `singles`,
        it counts only the true triples. A scan by dose does not use it.
    populations : tuple of Population
        The ways in which the positrons annihilate. Where the phantom has an o-Ps intensity of its
        own, the other populations divide the rest in proportion to their weights.
    randoms_fraction : float
        The fraction of the events that are true pairs with a random prompt gamma. A scan by dose or
        of singles does not use it.
    randoms_range_ns : (float, float), in ns
        The range of the delay τ over which random prompt gammas are spread evenly. In a scan by
        dose or of singles, it is the window of τ of all triples.
    offset_ns : float, in ns
        A timing offset, which is added to every delay.
    travel_time : {"exact", "measured", "none"}
        How τ is corrected for the photons' travel: from the true position of the decay, from the
        measured position, or not at all. A scan by dose or of singles always uses the measured
        position.
    tick_ps : float or None, in ps
        The step of the clock, to which τ or the time of a single is rounded. None means no
        rounding.
    para_follows_ortho : bool
        Take the fastest population for para-positronium, and keep its ratio to o-Ps where the
        phantom has an o-Ps intensity of its own.
    physics : Physics
        What happens to the photons in the object and in the crystals.
    singles : bool
        Record every photon by itself. The scan then lasts `duration_s`, or else until `events` true
        triples are expected.
    activity_mbq : float, in MBq
        The isotope's activity at the start of a scan by dose or of singles. Without an isotope it
        counts positrons, which all have a prompt gamma, and it stays constant.
    duration_s : float or None, in s
        The length of the scan. Giving it makes this a scan by dose.
    coincidences : CoincidenceRules
        How a scan by dose, or a scan of singles, makes its triples.

    Attributes
    ----------
    isotope : Isotope or None
        The isotope that decays. In a config, the group ``isotope`` sets it.
    """

    events: Annotated[Count, Field(le=limits.EVENTS)] = 1_000_000
    populations: Populations = ONLY_OPS
    randoms_fraction: Annotated[NonNegative, Field(lt=1)] = 0.0
    randoms_range_ns: Interval = (-20.0, 30.0)
    offset_ns: Real = 0.0
    travel_time: TravelTime = "exact"
    tick_ps: Added[Positive | None] = None
    para_follows_ortho: Added[bool] = False
    physics: Added[Physics] = field(default_factory=Physics)
    singles: Added[bool] = False
    activity_mbq: Added[Annotated[Positive, Field(le=10_000)]] = 10.0
    duration_s: Added[Annotated[Positive, Field(le=86_400)] | None] = None
    isotope: Added[Isotope | None] = None
    coincidences: Added[CoincidenceRules] = field(default_factory=CoincidenceRules)

    def __post_init__(self) -> None:
        if self.coincidences.prompts == "nearest" and not self.singles:
            raise ValueError("coincidences.prompts=nearest needs a stream; give singles=true too")
        if self.isotope and self.isotope.prompt_energy_kev != self.physics.prompt_energy_kev:
            raise ValueError(
                f"physics.prompt_energy_kev is {self.physics.prompt_energy_kev:g}, and the "
                f"isotope's is {self.isotope.prompt_energy_kev:g}; set the first to null"
            )

    @property
    def has_rates(self) -> bool:
        """Say whether the activity matters, and randoms follow from it."""
        return self.singles or self.duration_s is not None

    @property
    def positrons_per_decay(self) -> float:
        """Return the share of the decays that give a positron."""
        return self.isotope.positron_share if self.isotope else 1.0

    @property
    def prompts_per_decay(self) -> float:
        """Return the share of the decays that give a positron together with a prompt gamma."""
        return self.positrons_per_decay * (self.isotope.prompt_yield if self.isotope else 1.0)

    def stretches(self, duration_s: float | None = None) -> tuple[Floats, Floats]:
        """Cut the scan into stretches of nearly constant activity.

        Returns the mean activity of each in Bq, and its length in s.
        """
        duration_s, start_bq = duration_s or self.duration_s or 0.0, 1e6 * self.activity_mbq
        if self.isotope is None:
            return np.array([start_bq]), np.array([duration_s])
        rate_per_s = self.isotope.decay_per_s
        lively_s = min(duration_s, _SPENT / rate_per_s)
        edges_s = np.linspace(0, lively_s, math.ceil(lively_s * rate_per_s / _STRETCH_DECAY) + 1)
        edges_s = np.unique([*edges_s, duration_s])
        fallen = rate_per_s * np.diff(edges_s)
        return start_bq * np.exp(-rate_per_s * edges_s[:-1]) * -np.expm1(-fallen) / fallen, np.diff(
            edges_s
        )

    def in_ticks(self, tau_ns: Floats) -> Floats:
        """Round delays in ns to the ticks of the clock, if it has any."""
        tick_ns = (self.tick_ps or 0) * 1e-3
        return (tau_ns / tick_ns).round() * tick_ns if tick_ns else tau_ns
