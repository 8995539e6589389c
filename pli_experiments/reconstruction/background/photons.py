"""Follow photons through the body, to learn where scatter and random pairs land, and how late.

This Monte Carlo shares nothing with the simulator. Every photon counts, with a weight: it leaves
the body as it is, with the chance of that, and it is also made to scatter on its way, by an angle
that keeps it near the energy window. Klein and Nishina's law gives the weight of that angle.
"""

import math
from typing import NamedTuple

import numpy as np

from pli_experiments.arrays import Floats, Integers
from pli_experiments.compiled import bare_kernel, fast_kernel
from pli_experiments.model.isotope import ELECTRON_KEV
from pli_experiments.model.materials import klein_nishina
from pli_experiments.model.scanner import LIGHT_MM_PER_NS
from pli_experiments.reconstruction.background.body import Wall

ORDERS = 3  # a photon scatters up to twice; a third time adds about 2%, which the fit takes up
# The shifts of τ that are told apart, which lie close together around 0.
_KNEE_NS, _NODE_STEP, _NODES = 0.02, 0.35, 16
SHIFTS_NS = _KNEE_NS * np.sinh(_NODE_STEP * np.arange(-_NODES, _NODES + 1))
_LEAST_WEIGHT = 0.002  # a lighter event is kept only by chance, and then has this weight
_GOLDEN = (math.sqrt(5) - 1) / 2
# The columns of a photon's fates. Its place is where it meets the wall.
_X, _Y, _Z, _PATH_MM, _KEV, _WEIGHT = range(6)
Vector = tuple[float, float, float]


class World(NamedTuple):
    """A `Body` as the kernels take it. `windows_kev` are the lowest energies that count.

    They are that of the pair's photons that are followed, that of its window, and the prompt's.
    """

    wall: Wall
    per_mm: Floats
    inside: np.ndarray
    band: Integers
    first_mm: Vector
    voxel_mm: float
    prompt_kev: float
    windows_kev: Vector


class Found(NamedTuple):
    """Weighted events, each of which comes from a `source` cell and lands in a `cell`.

    `band` is the one that it lands in with the TOF's blur. `shift` is its place in `SHIFTS_NS`, and
    `kev` is the lower energy of its pair.
    """

    source: Integers
    cell: Integers
    band: Integers
    shift: Integers
    kev: Floats
    weight: Floats

    @staticmethod
    def room(count: int) -> "Found":
        """Allocate room for this many events."""
        return Found._make(np.empty(count, kind) for kind in ("i4", "i4", "i1", "i1", "f4", "f4"))

    def first(self, count: int) -> "Found":
        """Return the first events."""
        return Found._make(column[:count] for column in self)


class Totals(NamedTuple):
    """The sums over each source's decays, and one photon of each decay.

    `trues` is the weight of the unscattered pairs, and `prompts` that of the prompt gammas, as
    `[source, shift]`. `straight` is the unscattered part of it. A row of `singles` has the fate of
    one photon of the pair, and then the place and the path of a prompt gamma.
    """

    trues: Floats
    prompts: Floats
    straight: Floats
    singles: Floats


@fast_kernel
def _voxel(world: World, x: float, y: float, z: float) -> tuple[int, int, int]:
    """Return the slice, row and column at a place. The slice is −1 off the grid."""
    (slices, rows, columns), first_mm, per_mm = (
        world.per_mm.shape,
        world.first_mm,
        1 / world.voxel_mm,
    )
    i, j = (x - first_mm[0]) * per_mm + 0.5, (first_mm[1] - y) * per_mm + 0.5
    k = (z - first_mm[2]) * per_mm + 0.5
    is_on = (i >= 0) & (i < columns) & (j >= 0) & (j < rows) & (k >= 0) & (k < slices)
    return (int(k), int(j), int(i)) if is_on else (-1, 0, 0)


@bare_kernel
def _depths(world: World, place: Vector, along: Vector, depths: Floats) -> int:
    """Add up μ·length from a place to the grid's edge, step by step, and return the steps."""
    step_mm, total, steps = world.voxel_mm, 0.0, 0
    while True:
        mm = (steps + 0.5) * step_mm
        k, j, i = _voxel(
            world, place[0] + mm * along[0], place[1] + mm * along[1], place[2] + mm * along[2]
        )
        depths[steps] = total
        if k < 0:
            return steps
        total += step_mm * world.per_mm[np.uint64(k), np.uint64(j), np.uint64(i)]
        steps += 1


@fast_kernel
def _turned(along: Vector, cos: float, angle: float) -> Vector:
    u, v, w = along
    flat, sin = math.sqrt(u * u + v * v) + 1e-12, math.sqrt(1 - cos * cos)
    up, side = sin * math.cos(angle) / flat, sin * math.sin(angle) / flat
    return cos * u + up * u * w - side * v, cos * v + up * v * w + side * u, cos * w - up * flat**2


@bare_kernel
def _follow(
    world: World,
    start: tuple[Vector, Vector, float, float],
    rng: np.random.Generator,
    depths: Floats,
    fates: Floats,
) -> None:
    """Fill a row of `fates` for each order of scatter, from a place, direction and two energies."""
    ((x, y, z), (u, v, w), kev, lowest_kev), wall = start, world.wall
    weight, path_mm, at_511 = 1.0, 0.0, klein_nishina(ELECTRON_KEV)
    for order in range(ORDERS):
        steps, section = _depths(world, (x, y, z), (u, v, w), depths), klein_nishina(kev)
        escapes = math.exp(-depths[steps] * section / at_511)
        square, half = u * u + v * v + 1e-12, x * u + y * v
        root = math.sqrt(max(half * half + square * (wall.radius_mm**2 - x * x - y * y), 0.0))
        to_wall_mm, fate = (root - half) / square, fates[order]
        fate[_X], fate[_Y], fate[_Z] = x + to_wall_mm * u, y + to_wall_mm * v, z + to_wall_mm * w
        fate[_PATH_MM], fate[_KEV] = path_mm + to_wall_mm, kev
        fate[_WEIGHT] = weight * escapes * (wall.low_mm < fate[_Z] < wall.high_mm)
        if order == ORDERS - 1:
            return
        depth, step = -math.log(1 - rng.random() * (1 - escapes)) * at_511 / section, 0
        while step < steps - 1 and depths[step + 1] < depth:
            step += 1
        mm = (step + rng.random()) * world.voxel_mm
        x, y, z, path_mm = x + mm * u, y + mm * v, z + mm * w, path_mm + mm
        widest = min(max(ELECTRON_KEV / lowest_kev - ELECTRON_KEV / kev, 0.0), 2.0)  # of 1 − cos
        cos = 1 - widest * rng.random()
        kept = 1 / (1 + kev / ELECTRON_KEV * (1 - cos))
        weight *= (1 - escapes) * widest * kept**2 * (kept + 1 / kept - 1 + cos**2) / (2 * section)
        (u, v, w), kev = _turned((u, v, w), cos, 2 * math.pi * rng.random()), kept * kev


@fast_kernel
def _distance_mm(fate: Floats, x: float, y: float, z: float) -> float:
    return math.sqrt((fate[_X] - x) ** 2 + (fate[_Y] - y) ** 2 + (fate[_Z] - z) ** 2)


@fast_kernel
def _node(shift_mm: float) -> int:
    place = math.asinh(shift_mm / (LIGHT_MM_PER_NS * _KNEE_NS)) / _NODE_STEP
    return int(min(max(place + _NODES + 0.5, 0.0), 2.0 * _NODES))


@bare_kernel
def _record(
    world: World,
    photons: tuple[Floats, Floats, float, Floats],
    rng: np.random.Generator,
    found: Found,
    count: int,
) -> bool:
    """Place a triple as a scanner would, from two photons, the second one's path, and a gamma.

    Says whether it lands on the grid. Its source and its weight are left to the caller.
    """
    one, two, other_mm, prompt = photons
    chord_mm = max(_distance_mm(one, two[_X], two[_Y], two[_Z]), 1e-9)
    along = 0.5 + (one[_PATH_MM] - other_mm) / 2 / chord_mm
    u, v, w = two[_X] - one[_X], two[_Y] - one[_Y], two[_Z] - one[_Z]
    x, y, z = one[_X] + along * u, one[_Y] + along * v, one[_Z] + along * w
    k, j, i = _voxel(world, x, y, z)
    if k < 0 or abs(w) > world.wall.longest_axial_mm or not 0 < along < 1:
        return False
    _, rows, columns = world.per_mm.shape
    found.cell[count] = (k // 2 * (rows // 2) + j // 2) * (columns // 2) + i // 2
    late_mm = (one[_PATH_MM] + other_mm - chord_mm) / 2
    found.shift[count] = _node(late_mm - prompt[_PATH_MM] + _distance_mm(prompt, x, y, z))
    blur = world.wall.tof_sigma_mm * rng.standard_normal() / chord_mm
    k, j, i = _voxel(world, x + blur * u, y + blur * v, z + blur * w)
    found.band[count] = world.band[k, j, i] if k >= 0 else -1
    found.kev[count] = min(one[_KEV], two[_KEV])
    return True


@fast_kernel
def _direction(share: float, turn: float) -> Vector:
    w, angle = 2 * share - 1, 2 * math.pi * turn
    return math.sqrt(1 - w * w) * math.cos(angle), math.sqrt(1 - w * w) * math.sin(angle), w


@bare_kernel
def _place_in(world: World, cell: int, rng: np.random.Generator) -> Vector:
    """Draw a place in the part of a cell that lies inside the body."""
    (_, rows, columns), first_mm, voxel_mm = world.per_mm.shape, world.first_mm, world.voxel_mm
    plane, column = divmod(cell, columns // 2)
    layer, row = divmod(plane, rows // 2)
    while True:
        i, j, k = 2 * (column + rng.random()), 2 * (row + rng.random()), 2 * (layer + rng.random())
        if world.inside[int(k), int(j), int(i)]:
            x, y = first_mm[0] + (i - 0.5) * voxel_mm, first_mm[1] - (j - 0.5) * voxel_mm
            return x, y, first_mm[2] + (k - 0.5) * voxel_mm


@bare_kernel
def scatter_from(
    world: World,
    sources: tuple[Integers, Integers, int],
    rng: np.random.Generator,
    work: tuple[Floats, Floats],
    totals: Totals,
    found: Found,
) -> int:
    """Follow the decays of some sources, add to their totals, and return the events found.

    `sources` has their cells, their numbers of decays, and the number of the first. `work` has room
    for a ray's depths, and for the fates of four photons.
    """
    (cells, decays, first), (depths, fates) = sources, work
    one, two, gamma, prompt, count, row = fates[0], fates[1], fates[2], fates[3, 0], 0, 0
    for source in range(len(cells)):
        turn = rng.random()
        for decay in range(decays[source]):
            x, y, z = place = _place_in(world, cells[source], rng)
            # Directions are even within each source, which spares most of the noise.
            u, v, w = _direction((decay + rng.random()) / decays[source], turn + _GOLDEN * decay)
            for sign, own in ((1.0, one), (-1.0, two)):
                along = sign * u, sign * v, sign * w
                _follow(world, (place, along, ELECTRON_KEV, world.windows_kev[0]), rng, depths, own)
            along = _direction(rng.random(), rng.random())
            _follow(
                world, (place, along, world.prompt_kev, world.windows_kev[2]), rng, depths, gamma
            )
            counted = 0.0
            for fate in gamma:
                counted += fate[_WEIGHT]
                early_mm = fate[_PATH_MM] - _distance_mm(fate, x, y, z)
                totals.prompts[source, _node(-early_mm)] += fate[_WEIGHT]
            totals.straight[source] += gamma[0, _WEIGHT]
            # A prompt gamma serves the next decays too, until another one is counted.
            if decay == 0 or rng.random() < counted:
                for axis in range(3):
                    prompt[axis] = gamma[0, axis]
            prompt[_PATH_MM] = _distance_mm(prompt, x, y, z)
            _keep_a_single(world, one, prompt, rng, totals.singles[row])
            row += 1
            if abs(one[0, _Z] - two[0, _Z]) <= world.wall.longest_axial_mm:
                totals.trues[source] += one[0, _WEIGHT] * two[0, _WEIGHT]
            for n in range(1, ORDERS**2):
                a, b = one[n // ORDERS], two[n % ORDERS]
                weight = a[_WEIGHT] * b[_WEIGHT]
                is_kept = weight > _LEAST_WEIGHT * rng.random()
                if is_kept and _record(world, (a, b, b[_PATH_MM], prompt), rng, found, count):
                    found.source[count] = first + source
                    found.weight[count] = max(weight, _LEAST_WEIGHT)
                    count += 1
    return count


@bare_kernel
def _keep_a_single(
    world: World, fates: Floats, prompt: Floats, rng: np.random.Generator, single: Floats
) -> None:
    """Draw one of a photon's fates inside the window by its weight, and give it that of all."""
    total = 0.0
    for fate in fates:
        weight = fate[_WEIGHT] * (fate[_KEV] > world.windows_kev[1])
        total += weight
        if weight > total * rng.random():
            for column in range(_WEIGHT):
                single[column] = fate[column]
    single[_WEIGHT] = total
    for column in range(_KEV):
        single[_WEIGHT + 1 + column] = prompt[column]


@bare_kernel
def pair_at_random(
    world: World,
    singles: Floats,
    pairs: tuple[Integers, Integers, float],
    rng: np.random.Generator,
    found: Found,
) -> int:
    """Make random pairs, each with the prompt gamma of its first photon, and return their number.

    `pairs` has the rows of `singles` of the first photons and of the second, and the longest TOF.
    """
    (firsts, seconds, pair_ns), count = pairs, 0
    for n in range(len(firsts)):
        one, two = singles[firsts[n]], singles[seconds[n]]
        other_mm = one[_PATH_MM] + LIGHT_MM_PER_NS * pair_ns * (2 * rng.random() - 1)
        count += _record(world, (one, two, other_mm, one[_WEIGHT + 1 :]), rng, found, count)
    return count


def single_weights(singles: Floats) -> Floats:
    """Return the weight of each row of `Totals.singles`."""
    return singles[:, _WEIGHT]
