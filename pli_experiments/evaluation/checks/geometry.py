"""Whether the events fit the scanner and the grid."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pli_experiments.arrays import Floats
from pli_experiments.model.grid import Grid
from pli_experiments.reconstruction.scan import Scan
from pli_experiments.reconstruction.settings import OsEm
from pli_experiments.reconstruction.solvers.em import estimate_activity

_FEW = 0.02  # of the events: what noise and scatter may explain
_SAMPLE = 60_000  # events that suffice for these checks
_COARSE_SIDE, _MARGIN = 24, 8  # in pixels, of the grid on which they are made
_CLEAR_SDS = 6.0
_EM = OsEm(iterations=20)


def geometry_doubts(scan: Scan) -> Iterator[str]:
    yield from _of_detectors(scan)
    yield from _of_tof(scan)
    pixel_mm = 2 * max(scan.grid.half_size_mm) / _COARSE_SIDE
    rows, columns = (
        round(n * scan.grid.pixel_mm / pixel_mm) + 2 * _MARGIN for n in scan.grid.shape
    )
    wider = scan.sample(_SAMPLE, Grid((rows, columns), pixel_mm))
    # Under a reversed sign much activity seems to lie outside, so only the sign is then named.
    yield from list(_of_sign(wider)) or _of_outside(wider, scan.grid)


def _of_detectors(scan: Scan) -> Iterator[str]:
    scanner, highest = scan.scanner, int(scan.channels.detector2.max())
    if highest < 0.97 * (scanner.detectors - 1):
        yield (
            f"no detector above {highest} has an event, but scanner.detectors={scanner.detectors}; "
            f"is it {highest + 1}?"
        )


def _of_tof(scan: Scan) -> Iterator[str]:
    """Along a direction, lines across it and TOF along it measure the same positions."""
    scanner, (detector1, detector2, tof_bin) = scan.scanner, scan.channels
    (x1, y1), (x2, y2) = scanner.positions_mm(detector1), scanner.positions_mm(detector2)
    angle = np.arctan2(y2 - y1, x2 - x1)
    along_mm = scanner.bin_centre_mm(tof_bin)
    across_mm = ((y1 + y2) * np.cos(angle) - (x1 + x2) * np.sin(angle)) / 2

    def mean(values: Floats) -> float:
        return float(np.average(values, weights=scan.counts))

    expected_mm = np.sqrt(mean(across_mm**2) + scanner.tof_sigma_mm**2 + scanner.bin_mm**2 / 12)
    if not 0.85 < (ratio := np.sqrt(mean(along_mm**2)) / expected_mm) < 1.15:
        yield (
            f"the TOF spreads {ratio:.2g} times as far as the lines and the CRT imply; check the "
            "unit of the TOF, that bin 0 is central, scanner.tof_bin_ps, scanner.crt_ps and "
            "scanner.diameter_mm"
        )


def _of_sign(scan: Scan) -> Iterator[str]:
    """Fit the activity under both signs, to early and to late events apart.

    The two differ if the lifetime varies, so even a round object can show the sign.
    """
    gain = squares = 0.0
    is_early, signs = scan.tau_ns < np.median(scan.tau_ns), (scan, scan.with_reversed_tof())
    for part in (is_early, ~is_early):
        counts = scan.channel_sums(part)
        stated, opposite = (
            each.matrix(1) @ estimate_activity(replace(each, counts=counts), _EM, 1).ravel()
            for each in signs
        )
        floor = 1e-3 * np.median(np.maximum(stated, opposite)) + 1e-300
        ratios = np.log((opposite + floor) / (stated + floor))
        gain, squares = gain + counts @ ratios, squares + counts @ ratios**2
    if gain > _CLEAR_SDS * np.sqrt(squares):
        yield (
            f"the events fit better with the opposite sign of the TOF, by {gain:,.0f} in "
            "log-likelihood, so the image is scrambled; its sign should be t1 − t2, so negate it "
            "or swap columns.detector1 and columns.detector2"
        )


def _of_outside(wider: Scan, grid: Grid) -> Iterator[str]:
    seen = estimate_activity(wider, _EM, 1) * wider.projector(1).sensitivity().reshape(
        wider.grid.shape
    )
    centres_mm, reach_mm = wider.grid.centres_mm(), np.add(grid.half_size_mm, wider.grid.pixel_mm)
    inside = np.all(
        [np.abs(c) < reach for c, reach in zip(centres_mm, reach_mm, strict=True)], axis=0
    )
    if (share := 1 - seen[inside].sum() / len(wider.tau_ns)) > _FEW:
        densest = np.unravel_index(np.argmax(seen * ~inside), inside.shape)
        place = ", ".join(
            f"{axis} = {c[densest]:.0f}" for axis, c in zip("xy", centres_mm, strict=True)
        )
        yield (
            f"{share:.0%} of the events come from off the grid, most densely near {place} mm, and "
            "they distort the pixels at its edge; enlarge grid.shape or grid.pixel_mm, or check "
            "scanner.diameter_mm and the unit of the TOF"
        )
