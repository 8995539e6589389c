"""Find signs that the windows do not suit the singles."""

from collections.abc import Iterator, Mapping

import numpy as np

from pli_experiments.arrays import Floats, Integers
from pli_experiments.diagnostics import Coded
from pli_experiments.diagnostics.pairing import (
    DELAYS_AT_WINDOW_END,
    FLAT_DELAYS,
    NO_DETECTOR_SURFACE,
    NO_PROMPT_PEAK,
    OTHER_ISOTOPE,
    PEAK_OUTSIDE_WINDOW,
    UNKNOWN_ENERGY_PEAK,
    WRONG_RADIUS,
)
from pli_experiments.model.events import Singles
from pli_experiments.model.isotope import Isotope
from pli_experiments.pairing.coincidences import Coincidences, Fate
from pli_experiments.pairing.energy import STEP_KEV, EnergyFilter
from pli_experiments.pairing.photopeaks import Photopeaks
from pli_experiments.pairing.settings import Pairing

_ABOVE_THE_PAIR_KEV = 680  # where even a poor detector's photopeak has ended
_CLEAR = 3.0  # in the square root of a count, whose SD is ½
_NARROW_MM = 80  # a radius in cm passes for less than this, and so do only scanners for mice
_SAME_MM, _SAME_PS = 20, 300  # within which one photon's deposits follow each other
_FEWEST, _SAMPLE = 100, 20_000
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
            "Check the isotope, and that no upper threshold cut its gamma off"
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


def energy_doubts(
    pairing: Pairing, energy: EnergyFilter, isotope: Isotope | None, known: Mapping[str, Isotope]
) -> list[Coded]:
    """Say if the energies contradict the `isotope` that was taken, or the windows.

    It is None if the windows were given without one. `known` has the isotopes that can be named.
    """
    peaks, (low_kev, high_kev) = Photopeaks(energy.spectrum), pairing.prompt_kev
    suited = [each for each in known.values() if low_kev < each.prompt_energy_kev < high_kev]
    # Windows without an isotope are right for any whose prompt gamma they hold.
    others = [peaks.likeliest(each, known) for each in ([isotope] if isotope else suited)]
    if others and all(others):
        return [_of_another_isotope(pairing, isotope, str(others[0]), known, peaks)]
    if isotope and low_kev < isotope.prompt_energy_kev < high_kev:
        name, doubts = isotope.name or "the isotope", list(_of_windows(pairing, energy, "pair_kev"))
        remedy = "check the isotope and the energy calibration"
        if peak := peaks.unexplained(isotope):
            found = f"the energies peak at {peak.energy_kev:.0f} keV, which is no line of {name}"
            doubts.append(UNKNOWN_ENERGY_PEAK.text(f"{found}; {remedy}"))
        elif peaks.lacks_prompt(isotope):
            found = (
                f"the energies show no peak at {isotope.prompt_energy_kev:.0f} keV, where the "
                f"prompt gamma of {name} should be"
            )
            doubts.append(NO_PROMPT_PEAK.text(f"{found}; {remedy}"))
        return doubts
    if not isotope and peaks.peaks and any(not peaks.unexplained(each) for each in suited):
        return list(_of_windows(pairing, energy, "pair_kev"))
    return list(_of_windows(pairing, energy, "pair_kev", "prompt_kev"))


def _of_another_isotope(
    pairing: Pairing,
    used: Isotope | None,
    key: str,
    known: Mapping[str, Isotope],
    peaks: Photopeaks,
) -> Coded:
    strongest = sorted(peaks.peaks, key=lambda peak: -peak.area)[:3]
    listed = ", ".join(f"{kev:.0f}" for kev in sorted(peak.energy_kev for peak in strongest))
    taken = f"not of {used.name or 'the given isotope'}" if used else "the windows do not suit it"
    own_kev = used.windows_kev["prompt_kev"] if used else None
    return OTHER_ISOTOPE.text(
        f"the energies peak at {listed} keV, like those of {known[key].name or key} and {taken}; "
        f"give isotope={key}{' without pairing.prompt_kev' * (pairing.prompt_kev != own_kev)}, or "
        "check the energy calibration"
    )


def _of_windows(pairing: Pairing, energy: EnergyFilter, *keys: str) -> Iterator[Coded]:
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
        if key not in keys or not part.any():
            continue
        peak = int(np.argmax(smooth[part]))
        if peak and np.sqrt(smooth[part][peak]) > np.sqrt(2 * inside) + _CLEAR:
            yield PEAK_OUTSIDE_WINDOW.text(
                f"the energies peak at {middles_kev[part][peak]:.0f} keV, outside pairing.{key}="
                f"{list(window_kev)}; check the isotope and the energy calibration"
            )


def delay_doubts(delays: Integers) -> Iterator[Coded]:
    """Yield doubts about the histogram of τ over its window."""
    coarse = delays.reshape(-1, 10).sum(axis=1)
    if np.sqrt(coarse.max()) < np.sqrt(np.median(coarse)) + _CLEAR and delays.sum() > 1000:
        yield FLAT_DELAYS.text(
            "the delays are flat, so all triples have random prompt gammas; the singles may have "
            "no prompt gamma, or the files may not share one clock"
        )
    elif np.argmax(coarse) in (0, len(coarse) - 1) and delays.sum() > 1000:
        yield DELAYS_AT_WINDOW_END.text("the delays peak at an end of pairing.window_ns; widen it")


def share_of_fragments(singles: Singles) -> float:
    """Return the share of rows that follow another deposit of the same photon, as hits do."""
    if len(head := singles.selected(slice(_SAMPLE))) < _FEWEST:
        return 0.0
    is_near = np.linalg.norm(np.diff(head.places_mm[:, :3], axis=0), axis=1) < _SAME_MM
    steps_ps = np.abs(np.diff(head.time_ps))
    is_a_copy = (steps_ps == 0) & (np.diff(head.energy_kev) == 0)
    return float(np.mean(is_near & (steps_ps < _SAME_PS) & ~is_a_copy))


def position_doubts(
    radii_mm: Floats, coincidences: Coincidences, stated_radius_mm: float | None
) -> Iterator[Coded]:
    """Say if the singles fit no scanner. `radii_mm` are the distances of some from the z axis."""
    inner_mm, usual_mm = np.percentile(radii_mm, [10, 50])
    tally = coincidences.tally
    lost = (tally[Fate.NEAR_EACH_OTHER] + tally[Fate.OUTSIDE_THE_FIELD]) / tally[Fate.PAIRS]
    place = f"the singles lie about {usual_mm:.0f} mm from the z axis"
    if stated_radius_mm and not 2 / 3 < usual_mm / stated_radius_mm < 3 / 2:
        yield WRONG_RADIUS.text(
            f"{place}, and the scanner's detector surface at {stated_radius_mm:.0f} mm; check "
            "their unit"
        )
    elif usual_mm < _NARROW_MM and lost > _MANY_LOST:
        yield WRONG_RADIUS.text(
            f"{place}, and {lost:.0%} of the pairs are too near each other or have a TOF that so "
            "small a scanner cannot give; check the unit of the positions"
        )
    elif inner_mm < usual_mm / 2:
        yield NO_DETECTOR_SURFACE.text(
            f"{place}, but a tenth of them within {inner_mm:.0f} mm, so they lie on no detector "
            "surface around it; check that they are the detectors' global positions, and the key "
            "axes"
        )
