"""Read a user's file of points as a scan.

A sample sets the bins, and then all are counted into them.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import permutations, product

import numpy as np

from pli_experiments.arrays import Floats, Mask
from pli_experiments.diagnostics.reading_events import POINTS_OFF_GRID
from pli_experiments.errors import InputError
from pli_experiments.files.event_formats.request import Request
from pli_experiments.files.event_kinds.points import INVALID, read_points, sample_points
from pli_experiments.model.crystals import Detectors
from pli_experiments.model.grid import Grid
from pli_experiments.model.point_histograms import PointHistograms
from pli_experiments.model.points import Points
from pli_experiments.model.scanner import Scanner
from pli_experiments.reconstruction.background.body import Wall
from pli_experiments.reconstruction.background.correction import TofPoints
from pli_experiments.reconstruction.found_model import with_found_parts
from pli_experiments.reconstruction.likelihood.objective import OUTSIDE_WINDOW
from pli_experiments.reconstruction.projectors.tracing.tof_blur import TofBlur
from pli_experiments.reconstruction.scans.delays import Delays
from pli_experiments.reconstruction.scans.points import PointScan, empty_histograms
from pli_experiments.reconstruction.settings import FitModel
from pli_experiments.spectra.coincidence_window import absurd

OFF_THE_GRID = "off the grid"
_USUAL_CRT_PS = 250.0  # from which the search for the resolution starts
_SMALLEST_MM = 5.0  # of a cloud of points, which the TOF's blur alone makes larger
_FEW = 200_000  # points that suffice to try an orientation
_MOSTLY, _SOME = 0.5, 0.05  # of the points; a tenth of a whole body still has the latter


@dataclass(frozen=True, eq=False)
class PointFile:
    """A file of points, with a sample of them in memory."""

    request: Request
    sample: Points
    knows_crt: bool

    @staticmethod
    def sampled(request: Request, knows_crt: bool) -> "PointFile":
        """Draw the sample from a file, and check its units."""
        if not len(sample := sample_points(request)):
            raise InputError(f"{request.path}: no event has a valid delay; check its unit")
        file = PointFile(request, sample, knows_crt)
        if len(sample) > 100 and 0 < (size_mm := np.ptp(file.places_mm)) < _SMALLEST_MM:
            raise InputError(f"{request.path}: its points span {size_mm:.2g} mm; check their unit")
        return file

    @property
    def places_mm(self) -> Floats:
        """Return the places of a few points as `[point, axis]`, without z if all have the same."""
        places_mm = self._few.places_mm.T
        return places_mm if np.ptp(places_mm[:, 2]) else places_mm[:, :2]

    @property
    def likely_scanner(self) -> Detectors:
        """Return the stated crystals, or else a ring as wide as the Quadra."""
        crt_ps = self.request.scanner.crt_ps if self.knows_crt else _USUAL_CRT_PS
        radius_mm = Wall.of(self.request.scanner, 0.0).radius_mm
        return self.request.crystals or Scanner(diameter_mm=2 * radius_mm, crt_ps=crt_ps)

    def delays(self, tau_ns: Floats) -> Delays:
        """Return these delays with their scanner, whose CRT they imply unless it is stated."""
        tau_ns = tau_ns[~absurd(tau_ns)]
        if self.knows_crt:
            return Delays(self.request.scanner, tau_ns)
        delays = Delays(usual := Scanner(crt_ps=_USUAL_CRT_PS), tau_ns, False)
        ratio = delays.survey.sigma_ns / usual.tau_sigma_ns("measured") if delays.survey else 1
        return delays.with_scanner(Scanner(crt_ps=ratio * _USUAL_CRT_PS))

    def scan(self, grid: Grid, asked: FitModel) -> tuple[PointScan, FitModel, dict[str, int]]:
        """Count all points, and return their scan, its model, and the numbers left out by
        reason.
        """
        if grid.is_volume != (self.places_mm.shape[1] == 3):
            needed = "[rows,columns]" if grid.is_volume else "[slices,rows,columns]"
            kind = "lie in one plane" if grid.is_volume else "differ in z"
            raise InputError(f"grid.shape: the points {kind}, so give grid.shape={needed}")
        delays = self.delays(self._on(grid).tau_ns)
        model = with_found_parts(asked, delays)
        if model.window_ns is None:
            low_ns, high_ns = np.percentile(delays.tau_ns, [0, 100]) - model.offset_ns
            model = replace(model, window_ns=(low_ns - 1e-3, high_ns + 1e-3))
        histograms = empty_histograms(grid, delays, model)
        for points in read_points(self.request):
            histograms.add(points)
        scan = PointScan.of(histograms, delays, self._blur(grid))
        if not scan.events:
            raise InputError("no event is left for the lifetime fit: all lie outside the window")
        return scan, model, _left_out(histograms, scan.events)

    def tof_points(self, scanner: Detectors) -> TofPoints:
        """Return all points for the estimate of the background, with the scanner if it is
        stated.
        """
        is_finite = np.isfinite(self.sample.x_mm + self.sample.y_mm + self.sample.z_mm)
        every = partial(read_points, self.request)
        return TofPoints(self.request.crystals or scanner, self.sample.selected(is_finite), every)

    def better_axes(self, grid: Grid, regions: Mapping[str, Mask]) -> str:
        """Name the orientation that puts most points into the regions, if this one is poor."""
        labels = np.zeros(grid.size + 1, int)  # the last is for points off the grid
        for number, region in enumerate(regions.values(), 1):
            labels[:-1][region.ravel()] = number
        places_mm, present, scores = self._few.places_mm, self.request.conventions.axes, {}
        for order, signs in product(permutations(range(3)), product((1, -1), repeat=3)):
            turned_mm = places_mm[list(order)] * np.array(signs)[:, None]
            counts = np.bincount(labels[grid.index_at(turned_mm)], minlength=len(regions) + 1)[1:]
            names = [
                ("-" * (s < 0) + present[n]).replace("--", "")
                for n, s in zip(order, signs, strict=True)
            ]
            scores[f"axes=[{','.join(names)}]"] = np.log(counts + 1).mean()
        best, own = max(scores.values()), next(iter(scores.values()))
        equals = [axes for axes, score in scores.items() if score > best - 0.05]
        if best < own + 0.1:
            return "check the keys axes and grid.centre_mm"
        return f"they would fit with {' or '.join(equals[:4])}" + ", among others" * (
            len(equals) > 4
        )

    def _blur(self, grid: Grid) -> TofBlur | None:
        """Return the TOF's blur if the CRT is stated, for lines through the scanner's middle."""
        if not self.knows_crt:
            return None
        wall = Wall.of(self.request.crystals or self.request.scanner, 0.0)
        span_mm = min(wall.high_mm - wall.low_mm, wall.longest_axial_mm)
        return TofBlur(grid, wall.tof_sigma_mm, span_mm / math.hypot(span_mm, 2 * wall.radius_mm))

    @property
    def _few(self) -> Points:
        return self.sample.selected(slice(None, None, len(self.sample) // _FEW + 1))

    def _on(self, grid: Grid) -> Points:
        """A sample of the points on the grid."""

        def is_on(points: Points) -> Mask:
            return grid.index_at(np.nan_to_num(points.places_mm).clip(-1e6, 1e6)) >= 0

        if (share := is_on(self._few).mean()) > 0.95:
            return self.sample
        low_mm, high_mm = np.percentile(self.places_mm, [1, 99], axis=0)
        where = ", ".join(
            f"{a} = {b:.0f} to {c:.0f}" for a, b, c in zip("xyz", low_mm, high_mm, strict=False)
        )
        advice = f"they lie at {where} mm, so check the keys axes, grid.shape and grid.centre_mm"
        kept = (
            self.sample.selected(is_on(self.sample))
            if share > _MOSTLY
            else sample_points(self.request, is_on)
        )
        if not len(kept):
            raise InputError(f"{self.request.path}: all points miss the grid; {advice}")
        # A body is longer than the grid, so only the points within its slices are judged.
        within = np.abs(self._few.z_mm - grid.middle_mm[2]) < grid.half_size_mm[-1]
        if grid.is_volume and within.mean() > _SOME:
            share /= within.mean()
        if share < _MOSTLY:
            POINTS_OFF_GRID.warn(f"{1 - share:.0%} of the points miss the grid; {advice}")
        return kept


def _left_out(histograms: PointHistograms, inside: int) -> dict[str, int]:
    counts = {INVALID: histograms.invalid, OFF_THE_GRID: histograms.off_grid}
    counts[OUTSIDE_WINDOW] = histograms.total - sum(counts.values()) - inside
    return {reason: count for reason, count in counts.items() if count}
