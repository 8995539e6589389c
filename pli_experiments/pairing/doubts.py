"""Find signs that the windows do not suit the singles."""

from collections.abc import Iterator

import numpy as np

from pli_experiments.arrays import Floats, Integers
from pli_experiments.pairing.coincidences import Coincidences, Fate
from pli_experiments.pairing.energy import STEP_KEV, EnergyFilter
from pli_experiments.pairing.settings import Pairing

_ABOVE_THE_PAIR_KEV = 680  # where even a poor detector's photopeak has ended
_CLEAR = 3.0  # in the square root of a count, whose SD is ½
_NARROW_MM = 80  # a radius in cm passes for less than this, and so do only scanners for mice
_MANY_LOST = 0.3  # of the pairs; a right scanner loses so many only to a flood of randoms


def why_no_triples(pairing: Pairing, energy: EnergyFilter, coincidences: Coincidences) -> str:
    """Name the first step of the pairing that left nothing, and what to check."""
    filled_kev = STEP_KEV * np.flatnonzero(energy.spectrum)
    seen = f"its energies run from {filled_kev[0]:g} to {filled_kev[-1] + STEP_KEV:g} keV"
    if not energy.annihilation:
        return f"no single lies in pairing.pair_kev={list(pairing.pair_kev)}; {seen}"
    if not energy.prompt:
        return (
            f"it has no prompt gamma in pairing.prompt_kev={list(pairing.prompt_kev)}; {seen}. "
            "Choose the isotope, as in isotope=i124, and check that no upper threshold cut it off"
        )
    tally = coincidences.tally
    if not tally[Fate.PAIRS]:
        return "no two annihilation photons lie within pairing.pair_ns; check the unit of the times"
    if tally[Fate.NEAR_EACH_OTHER] + tally[Fate.OUTSIDE_THE_FIELD] == tally[Fate.PAIRS]:
        return (
            "every pair fails pairing.fov_mm or pairing.separation_mm; check the unit of the "
            "positions"
        )
    return "no prompt gamma lies within pairing.window_ns of a pair; check the unit of the times"


def pairing_doubts(pairing: Pairing, energy: EnergyFilter, delays: Integers) -> Iterator[str]:
    """Yield doubts about the windows. `delays` is the histogram of τ over its window."""
    middles_kev = STEP_KEV * (np.arange(len(energy.spectrum) - 1) + 0.5)
    smooth = np.convolve(energy.spectrum[:-1], np.ones(5), "same")
    for key, (low_kev, high_kev) in {
        "pair_kev": (400, _ABOVE_THE_PAIR_KEV),
        "prompt_kev": (max(_ABOVE_THE_PAIR_KEV, pairing.pair_kev[1]), np.inf),
    }.items():
        window_kev, part = getattr(pairing, key), (middles_kev > low_kev) & (middles_kev < high_kev)
        inside = smooth[(middles_kev > window_kev[0]) & (middles_kev < window_kev[1])].max(
            initial=0
        )
        if not part.any():
            continue
        peak = int(np.argmax(smooth[part]))
        if peak and np.sqrt(smooth[part][peak]) > np.sqrt(2 * inside) + _CLEAR:
            yield (
                f"the energies peak at {middles_kev[part][peak]:.0f} keV, outside pairing.{key}="
                f"{list(window_kev)}; check the isotope and the energy calibration"
            )
    coarse = delays.reshape(-1, 10).sum(axis=1)
    if np.sqrt(coarse.max()) < np.sqrt(np.median(coarse)) + _CLEAR and delays.sum() > 1000:
        yield (
            "the delays are flat, so the triples are all randoms; the singles may have no prompt "
            "gamma, or the files may not share one clock"
        )
    elif np.argmax(coarse) in (0, len(coarse) - 1) and delays.sum() > 1000:
        yield "the delays peak at an end of pairing.window_ns; widen it"


def position_doubts(
    radii_mm: Floats, coincidences: Coincidences, stated_radius_mm: float | None
) -> Iterator[str]:
    """Say if the singles fit no scanner. `radii_mm` are the distances of some from the z axis."""
    inner_mm, usual_mm = np.percentile(radii_mm, [10, 50])
    tally = coincidences.tally
    lost = (tally[Fate.NEAR_EACH_OTHER] + tally[Fate.OUTSIDE_THE_FIELD]) / tally[Fate.PAIRS]
    place = f"the singles lie about {usual_mm:.0f} mm from the z axis"
    if stated_radius_mm and not 2 / 3 < usual_mm / stated_radius_mm < 3 / 2:
        yield f"{place}, and the scanner's wall at {stated_radius_mm:.0f} mm; check their unit"
    elif usual_mm < _NARROW_MM and lost > _MANY_LOST:
        yield (
            f"{place}, and {lost:.0%} of the pairs are too near each other or have a TOF that so "
            "small a scanner cannot give; check the unit of the positions"
        )
    elif inner_mm < usual_mm / 2:
        yield (
            f"{place}, but a tenth of them within {inner_mm:.0f} mm, so they lie on no wall around "
            "it; check that they are the detectors' global positions, and the key axes"
        )
