"""Hold the scan of any scanner of crystals: one line per event, traced whenever it is needed."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from pli_experiments import progress
from pli_experiments.arrays import Floats, Integers, Mask
from pli_experiments.errors import InputError
from pli_experiments.model.crystals import Crystals
from pli_experiments.model.events import Lines
from pli_experiments.model.grid import Grid
from pli_experiments.projection.lines import LineMatrix
from pli_experiments.projection.sensitivity import Detection
from pli_experiments.reconstruction.projectors.lines import LineProjector
from pli_experiments.reconstruction.scans.base import TofScan
from pli_experiments.reconstruction.scans.delays import Delays

_CELL_VOXELS = 4  # the side of the cells by which events are sorted
_CHUNK = 1_000_000
_FEWEST = 2000  # events that show a spectrum


@dataclass(frozen=True, eq=False)
class LineScan(TofScan):
    """In this scan each event is a row of its own. `lines` are the `[event, 7]` rows of `Lines`."""

    tof_leeway: ClassVar[float] = 0.3  # attenuation and gaps favour some directions

    scanner: Crystals
    grid: Grid
    lines: Floats
    tau_ns: Floats
    detection: Detection

    @staticmethod
    def from_lines(lines: Lines, detection: Detection) -> "LineScan":
        """Sort `lines` in place, so that events that are projected together share their voxels."""
        if not len(lines):
            raise InputError("there are no events to reconstruct")
        progress.note("sorting the events")
        order = np.argsort(_sort_keys(lines, detection.grid))
        for column in (*lines.rows.T, lines.tau_ns):
            column[:] = column[order]
        return LineScan(detection.crystals, detection.grid, lines.rows, lines.tau_ns, detection)

    def projector(self, rays: int = 1) -> LineProjector:
        return LineProjector(self._system, self.detection)

    def projector_on(self, wider: Grid) -> LineProjector:
        return LineProjector(replace(self._system, grid=wider), replace(self.detection, grid=wider))

    def reaching(self, voxels: Mask) -> "LineScan":
        """Return the scan of the events that may come from these voxels."""
        kept = np.flatnonzero(self._system.forward(voxels))
        return replace(self, lines=self.lines.take(kept, axis=0), tau_ns=self.tau_ns[kept])

    @cached_property
    def _system(self) -> LineMatrix:
        blur_mm = self.scanner.tof_sigma_mm, self.scanner.bin_mm
        return LineMatrix(self.grid, self.lines, *blur_mm, self.detection.threads)

    @property
    def counts(self) -> Integers:  # type: ignore[override]
        return np.broadcast_to(np.int8(1), len(self.tau_ns))

    @cached_property
    def delays(self) -> Delays:
        """Return the delays of the events near the grid. Those far off have another spectrum."""
        axes, is_near = len(self.grid.shape), np.empty(len(self.lines), bool)
        reach_mm = np.add(self.grid.half_size_mm, self._system.lattice.reach_mm, dtype=np.float32)
        for start in range(0, len(is_near), _CHUNK):
            off_mm = self.lines[start : start + _CHUNK, :axes] - self.grid.middle_mm[:axes].astype(
                np.float32
            )
            is_near[start : start + _CHUNK] = (np.abs(off_mm) < reach_mm).all(axis=1)
        is_telling = _FEWEST < is_near.sum() < 0.99 * len(is_near)
        return Delays(self.scanner, self.tau_ns[is_near] if is_telling else self.tau_ns)

    def row_sums(self, per_event: np.ndarray) -> np.ndarray:
        return per_event

    def tof_pixels(self) -> Integers:
        return self.grid.index_at(self.lines[:, :3].T)

    def transaxial_mm2(self) -> tuple[float, float]:
        """Take medians, because random pairs lie far out."""
        x, y, _, u, v, _, _ = self.lines[:: len(self.lines) // _CHUNK + 1].T.astype(float)
        flat = np.sqrt(np.maximum(u * u + v * v, 1e-12))
        # The median of binned values is that of a bin, so they are spread over their bins first.
        rng, bin_mm = np.random.default_rng(0), self.scanner.bin_mm
        sigma_mm = np.sqrt(self.scanner.tof_sigma_mm**2 + bin_mm**2 / 6)
        blur_mm = sigma_mm * flat * rng.standard_normal(len(x))
        along_mm = (x * u + y * v) / flat + bin_mm * flat * rng.uniform(-0.5, 0.5, len(x))
        across_mm = (x * v - y * u) / flat + blur_mm
        return float(np.median(along_mm**2)), float(np.median(across_mm**2))

    def resampled(self, copies: np.ndarray) -> "LineScan":
        return replace(
            self, lines=np.repeat(self.lines, copies, axis=0), tau_ns=np.repeat(self.tau_ns, copies)
        )

    def sample(self, events: int, grid: Grid) -> "LineScan":
        drawn = self._drawn(events)
        rough = Detection(self.scanner, grid, threads=self.detection.threads, rough=True)
        return LineScan(self.scanner, grid, self.lines[drawn], self.tau_ns[drawn], rough)

    def with_reversed_tof(self) -> "LineScan":
        lines = self.lines.copy()
        lines[:, :3] -= 2 * lines[:, 6:] * lines[:, 3:6]
        lines[:, 6] *= -1
        return replace(self, lines=lines)


def _sort_keys(lines: Lines, grid: Grid) -> Integers:
    """Return keys that sort coarsely by delay, as bins are projected, then by axis and place."""
    keys, middle_ns = (
        np.empty(len(lines), np.int64),
        np.median(lines.tau_ns[:: len(lines) // _CHUNK + 1]),
    )
    for start in range(0, len(lines), _CHUNK):
        part = lines.selected(slice(start, start + _CHUNK))
        cells = (part.rows[:, :3] - grid.first_mm) / (_CELL_VOXELS * grid.steps_mm)
        x, y, z = cells.clip(0, 255).astype(np.int64).T
        delay = (3 * np.arcsinh((part.tau_ns - middle_ns) / 0.3) + 16).clip(0, 31).astype(np.int64)
        coarse = (delay * 4 + np.abs(part.rows[:, 3:6]).argmax(axis=1)) << 24 | z << 16 | y << 8 | x
        # τ breaks ties, so that the order in which the events came does not matter.
        keys[start : start + _CHUNK] = coarse << 32 | part.tau_ns.view(np.uint32)
    return keys
