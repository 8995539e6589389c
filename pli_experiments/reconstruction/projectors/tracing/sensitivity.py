"""Say how likely the photons of a decay are to be counted, at each voxel of a scanner of crystals.

It is an integral over directions, taken on a coarse lattice and interpolated. Its cost does not
grow with the number of the scanner's lines.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.ndimage import zoom

from pli_experiments import clock, progress
from pli_experiments.arrays import Floats, Integers
from pli_experiments.compiled import bare_kernel, kernel
from pli_experiments.errors import InputError
from pli_experiments.model.crystal_map import CrystalMap, crystal_hit, crystal_map
from pli_experiments.model.crystals import Crystals
from pli_experiments.model.grid import Grid
from pli_experiments.model.isotope import ELECTRON_KEV, USUAL_PROMPT_KEV
from pli_experiments.model.materials import compton_ratio, optical_depth
from pli_experiments.threads import in_threads

# Water's attenuation relative to 511 keV. Compton scattering alone gives it to within 1%.
_TABULATED = {USUAL_PROMPT_KEV: 0.68}
_GOLDEN = (math.sqrt(5) - 1) / 2
_STRIDES = (math.sqrt(2), math.sqrt(3), math.sqrt(7))  # their multiples fill a voxel evenly
_INSIDE = 0.999  # of the wall's radius, to which a point beyond the wall is drawn in
_GRAZING = 0.02  # the least cosine between a photon and the wall's normal
_MOSTLY = 2 / 3  # of a grid's side; with less of it in the scanner, the lattice would be too coarse
_BLIND = 0.02  # of the highest sensitivity; below it, EM would turn a stray event into a hot voxel


@dataclass(frozen=True, eq=False)
class Detection:
    """The chances that a voxel's photons are counted, each computed when it is first needed.

    `attenuation_per_mm` is an image at 511 keV, on the grid or else on a `map_grid` that holds the
    whole body. `prompt_gain` is the image of the prompt gammas that count per unscattered one. A
    `rough` result takes a sixteenth of the time, and serves for checks.
    """

    crystals: Crystals
    grid: Grid
    attenuation_per_mm: Floats | None = None
    prompt_kev: float = USUAL_PROMPT_KEV
    threads: int = 1
    rough: bool = False
    map_grid: Grid | None = None
    prompt_gain: Floats | float = 1.0

    def within(self, grid: Grid) -> "Detection":
        """Return these chances on a grid that lacks only a margin of this one."""
        part, inner = Detection(self.crystals, grid, threads=self.threads), self.grid.inner(grid)
        vars(part).update(pair=self.pair[inner].copy(), prompt=self.prompt[inner].copy())
        return part

    @cached_property
    def pair(self) -> Floats:
        """Return the image of the chance for the pair, which is 0 where the scanner is almost
        blind.
        """
        pair = self._both[0]
        if not (pair.any() or self.rough):
            raise InputError("grid: the scanner sees none of it; check grid.centre_mm")
        # The depth of a large body gives a tenth of what the air around it does.
        return np.where(pair > _BLIND * pair.max() * (0.1 if self.map_grid else 1), pair, 0)

    @cached_property
    def prompt(self) -> Floats:
        """Return the image of the chance for the prompt gamma, which is never 0."""
        return self.prompt_gain * np.maximum(self._both[1], 1e-3 * self._both[1].max())

    @cached_property
    @clock.untimed()  # all methods share it
    def _both(self) -> tuple[Floats, Floats]:
        progress.note("computing the sensitivity")
        effort: tuple[Any, int] = (12, 400) if self.rough else (21, 1200)
        if self.map_grid:  # the skin needs a finer lattice across the body than along it
            spacing_mm = self.map_grid.pixel_mm * np.array([1, 1, 2.5])
            effort = (
                (2 * np.array(self.grid.half_size_mm) // spacing_mm).astype(int).clip(8, 50),
                350,
            )
        return detection_probabilities(
            self.crystals,
            self.grid,
            self.attenuation_per_mm,
            self.threads,
            *effort,
            self.prompt_kev,
            self.map_grid,
        )


def detection_probabilities(
    crystals: Crystals,
    grid: Grid,
    attenuation_per_mm: Floats | None = None,
    threads: int = 1,
    points: int | Integers = 21,
    directions: int = 1200,
    prompt_kev: float = USUAL_PROMPT_KEV,
    map_grid: Grid | None = None,
) -> tuple[Floats, Floats]:
    """Images of the probability that the pair is counted, and that the prompt gamma is.

    The lattice has at most `points` along each axis of a volume, and more for a flat grid. Of real
    crystals, only the gain of a slanting photon enters, so the scale is that of ideal ones. No pair
    is counted from a voxel beyond the detectors.
    """
    centres_mm = [
        first + step * np.arange(count)
        for first, step, count in zip(grid.first_mm, grid.steps_mm, grid.counts, strict=True)
    ]
    spans = [_span(crystals, axis, along_mm) for axis, along_mm in enumerate(centres_mm)]
    counts = np.array([span.stop - span.start for span in spans])
    sizes = np.minimum(counts, points if grid.is_volume else 4 * points)
    x_mm, y_mm, z_mm = (
        np.linspace(along_mm[span.start], along_mm[span.stop - 1], size)
        for along_mm, span, size in zip(centres_mm, spans, sizes, strict=True)
    )
    heights_mm = np.percentile(crystals.centres_mm[:, 2], [0, 100])
    map_grid = map_grid or grid
    per_mm = (
        np.zeros((0, 0, 0))
        if attenuation_per_mm is None
        else attenuation_per_mm.reshape(map_grid.counts[::-1])
    )
    medium, wall = (
        (per_mm.astype(np.float32), map_grid.first_mm, map_grid.steps_mm),
        crystal_map(crystals),
    )
    narrowest_mm = np.hypot(*crystals.centres_mm.T[:2]).min()

    depths = [optical_depth(crystals.declared, each) for each in (ELECTRON_KEV, prompt_kev)]
    ratio = _TABULATED.get(prompt_kev) or compton_ratio(float(prompt_kev))
    photons = ratio, *depths, crystals.declared.longest_axial_mm

    def row(number: int) -> Floats:
        z, y = z_mm[number // len(y_mm)], y_mm[number % len(y_mm)]
        # No direction steeper than this reaches the wall before its farther end.
        nearest_mm = np.maximum(narrowest_mm - np.hypot(x_mm, y), 1e-3)
        steepest = np.sin(np.arctan((np.abs(heights_mm - z).max() + 10) / nearest_mm))
        return _integrate(
            wall, medium, photons, x_mm, y, z, steepest * (not wall.is_planar), directions
        )

    coarse = np.reshape(in_threads(row, sizes[1] * sizes[2], threads), (*sizes[::-1], 2))
    # Across a whole body the chances fall exponentially, so there their logarithms are smoother.
    is_steep = map_grid is not grid
    coarse = np.log(coarse + 1e-6) if is_steep else coarse
    fine = [
        zoom(coarse[..., n], counts[::-1] / sizes[::-1], order=1, mode="nearest") for n in range(2)
    ]
    pair, prompt = both = np.zeros((2, *grid.counts[::-1]))
    both[:, *spans[::-1]] = np.exp(fine) if is_steep else fine
    _clear_beyond(pair, wall, *centres_mm)
    return pair.reshape(grid.shape), prompt.reshape(grid.shape)


def _span(crystals: Crystals, axis: int, centres_mm: Floats) -> slice:
    """Return the voxels along one axis over which the lattice is spread."""
    reach_mm = np.abs(crystals.centres_mm[:, :2]).max()
    low_mm, high_mm = -reach_mm, reach_mm
    if axis == 2:
        low_mm, high_mm = np.percentile(crystals.centres_mm[:, 2], [0, 100])
    within = np.flatnonzero((centres_mm >= low_mm) & (centres_mm <= high_mm))
    if not 0 < len(within) < _MOSTLY * len(centres_mm):
        return slice(0, len(centres_mm))
    return slice(max(within[0] - 1, 0), min(within[-1] + 2, len(centres_mm)))


@bare_kernel
def _share_of_the_radius(wall: CrystalMap, x: float, y: float, z: float) -> float:
    """Return a point's distance from the axis over the wall's there, or 0 if it is well inside."""
    radius_mm = math.sqrt(x * x + y * y)
    if radius_mm < _INSIDE * wall.narrowest_mm:
        return 0.0
    place = 0.0 if wall.is_planar else (z - wall.lowest_mm) * wall.rows_per_mm
    turn = math.atan2(y, x) / (2 * math.pi) + 0.5
    row = wall.rows[int(min(max(place, 0.0), len(wall.rows) - 1.0))]
    column = wall.columns[min(int(turn * len(wall.columns)), len(wall.columns) - 1)]
    return radius_mm / max(wall.radii_mm[max(row, -1 - row), max(column, -1 - column)], 1e-3)


@kernel
def _clear_beyond(
    image: Floats, wall: CrystalMap, x_mm: Floats, y_mm: Floats, z_mm: Floats
) -> None:
    for k in range(len(z_mm)):
        for j in range(len(y_mm)):
            for i in range(len(x_mm)):
                if _share_of_the_radius(wall, x_mm[i], y_mm[j], z_mm[k]) > 1:
                    image[k, j, i] = 0


@kernel
def _integrate(
    wall: CrystalMap,
    medium: tuple[Floats, Floats, Floats],
    photons: tuple[float, ...],
    x_mm: Floats,
    y_mm: float,
    z_mm: float,
    steepest: Floats,
    directions: int,
) -> Floats:
    """Integrate over a Fibonacci spiral on the upper half of the sphere, and its opposite.

    Each direction starts elsewhere in the voxel, since a single point sees the pattern of the gaps.
    `photons` holds the prompt gamma's attenuation in tissue relative to 511 keV, the crystals'
    optical depths for the pair and for that gamma, and the longest axial distance of a pair.
    """
    prompt_ratio, pair_depth, prompt_depth, longest_axial_mm = photons
    result, steps = np.zeros((len(x_mm), 2)), medium[2]
    for n in range(directions):
        aside_mm = steps[0] * (_STRIDES[0] * n % 1 - 0.5)
        row_mm = y_mm + steps[1] * (_STRIDES[1] * n % 1 - 0.5)
        z = z_mm + steps[2] * (_STRIDES[2] * n % 1 - 0.5) * (not wall.is_planar)
        angle = 2 * math.pi * _GOLDEN * n
        along_x, along_y = math.cos(angle), math.sin(angle)
        for i in range(len(x_mm)):
            own_mm, w = x_mm[i] + aside_mm, steepest[i] * (n + 0.5) / directions
            # The voxels just inside the wall are interpolated toward the points beyond it.
            inward = _INSIDE / max(_share_of_the_radius(wall, own_mm, row_mm, z), _INSIDE)
            x, y = inward * own_mm, inward * row_mm
            u, v = math.sqrt(1 - w * w) * along_x, math.sqrt(1 - w * w) * along_y
            pair, prompt, other, chord_mm = 1.0, 0.0, -1, 0.0
            for sign in (1.0, -1.0):
                crystal, to_wall_mm = crystal_hit(wall, x, y, z, sign * u, sign * v, sign * w)
                if crystal < 0:
                    pair = 0.0
                    continue
                depth = _optical_depth(medium, x, y, z, sign * u, sign * v, sign * w)
                at_x, at_y = x + sign * u * to_wall_mm, y + sign * v * to_wall_mm
                cos = sign * (at_x * u + at_y * v) / math.sqrt(at_x * at_x + at_y * at_y + 1e-30)
                pair *= wall.efficiency[crystal] * math.exp(-depth) * _slant_gain(pair_depth, cos)
                chord_mm += to_wall_mm
                if other >= 0:
                    pair *= wall.module_pairs[wall.module[crystal], wall.module[other]]
                other = crystal
                counted = wall.efficiency[crystal] * _slant_gain(prompt_depth, cos)
                prompt += counted * math.exp(-prompt_ratio * depth) / 2
            result[i, 0] += pair * (chord_mm * w <= longest_axial_mm)
            result[i, 1] += prompt
    for i in range(len(x_mm)):
        result[i] *= (1.0 if wall.is_planar else steepest[i]) / directions
    return result


@bare_kernel
def _slant_gain(depth: float, cos: float) -> float:
    """Return how much likelier a slanting photon interacts in a crystal than a straight one."""
    if depth == math.inf:
        return 1.0
    return math.expm1(-depth / max(cos, _GRAZING)) / math.expm1(-depth)


@bare_kernel
def _optical_depth(
    medium: tuple[Floats, Floats, Floats],
    x: float,
    y: float,
    z: float,
    u: float,
    v: float,
    w: float,
) -> float:
    """∫μ from the point to the edge of the grid, by the midpoint rule in steps of one voxel."""
    per_mm, first, steps = medium
    (slices, rows, columns), step_mm, total = per_mm.shape, abs(steps[0]), 0.0
    di, dj, dk = step_mm * u / steps[0], step_mm * v / steps[1], step_mm * w / steps[2]
    i = (x - first[0]) / steps[0] + 0.5 + di / 2
    j = (y - first[1]) / steps[1] + 0.5 + dj / 2
    k = (z - first[2]) / steps[2] + 0.5 + dk / 2
    while 0 <= i < columns and 0 <= j < rows and 0 <= k < slices:
        total += per_mm[np.uint64(k), np.uint64(j), np.uint64(i)]
        i, j, k = i + di, j + dj, k + dk
    return total * step_mm
