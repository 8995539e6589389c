"""Implement the list-mode projector for events that are lines in space."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np
from scipy.sparse.linalg import LinearOperator
from scipy.special import ndtr

from pli_experiments.arrays import Floats, Integers
from pli_experiments.model.grid import Grid
from pli_experiments.reconstruction.projectors.tracing import joseph, passes
from pli_experiments.threads import even_slices, in_threads

REACH_SIGMAS = 3.0  # of the TOF kernel, beyond the edge of its bin
_BLOCKS = 8
NONE = np.empty(0, np.float32)  # in place of an array that a pass can do without
T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class LineMatrix:
    """The matrix H[event, voxel]: Joseph's weight in mm times the TOF kernel's density per mm.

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
        """Return the bordered grid and the TOF kernel, as the compiled passes take them."""
        grid, half_mm = self.grid, max(self.bin_mm / 2, 1e-3 * self.sigma_mm)
        # Where a plane is the only one that the kernel reaches, it must not fall between two.
        sigma_mm = max(self.sigma_mm, max(grid.spacing_mm) / REACH_SIGMAS)
        reach_mm = (
            math.hypot(REACH_SIGMAS * sigma_mm, half_mm)
            if half_mm < sigma_mm
            else REACH_SIGMAS * sigma_mm + half_mm
        )
        origin_mm = grid.first_mm - joseph.BEFORE * grid.steps_mm
        if not grid.is_volume and len(self.lines):
            origin_mm[2] = self.lines[0, 2] - joseph.BEFORE * grid.steps_mm[2]
        return joseph.Lattice(
            tuple(origin_mm.astype(np.float32)),
            tuple((1 / grid.steps_mm).astype(np.float32)),
            tuple(grid.counts.astype(np.float32)),
            tuple((grid.counts + joseph.BEFORE + joseph.AFTER).astype(np.int32)),
            tuple(_kernel(sigma_mm, half_mm, reach_mm).astype(np.float32)),
            np.float32(reach_mm),
        )

    @cached_property
    def places(self) -> Integers:
        """Return each voxel's two indices in a bordered image, as `[voxel, 2]`."""
        z, y, x = (
            n + joseph.BEFORE for n in np.indices(self.grid.counts[::-1].tolist(), sparse=True)
        )
        sx, sy, sz = self.lattice.sizes
        both = (z * sy + y) * sx + x, ((z + sz) * sx + x) * sy + y
        return np.stack(both, axis=-1, dtype=np.uint32, casting="unsafe").reshape(-1, 2)

    def tracer(self) -> passes.Tracer:
        """Return what one thread needs to trace the lines."""
        return passes.Tracer(self.lattice, joseph.empty_batch(self.lattice), self.lines)

    def bordered(self, values: np.ndarray | None = None, places: Integers | None = None) -> Floats:
        """Return a bordered image of the values of all voxels or of those at `places`, or zeros."""
        image = np.zeros(joseph.bordered_size(self.lattice), np.float32)
        if values is not None:
            values = np.ascontiguousarray(values, np.float32).ravel()
            places = self.places if places is None else places
            if len(values) != len(places):  # the kernels check no index
                raise ValueError(f"expected an image of {len(places)} voxels")
            passes.spread(values, places, image)
        return image

    def forward(self, image: np.ndarray) -> Floats:
        """Return H times an image, which is one sum for each line."""
        bordered, sums = self.bordered(image), np.empty(len(self.lines), np.float32)

        def block(part: slice) -> None:
            passes.forward(self.tracer(), _numbers(part), bordered, sums[part])

        self._in_blocks(block, len(sums))
        return sums

    def back(self, values: Floats) -> Floats:
        """Return the adjoint of `forward`, as a flat image."""
        values = np.reshape(values, len(self.lines)).astype(np.float32)

        def block(part: slice) -> Floats:
            passes.back(self.tracer(), _numbers(part), values[part], image := self.bordered())
            return self._collected(image)

        return np.sum(self._in_blocks(block, len(values)), axis=0, dtype=float)

    def data_term(
        self,
        events: Integers,
        counts: np.ndarray | None,
        image: Floats,
        background: Floats | None = None,
    ) -> tuple[float, Floats]:
        """Return Σ counts·log(Hf + b) over these events, and its gradient as a flat image.

        `counts` and the `background` b have a value for each line. Without `counts`, each is 1.
        """
        bordered, added = self.bordered(image), NONE if background is None else background

        def block(part: slice) -> tuple[float, Floats]:
            own, ratios = events[part], self.bordered()
            weights = NONE if counts is None else counts[own]
            weights = NONE if (weights == 1).all() else weights.astype(np.float32)
            value = passes.data_term(self.tracer(), own, weights, added, bordered, ratios)
            return value, self._collected(ratios)

        values, ratios = zip(*self._in_blocks(block, len(events)), strict=True)
        return sum(values), np.sum(ratios, axis=0, dtype=float)

    def as_operator(self) -> LinearOperator:
        """Return H as an operator, for `operator @ image` and `operator.T @ values`."""
        return LinearOperator(
            (len(self.lines), self.grid.size), self.forward, self.back, dtype=np.float32
        )

    def _collected(self, image: Floats) -> Floats:
        passes.collect(image, self.places, values := np.empty(self.grid.size, np.float32))
        return values

    def _in_blocks(self, work: Callable[[slice], T], events: int) -> Sequence[T]:
        parts = even_slices(events, _BLOCKS)
        return in_threads(lambda n: work(parts[n]), _BLOCKS, self.threads)


def _numbers(part: slice) -> Integers:
    return np.arange(part.start, part.stop, dtype=np.int32)


def _kernel(sigma_mm: float, half_mm: float, reach_mm: float) -> Floats:
    """The polynomial of `Lattice.kernel`. Its fourth power integrates to 1."""
    distance = np.linspace(0, 1, 400)
    distance_mm = reach_mm * distance
    root = (
        ndtr((half_mm - distance_mm) / sigma_mm) - ndtr((-half_mm - distance_mm) / sigma_mm)
    ) ** 0.25
    series = np.polyfit(distance**2, root, joseph.DEGREE, w=root**2)
    return series / (2 * np.trapezoid(np.polyval(series, distance**2) ** 4, distance_mm)) ** 0.25
