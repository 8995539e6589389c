"""Follow photons by Monte Carlo from a decay, through the object, to the crystals.

Free paths are drawn by Woodcock's method, so no ray is traced through voxels. Only Compton
scattering is modelled, which is all but a thousandth of what happens in tissue above 200 keV.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pli_experiments.arrays import Floats, Integers
from pli_experiments.compiled import bare_kernel, inlined_kernel, kernel
from pli_experiments.model.crystal_map import CrystalMap, crystal_hit
from pli_experiments.model.events import Columns
from pli_experiments.model.isotope import ELECTRON_KEV
from pli_experiments.model.materials import klein_nishina
from pli_experiments.model.scanner import LIGHT_MM_PER_NS
from pli_experiments.simulation.crystal_response import ENERGY_STEP, LOWEST_COS, LOWEST_POWER
from pli_experiments.simulation.scattering import Vector, compton, isotropic

BLUR_REACH_SIGMAS = 4.0  # a photon further than this below its window is given up
# Which of a photon's singles count: the larger one, one of the two at random, or both.
LARGER, EITHER, BOTH = 0, 1, 2
_LOST = (-1, 0.0, 0.0, False, -1, 0.0)
_POSITRON_STEP_MM = 1.0


class World(NamedTuple):
    """The object as a flat image with `counts` along (x, y, z), and what happens to photons in it.

    `fates` and `second_fates` are the tables of `crystal_response`, and are empty for ideal
    crystals. No photon uses their angles before `lowest_angle`. `density` is relative to water's,
    in which a positron's range is `range_mm`; it is empty if the whole object is like water.
    """

    attenuation_per_mm: Floats
    most_per_mm: float
    counts: Integers
    first_mm: Floats
    steps_mm: Floats
    scatters: bool
    range_mm: float
    sigma_at_511_kev: float
    fates: Floats
    lowest_angle: int
    second_fates: Floats
    density: Floats


class Photon(NamedTuple):
    """A photon to follow, and the window in which it counts. One without energy is skipped.

    `steepest`, `first_fates` and `least_blur` leave out what could never count, so that a scanner
    of low efficiency takes no longer to simulate. `Source.narrowed` says what share they keep.

    Attributes:
        most_per_mm: The object's highest attenuation at this energy.
        steepest: It starts with at most this cosine to the z axis.
        first_fates: It takes its fate from this share of the table, which has the most energy.
        least_blur: Its energy is blurred upward by at least this many σ, if that is above 0.
        singles: `LARGER`, `EITHER` or `BOTH`.
        is_gamma: It is one of a cascade, though it stands in an annihilation photon's place.
    """

    energy_kev: float = 0.0
    most_per_mm: float = 0.0
    low_kev: float = 0.0
    high_kev: float = math.inf
    steepest: float = 1.0
    first_fates: float = 1.0
    least_blur: float = 0.0
    singles: int = LARGER
    is_gamma: bool = False


Photons = tuple[Photon, Photon, Photon]  # the two of the annihilation, and the gamma


@inlined_kernel
def _voxel(world: World, x: float, y: float, z: float) -> int:
    """Return the flat index of the voxel at this point, or −1 outside the grid."""
    columns, rows, slices = world.counts[0], world.counts[1], world.counts[2]
    i = (x - world.first_mm[0]) / world.steps_mm[0] + 0.5
    j = (y - world.first_mm[1]) / world.steps_mm[1] + 0.5
    k = (z - world.first_mm[2]) / world.steps_mm[2] + 0.5
    inside = 0 <= i < columns and 0 <= j < rows and 0 <= k < slices
    return (int(k) * rows + int(j)) * columns + int(i) if inside else -1


@inlined_kernel
def _decay(
    world: World, is_planar: bool, voxel: int, rng: np.random.Generator
) -> tuple[Vector, Vector, float]:
    """Draw where in the voxel a decay happens, where its positron stops, and how late it stops.

    A positron flies at nearly the speed of light. Its time in water belongs to the scanner's timing
    offset, so it is late only by the path that it flies further than in water.
    """
    columns, rows, first, steps = world.counts[0], world.counts[1], world.first_mm, world.steps_mm
    x = first[0] + steps[0] * (voxel % columns + rng.random() - 0.5)
    y = first[1] + steps[1] * (voxel // columns % rows + rng.random() - 0.5)
    z = first[2] + steps[2] * (
        voxel // (columns * rows) + (0.0 if is_planar else rng.random() - 0.5)
    )
    if not world.range_mm:
        return (x, y, z), (x, y, z), 0.0
    (u, v, w), in_water_mm = isotropic(is_planar, rng), world.range_mm * rng.standard_exponential()
    reach_mm = in_water_mm
    if len(world.density):
        reach_mm = _reach_mm(world, (x, y, z), (u, v, w), in_water_mm)
    end = x + reach_mm * u, y + reach_mm * v, z + reach_mm * w
    return (x, y, z), end, (reach_mm - in_water_mm) / LIGHT_MM_PER_NS


@inlined_kernel
def _reach_mm(world: World, start: Vector, along: Vector, in_water_mm: float) -> float:
    """Return how far a positron gets until it has passed as much matter as it would in water."""
    (x, y, z), (u, v, w), reach_mm = start, along, 0.0
    while True:
        voxel = _voxel(world, x + reach_mm * u, y + reach_mm * v, z + reach_mm * w)
        density = world.density[voxel] if voxel >= 0 else 1.0
        if in_water_mm <= density * _POSITRON_STEP_MM:
            return reach_mm + in_water_mm / density
        in_water_mm -= density * _POSITRON_STEP_MM
        reach_mm += _POSITRON_STEP_MM


@inlined_kernel
def _direction(is_planar: bool, steepest: float, rng: np.random.Generator) -> Vector:
    if steepest >= 1:
        return isotropic(is_planar, rng)
    (u, v, _), w = isotropic(True, rng), steepest * (2 * rng.random() - 1)
    return u * math.sqrt(1 - w * w), v * math.sqrt(1 - w * w), w


@bare_kernel
def _blur(least: float, rng: np.random.Generator) -> float:
    """Draw from the normal distribution or, by Marsaglia's method, from its tail above `least`."""
    if least <= 0:
        return rng.standard_normal()
    while True:
        value = math.sqrt(least * least + 2 * rng.standard_exponential())
        if rng.random() * value < least:
            return value


@inlined_kernel
def _fly(
    world: World,
    wall: CrystalMap,
    start: Vector,
    along: Vector,
    photon: Photon,
    rng: np.random.Generator,
) -> tuple[int, float, float, bool, int, float]:
    """Follow one photon.

    Returns the crystal that counts it or −1, its path in mm, its measured energy, whether it
    scattered in the object, and the crystal and the energy of its second single.
    """
    (x, y, z), (u, v, w), path_mm = start, along, 0.0
    here, to_here_mm, energy_kev, most_per_mm = start, 0.0, photon.energy_kev, photon.most_per_mm
    while most_per_mm > 0:
        step_mm = rng.standard_exponential() / most_per_mm
        x, y, z, path_mm = x + step_mm * u, y + step_mm * v, z + step_mm * w, path_mm + step_mm
        voxel = _voxel(world, x, y, z)
        if voxel < 0:
            break
        if rng.random() * world.most_per_mm < world.attenuation_per_mm[voxel]:
            if not world.scatters or wall.is_planar:
                return _LOST
            energy_kev, (u, v, w) = compton(energy_kev, (u, v, w), rng)
            if energy_kev < photon.low_kev - BLUR_REACH_SIGMAS * world.sigma_at_511_kev:
                return _LOST
            most_per_mm = (
                world.most_per_mm * klein_nishina(energy_kev) / klein_nishina(ELECTRON_KEV)
            )
            here, to_here_mm = (x, y, z), path_mm
    second, second_kev = -1, 0.0
    if len(world.fates):
        crystal, distance_mm, measured_kev, second, second_kev = _in_crystals(
            world, wall, here, (u, v, w), energy_kev, photon, rng
        )
    else:
        measured_kev = _measured_kev(world, energy_kev, photon, rng)
        if measured_kev == 0:
            return _LOST
        crystal, distance_mm = crystal_hit(wall, here[0], here[1], here[2], u, v, w)
    if crystal < 0 or rng.random() >= (1.0 if wall.is_even else wall.efficiency[crystal]):
        return _LOST
    if second >= 0 and not wall.is_even and rng.random() >= wall.efficiency[second]:
        second = -1
    return crystal, to_here_mm + distance_mm, measured_kev, to_here_mm > 0, second, second_kev


@inlined_kernel
def _measured_kev(
    world: World, energy_kev: float, photon: Photon, rng: np.random.Generator
) -> float:
    """Blur an energy, and return it if it lies in the photon's window, or else 0."""
    blur_kev = world.sigma_at_511_kev * math.sqrt(energy_kev / ELECTRON_KEV)
    measured_kev = energy_kev + blur_kev * _blur(photon.least_blur, rng)
    return measured_kev if photon.low_kev < measured_kev < photon.high_kev else 0.0


@inlined_kernel
def _in_crystals(
    world: World,
    wall: CrystalMap,
    start: Vector,
    along: Vector,
    energy_kev: float,
    photon: Photon,
    rng: np.random.Generator,
) -> tuple[int, float, float, int, float]:
    """Return the crystal that counts the photon or −1, the path to the wall, and the energy.

    The crystal and the energy of a second single follow, if the photon asks for `BOTH`.
    """
    (x, y, z), (u, v, w), (energies, angles, fates, _) = start, along, world.fates.shape
    # Most photons are lost before it matters which crystal they meet, and finding that is slow.
    flat, toward, radius_mm = u * u + v * v + 1e-30, x * u + y * v, wall.narrowest_mm
    root = math.sqrt(max(toward * toward - flat * (x * x + y * y - radius_mm * radius_mm), 0.0))
    place = (z + w * (root - toward) / flat - wall.lowest_mm) * wall.rows_per_mm
    if (place < 0 and w < 0) or (place > len(wall.rows) and w > 0):
        return -1, 0.0, 0.0, -1, 0.0
    cos, sideways = root / radius_mm, (x * v - y * u) / radius_mm
    # A random rounding interpolates between the table's energies and angles.
    row = math.log(energy_kev / ELECTRON_KEV) / math.log(ENERGY_STEP) - LOWEST_POWER + rng.random()
    column = (cos - LOWEST_COS) / (1 - LOWEST_COS) * (angles - 1) + rng.random()
    at = (
        min(max(int(row), 0), energies - 1),
        min(max(int(column), world.lowest_angle), angles - 1),
        int(rng.random() * photon.first_fates * fates),
    )
    takes_second = photon.singles == EITHER and rng.random() < 0.5
    fate = world.second_fates[at] if takes_second else world.fates[at]
    measured_kev = _measured_kev(world, fate[0] * energy_kev, photon, rng)
    if measured_kev == 0:
        return -1, 0.0, 0.0, -1, 0.0
    crystal, distance_mm = crystal_hit(wall, x, y, z, u, v, w)
    if crystal < 0:
        return -1, 0.0, 0.0, -1, 0.0
    entry = x + distance_mm * u, y + distance_mm * v, z + distance_mm * w
    second, second_kev = -1, 0.0
    other = world.second_fates[at]
    if photon.singles == BOTH and other[0] > 0:
        second_kev = _measured_kev(world, other[0] * energy_kev, photon, rng)
        if second_kev > 0:
            second = _moved(wall, crystal, entry, (sideways, w), other)
    moved = _moved(wall, crystal, entry, (sideways, w), fate)
    return moved, distance_mm, measured_kev, second, second_kev


@inlined_kernel
def _moved(
    wall: CrystalMap, crystal: int, entry: Vector, slant: tuple[float, float], fate: Floats
) -> int:
    """Return the crystal at which a fate is counted, or else the one that the photon entered."""
    (x, y, z), (sideways, w) = entry, slant
    radius_mm = math.sqrt(x * x + y * y)
    sin = math.sqrt(sideways * sideways + w * w) + 1e-12
    turn = (fate[1] * sideways - fate[2] * w) / sin / radius_mm
    z += (fate[1] * w + fate[2] * sideways) / sin * (not wall.is_planar)
    length = radius_mm * math.sqrt(1 + turn * turn)
    moved, _ = crystal_hit(wall, 0.0, 0.0, z, (x - turn * y) / length, (y + turn * x) / length, 0.0)
    return moved if moved >= 0 else crystal


@dataclass(frozen=True, eq=False)
class Detected(Columns):
    """Decays whose photons all count.

    A row of `hits` has the three photons' crystals, the voxels of the decay and of the
    annihilation, and a bit for each photon that scattered. `paths_mm` is `[decay, photon]`.
    `late_ns` says how much later than in water the positron stopped.
    """

    hits: Integers
    paths_mm: Floats
    late_ns: Floats


def detect_decays(
    world: World, wall: CrystalMap, voxels: Integers, photons: Photons, rng: np.random.Generator
) -> Detected:
    """Make one decay in each of these voxels, and return those whose photons all count."""
    size = len(voxels)
    hits, paths_mm, late_ns = np.empty((size, 6), np.int32), np.empty((size, 3)), np.empty(size)
    count = _detect_decays(world, wall, voxels, photons, rng, hits, paths_mm, late_ns)
    return Detected(hits[:count].copy(), paths_mm[:count].copy(), late_ns[:count].copy())


@bare_kernel
def _detect_decays(
    world: World,
    wall: CrystalMap,
    voxels: Integers,
    photons: Photons,
    rng: np.random.Generator,
    found: Integers,
    paths_mm: Floats,
    late_ns: Floats,
) -> int:
    (first, second, gamma), count = photons, 0
    for voxel in voxels:
        start, end, late_ns[count] = _decay(world, wall.is_planar, voxel, rng)
        one = two = three = (0, 0.0, 0.0, False, -1, 0.0)
        end = start if first.is_gamma else end
        if first.energy_kev:
            u, v, w = _direction(wall.is_planar, first.steepest, rng)
            one = _fly(world, wall, end, (u, v, w), first, rng)
            if one[0] >= 0 and second.energy_kev:
                if second.is_gamma:
                    u, v, w = _direction(wall.is_planar, second.steepest, rng)
                two = _fly(world, wall, end, (-u, -v, -w), second, rng)
        if min(one[0], two[0]) >= 0 and gamma.energy_kev:
            along = _direction(wall.is_planar, gamma.steepest, rng)
            three = _fly(world, wall, start, along, gamma, rng)
        if min(one[0], two[0], three[0]) < 0:
            continue
        ending, scattered = (
            _voxel(world, end[0], end[1], end[2]),
            one[3] + 2 * two[3] + 4 * three[3],
        )
        for n, photon in enumerate((one, two, three)):
            found[count, n], paths_mm[count, n] = photon[0], photon[1]
        found[count, 3], found[count, 4], found[count, 5] = voxel, ending, scattered
        count += 1
    return count


@kernel
def detect_photons(
    world: World, wall: CrystalMap, voxels: Integers, photons: Photons, rng: np.random.Generator
) -> tuple[Integers, Floats, Integers, Floats]:
    """Make one decay in each of these voxels, whose photons count each by itself.

    The first result has the crystals as `[decay, single]`, with −1 for a single that is lost. The
    three photons' larger singles come first, and then their second ones. The second result has
    each single's path in mm, its energy in keV, and 1 if it scattered. The third has the voxel of
    each annihilation, and the fourth how much later than in water its positron stopped.
    """
    crystals, ends = np.full((len(voxels), 6), -1, np.int32), np.empty(len(voxels), np.int32)
    measured, late_ns = np.empty((len(voxels), 6, 3)), np.empty(len(voxels))
    for n, voxel in enumerate(voxels):
        start, end, late_ns[n] = _decay(world, wall.is_planar, voxel, rng)
        (u, v, w), ends[n] = isotropic(wall.is_planar, rng), _voxel(world, end[0], end[1], end[2])
        rays = ((end, (u, v, w)), (end, (-u, -v, -w)), (start, isotropic(wall.is_planar, rng)))
        for m, (origin, along) in enumerate(rays):
            if photons[m].is_gamma:
                origin, along = start, isotropic(wall.is_planar, rng)
            if photons[m].energy_kev:
                crystal, path_mm, energy_kev, scattered, second, second_kev = _fly(
                    world, wall, origin, along, photons[m], rng
                )
                crystals[n, m], crystals[n, 3 + m] = crystal, second
                measured[n, m] = path_mm, energy_kev, 1.0 * scattered
                measured[n, 3 + m] = path_mm, second_kev, 1.0 * scattered
    return crystals, measured, ends, late_ns
