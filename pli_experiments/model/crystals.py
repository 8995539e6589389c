"""Define a scanner as a set of crystals in space."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pli_experiments import limits
from pli_experiments.arrays import Floats, Integers
from pli_experiments.errors import InputError
from pli_experiments.model.grid import Grid
from pli_experiments.model.scanner import LIGHT_MM_PER_NS, Ring, Scanner, TravelTime

_FLAT_MM = 0.01
_SEEN_CELLS = (90, 40)  # around and along, of the scanner that positions alone suggest


@dataclass(frozen=True, eq=False)
class Crystals:
    """The crystals of one scanner.

    Row i of `centres_mm` is the (x, y, z) of detector i, which reads `offsets_ns[i]` late.
    `declared` has the timing, and is what a file or a manifest records. A pair's efficiency has the
    further factor `module_pairs[module[i], module[j]]`.
    """

    declared: Scanner
    centres_mm: Floats
    efficiency: Floats
    offsets_ns: Floats
    module: Integers
    module_pairs: Floats

    @staticmethod
    def of(
        declared: Scanner,
        centres_mm: Floats,
        efficiency: Floats | None = None,
        offsets_ns: Floats | None = None,
        module: Integers | None = None,
        module_pairs: Floats | None = None,
    ) -> "Crystals":
        """Make crystals at these `[crystal, (x, y, z)]` centres.

        What is not given is drawn with the declared spreads, the same on every call.
        """
        noise = np.random.default_rng(0).standard_normal((2, len(centres_mm))).clip(-3, 3)
        if efficiency is None:
            efficiency = 1 + declared.efficiency_spread * noise[0]
        if offsets_ns is None:
            offsets_ns = declared.time_offset_spread_ps * 1e-3 * noise[1]
        if module is None or module_pairs is None:
            module, module_pairs = np.zeros(len(centres_mm), int), np.ones((1, 1))
        return Crystals(
            declared,
            centres_mm.astype(float),
            efficiency / efficiency.max(),
            offsets_ns,
            module.astype(np.int32),
            (module_pairs / module_pairs.max()).astype(np.float32),
        )

    @staticmethod
    def cylinder(declared: Scanner) -> "Crystals":
        """Build the cylinder whose whole blocks come nearest to the declared length and diameter.

        Detectors count from +x toward +y, and then ring by ring toward +z.
        """
        (across_mm, along_mm), (per_block, rings) = declared.crystal_mm, declared.block_crystals
        turn_mm, gap_mm = math.pi * declared.diameter_mm, declared.gap_mm[1]
        around = max(round(turn_mm / (per_block * across_mm + declared.gap_mm[0])), 1)
        along = max(round(((declared.length_mm or 0) + gap_mm) / (rings * along_mm + gap_mm)), 1)
        if not 16 <= around * per_block <= limits.CRYSTALS / (along * rings):
            raise InputError(
                f"scanner: it has {around * per_block:,} × {along * rings:,} crystals, and may "
                f"have 16 around to {limits.CRYSTALS:,} in all; check scanner.crystal_mm"
            )
        across_mm = min(across_mm, turn_mm / (around * per_block))
        within_mm = (np.arange(per_block) + 0.5) * across_mm
        angle = (
            np.arange(around)[:, None] * turn_mm / around + within_mm
        ).ravel() / declared.radius_mm
        z_mm = np.arange(along)[:, None] * (rings * along_mm + gap_mm) + np.arange(rings) * along_mm
        ring_mm = declared.radius_mm * np.c_[np.cos(angle), np.sin(angle)]
        centres_mm = np.c_[
            np.tile(ring_mm, (z_mm.size, 1)), np.repeat(z_mm - z_mm.mean(), len(angle))
        ]
        return Crystals.of(declared, centres_mm)

    @staticmethod
    def seen_at(declared: Scanner, hits_mm: Floats) -> "Crystals":
        """Make a coarse stand-in for a scanner of which only the places of some photons are
        known.
        """
        x_mm, y_mm, z_mm = hits_mm.T.astype(float)
        around, along = _SEEN_CELLS[0], _SEEN_CELLS[1] if np.ptp(z_mm) > _FLAT_MM else 1
        z_mm = z_mm if along > 1 else np.full(len(z_mm), z_mm[0])
        bins: Any = [np.linspace(-np.pi, np.pi, around + 1), along]
        counts, angles, heights = np.histogram2d(np.arctan2(y_mm, x_mm), z_mm, bins)
        radii_mm = np.histogram2d(np.arctan2(y_mm, x_mm), z_mm, bins, weights=np.hypot(x_mm, y_mm))[
            0
        ]
        # The ends of a long scanner see few photons, so a column's cells share what it has seen.
        column, row = np.nonzero(np.outer(counts.sum(axis=1), counts.sum(axis=0)))
        radius_mm = radii_mm.sum(axis=1)[column] / counts.sum(axis=1)[column]
        angle, z_mm = ((edges[1:] + edges[:-1]) / 2 for edges in (angles, heights))
        centres_mm = np.c_[
            radius_mm * np.cos(angle[column]), radius_mm * np.sin(angle[column]), z_mm[row]
        ]
        return Crystals.of(replace(declared, length_mm=None, crystals_file=None), centres_mm)

    @property
    def is_planar(self) -> bool:
        """Say whether all lie in one plane, like a 2D ring with gaps."""
        return bool(np.ptp(self.centres_mm[:, 2]) < _FLAT_MM)

    @property
    def radius_mm(self) -> float:
        """Return the radius of the bore, in the scanner's widest part."""
        x_mm, y_mm, z_mm = self.centres_mm.T
        radii_mm = np.hypot(x_mm, y_mm)
        return float(radii_mm[np.abs(z_mm - z_mm[np.argmax(radii_mm)]) < 10].min())

    @property
    def tof_sigma_mm(self) -> float:
        """Return the SD of the place along its line that an event's TOF names."""
        return self.declared.tof_sigma_mm

    @property
    def bin_mm(self) -> float:
        """Return the length of a TOF bin on the line, or 0 if the TOF has none."""
        return self.declared.bin_mm if self.declared.tof_bin_ps else 0.0

    def tau_sigma_ns(self, travel_time: TravelTime) -> float:
        """Return the blur of τ.

        In space the prompt gamma sees a third of the position's variance.
        """
        position_mm2 = (self.tof_sigma_mm**2 + self.bin_mm**2 / 12) * (travel_time == "measured")
        seen_ns2 = position_mm2 / (2 if self.is_planar else 3) / LIGHT_MM_PER_NS**2
        return math.sqrt(self.declared.tau_sigma_ns("exact") ** 2 + seen_ns2)


Detectors = Ring | Crystals


def declared(detectors: Detectors) -> Scanner:
    """Return the settings by which a ring or a set of crystals was declared."""
    return detectors.declared if isinstance(detectors, Crystals) else detectors


def as_crystals(detectors: Detectors) -> Crystals:
    """Return any scanner as a set of crystals, which for a ring lie in one plane."""
    if isinstance(detectors, Crystals):
        return detectors
    x_mm, y_mm = detectors.positions_mm(np.arange(detectors.detectors))
    return Crystals.of(detectors, np.c_[x_mm, y_mm, 0 * x_mm])


def check_dimensions(detectors: Detectors, grid: Grid) -> None:
    """Refuse a volume for a flat scanner, and a flat grid for a 3D one."""
    is_flat = not isinstance(detectors, Crystals) or detectors.is_planar
    if is_flat and grid.is_volume:
        raise InputError(
            "grid.shape: a volume needs a 3D scanner; take scanner=quadra, or give "
            "scanner.length_mm or scanner.crystals_file"
        )
    if not (is_flat or grid.is_volume):
        raise InputError(
            "grid.shape: a 3D scanner needs a volume; give grid.shape=[slices,rows,columns], or "
            "take a 3D phantom such as phantom=nema"
        )
