"""Choose the scan that suits a scanner."""

from pli_experiments.arrays import Floats
from pli_experiments.model.crystals import Crystals, Detectors, as_crystals, check_dimensions
from pli_experiments.model.events import AnyEvents, CrystalEvents, Lines, RingEvents
from pli_experiments.model.grid import Grid
from pli_experiments.model.isotope import USUAL_PROMPT_KEV
from pli_experiments.reconstruction.projectors.tracing.sensitivity import Detection
from pli_experiments.reconstruction.scans.base import AnyScan
from pli_experiments.reconstruction.scans.lines import LineScan
from pli_experiments.reconstruction.scans.ring import RingScan


def scan_of(
    events: AnyEvents | Lines,
    scanner: Detectors,
    grid: Grid,
    attenuation_per_mm: Floats | None = None,
    threads: int = 1,
    prompt_kev: float = USUAL_PROMPT_KEV,
) -> AnyScan:
    """Sort a scanner's events into the scan that suits them, for an image on the grid.

    `attenuation_per_mm` is an image on that grid, at 511 keV. A 2D ring models none.
    """
    check_dimensions(scanner, grid)
    if isinstance(events, RingEvents):
        assert not isinstance(scanner, Crystals)
        return RingScan.from_events(events, scanner, grid)
    crystals = as_crystals(scanner)
    lines = events.lines(crystals) if isinstance(events, CrystalEvents) else events
    return LineScan.from_lines(
        lines, Detection(crystals, grid, attenuation_per_mm, prompt_kev, threads)
    )
