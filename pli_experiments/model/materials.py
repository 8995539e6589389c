"""Say how photons of 100 keV to a few MeV interact with tissue and with scintillators.

Tissue only scatters them, by Compton's effect. A scintillator also absorbs them. Coherent
scattering, which hardly turns a photon, and the making of pairs are left out.
"""

import math
from typing import NamedTuple

from pli_experiments.compiled import kernel
from pli_experiments.model.isotope import ELECTRON_KEV
from pli_experiments.model.scanner import Scanner

WATER_PER_MM = 0.0096  # its attenuation at 511 keV


class Material(NamedTuple):
    """A material's attenuation at 511 keV by each effect, and the activity of its ¹⁷⁶Lu."""

    absorption_per_mm: float
    compton_per_mm: float
    lutetium_bq_per_mm3: float = 0.0


# The attenuations are xraylib's, for the formulas and the densities in g/cm³ that are named. The
# activities follow from those, 2.6% of ¹⁷⁶Lu in lutetium, and a half-life of 3.85e10 years.
MATERIALS = {
    "lso": Material(0.02806, 0.05389, 0.288),  # Lu₂SiO₅, 7.4
    "lyso": Material(0.02537, 0.05200, 0.259),  # Lu₁.₈Y₀.₂SiO₅, 7.1
    "bgo": Material(0.03964, 0.05095),  # Bi₄Ge₃O₁₂, 7.13
    "labr3": Material(0.00591, 0.03713),  # 5.08
    "nai": Material(0.00585, 0.02675),  # 3.67
}


def material_of(scanner: Scanner) -> Material | None:
    """Return the crystals' material, thinned by the space between them, or None if ideal."""
    if scanner.crystal_material is None:
        return None
    return Material(*(scanner.crystal_fill * each for each in MATERIALS[scanner.crystal_material]))


@kernel
def klein_nishina(energy_kev: float) -> float:
    """Return the total cross section of Compton scattering, in units of 2π·r_e²."""
    k = energy_kev / ELECTRON_KEV
    log = math.log(1 + 2 * k)
    bracket = 2 * (1 + k) / (1 + 2 * k) - log / k
    return (1 + k) / k**2 * bracket + log / (2 * k) - (1 + 3 * k) / (1 + 2 * k) ** 2


@kernel
def compton_ratio(energy_kev: float) -> float:
    """Return how strongly matter scatters a photon of this energy, relative to one of 511 keV."""
    return klein_nishina(energy_kev) / klein_nishina(ELECTRON_KEV)


@kernel
def attenuations_per_mm(material: Material, energy_kev: float) -> tuple[float, float]:
    """Return the material's attenuation by absorption and by Compton scattering.

    The first is a parabola in log–log, fitted to xraylib's for LSO from 100 to 800 keV. It is
    within 4.6% there for LSO and LYSO, 14% for BGO, and 19% for LaBr₃ and NaI. The second is that
    of free electrons. It is within 1% of xraylib's at 800 keV, and up to 12% too high at 100 keV.
    """
    log = math.log(energy_kev / ELECTRON_KEV)
    absorption = material.absorption_per_mm * math.exp((0.136 * log - 2.432) * log)
    return absorption, material.compton_per_mm * compton_ratio(energy_kev)


def optical_depth(scanner: Scanner, energy_kev: float) -> float:
    """Return the mean free paths that a crystal is deep. An ideal one has infinitely many."""
    if (material := material_of(scanner)) is None:
        return math.inf
    return sum(attenuations_per_mm(material, energy_kev)) * (scanner.crystal_depth_mm or 0)
