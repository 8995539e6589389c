"""Define a phantom in a scanner of crystals: what every kind of simulated scan draws from."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtr

from pli_experiments.arrays import Floats, Integers
from pli_experiments.compiled import kernel
from pli_experiments.model.acquisition import Acquisition
from pli_experiments.model.crystal_map import CrystalMap, crystal_map
from pli_experiments.model.crystals import Crystals
from pli_experiments.model.isotope import ELECTRON_KEV
from pli_experiments.model.materials import WATER_PER_MM, klein_nishina
from pli_experiments.model.phantom import Phantom
from pli_experiments.model.scanner import FWHM_PER_SIGMA
from pli_experiments.pairing.settings import Pairing
from pli_experiments.simulation import crystal_response
from pli_experiments.simulation.decays import draw_lifetimes_ns
from pli_experiments.simulation.transport import BLUR_REACH_SIGMAS, Photon, World

_RANGES_OUT = 8  # mean ranges beyond the activity, which 1 positron in 3,000 passes
# Ranges are not known to a tenth, so soft tissue counts as water. So does air, where a positron
# would fly for metres; a phantom has a wall or a skin, which its image leaves out.
_LIKE_WATER, _AIR = 0.1, 0.05  # of water's density
_LEAST_TAIL_SIGMAS = 0.5  # nearer the middle, drawing from a tail alone gains nothing


@dataclass(frozen=True, eq=False)
class Source:
    """A phantom in a scanner, with the tables that are needed to follow its photons."""

    phantom: Phantom
    crystals: Crystals
    acquisition: Acquisition

    @cached_property
    def wall(self) -> CrystalMap:
        """Return the map of the crystals."""
        return crystal_map(self.crystals)

    @cached_property
    def world(self) -> World:
        """Return the object and the physics, as the transport's kernels take them."""
        physics, grid, isotope = (
            self.acquisition.physics,
            self.phantom.grid,
            self.acquisition.isotope,
        )
        stated = self.phantom.attenuation_per_mm
        per_mm = stated if physics.attenuation and stated is not None else np.zeros(grid.shape)
        first_mm = grid.first_mm
        if self.crystals.is_planar:
            first_mm[2] = self.crystals.centres_mm[0, 2]
        lone_kev = [max(gamma.energies_kev) for gamma in isotope.lone_gammas] if isotope else []
        fates, second_fates = crystal_response.fates_of(
            crystal_response.slab_of(self.crystals.declared),
            max(ELECTRON_KEV, physics.prompt_energy_kev, *lone_kev),
        )
        return World(
            per_mm.astype(np.float32).ravel(),
            float(per_mm.max()),
            grid.counts,
            first_mm,
            grid.steps_mm,
            physics.scatter,
            physics.positron_range_mm,
            physics.energy_resolution * ELECTRON_KEV / FWHM_PER_SIGMA,
            fates,
            self._lowest_angle(),
            second_fates,
            self._density(),
        )

    @cached_property
    def pairing(self) -> Pairing:
        """Return the windows in which the scan's singles make triples."""
        acquisition, physics = self.acquisition, self.acquisition.physics
        windows = physics.pair_kev, physics.prompt_kev
        keys: dict[str, Any] = vars(acquisition.coincidences) | {
            "window_ns": acquisition.randoms_range_ns
        }
        return Pairing(*windows, **keys)

    @cached_property
    def true_offsets_ns(self) -> Floats:
        """Return each crystal's time offset, with the part that the scanner's table lacks."""
        noise = np.random.default_rng(1).standard_normal(len(self.crystals.offsets_ns))
        return self.crystals.offsets_ns + self.acquisition.physics.miscalibration_ps * 1e-3 * noise

    @cached_property
    def lutetium(self) -> tuple[float, Floats]:
        """Return the decays per second of the crystals' own ¹⁷⁶Lu, and a sample of their
        energies.
        """
        scanner = self.crystals.declared
        slab = crystal_response.slab_of(scanner)
        if not (self.acquisition.physics.lutetium and slab and slab.material.lutetium_bq_per_mm3):
            return 0.0, np.zeros(1)
        volume_mm3 = self.crystals.efficiency.sum() * math.prod(scanner.crystal_mm) * slab.depth_mm
        per_s = volume_mm3 * slab.material.lutetium_bq_per_mm3 * scanner.readout_efficiency
        return float(per_s), crystal_response.lutetium_energies_kev(slab)

    def photon(self, energy_kev: float, window_kev: tuple[float, float]) -> Photon:
        """Describe a photon of this energy, with every direction and fate open to it."""
        most_per_mm = self.world.most_per_mm
        if energy_kev != ELECTRON_KEV:
            most_per_mm = most_per_mm * klein_nishina(energy_kev) / klein_nishina(ELECTRON_KEV)
        return Photon(float(energy_kev), most_per_mm, float(window_kev[0]), float(window_kev[1]))

    def narrowed(self, photon: Photon) -> tuple[Photon, float]:
        """Leave out the fates and the blurs with which a photon cannot reach its window.

        Returns the narrowed photon, and the share of all such photons that it stands for.
        """
        sigma_kev, fates = self.world.sigma_at_511_kev, self.world.fates
        own_sigma_kev = sigma_kev * math.sqrt(photon.energy_kev / ELECTRON_KEV)
        share, short_kev = (
            self.crystals.declared.readout_efficiency,
            photon.low_kev - photon.energy_kev,
        )
        keeps_its_energy = not (self._scatters or len(fates))
        excess_kev = (photon.energy_kev - photon.high_kev) * keeps_its_energy
        if (
            short_kev >= BLUR_REACH_SIGMAS * own_sigma_kev
            or excess_kev > BLUR_REACH_SIGMAS * own_sigma_kev
        ):
            return photon, 0.0
        if short_kev > _LEAST_TAIL_SIGMAS * own_sigma_kev:
            photon = photon._replace(least_blur=short_kev / own_sigma_kev)
            share *= ndtr(-photon.least_blur)
        if len(fates):
            # Scattering lowers the energy, so each of the table's energies below counts too.
            low_sigma_kev = sigma_kev * math.sqrt(photon.low_kev / ELECTRON_KEV)
            least_kev = photon.low_kev - BLUR_REACH_SIGMAS * low_sigma_kev
            powers = crystal_response.LOWEST_POWER + np.arange(len(fates))
            reach_kev = ELECTRON_KEV * crystal_response.ENERGY_STEP ** (powers + 1.0)
            is_reached = reach_kev / crystal_response.ENERGY_STEP**2 < photon.energy_kev - 1e-6
            most_kev = np.minimum(reach_kev, photon.energy_kev)[is_reached, None, None]
            is_open = fates[is_reached, self.world.lowest_angle :, :, 0] * most_kev >= max(
                least_kev, 1e-3
            )
            if not self._scatters:
                is_open = is_open[-2:]
            photon = photon._replace(first_fates=float(is_open.mean(axis=2).max()))
        return photon, share * photon.first_fates

    def has_second_single(self, photon: Photon) -> bool:
        """Say whether a second single, which has under half the energy, can reach the window."""
        return bool(len(self.world.fates)) and photon.energy_kev / 2 > photon.low_kev

    def steepest(self, is_pair: bool) -> float:
        """Return the largest cosine to the z axis with which a photon, or both, can be counted."""
        if self._scatters or self.crystals.is_planar:
            return 1.0
        (low_mm, high_mm), bore_mm, (x_mm, y_mm, z_mm) = self._extents_mm
        range_mm = self.world.range_mm / self._least_density
        slack_mm = _RANGES_OUT * range_mm + max(self.phantom.grid.spacing_mm)
        out_mm = min(np.hypot(x_mm, y_mm).max() + slack_mm, bore_mm)
        if is_pair:
            along_mm, across_mm = high_mm - low_mm, 2 * math.sqrt(bore_mm**2 - out_mm**2)
        else:
            along_mm = max(high_mm - z_mm.min(), z_mm.max() - low_mm) + slack_mm
            across_mm = bore_mm - out_mm
        return float(along_mm / math.hypot(along_mm, across_mm))

    def voxels(self, count: int, rng: np.random.Generator) -> Integers:
        """Draw the voxels of this many decays, in a random order."""
        return _draw(*self._activity_table, count, rng)

    def delays_ns(
        self, origin: Integers, end: Integers, late_ns: Floats, rng: np.random.Generator
    ) -> Floats:
        """Draw the times from some decays to their annihilations, given how late each stopped.

        A positron that leaves the activity lives as it would where it started.
        """
        voxel = np.where((end >= 0) & self._support[end], end, origin)
        return late_ns + draw_lifetimes_ns(self.phantom, self.acquisition, voxel, rng)

    def time_blurs_ns(self, shape: int | tuple[int, int], rng: np.random.Generator) -> Floats:
        """Draw the errors with which the crystals time some photons."""
        physics = self.acquisition.physics
        blurs_ns = self.crystals.declared.detection_sigma_ns * rng.standard_normal(shape)
        if physics.timing_tail_share:
            blurs_ns[rng.random(shape) < physics.timing_tail_share] *= physics.timing_tail_factor
        return blurs_ns

    def lutetium_singles(
        self, count: int, window_kev: tuple[float, float], rng: np.random.Generator
    ) -> tuple[Integers, Floats]:
        """Return the crystals and the energies of those of this many decays in the window."""
        energy_kev = rng.choice(self.lutetium[1], count)
        blur_kev = self.world.sigma_at_511_kev * np.sqrt(energy_kev / ELECTRON_KEV)
        energy_kev += blur_kev * rng.standard_normal(count)
        energy_kev = energy_kev[(energy_kev > window_kev[0]) & (energy_kev < window_kev[1])]
        return _draw(*self._crystal_table, len(energy_kev), rng), energy_kev

    def _density(self) -> Floats:
        """A positron's range falls with the density of electrons, as the attenuation rises."""
        stated = self.phantom.attenuation_per_mm
        if stated is None or not self.acquisition.physics.positron_range_mm:
            return np.zeros(0, np.float32)
        density = (stated.ravel() / WATER_PER_MM).astype(np.float32)
        is_water = (np.abs(density - 1) < _LIKE_WATER) | (density < _AIR)
        return density[:0] if is_water.all() else np.where(is_water, np.float32(1), density)

    @cached_property
    def _least_density(self) -> float:
        return float(self.world.density.min(initial=1))

    def _lowest_angle(self) -> int:
        """Find the table's last angle that slants more than any photon from the grid can."""
        (low_mm, high_mm), bore_mm, _ = self._extents_mm
        per_mm, grid = self.phantom.attenuation_per_mm, self.phantom.grid
        has_matter = self.phantom.support | (False if per_mm is None else per_mm > 0)
        x_mm, y_mm, *z_mm = (each[has_matter] for each in grid.centres_mm())
        out_mm = min(np.hypot(x_mm, y_mm).max() + grid.pixel_mm, bore_mm)
        along_mm = max(high_mm - z_mm[0].min(), z_mm[0].max() - low_mm) if z_mm else 0.0
        cos = math.sqrt(1 - (out_mm / bore_mm) ** 2) * math.cos(
            math.atan2(along_mm, bore_mm - out_mm)
        )
        lowest_cos, steps = crystal_response.LOWEST_COS, crystal_response.ANGLES - 1
        return max(int((cos - lowest_cos) / (1 - lowest_cos) * steps), 0)

    @property
    def _scatters(self) -> bool:
        return self.world.scatters and self.world.most_per_mm > 0

    @cached_property
    def _support(self) -> np.ndarray:
        return self.phantom.support.ravel()

    @cached_property
    def _extents_mm(self) -> tuple[tuple[float, float], float, list[Floats]]:
        """The ends of the scanner, the radius of its bore, and the places that have activity."""
        low_mm = self.wall.lowest_mm
        ends_mm = low_mm, low_mm + len(self.wall.rows) / self.wall.rows_per_mm
        bore_mm = self.wall.narrowest_mm
        return ends_mm, bore_mm, [c[self.phantom.support] for c in self.phantom.grid.centres_mm()]

    @cached_property
    def _activity_table(self) -> tuple[Integers, Floats, Integers]:
        return _table(self.phantom.activity.ravel())

    @cached_property
    def _crystal_table(self) -> tuple[Integers, Floats, Integers]:
        return _table(self.crystals.efficiency)


def _table(weights: Floats) -> tuple[Integers, Floats, Integers]:
    """Return the indices that have a weight, their cumulative shares, and a guide into those."""
    indices = np.flatnonzero(weights).astype(np.int32)
    cumulative = np.cumsum(weights[indices], dtype=float)
    cumulative /= cumulative[-1]
    guide = np.searchsorted(cumulative, np.arange(len(indices)) / len(indices)).astype(np.int32)
    return indices, cumulative, guide


@kernel
def _draw(
    indices: Integers, cumulative: Floats, guide: Integers, count: int, rng: np.random.Generator
) -> Integers:
    drawn = np.empty(count, np.int64)
    for n in range(count):
        share = rng.random()
        place = guide[int(share * len(guide))]
        while cumulative[place] < share:
            place += 1
        drawn[n] = indices[place]
    return drawn
