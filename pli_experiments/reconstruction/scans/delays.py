"""Hold the delays of all events together, and what they show without any image."""

from copy import copy
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pli_experiments.arrays import Floats
from pli_experiments.model.crystals import Detectors
from pli_experiments.model.delays.ticks import Ticks, find_ticks
from pli_experiments.spectra.survey import Survey, survey

_CHUNK = 1_000_000


@dataclass(frozen=True, eq=False)
class Delays:
    """The delays in ns of a scan's events, or of a fair sample of them."""

    scanner: Detectors
    tau_ns: Floats
    is_scanner_known: bool = True

    @cached_property
    def ticks(self) -> Ticks | None:
        """Return the ticks of the clock in which the delays come, or None if they come in none."""
        return find_ticks(self.tau_ns)

    @cached_property
    def survey(self) -> Survey | None:
        """Return the populations, randoms and timing that the delays show, or None if they are too
        few.
        """
        return survey(self.tau_ns, self.scanner.tau_sigma_ns("measured"), self.ticks)

    def histogram(self, bins: int, range_ns: tuple[float, float], offset_ns: float) -> np.ndarray:
        """Count the delays, less the offset, into this many even bins."""
        starts = range(0, len(self.tau_ns), _CHUNK)
        pieces = (self.tau_ns[start : start + _CHUNK] - np.float32(offset_ns) for start in starts)
        return np.sum([np.histogram(piece, bins, range_ns)[0] for piece in pieces], axis=0)

    def with_scanner(self, scanner: Detectors) -> "Delays":
        """Return a copy for another scanner, which keeps the cached clock tick and survey."""
        other = copy(self)
        vars(other)["scanner"] = scanner
        return other
