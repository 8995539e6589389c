"""How much memory a reconstruction takes."""

import math

from pli_experiments.model.grid import Grid
from pli_experiments.model.scanner import TOF_REACH_SIGMAS, Scanner

_BASE_BYTES = 350e6  # the interpreter and its libraries
_EVENT_BYTES = 110
_ENTRY_BYTES = 32  # in the matrix, and in the likelihoods of all events and of two folds
_PIXEL_BYTES = 3000


def needed_bytes(
    events: int, scanner: Scanner, grid: Grid, rays: int, channels: int | None = None
) -> float:
    """An estimate on the high side. Without `channels`, activity is taken to fill the grid."""
    side_mm = min(2 * max(grid.half_size_mm), scanner.diameter_mm)
    reach_mm = 2 * TOF_REACH_SIGMAS * scanner.tof_sigma_mm + scanner.bin_mm
    pairs = scanner.detectors**2 / math.pi * math.asin(side_mm / scanner.diameter_mm)
    channels = channels or int(min(events, pairs * (side_mm + reach_mm / 2) / scanner.bin_mm))
    pitch_mm = math.pi * scanner.diameter_mm / scanner.detectors
    width = 1.3 + min(rays - 1, pitch_mm / grid.pixel_mm / 1.5)
    entries = channels * width * min(side_mm, reach_mm) / grid.pixel_mm
    return _BASE_BYTES + events * _EVENT_BYTES + entries * _ENTRY_BYTES + grid.size * _PIXEL_BYTES
