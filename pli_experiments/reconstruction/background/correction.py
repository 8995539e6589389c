"""Give a problem its background, and the sensitivity and the model that go with that."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import ndimage

from pli_experiments import progress
from pli_experiments.arrays import Floats, Mask
from pli_experiments.diagnostics import Coded
from pli_experiments.model.crystals import Detectors
from pli_experiments.model.delays.bins import two_sided_edges_ns
from pli_experiments.model.grid import Grid
from pli_experiments.model.point_histograms import PointHistograms
from pli_experiments.model.points import Points
from pli_experiments.reconstruction.background.body import BANDS, Body, Wall, find_body
from pli_experiments.reconstruction.background.conditions import Conditions
from pli_experiments.reconstruction.background.estimate import Counts, Estimate, estimate_background
from pli_experiments.reconstruction.background.findings import background_doubts, cropped_doubt
from pli_experiments.reconstruction.background.images import Background, Part, interpolation
from pli_experiments.reconstruction.found_model import with_found_parts
from pli_experiments.reconstruction.problem import Problem
from pli_experiments.reconstruction.projectors.tracing.lines import REACH_SIGMAS
from pli_experiments.reconstruction.projectors.tracing.sensitivity import Detection
from pli_experiments.reconstruction.scans.delays import Delays
from pli_experiments.reconstruction.scans.lines import LineScan
from pli_experiments.reconstruction.settings import Corrections, FitModel
from pli_experiments.threads import in_threads

_FEWEST_EVENTS = 20_000  # from which a body can be outlined
_SAMPLE = 2_000_000
_BINS = 96  # of the delay, which are about twice as fine as those of any method
_PEAK_NS = 2.0  # within which tissue gives nine tenths of its events
_NOTHING = 0.002  # of the events; a smaller part moves no lifetime by 0.2%
_MAP_BEYOND = 0.02  # of a map's attenuation; resampling alone puts less beyond the grid
# The relative SDs of the scales, as tests with wrong maps and windows show them.
_SCATTER_ERROR, _RANDOM_PAIRS_ERROR = {True: 0.04, False: 0.08}, {True: 0.05, False: 0.15}


@dataclass(frozen=True, eq=False)
class TofPoints:
    """The TOF points of all events, on the grid or not, from a scanner that may be known.

    `every` reads them piece by piece, and `sample` is a fair one.
    """

    scanner: Detectors
    sample: Points
    every: Callable[[], Iterable[Points]]

    @staticmethod
    def of(scan: LineScan) -> "TofPoints":
        """Return the points that a scan's lines name."""
        points = Points(scan.lines[:, 0], scan.lines[:, 1], scan.lines[:, 2], scan.tau_ns)
        sample = points.selected(slice(None, None, len(points) // _SAMPLE + 1))
        return TofPoints(scan.scanner, sample, lambda: [points])


def corrected(
    problem: Problem,
    asked: FitModel,
    corrections: Corrections,
    conditions: Conditions,
    points: TofPoints | None = None,
) -> Problem:
    """Return the problem with whatever background its events show, or as it is if they show none.

    `asked` is the model before its parts were found, which happens again without the background.
    A scan of lines has its own `points`. It loses the events that reach none of the grid.
    """
    scan = problem.scan
    if not (scan.grid.is_volume and corrections.any and scan.events >= _FEWEST_EVENTS):
        return problem
    progress.note("estimating the background")
    points = TofPoints.of(scan) if isinstance(scan, LineScan) else points
    assert points is not None
    # Randoms are spread over the whole window, so the delays near the peak show the body best.
    delays_ns = points.sample.tau_ns - problem.model.offset_ns
    is_early = (delays_ns > -2 * problem.lifetime.sigma_ns) & (delays_ns < _PEAK_NS)
    places_mm = points.sample.places_mm[:, is_early if is_early.mean() > 0.02 else slice(None)]
    wall = Wall.of(points.scanner, float(np.median(places_mm[2, ::16])))
    body = find_body(wall, places_mm, conditions.attenuation, conditions.pairing.fov_mm)
    if body is None:
        return problem
    return _Correction(problem, corrections, conditions, points, body).applied(asked)


def _add(histograms: tuple[PointHistograms, ...], points: Points, number: int) -> None:
    histograms[number].add(points)


@dataclass(frozen=True, eq=False)
class _Correction:
    problem: Problem
    wanted: Corrections
    conditions: Conditions
    points: TofPoints
    body: Body

    def applied(self, asked: FitModel) -> Problem:
        """Return the corrected problem."""
        problem, scan, parts = self.problem, self.problem.scan, self._parts()
        is_longer = self._beyond(self.body.grid, 0) & (self.body.per_mm > 0)
        map_is_longer = self.body.has_map and self.wanted.beyond_grid
        map_is_longer &= self.body.per_mm[is_longer].sum() > _MAP_BEYOND * self.body.per_mm.sum()
        sensitivity: Floats = np.ones(self.wider.shape)
        if isinstance(scan, LineScan) and (parts or map_is_longer):
            detection = self._detection(scan.detection, "scatter" in parts or "prompts" in parts)
            sensitivity, scan = detection.pair, replace(scan, detection=detection.within(scan.grid))
        doubts: tuple[Coded, ...] = ()
        if self.body.is_cropped:
            doubts = (cropped_doubt("random_pairs" in parts),)
        if not parts:
            return replace(problem, scan=scan, doubts=doubts)
        own = self.wider.inner(scan.grid)
        body = np.ones(scan.grid.shape, bool)
        if self.body.has_map:
            body = interpolation(self.body.grid, scan.grid)(self.body.inside) > 0.1
        scan = scan.reaching(body) if isinstance(scan, LineScan) else scan
        signal_events, delays = float(self._signal[own].sum()), self._delays(parts)
        placing = self.wider, self.body.cells, self._edges_ns
        findings = self._findings(parts)
        background = Background(*placing, parts, sensitivity, signal_events, delays, body, findings)
        # The window stays, since the bins were laid out for it.
        model = with_found_parts(asked, delays) if delays.survey else problem.model
        if (window_ns := problem.model.window_ns) and "window_ns" in model.estimate:
            moved_ns = problem.model.offset_ns - model.offset_ns
            model = replace(model, window_ns=(window_ns[0] + moved_ns, window_ns[1] + moved_ns))
        model = replace(model, window_ns=model.window_ns or window_ns)
        doubts += tuple(background_doubts(background))
        return replace(problem, scan=scan, model=model, background=background, doubts=doubts)

    @cached_property
    def wider(self) -> Grid:
        """Return the scan's grid with a margin as wide as the TOF reaches."""
        grid, reach_mm = self.problem.scan.grid, REACH_SIGMAS * self.body.wall.tof_sigma_mm
        margins = (math.ceil(reach_mm / each) for each in grid.spacing_mm)
        return replace(
            grid, shape=tuple(n + 2 * m for n, m in zip(grid.shape, margins, strict=True))
        )

    def _beyond(self, other: Grid, by_mm: float) -> Mask:
        """Mark the voxels of another grid that lie more than this far beyond the scan's."""
        grid = self.problem.scan.grid
        sides = zip(other.centres_mm(), grid.middle_mm, grid.half_size_mm, strict=True)
        return np.any([np.abs(at - middle) > half + by_mm for at, middle, half in sides], axis=0)

    def _parts(self) -> dict[str, Part]:
        """Return the parts that are wanted, and that the events show."""
        body, wanted, parts = self.body, self.wanted, {}
        voxels = body.grid.index_at(self.points.sample.places_mm)
        shares = np.bincount(voxels[voxels >= 0], minlength=body.grid.size) / len(voxels)
        clear_mm = max(body.wall.tof_sigma_mm, body.grid.pixel_mm)
        is_longer = shares @ (body.active & self._beyond(body.grid, clear_mm)).ravel() > _NOTHING
        if not (is_longer or body.is_cropped or shares @ (body.band >= 0).ravel() > _NOTHING):
            return {}
        estimate, inside = self._estimate, self._cells_on_the_grid
        per_cell = math.prod(self.wider.spacing_mm) / body.cells.pixel_mm**3
        is_beyond = self._beyond(self.wider, 0)
        if estimate.fit.scale and wanted.scatter:
            parts["scatter"] = Part(estimate.scatter, per_cell, _SCATTER_ERROR[body.has_map])
        if estimate.fit.scale and wanted.prompt_scatter:
            parts["prompts"] = Part(estimate.prompts, self._signal * ~is_beyond)
        is_many = estimate.random_pairs[inside].sum() > _NOTHING * self._counts.cells[inside].sum()
        if is_many and wanted.random_pairs:
            error = _RANDOM_PAIRS_ERROR[self.conditions.random_pairs is not None]
            parts["random_pairs"] = Part(estimate.random_pairs, per_cell, error)
        if is_longer and wanted.beyond_grid:
            parts["beyond_grid"] = Part(estimate.spectra, self._signal * is_beyond)
        return {name: replace(p, smooth=p.smooth.astype(np.float32)) for name, p in parts.items()}

    @cached_property
    def _edges_ns(self) -> Floats:
        problem = self.problem
        timing = (
            problem.model.offset_ns,
            problem.lifetime.sigma_ns,
            _BINS,
            problem.scan.delays.ticks,
        )
        return two_sided_edges_ns(problem.window[:2], *timing)

    @cached_property
    def _histograms(self) -> tuple[PointHistograms, PointHistograms]:
        """Count all events by the body's voxels and the bins, and by the wider grid's voxels."""
        edges_ns = self._edges_ns
        span_ns = edges_ns[0] - 0.1, edges_ns[-1] + 0.1
        both = (
            PointHistograms(self.body.grid, edges_ns, span_ns),
            PointHistograms(self.wider, edges_ns[[0, -1]], span_ns),
        )
        for piece in self.points.every():
            in_threads(partial(_add, both, piece), 2, self.problem.threads)
        return both

    @cached_property
    def _counts(self) -> Counts:
        body, counts = self.body, self._histograms[0].counts
        slices, rows, columns = body.cells.shape
        cells = counts.reshape(slices, 2, rows, 2, columns, 2, -1).sum(axis=(1, 3, 5), dtype="u4")
        bands = np.array([counts[body.band.ravel() == n].sum(axis=0) for n in range(BANDS)], float)
        by_cell = cells.reshape(body.cells.size, -1).astype(np.float32)
        return Counts(self._edges_ns, self.problem.model.offset_ns, by_cell, bands)

    @cached_property
    def _estimate(self) -> Estimate:
        resolution, threads = self.wanted.energy_resolution, self.problem.threads
        return estimate_background(self.body, self._counts, self.conditions, resolution, threads)

    @cached_property
    def _cells_on_the_grid(self) -> Mask:
        """Mark the body's cells that lie on the scan's grid, or if there are none all of them."""
        inside: Any = self.body.by_cell(self.body.active).mean(axis=1) >= 0.5
        inside = inside if inside.any() else self.body.by_cell(self.body.active).any(axis=1)
        on_the_grid = inside & ~self._beyond(self.body.cells, 0).ravel()
        return on_the_grid if on_the_grid.any() else inside

    @cached_property
    def _signal(self) -> Floats:
        """Return the image of the true events on the wider grid, with the TOF's blur."""
        wider, estimate = self.wider, self._estimate
        counts = self._histograms[1].counts.reshape(wider.shape).astype(np.float32)
        per_cell = math.prod(wider.spacing_mm) / self.body.cells.pixel_mm**3
        others = (estimate.scatter + estimate.random_pairs).sum(axis=1) * per_cell
        signal = ndimage.gaussian_filter(counts, 0.7) - interpolation(self.body.cells, wider)(
            others
        )
        near = ndimage.binary_dilation(self.body.inside, iterations=2)
        return signal.clip(min=0) * (interpolation(self.body.grid, wider)(near) > 0.5)

    def _detection(self, own: Detection, has_scatter: bool) -> Detection:
        """Return the chances of detection on the wider grid, with the attenuation of the body."""
        body, detection = self.body, replace(own, grid=self.wider, map_grid=self.body.grid)
        per_mm = body.per_mm * (body.has_map or has_scatter)
        if not self.wanted.beyond_grid:
            per_mm = per_mm * ~self._beyond(body.grid, 0)
        if has_scatter:
            gain = interpolation(body.cells, self.wider)(self._estimate.prompt_gain)
            detection = replace(detection, prompt_gain=gain)
        return replace(detection, attenuation_per_mm=per_mm)

    def _delays(self, parts: dict[str, Part]) -> Delays:
        """Thin out the sample's delays in the body, until they are those of the true events."""
        inside, estimate, sample = self._cells_on_the_grid, self._estimate, self.points.sample
        signal = counts = self._counts.cells[inside].sum(axis=0, dtype=float)
        for name in {"scatter", "random_pairs"} & set(parts):
            signal = signal - parts[name].smooth[inside].sum(axis=0, dtype=float)
        if "prompts" in parts:
            signal = signal - signal.sum() * estimate.prompts[inside].mean(axis=0)
        share = (signal.clip(min=0) + 1) / (counts + 1)
        tau_ns = sample.tau_ns[np.r_[inside, False][self.body.cells.index_at(sample.places_mm)]]
        middles_ns = (self._edges_ns[1:] + self._edges_ns[:-1]) / 2
        highest = share[counts >= np.median(counts)].max()
        kept = np.random.default_rng(0).random(len(tau_ns)) * highest < np.interp(
            tau_ns, middles_ns, share
        )
        return replace(self.problem.scan.delays, tau_ns=tau_ns[kept])

    def _findings(self, parts: dict[str, Part]) -> dict[str, Any]:
        estimate, counts, inside = self._estimate, self._counts, self._cells_on_the_grid
        cells, total = self.body.cells, float(counts.cells[inside].sum())
        curves = {
            "counts": counts.cells,
            "scatter": estimate.scatter,
            "random_pairs": estimate.random_pairs,
        }
        # The profile runs along x, through the rows of cells that hold some of the body.
        through = inside.reshape(cells.shape).any(axis=2).ravel()
        profile = {
            n: each.sum(axis=1).reshape(-1, cells.shape[2])[through].sum(axis=0)
            for n, each in curves.items()
        }
        in_the_air = dict(
            zip(curves, (counts.bands.sum(axis=0), *estimate.in_the_air), strict=True)
        )
        edges_ns, beyond = counts.edges_ns - counts.offset_ns, self._beyond(cells, 0).ravel()
        signal = (counts.cells - estimate.scatter - estimate.random_pairs).sum(axis=1)
        signal *= self.body.by_cell(self.body.inside).any(axis=1)
        gain = np.average(estimate.prompt_gain[inside], weights=counts.cells[inside].sum(axis=1))
        return {
            "corrected": list(parts),
            "has_map": self.body.has_map,
            "is_map_given": self.conditions.attenuation is not None,
            "is_cropped": self.body.is_cropped,
            "is_measured": self.conditions.random_pairs is not None,
            "scale": estimate.fit.scale,
            "lowest_kev": estimate.fit.lowest_kev,
            "shares": {
                "scatter": float(estimate.scatter[inside].sum()) / total,
                "prompts": float(1 - 1 / gain) * bool(estimate.fit.scale),
                "random_pairs": float(estimate.random_pairs[inside].sum()) / total,
                "beyond_grid": float(signal[beyond].sum() / signal.sum()),
            },
            "profile": {"x_mm": cells.centres_mm()[0][0, 0], **profile},
            "delays": {"low_ns": edges_ns[:-1], "high_ns": edges_ns[1:], **in_the_air},
        }
