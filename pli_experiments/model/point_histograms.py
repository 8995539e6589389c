"""Count points by voxel and by bin of τ, in memory that does not grow with their number."""

import numpy as np

from pli_experiments.arrays import Floats, Integers
from pli_experiments.compiled import bare_kernel
from pli_experiments.model.grid import Grid
from pli_experiments.model.points import VALID_NS, Points

_CELL_NS, _MOST_CELLS = 1e-3, 1 << 22
_BATCH = 1024


class PointHistograms:
    """Counts of points by voxel, and by bin between the edges.

    `span_ns` includes those, and over it the delays of the whole grid are also counted finely.
    """

    def __init__(self, grid: Grid, edges_ns: Floats, span_ns: tuple[float, float]) -> None:
        self.grid, self.edges_ns = grid, edges_ns
        self.total = self.invalid = self.off_grid = 0
        # One more place at the end takes the events that count nowhere, which saves a branch.
        self._counts = np.zeros(grid.size * (len(edges_ns) - 1) + 1, np.uint32)
        cells = min(int((span_ns[1] - span_ns[0]) / _CELL_NS) + 1, _MOST_CELLS)
        self._cell_edges_ns = np.linspace(*span_ns, cells + 1)
        self._cells = np.zeros(cells + 1, np.uint32)
        self._bins = np.searchsorted(edges_ns, self._cell_edges_ns, "right").astype(np.uint8)
        per_mm = 1 / grid.steps_mm * [1, 1, grid.is_volume]
        self._lattice = np.array([per_mm, 0.5 - grid.first_mm * per_mm, grid.counts])

    @property
    def counts(self) -> Integers:
        """Return the points so far, as `[voxel, bin]`."""
        return self._counts[:-1].reshape(self.grid.size, -1)

    def add(self, points: Points) -> None:
        """Count more points, and among them those that are invalid or off the grid."""
        delays = (self._cell_edges_ns, self._bins, np.r_[self.edges_ns, np.inf])
        invalid, off_grid = _add(
            (points.x_mm, points.y_mm, points.z_mm, points.tau_ns),
            self._lattice,
            delays,
            np.empty(_BATCH, np.uint64),
            self._cells,
            self._counts,
        )
        self.total += len(points)
        self.invalid, self.off_grid = self.invalid + invalid, self.off_grid + off_grid

    def between(self, edges_ns: Floats, power: int = 0) -> Floats:
        """Return the sum of τ to this power in each bin, over the events of the whole grid."""
        middles_ns = (self._cell_edges_ns[1:] + self._cell_edges_ns[:-1]) / 2
        below = np.r_[0, np.cumsum(self._cells[:-1] * middles_ns**power)]
        return np.diff(np.interp(edges_ns, self._cell_edges_ns, below))


@bare_kernel
def _add(
    points: tuple[Floats, Floats, Floats, Floats],
    lattice: Floats,
    delays: tuple[Floats, Integers, Floats],
    places: Integers,
    cells: Integers,
    counts: Integers,
) -> tuple[int, int]:
    """Returns the numbers of invalid points, and of valid ones off the grid."""
    (x_mm, y_mm, z_mm, tau_ns), (cell_edges_ns, bin_of_cell, edges_ns) = points, delays
    columns, rows, slices = lattice[2, 0], lattice[2, 1], lattice[2, 2]
    first_ns, last, bins = cell_edges_ns[0], len(cells) - 1, len(edges_ns) - 2
    per_ns, invalid, off_grid = last / (cell_edges_ns[-1] - first_ns), 0, 0
    for start in range(0, len(tau_ns), len(places)):
        size = min(len(places), len(tau_ns) - start)
        for m in range(size):
            n, places[m] = np.uint64(start + m), len(counts) - 1
            tau, i = tau_ns[n], x_mm[n] * lattice[0, 0] + lattice[1, 0]
            j, k = y_mm[n] * lattice[0, 1] + lattice[1, 1], z_mm[n] * lattice[0, 2] + lattice[1, 2]
            cell = (tau - first_ns) * per_ns
            if not abs(tau) < VALID_NS:
                invalid += 1
            elif not ((i >= 0) & (i < columns) & (j >= 0) & (j < rows) & (k >= 0) & (k < slices)):
                off_grid += 1
            elif (cell >= 0) & (cell < last):
                cells[np.uint64(int(cell))] += 1
                above = np.uint64(bin_of_cell[np.uint64(int(cell))])
                while tau >= edges_ns[above]:
                    above += np.uint64(1)
                if 0 < above <= bins:
                    voxel = (int(k) * int(rows) + int(j)) * int(columns) + int(i)
                    places[m] = voxel * bins + int(above) - 1
        # In a loop of their own, many of these scattered additions wait for memory at once.
        for m in range(size):
            counts[places[m]] += 1
    return invalid, off_grid
