"""List-mode triple coincidences."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pli_experiments.arrays import Floats, Integers
from pli_experiments.model.scanner import LIGHT_MM_PER_NS, Scanner


@dataclass(frozen=True, eq=False)
class Events:
    """One element per event. `delay_ns` is (t1 + t2)/2 − tγ; `tau_ns` is that less the travel."""

    detector1: Integers
    detector2: Integers
    tof_bin: Integers
    tau_ns: Floats
    prompt_detector: Integers | None = None
    delay_ns: Floats | None = None

    def __len__(self) -> int:
        return len(self.tau_ns)

    def columns(self) -> dict[str, np.ndarray]:
        return {name: values for name, values in vars(self).items() if values is not None}

    @staticmethod
    def concatenate(parts: Sequence["Events"]) -> "Events":
        names = parts[0].columns()
        return Events(**{n: np.concatenate([getattr(p, n) for p in parts]) for n in names})


def measured_travel_ns(
    scanner: Scanner, detector1: Integers, detector2: Integers, tof_bin: Integers, prompt: Integers
) -> Floats:
    """The pair's mean travel time less the prompt gamma's, from what the scanner measures."""
    (x1, y1), (x2, y2), (xp, yp) = map(scanner.positions_mm, (detector1, detector2, prompt))
    chord_mm = np.hypot(x2 - x1, y2 - y1)
    along = scanner.bin_centre_mm(tof_bin) / np.where(chord_mm > 0, chord_mm, np.inf)
    x, y = (x1 + x2) / 2 + along * (x2 - x1), (y1 + y2) / 2 + along * (y2 - y1)
    return (chord_mm / 2 - np.hypot(xp - x, yp - y)) / LIGHT_MM_PER_NS
