"""The list-mode projector for events that are lines in space."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse.linalg import LinearOperator
from scipy.special import ndtr

from pli_experiments.arrays import Floats, Integers
from pli_experiments.model.grid import Grid
from pli_experiments.projection import joseph
from pli_experiments.threads import in_threads

REACH_SIGMAS = 3.0  # of the TOF kernel, beyond the edge of its bin
_KERNEL_POINTS = 1024
_BLOCKS = 8
_NONE = np.empty(0, np.float32)


@dataclass(frozen=True, eq=False)
class LineProjector:
    """H[event, voxel] = Joseph's weight in mm × the TOF kernel's density per mm.

    The kernel is the Gaussian's mean over a bin of `bin_mm`, which may be 0. `lines` are the rows
    of `Lines`. A line's attenuation and efficiency cancel in every ratio, so they are left to the
    sensitivity. Threads change the speed alone.
    """

    grid: Grid
    lines: Floats
    sigma_mm: float
    bin_mm: float = 0.0
    threads: int = 1

    @cached_property
    def lattice(self) -> joseph.Lattice:
        grid, half_mm = self.grid, max(self.bin_mm / 2, 1e-3 * self.sigma_mm)
        # Where a plane is the only one that the kernel reaches, it must not fall between two.
        sigma_mm = max(self.sigma_mm, max(grid.spacing_mm) / REACH_SIGMAS)
        reach_mm = (
            math.hypot(REACH_SIGMAS * sigma_mm, half_mm)
            if half_mm < sigma_mm
            else REACH_SIGMAS * sigma_mm + half_mm
        )
        distance_mm = np.linspace(0, reach_mm, _KERNEL_POINTS)
        weights = ndtr((half_mm - distance_mm) / sigma_mm) - ndtr(
            (-half_mm - distance_mm) / sigma_mm
        )
        weights /= 2 * np.trapezoid(weights, distance_mm)
        sizes = grid.counts + joseph.BEFORE + joseph.AFTER
        origin_mm = grid.first_mm - joseph.BEFORE * grid.steps_mm
        if not grid.is_volume and len(self.lines):
            origin_mm[2] = self.lines[0, 2] - joseph.BEFORE * grid.steps_mm[2]
        return joseph.Lattice(
            origin_mm.astype(np.float32),
            (1 / grid.steps_mm).astype(np.float32),
            grid.counts,
            np.array([1, sizes[0], sizes[0] * sizes[1]]),
            weights.astype(np.float32),
            reach_mm,
        )

    @cached_property
    def places(self) -> Integers:
        """Of each voxel in a bordered image."""
        slices, rows, columns = np.indices(self.grid.counts[::-1].tolist(), sparse=True)
        _, per_row, per_slice = self.lattice.strides
        inner = (slices + joseph.BEFORE) * per_slice + (rows + joseph.BEFORE) * per_row
        return (inner + columns + joseph.BEFORE).ravel()

    def tracer(self) -> tuple[joseph.Lattice, joseph.Cuts]:
        """The first arguments of a kernel, for one thread."""
        return self.lattice, joseph.empty_cuts(self.lattice)

    def bordered(self, values: np.ndarray | float = 0, places: Integers | None = None) -> Floats:
        """A flat image with a border, from the values of all voxels or of those at `places`."""
        image = np.zeros(math.prod(self.grid.counts + joseph.BEFORE + joseph.AFTER), np.float32)
        if np.ndim(values):
            image[self.places if places is None else places] = np.ravel(values)
        return image

    def forward(self, image: Floats) -> Floats:
        """One sum per event."""
        bordered, sums = self.bordered(image), np.empty(len(self.lines), np.float32)
        parts = _parts(len(sums))
        in_threads(
            lambda n: joseph.forward(
                *self.tracer(), self.lines[parts[n]], bordered, sums[parts[n]]
            ),
            _BLOCKS,
            self.threads,
        )
        return sums

    def back(self, values: Floats) -> Floats:
        """The adjoint of `forward`, as a flat image."""
        values, parts = np.ravel(values).astype(np.float32), _parts(len(self.lines))

        def block(n: int) -> Floats:
            joseph.back(
                *self.tracer(), self.lines[parts[n]], values[parts[n]], image := self.bordered()
            )
            return image

        return np.sum(in_threads(block, _BLOCKS, self.threads), axis=0, dtype=float)[self.places]

    def poisson_terms(
        self, events: Integers, counts: np.ndarray | None, image: Floats
    ) -> tuple[float, Floats]:
        """Σ counts·log(Hf) over these events, and its gradient. Without `counts`, each is 1."""
        bordered, parts = self.bordered(image), _parts(len(events))

        def block(n: int) -> tuple[float, Floats]:
            own, ratios = events[parts[n]], self.bordered()
            weights = _NONE if counts is None else counts[own].astype(np.float32)
            return joseph.poisson_terms(
                *self.tracer(), self.lines, own, weights, bordered, ratios
            ), ratios

        values, ratios = zip(*in_threads(block, _BLOCKS, self.threads), strict=True)
        return sum(values), np.sum(ratios, axis=0, dtype=float)[self.places]

    def as_operator(self) -> LinearOperator:
        """For `operator @ image` and `operator.T @ values`."""
        return LinearOperator(
            (len(self.lines), self.grid.size), self.forward, self.back, dtype=np.float32
        )


def _parts(count: int) -> list[slice]:
    return [slice(count * n // _BLOCKS, count * (n + 1) // _BLOCKS) for n in range(_BLOCKS)]
