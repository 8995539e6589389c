"""Say how much memory a reconstruction takes."""

import math

from pli_experiments.model.crystals import Crystals, Detectors
from pli_experiments.model.grid import Grid
from pli_experiments.model.scanner import TOF_REACH_SIGMAS

_BASE_BYTES = 350e6  # the interpreter and its libraries
_EVENT_BYTES = 110
_ENTRY_BYTES = 44  # in the matrix, and in the likelihoods of all events and of two folds
LINE_BYTES = 70  # while events are sorted; about 45 stay
_PIXEL_BYTES = 1200
_SAMPLED_BYTES, _SAMPLED_EVENTS = 800, 12  # for each voxel, if it has so many events


def image_bytes(grid: Grid) -> float:
    """Estimate the memory that a reconstruction on this grid needs without any event."""
    return _BASE_BYTES + grid.size * _PIXEL_BYTES


def needed_bytes(
    events: int, scanner: Detectors, grid: Grid, rays: int, rows: int | None = None
) -> float:
    """Estimate the memory on the high side. Without `rows`, activity is taken to fill the grid."""
    if isinstance(scanner, Crystals):
        sampled = _SAMPLED_BYTES * min(grid.size, events / _SAMPLED_EVENTS)
        return image_bytes(grid) + events * LINE_BYTES + sampled
    side_mm = min(2 * max(grid.half_size_mm), scanner.diameter_mm)
    reach_mm = 2 * TOF_REACH_SIGMAS * scanner.tof_sigma_mm + scanner.bin_mm
    pairs = scanner.detectors**2 / math.pi * math.asin(side_mm / scanner.diameter_mm)
    rows = rows or int(min(events, pairs * (side_mm + reach_mm / 2) / scanner.bin_mm))
    pitch_mm = math.pi * scanner.diameter_mm / scanner.detectors
    width = 1.3 + min(rays - 1, pitch_mm / grid.pixel_mm / 1.5)
    entries = rows * width * min(side_mm, reach_mm) / grid.pixel_mm
    return image_bytes(grid) + events * _EVENT_BYTES + entries * _ENTRY_BYTES
