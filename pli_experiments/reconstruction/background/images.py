"""Hold the background as images, which a scan's projector turns into the forward model's b."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from pli_experiments.arrays import Floats, Mask
from pli_experiments.model.delays.bins import rebinning
from pli_experiments.model.grid import Grid
from pli_experiments.reconstruction.scans.delays import Delays

_SAMPLES = 16  # in each bin, at which a weight is taken


@dataclass(frozen=True, eq=False)
class Part:
    """A part of the background is an image of events for each bin of the delay.

    That is `smooth[cell, bin]`, interpolated from the cells, times the image or the number `sharp`.
    `error` is the relative SD of its scale.
    """

    smooth: Floats
    sharp: Floats | float
    error: float = 0.0


@dataclass(frozen=True, eq=False)
class Background:
    """The background, as events that seem to come from the voxels of a wider `grid`.

    That grid has the scan's voxels, and a margin as wide as the TOF reaches.

    Attributes:
        cells: The coarse grid of the parts.
        edges_ns: The edges of their bins, on the events' own axis.
        sensitivity: The events that one decay in each voxel of the wider grid gives.
        signal_events: The number of events that do come straight from the scan's own voxels.
        delays: A sample of the delays of those events.
        body: The scan's voxels in which there may be activity.
        findings: What a report shows of the estimate.
    """

    grid: Grid
    cells: Grid
    edges_ns: Floats
    parts: dict[str, Part]
    sensitivity: Floats
    signal_events: float
    delays: Delays
    body: Mask
    findings: dict[str, Any] = field(default_factory=dict)

    def events(self, weights: Floats) -> Floats:
        """Return the image of the events on the wider grid, with a weight for each bin."""
        total = np.zeros(self.grid.shape, np.float32)
        for part in self.parts.values():
            total += part.sharp * self._interpolate(part.smooth @ weights.astype(np.float32))
        return total

    def events_per_voxel(self, support: Mask) -> float:
        """Return the usual number of background events in one of these voxels of the scan's
        grid.
        """
        inner = self.grid.inner(replace(self.grid, shape=support.shape))
        return float(np.median(self.events(np.ones(len(self.edges_ns) - 1))[inner][support]))

    def decays(self, weights: Floats) -> Floats:
        """Return the image whose projection is the background, with a weight for each bin."""
        return self.events(weights) * self._per_event

    def weights_of_bins(self, edges_ns: Floats) -> Floats:
        """Return the `[new bin, bin]` weights that count the events between other edges."""
        return rebinning(self.edges_ns, edges_ns)

    def weights_of(self, weight: Callable[[Floats], np.ndarray]) -> Floats:
        """Return the mean in each bin of a function of the delay."""
        within = (np.arange(_SAMPLES) + 0.5) / _SAMPLES
        tau_ns = self.edges_ns[:-1, None] + np.diff(self.edges_ns)[:, None] * within
        return weight(tau_ns.ravel()).reshape(tau_ns.shape).mean(axis=1)

    def scaled(self, share: float) -> "Background":
        """Return the background of a random share of the events."""
        parts = {name: replace(p, sharp=share * p.sharp) for name, p in self.parts.items()}
        return replace(self, parts=parts, signal_events=share * self.signal_events)

    def errors(self) -> list["Background"]:
        """Return, for each part whose scale is uncertain, what one SD of that would add."""
        uncertain = {name: part for name, part in self.parts.items() if part.error}
        return [replace(self, parts={name: p}).scaled(p.error) for name, p in uncertain.items()]

    @cached_property
    def _interpolate(self) -> Callable[[Floats], Floats]:
        return interpolation(self.cells, self.grid)

    @cached_property
    def _per_event(self) -> Floats:
        seen = self.sensitivity.astype(np.float32)
        return np.divide(1, seen, out=np.zeros_like(seen), where=seen > 0)


def interpolation(coarse: Grid, fine: Grid) -> Callable[[np.ndarray], Floats]:
    """Return a function that interpolates a volume linearly to another grid, with flat ends."""
    x, y, z = (
        np.maximum(1 - np.abs(places.clip(0, count - 1)[:, None] - np.arange(count)), 0).astype(
            "f4"
        )
        for places, count in (
            (
                (
                    fine.first_mm[n]
                    + fine.steps_mm[n] * np.arange(fine.counts[n])
                    - coarse.first_mm[n]
                )
                / coarse.steps_mm[n],
                coarse.counts[n],
            )
            for n in range(3)
        )
    )

    def interpolate(values: np.ndarray) -> Floats:
        return np.tensordot(z, y @ values.astype(np.float32).reshape(coarse.shape) @ x.T, 1)

    return interpolate
