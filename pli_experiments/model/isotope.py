"""Define a radioactive isotope that emits positrons, some of them with a prompt gamma."""

import math
from typing import Annotated

from pydantic import Field

from pli_experiments.validation.conversion import settings
from pli_experiments.validation.fields import Added, Interval, NonNegative, Positive, Share

ELECTRON_KEV = 511.0
USUAL_PROMPT_KEV = 1157.0  # that of ⁴⁴Sc, which is taken where no isotope is stated

GammaEnergy = Annotated[Positive, Field(ge=100, le=4000)]
Probability = Annotated[Positive, Field(le=1)]


@settings
class LoneGamma:
    """A gamma that is taken to come without a positron, as after an electron capture.

    Parameters
    ----------
    energy_kev : float, in keV
        The energy of the gamma.
    per_decay : float
        The fraction of the decays that emit it.
    with_kev : tuple of float, in keV
        The energies of up to two more gammas that come at the same time. Do not count those in
        another entry.
    """

    energy_kev: GammaEnergy
    per_decay: Probability
    # The rest of its cascade, which comes at the same time and counts in no other entry.
    with_kev: Added[Annotated[tuple[GammaEnergy, ...], Field(max_length=2)]] = ()

    @property
    def energies_kev(self) -> tuple[float, ...]:
        """Return the energies of all gammas of the cascade."""
        return self.energy_kev, *self.with_kev


@settings
class Isotope:
    """The decay data of an isotope, and the energy windows that suit it.

    Parameters
    ----------
    half_life_s : float, in s
        The half-life.
    positron_share : float
        The fraction of the decays that give a positron.
    prompt_energy_kev : float, in keV
        The energy of the prompt gamma.
    prompt_yield : float
        The fraction of the positrons that come with the prompt gamma.
    lone_gammas : tuple of LoneGamma
        All other gammas, such as those after an electron capture. They are simulated without a
        positron.
    positron_range_mm : float, in mm
        The mean distance in water from the decay to the annihilation.
    pair_kev : (float, float), in keV
        The energy window of the annihilation photons.
    prompt_kev : (float, float) or None, in keV
        The energy window of the prompt gamma. With None, it runs from 10% above the end of
        `pair_kev` to 20% above the gamma's energy.
    name : str or None
        The isotope's name in reports.
    """

    half_life_s: Positive
    positron_share: Probability
    prompt_energy_kev: GammaEnergy
    prompt_yield: Share
    lone_gammas: Annotated[tuple[LoneGamma, ...], Field(max_length=50)] = ()
    positron_range_mm: NonNegative = 0.0
    pair_kev: Interval = (430.0, 630.0)
    prompt_kev: Interval | None = None
    name: str | None = None

    def __post_init__(self) -> None:
        low_kev, high_kev = self.windows_kev["prompt_kev"]
        if low_kev < self.pair_kev[1] and self.pair_kev[0] < high_kev:
            raise ValueError("pair_kev and prompt_kev should not overlap")
        if not low_kev < self.prompt_energy_kev:
            raise ValueError("give a prompt_kev that starts below the prompt gamma's energy")

    @property
    def windows_kev(self) -> dict[str, tuple[float, float]]:
        """Return both windows, by the keys that they have in a pairing."""
        usual_kev = (1.1 * self.pair_kev[1], 1.2 * self.prompt_energy_kev)
        return {"pair_kev": self.pair_kev, "prompt_kev": self.prompt_kev or usual_kev}

    @property
    def has_cascades(self) -> bool:
        """Say whether it has far more `lone_gammas` than decays without a positron."""
        return sum(gamma.per_decay for gamma in self.lone_gammas) > 2 * (1 - self.positron_share)

    @property
    def decay_per_s(self) -> float:
        """Return the chance per second that a nucleus decays."""
        return math.log(2) / self.half_life_s
