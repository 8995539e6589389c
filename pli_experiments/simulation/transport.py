"""Monte Carlo photons: from a decay, through the object, to the crystals.

Free paths are drawn by Woodcock's method, so no ray is traced through voxels. Only Compton
scattering is modelled, which is all but a thousandth of what happens in tissue above 200 keV.
"""

import math
from typing import NamedTuple

import numpy as np

from pli_experiments.arrays import Floats, Integers
from pli_experiments.compiled import bare_kernel, kernel
from pli_experiments.model.crystal_map import CrystalMap, crystal_hit

ELECTRON_KEV = 511.0
Vector = tuple[float, float, float]


class World(NamedTuple):
    """The object as a flat image with `counts` along (x, y, z), and the settings of `Physics`."""

    attenuation_per_mm: Floats
    most_per_mm: float
    counts: Integers
    first_mm: Floats
    steps_mm: Floats
    scatters: bool
    range_mm: float
    sigma_at_511_kev: float
    prompt_energy_kev: float
    pair_kev: tuple[float, float]
    prompt_kev: tuple[float, float]


@kernel
def klein_nishina(energy_kev: float) -> float:
    """The total cross section, in units of 2π·r_e²."""
    k = energy_kev / ELECTRON_KEV
    log = math.log(1 + 2 * k)
    bracket = 2 * (1 + k) / (1 + 2 * k) - log / k
    return (1 + k) / k**2 * bracket + log / (2 * k) - (1 + 3 * k) / (1 + 2 * k) ** 2


@kernel
def _isotropic(is_planar: bool, rng: np.random.Generator) -> Vector:
    """By Marsaglia's method, which needs no sine."""
    while True:
        a, b = 2 * rng.random() - 1, 2 * rng.random() - 1
        square = a * a + b * b
        if 1e-12 < square < 1:
            scale = 1 / math.sqrt(square) if is_planar else 2 * math.sqrt(1 - square)
            return a * scale, b * scale, 0.0 if is_planar else 1 - 2 * square


@kernel
def compton(energy_kev: float, along: Vector, rng: np.random.Generator) -> tuple[float, Vector]:
    """The energy and direction after a scattering, by rejection from Klein and Nishina's law."""
    while True:
        cos = 2 * rng.random() - 1
        kept = 1 / (1 + energy_kev / ELECTRON_KEV * (1 - cos))
        if 2 * rng.random() < kept * kept * (kept + 1 / kept - 1 + cos * cos):
            break
    while True:  # a random direction at right angles to the old one
        a, b, c = _isotropic(False, rng)
        dot = a * along[0] + b * along[1] + c * along[2]
        if abs(dot) < 0.99:
            break
    scale = math.sqrt((1 - cos * cos) / (1 - dot * dot))
    share = cos - scale * dot
    turned = (
        share * along[0] + scale * a,
        share * along[1] + scale * b,
        share * along[2] + scale * c,
    )
    return kept * energy_kev, turned


@bare_kernel
def _voxel(world: World, x: float, y: float, z: float) -> int:
    """Its flat index, or −1 outside the grid."""
    columns, rows, slices = world.counts[0], world.counts[1], world.counts[2]
    i = (x - world.first_mm[0]) / world.steps_mm[0] + 0.5
    j = (y - world.first_mm[1]) / world.steps_mm[1] + 0.5
    k = (z - world.first_mm[2]) / world.steps_mm[2] + 0.5
    inside = 0 <= i < columns and 0 <= j < rows and 0 <= k < slices
    return (int(k) * rows + int(j)) * columns + int(i) if inside else -1


@kernel
def _most_per_mm(world: World, energy_kev: float) -> float:
    return world.most_per_mm * klein_nishina(energy_kev) / klein_nishina(ELECTRON_KEV)


@bare_kernel
def _decay(
    world: World, is_planar: bool, voxel: int, rng: np.random.Generator
) -> tuple[Vector, Vector]:
    """Where in the voxel it happens, and where its positron annihilates."""
    columns, rows, first, steps = world.counts[0], world.counts[1], world.first_mm, world.steps_mm
    x = first[0] + steps[0] * (voxel % columns + rng.random() - 0.5)
    y = first[1] + steps[1] * (voxel // columns % rows + rng.random() - 0.5)
    z = first[2] + steps[2] * (
        voxel // (columns * rows) + (0.0 if is_planar else rng.random() - 0.5)
    )
    if not world.range_mm:
        return (x, y, z), (x, y, z)
    (u, v, w), reach_mm = _isotropic(is_planar, rng), world.range_mm * rng.standard_exponential()
    return (x, y, z), (x + reach_mm * u, y + reach_mm * v, z + reach_mm * w)


@bare_kernel
def _fly(
    world: World,
    wall: CrystalMap,
    start: Vector,
    along: Vector,
    energy_kev: float,
    most_per_mm: float,
    window_kev: tuple[float, float],
    rng: np.random.Generator,
) -> tuple[int, float, float]:
    """The crystal that counts this photon, or −1, its path in mm, and its measured energy."""
    (x, y, z), (u, v, w), path_mm = start, along, 0.0
    here, to_here_mm = start, 0.0
    while most_per_mm > 0:
        step_mm = rng.standard_exponential() / most_per_mm
        x, y, z, path_mm = x + step_mm * u, y + step_mm * v, z + step_mm * w, path_mm + step_mm
        voxel = _voxel(world, x, y, z)
        if voxel < 0:
            break
        if rng.random() * world.most_per_mm < world.attenuation_per_mm[voxel]:
            if not world.scatters or wall.is_planar:
                return -1, 0.0, 0.0
            energy_kev, (u, v, w) = compton(energy_kev, (u, v, w), rng)
            if energy_kev < window_kev[0] - 4 * world.sigma_at_511_kev:
                return -1, 0.0, 0.0
            most_per_mm = _most_per_mm(world, energy_kev)
            here, to_here_mm = (x, y, z), path_mm
    blur_kev = world.sigma_at_511_kev * math.sqrt(energy_kev / ELECTRON_KEV)
    measured_kev = energy_kev + blur_kev * rng.standard_normal()
    if not window_kev[0] < measured_kev < window_kev[1]:
        return -1, 0.0, 0.0
    crystal, distance_mm = crystal_hit(wall, here[0], here[1], here[2], u, v, w)
    if crystal < 0 or rng.random() >= wall.efficiency[crystal]:
        return -1, 0.0, 0.0
    return crystal, to_here_mm + distance_mm, measured_kev


@kernel
def detect_decays(
    world: World,
    wall: CrystalMap,
    voxels: Integers,
    needs_prompt: bool,
    rng: np.random.Generator,
) -> tuple[Integers, Floats]:
    """One decay in each of these voxels, of which those are returned whose photons all count.

    A row of the first result has the crystals of the pair and of the prompt gamma, and the voxels
    of the decay and of the annihilation. One of the second has the three paths in mm.
    """
    found, paths_mm = np.empty((len(voxels), 5), np.int32), np.zeros((len(voxels), 3))
    count, of_prompt = 0, _most_per_mm(world, world.prompt_energy_kev)
    for voxel in voxels:
        start, end = _decay(world, wall.is_planar, voxel, rng)
        u, v, w = _isotropic(wall.is_planar, rng)
        one, paths_mm[count, 0], _ = _fly(
            world, wall, end, (u, v, w), ELECTRON_KEV, world.most_per_mm, world.pair_kev, rng
        )
        if one < 0:
            continue
        two, paths_mm[count, 1], _ = _fly(
            world, wall, end, (-u, -v, -w), ELECTRON_KEV, world.most_per_mm, world.pair_kev, rng
        )
        prompt = 0
        if two >= 0 and needs_prompt:
            along = _isotropic(wall.is_planar, rng)
            prompt, paths_mm[count, 2], _ = _fly(
                world,
                wall,
                start,
                along,
                world.prompt_energy_kev,
                of_prompt,
                world.prompt_kev,
                rng,
            )
        if two >= 0 and prompt >= 0:
            found[count] = one, two, prompt, voxel, _voxel(world, end[0], end[1], end[2])
            count += 1
    return found[:count], paths_mm[:count]


@kernel
def detect_photons(
    world: World, wall: CrystalMap, voxels: Integers, threshold_kev: float, rng: np.random.Generator
) -> tuple[Integers, Floats, Integers]:
    """One decay in each of these voxels, whose photons count each by itself.

    The results are the crystals as `[decay, photon]`, the prompt gamma last and −1 if it is lost;
    likewise the path in mm and the energy in keV; and the voxel of each annihilation.
    """
    crystals, ends = np.empty((len(voxels), 3), np.int32), np.empty(len(voxels), np.int32)
    measured, window_kev = np.empty((len(voxels), 3, 2)), (threshold_kev, math.inf)
    of_prompt = _most_per_mm(world, world.prompt_energy_kev)
    for n, voxel in enumerate(voxels):
        start, end = _decay(world, wall.is_planar, voxel, rng)
        (u, v, w), ends[n] = _isotropic(wall.is_planar, rng), _voxel(world, end[0], end[1], end[2])
        photons = (
            (end, (u, v, w), ELECTRON_KEV, world.most_per_mm),
            (end, (-u, -v, -w), ELECTRON_KEV, world.most_per_mm),
            (start, _isotropic(wall.is_planar, rng), world.prompt_energy_kev, of_prompt),
        )
        for m, (origin, along, energy_kev, most_per_mm) in enumerate(photons):
            crystals[n, m], measured[n, m, 0], measured[n, m, 1] = _fly(
                world, wall, origin, along, energy_kev, most_per_mm, window_kev, rng
            )
    return crystals, measured, ends
