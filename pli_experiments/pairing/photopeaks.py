"""Find the photopeaks above 511 keV in the energies of singles, and the isotope that gives them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from pli_experiments.arrays import Floats, Integers, Mask
from pli_experiments.model.isotope import ELECTRON_KEV, Isotope
from pli_experiments.pairing.energy import STEP_KEV

_AROUND_511_KEV = (470, 550)
_LOWEST_KEV = 560  # below it lie the scatter and the lines of lutetium
_MERGED_KEV = 590  # below it, a peak may be that at 511 keV merged with a line
_SHARP_KEV = 12.0  # the FWHM that is taken for energies without any blur
_GAP = 5  # empty bins in a row, which may have been cut out
_BOX, _REACH = 0.6, 1.5  # in FWHM: the width of the smoothing, and how far a peak's feet may lie
_CLEAR, _ABOVE = 3.2, 1.3  # by which a peak exceeds its feet, in √counts and as a factor
_MATCH = 0.025, 0.2  # a line may miss its peak by this share of its energy, or of the FWHM
_MISCALIBRATED = 0.04  # of an energy; a smaller error does no harm
_MOST, _LEAST = 4.0, 0.04  # times a line's expected area, between which all scanners see it
_FITS, _CLEARLY_BETTER = 0.85, 0.15  # in the cosine between the found and the expected areas
_STRONG = 0.05  # of the area at 511 keV; two photons that pile up give less


class Peak(NamedTuple):
    """A peak's `area` is in proportion to its counts above the continuum."""

    energy_kev: float
    area: float


@dataclass(frozen=True, eq=False)
class Photopeaks:
    """The peaks of an energy `spectrum`, whose bins are `STEP_KEV` wide and whose last is open."""

    spectrum: Integers

    def likeliest(self, used: Isotope, known: Mapping[str, Isotope]) -> str | None:
        """Name the known isotope that fits the peaks well, and clearly better than the used one."""
        fits = {name: self._fit(isotope) for name, isotope in known.items()}
        best = max(fits, key=fits.__getitem__, default=None)
        if best and fits[best] > max(_FITS, self._fit(used) + _CLEARLY_BETTER):
            return best
        return None

    def unexplained(self, isotope: Isotope) -> Peak | None:
        """Return the strongest peak, if it is strong and is none of the isotope's lines."""
        # Energies that are the middles of wide bins have peaks that mean nothing.
        if not self.peaks or self._is_sharp:
            return None
        peak = max(self.peaks, key=lambda each: each.area)
        is_its_own = any(abs(peak.energy_kev / kev - 1) < _MISCALIBRATED for kev in _lines(isotope))
        is_its_own |= peak.energy_kev < _MERGED_KEV
        return None if is_its_own or peak.area < _STRONG * self._annihilation.area else peak

    def lacks_prompt(self, isotope: Isotope) -> bool:
        """Say whether the isotope's prompt gamma would clearly show, and does not."""
        kev = isotope.prompt_energy_kev
        if self._is_sharp or not self._would_show(kev) or not isotope.prompt_yield:
            return False
        if any(abs(peak.energy_kev - kev) < self._fwhm_kev(kev) / 2 for peak in self.peaks):
            return False
        top, *feet = self._top_and_feet(int(kev / STEP_KEV))
        most = (top - min(feet)) + 4 * math.sqrt(top + min(feet) + 2)
        return bool(most < _LEAST * _lines(isotope)[kev] * self._annihilation.area)

    @cached_property
    def peaks(self) -> list[Peak]:
        """Return the peaks above that of the annihilation photons, or none if that is missing."""
        if not self._annihilation.area:
            return []
        found = []
        for at in np.flatnonzero(self._is_recorded & (self._energy_kev > _LOWEST_KEV)).tolist():
            half = max(round(self._fwhm_kev(self._energy_kev[at]) / STEP_KEV / 2), 1)
            if np.nanargmax(self._smooth[at - half : at + half + 1]) == half:
                found.append(self._peak_at(at))
        return [peak for peak in found if peak.area]

    def _fit(self, isotope: Isotope) -> float:
        """Return the cosine between the peaks' areas and those that the isotope should give."""
        expected, missing = np.zeros(len(self.peaks)), []
        for kev, area in _lines(isotope).items():
            own = [n for n, peak in enumerate(self.peaks) if self._matches(peak, kev)]
            if own and not self._is_clear(kev):  # the peak at 511 keV hides a part of it
                expected[own[0]] += min(area, self.peaks[own[0]].area / self._annihilation.area)
            elif own:
                expected[own[0]] += area
            elif self._would_show(kev):
                missing.append(area)
        found = np.array([peak.area for peak in self.peaks])
        norms = np.linalg.norm(found) * np.linalg.norm([*expected, *missing])
        # Without a blur, a scanner's bin for all overflow looks like a line.
        has_prompt = any(self._matches(peak, isotope.prompt_energy_kev) for peak in self.peaks)
        if self._is_sharp and not has_prompt:
            return 0.0
        if not norms or found @ (expected > 0) > _MOST * expected.sum() * self._annihilation.area:
            return 0.0
        return float(found @ expected / norms)

    def _matches(self, peak: Peak, kev: float) -> bool:
        within_kev = max(_MATCH[0] * kev * (not self._is_sharp), _MATCH[1] * self._fwhm_kev(kev))
        return abs(peak.energy_kev - kev) < within_kev + STEP_KEV

    def _would_show(self, kev: float) -> bool:
        """Say whether a line lies among the recorded energies, and clear of the peak at 511 keV."""
        near = np.abs(self._energy_kev - kev) < self._fwhm_kev(kev) / 2
        is_recorded = near.any() and self._is_recorded[near].all()
        return bool(is_recorded and self._is_clear(kev) and not self._is_sharp)

    def _is_clear(self, kev: float) -> bool:
        return kev - ELECTRON_KEV > _REACH * self._fwhm_kev(kev)

    @cached_property
    def _energy_kev(self) -> Floats:
        return STEP_KEV * (np.arange(len(self.spectrum) - 1) + 0.5)

    @cached_property
    def _counts(self) -> Floats:
        """Return the spectrum without the spike of a scanner that puts all overflow in one bin."""
        counts = self.spectrum[:-1].astype(float)
        if self._is_sharp:
            return counts
        usual = ndimage.median_filter(counts, 5)
        beside = np.maximum(np.roll(counts, 1), np.roll(counts, -1))
        return np.where(counts > 3 * beside + 10, usual, counts)

    @cached_property
    def _is_recorded(self) -> Mask:
        if self._is_sharp:
            return np.ones(len(self._counts), bool)
        return ~ndimage.binary_opening(self._counts == 0, np.ones(_GAP))

    @cached_property
    def _fwhm_at_511_kev(self) -> float:
        """Take the peak's narrower side, since scatter or another line may widen the other."""
        counts = self.spectrum.astype(float)
        first, last = (int(kev / STEP_KEV) for kev in _AROUND_511_KEV)
        if counts[first:last].max() > counts[first:last].sum() / 2:
            return _SHARP_KEV
        smooth = ndimage.gaussian_filter1d(counts, 1.5)
        top = first + int(np.argmax(smooth[first:last]))
        distances = np.abs(np.flatnonzero(smooth < smooth[top] / 2) - top)
        return max(2 * STEP_KEV * (distances.min(initial=last) - 0.5), _SHARP_KEV + STEP_KEV)

    @property
    def _is_sharp(self) -> bool:
        return self._fwhm_at_511_kev == _SHARP_KEV

    def _fwhm_kev(self, kev: float) -> float:
        widening = 1 if self._is_sharp else math.sqrt(kev / ELECTRON_KEV)
        return self._fwhm_at_511_kev * widening

    def _box(self, at: int) -> int:
        return 2 * int(_BOX * self._fwhm_kev(self._energy_kev[at]) / STEP_KEV / 2) + 1

    @cached_property
    def _smooth(self) -> Floats:
        """Return the mean count of the recorded bins around each, or NaN if it is not recorded."""
        smooth = np.full(len(self._counts), np.nan)
        for at in np.flatnonzero(self._is_recorded).tolist():
            near = slice(max(at - self._box(at) // 2, 0), at + self._box(at) // 2 + 1)
            smooth[at] = self._counts[near][self._is_recorded[near]].mean()
        return smooth

    def _top_and_feet(self, at: int) -> Floats:
        """Return the counts in a box at a bin, and in the lowest box on each side of it."""
        reach = round(_REACH * self._fwhm_kev(self._energy_kev[at]) / STEP_KEV)
        sides = self._smooth[max(at - reach, 0) : at + 1], self._smooth[at : at + reach + 1]
        return self._box(at) * np.array([self._smooth[at], *map(np.nanmin, sides)])

    def _peak_at(self, at: int) -> Peak:
        """Return the peak at a bin, with no area if it is not clear."""
        top, *feet = self._top_and_feet(at)
        is_clear = top > _ABOVE * max(feet) and math.sqrt(top) > math.sqrt(max(feet)) + _CLEAR
        near = slice(max(at - self._box(at), 0), at + self._box(at) + 1)
        if not is_clear:
            return Peak(self._energy_kev[at], 0.0)
        excess = (self._counts[near] - max(feet) / self._box(at)).clip(min=0)
        energy_kev = np.average(self._energy_kev[near], weights=excess)
        return Peak(float(energy_kev), float(top - np.mean(feet)))

    @cached_property
    def _annihilation(self) -> Peak:
        first, last = (int(kev / STEP_KEV) for kev in _AROUND_511_KEV)
        if not self._is_recorded[first:last].any():
            return Peak(ELECTRON_KEV, 0.0)
        return self._peak_at(first + int(np.nanargmax(self._smooth[first:last])))


def _lines(isotope: Isotope) -> dict[float, float]:
    """Return the area that each line's peak should roughly have, over that at 511 keV."""
    per_decay = {isotope.prompt_energy_kev: isotope.positron_share * isotope.prompt_yield}
    for gamma in isotope.lone_gammas:
        per_decay[gamma.energy_kev] = per_decay.get(gamma.energy_kev, 0) + gamma.per_decay
    # A crystal absorbs a whole gamma less often, about inversely as its energy.
    return {
        kev: share / (2 * isotope.positron_share) * ELECTRON_KEV / kev
        for kev, share in per_decay.items()
        if share and kev > _LOWEST_KEV
    }
