"""Check whether the events fit the scanner and the grid."""

from collections.abc import Iterator

import numpy as np
from scipy.ndimage import binary_dilation, binary_erosion, uniform_filter

from pli_experiments.diagnostics import Coded
from pli_experiments.diagnostics.checking_events import (
    BACKGROUND_OFF_GRID,
    SOURCE_OFF_GRID,
    TOF_CUT,
    TOF_REVERSED,
    TOF_SPREAD,
    UNUSED_DETECTORS,
)
from pli_experiments.model.grid import Grid
from pli_experiments.model.scanner import LIGHT_MM_PER_NS
from pli_experiments.reconstruction.forward_model import RowSums
from pli_experiments.reconstruction.problem import Problem
from pli_experiments.reconstruction.scans.base import AnyScan, TofScan
from pli_experiments.reconstruction.scans.lines import LineScan
from pli_experiments.reconstruction.scans.ring import RingScan
from pli_experiments.reconstruction.settings import OsEm
from pli_experiments.reconstruction.solvers.em import estimate_activity

_FEW = 0.02  # of the events: what noise and scatter may explain
_SAMPLE = 60_000  # events that suffice for these checks
_COARSE_SIDE, _MARGIN = 24, 8  # in pixels, of the grid on which they are made
_THIN = 0.1  # of the usual activity; scatter and random pairs stay below it, and a source does not
_MOSTLY = 0.7  # of the events; so many off the grid are more than any background
_CLEAR_SDS = 6.0  # since the gain is measured on the events that were fitted
_USED_DETECTORS = 0.97  # a few at the end may be dead, or out of the object's sight
_AT_A_CUT = 0.01  # of the events in the last σ/2; the tail of a Gaussian has under 0.002 there
_GRAZING_PER_MM, _SMALL_MM = 0.007, 40.0  # a torso has lines 85 mm out, and a ratio of 0.6
_EM = OsEm(iterations=20)


def geometry_doubts(scan: AnyScan, may_be_longer: bool = False) -> Iterator[Coded]:
    """Yield a warning for each way in which the events contradict the scanner or the grid.

    If the object `may_be_longer`, since that is corrected, events off the grid raise no doubt.
    """
    if not isinstance(scan, TofScan):
        return
    if isinstance(scan, RingScan):
        highest, count = int(scan.rows.detector2.max()), scan.scanner.detectors
        if highest < _USED_DETECTORS * (count - 1):
            yield UNUSED_DETECTORS.text(
                f"no detector above {highest} has an event, but scanner.detectors={count}; is it "
                f"{highest + 1}?"
            )
    yield from list(_of_a_cut(scan)) or _of_tof(scan)
    grid = scan.grid
    pixel_mm = 2 * max(grid.half_size_mm) / _COARSE_SIDE
    shape = tuple(round(2 * half / pixel_mm) + 2 * _MARGIN for half in grid.half_size_mm[::-1])
    wider = scan.sample(_SAMPLE, Grid(shape, pixel_mm, None, grid.centre_mm))
    # Under a reversed sign much activity seems to lie outside, so only the sign is then named.
    yield from list(_of_sign(wider)) or ([] if may_be_longer else _of_outside(wider, grid))


def _of_a_cut(scan: TofScan) -> Iterator[Coded]:
    """An uncut TOF ends in its blur's thin tail, and a cut one at full density."""
    sigma_mm = scan.scanner.tof_sigma_mm
    if not isinstance(scan, LineScan) or scan.scanner.bin_mm > sigma_mm:
        return
    along_mm = np.abs(scan.lines[:: len(scan.lines) // _SAMPLE + 1, 6])
    end_mm = float(np.percentile(along_mm, 99.98))
    reach_mm = np.hypot(
        *np.add(scan.grid.half_size_mm, np.abs(scan.grid.middle_mm[: len(scan.grid.shape)]))[:2]
    )
    if end_mm < reach_mm and np.mean(along_mm > end_mm - sigma_mm / 2) > _AT_A_CUT:
        yield TOF_CUT.text(
            f"the TOF ends abruptly at ±{2e3 * end_mm / LIGHT_MM_PER_NS:.0f} ps, inside the "
            "object, so the activity is too high in the middle; record the pairs with "
            "a wider window"
        )


def _of_tof(scan: TofScan) -> Iterator[Coded]:
    measured, expected = scan.transaxial_mm2()
    # In a large body the lines that graze it are least attenuated, and their TOFs are short.
    grazing = np.exp(-_GRAZING_PER_MM * max(np.sqrt(expected) - _SMALL_MM, 0) * scan.grid.is_volume)
    if (
        not grazing * (1 - scan.tof_leeway)
        <= (ratio := np.sqrt(measured / expected))
        <= 1 + scan.tof_leeway
    ):
        yield TOF_SPREAD.text(
            f"the TOF spreads {ratio:.2g} times as far as the lines and the CRT imply; check the "
            "unit of the TOF, that bin 0 is central, scanner.tof_bin_ps, scanner.crt_ps and "
            "scanner.diameter_mm"
        )


def _of_sign(scan: TofScan) -> Iterator[Coded]:
    """Fit the activity under both signs, to early and to late events apart.

    The two differ if the lifetime varies, so even a round object can show the sign.
    """
    gain = squares = 0.0
    is_early, signs = scan.tau_ns < np.median(scan.tau_ns), (scan, scan.with_reversed_tof())
    for part in (is_early, ~is_early):
        counts = scan.row_sums(part)
        stated, opposite = (
            each.matrix(1) @ estimate_activity(each.projector(), _EM, RowSums(counts))
            for each in signs
        )
        floor = 1e-3 * np.median(np.maximum(stated, opposite)) + 1e-300
        ratios = np.log((opposite + floor) / (stated + floor))
        gain, squares = gain + counts @ ratios, squares + counts @ ratios**2
    if gain > _CLEAR_SDS * np.sqrt(squares):
        yield TOF_REVERSED.text(
            f"the events fit better with the opposite sign of the TOF, by {gain:,.0f} in "
            "log-likelihood, so the image is scrambled; its sign should be t1 − t2, so switch "
            "the key reverse_tof"
        )


def _of_outside(wider: AnyScan, grid: Grid) -> Iterator[Coded]:
    problem = Problem(wider, activity_source=_EM)
    seen = problem.activity * problem.sensitivity
    centres_mm, reach_mm = wider.grid.centres_mm(), np.add(grid.half_size_mm, wider.grid.pixel_mm)
    sides = zip(centres_mm, grid.middle_mm, reach_mm, strict=False)
    inside = np.all([np.abs(c - middle) < reach for c, middle, reach in sides], axis=0)
    if (share := 1 - seen[inside].sum() / wider.events) <= _FEW:
        return
    is_rim = ~binary_erosion(np.ones(inside.shape, bool))  # it takes in all that lies beyond
    beyond = uniform_filter(seen * ~(binary_dilation(inside) | is_rim), 3)
    usual = np.average(seen[inside], weights=seen[inside] + 1e-30)
    if beyond.max() < _THIN * usual and share < _MOSTLY:
        yield BACKGROUND_OFF_GRID.text(
            f"{share:.0%} of the events are spread thinly off the grid, as scatter and random "
            "coincidences of the pair are; those that lie over the object are not corrected. If "
            "another source lies far off, enlarge grid.shape"
        )
        return
    densest = np.unravel_index(np.argmax(seen * ~inside), inside.shape)
    place = ", ".join(
        f"{axis} = {c[densest]:.0f}" for axis, c in zip("xyz", centres_mm, strict=False)
    )
    yield SOURCE_OFF_GRID.text(
        f"{share:.0%} of the events come from off the grid, most densely near {place} mm, and "
        "they distort the pixels at its edge; enlarge grid.shape or grid.pixel_mm, or check "
        "scanner.diameter_mm and the unit of the TOF"
    )
