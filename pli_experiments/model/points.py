"""Define events that are points: the place that the TOF names, and the delay."""

from dataclasses import dataclass

import numpy as np

from pli_experiments.arrays import Floats, Mask
from pli_experiments.model.events import Columns

VALID_NS = 1e5  # beyond it a delay is a mark, as Bern's ±655360 is


@dataclass(frozen=True, eq=False)
class Points(Columns):
    """Events that are given as points, with one element of each array per event."""

    x_mm: Floats
    y_mm: Floats
    z_mm: Floats
    tau_ns: Floats

    @property
    def is_valid(self) -> Mask:
        """Mark the points whose delay is a time, and not a mark for a missing one."""
        return np.abs(self.tau_ns) < VALID_NS

    @property
    def places_mm(self) -> Floats:
        """Return the places as `[(x, y, z), point]`."""
        return np.array([self.x_mm, self.y_mm, self.z_mm])

    def in_single_precision(self) -> "Points":
        """Return the same points as float32."""
        return Points(*(values.astype(np.float32) for values in self.columns().values()))
