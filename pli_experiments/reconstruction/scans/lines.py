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
from pli_experiments.reconstruction.projectors.binned_lines import by_kind
from pli_experiments.reconstruction.projectors.lines import LineProjector
from pli_experiments.reconstruction.projectors.tracing.lines import LineMatrix
from pli_experiments.reconstruction.projectors.tracing.sensitivity import Detection
from pli_experiments.reconstruction.scans.base import TofScan
from pli_experiments.reconstruction.scans.delays import Delays
from pli_experiments.threads import in_pieces, in_threads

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
        """Sort the lines, so that events that are projected together share their voxels."""
        if not len(lines):
            raise InputError("there are no events to reconstruct")
        progress.note("sorting the events")
        lines = _taken(lines, _order(lines, detection.grid, detection.threads), detection.threads)
        return LineScan(detection.crystals, detection.grid, lines.rows, lines.tau_ns, detection)

    def projector(self, rays: int = 1) -> LineProjector:
        return LineProjector(self._system, self.detection)

    def projector_on(self, wider: Grid) -> LineProjector:
        return LineProjector(replace(self._system, grid=wider), replace(self.detection, grid=wider))

    def reaching(self, voxels: Mask) -> "LineScan":
        """Return the scan of the events that may come from these voxels."""
        rows = np.flatnonzero(self._system.forward(voxels))
        kept = _taken(Lines(self.lines, self.tau_ns), rows, self.detection.threads)
        return replace(self, lines=kept.rows, tau_ns=kept.tau_ns)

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
        is_near = np.empty(len(self.lines), bool)
        reach_mm = np.add(self.grid.half_size_mm, self._system.lattice.reach_mm, dtype=np.float32)

        def mark(part: slice) -> None:
            sides = zip(
                self.lines[part].T, self.grid.middle_mm.astype(np.float32), reach_mm, strict=False
            )
            is_near[part] = np.all(
                [np.abs(at - middle) < reach for at, middle, reach in sides], axis=0
            )

        in_pieces(mark, len(is_near), self.detection.threads)
        is_telling = _FEWEST < is_near.sum() < 0.99 * len(is_near)
        return Delays(self.scanner, self.tau_ns[is_near] if is_telling else self.tau_ns)

    def row_sums(self, per_event: np.ndarray) -> np.ndarray:
        return per_event

    def tof_pixels(self) -> Integers:
        pixels = np.empty(len(self.lines), np.intp)

        def find(part: slice) -> None:
            pixels[part] = self.grid.index_at(self.lines[part, :3].T)

        in_pieces(find, len(pixels), self.detection.threads)
        return pixels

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


def _taken(lines: Lines, rows: Integers, threads: int) -> Lines:
    taken = Lines(np.empty((len(rows), 7), np.float32), np.empty(len(rows), np.float32))

    def take(part: slice) -> None:
        for source, target in ((lines.rows, taken.rows), (lines.tau_ns, taken.tau_ns)):
            source.take(rows[part], axis=0, out=target[part], mode="clip")

    in_pieces(take, len(rows), threads)
    return taken


def _order(lines: Lines, grid: Grid, threads: int) -> Integers:
    """Sort coarsely by delay, as bins are projected, then by main axis, by place, and by τ.

    τ breaks ties, so that the order in which the events came does not matter.
    """
    keys, kinds = np.empty(len(lines), np.int64), np.empty(len(lines), np.int8)
    middle_ns = np.median(lines.tau_ns[:: len(lines) // _CHUNK + 1])

    def describe(part: slice) -> None:
        columns, tau_ns = lines.rows[part].T, lines.tau_ns[part]
        x, y, z = (
            ((own - first_mm) / (_CELL_VOXELS * step_mm)).clip(0, 255).astype(np.int64)
            for own, first_mm, step_mm in zip(columns, grid.first_mm, grid.steps_mm, strict=False)
        )
        u, v, w = np.abs(columns[3:6])
        delay = (3 * np.arcsinh((tau_ns - middle_ns) / 0.3) + 16).clip(0, 31).astype(np.int8)
        kinds[part] = 4 * delay + np.where(w > np.maximum(u, v), 2, v > u)
        keys[part] = (z << 16 | y << 8 | x) << 32 | tau_ns.view(np.uint32)

    in_pieces(describe, len(lines), threads)
    order, starts = by_kind(kinds, 128)

    def sort(kind: int) -> None:
        own = order[starts[kind] : starts[kind + 1]]
        own[:] = own[np.argsort(keys[own])]

    in_threads(sort, len(starts) - 1, threads)
    return order
