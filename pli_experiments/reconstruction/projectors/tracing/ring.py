"""Build the TOF system matrix of a ring, for observed rows only, and its sensitivity."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from pli_experiments.arrays import Floats, Integers
from pli_experiments.compiled import kernel
from pli_experiments.model.grid import Grid
from pli_experiments.model.scanner import TOF_REACH_SIGMAS, Ring
from pli_experiments.reconstruction.projectors.tracing.siddon import (
    Geometry,
    empty_footprint,
    trace_pair,
)


class RingRows(NamedTuple):
    """Rows that are each a detector pair with a TOF bin. Neighbours of one pair share a tracing."""

    detector1: Integers
    detector2: Integers
    tof_bin: Integers


@dataclass(frozen=True)
class RingMatrix:
    """The matrix H[row, pixel]: the length of their intersection times the bin's TOF fraction.

    `rays=1` is the paper's one ray between detector centres. With more, `rays` × `rays` span
    the detectors' width, and each pair is weighted by the width that its detectors present to
    each other. H is scaled to a probability: the sensitivity is near 1.
    """

    scanner: Ring
    grid: Grid
    rays: int = 1

    def matrix(self, rows: RingRows) -> csr_array:
        """Return H for these rows, with a column for each pixel of the flattened image."""
        scanner = self.scanner
        tof = (scanner.bin_centre_mm(rows.tof_bin), scanner.bin_mm, scanner.tof_sigma_mm)
        pairs = (rows.detector1.astype(np.int64), rows.detector2.astype(np.int64))
        common = (self._geometry(), *pairs, self._pair_weights(), tof)
        starts = _rows(*common, np.empty(0, np.int32), np.empty(0, np.float32))
        pixels, weights = np.empty(starts[-1], np.int32), np.empty(starts[-1], np.float32)
        _rows(*common, pixels, weights)
        if starts[-1] < 2**31:  # or SciPy widens the far longer `pixels` to match
            starts = starts.astype(np.int32)
        return csr_array((weights, pixels, starts), shape=(len(starts) - 1, self.grid.size))

    def subset_of(self, rows: RingRows, subsets: int) -> Integers:
        """Return each row's subset of interleaved views.

        Parallel lines have equal detector sums.
        """
        return (rows.detector1 + rows.detector2) % self.scanner.detectors % subsets

    @lru_cache(maxsize=8)  # noqa: B019 (a projector is a few numbers, so nothing large is kept alive)
    def sensitivity(self, subsets: int = 1) -> Floats:
        """Return the sum of H over all rows of each subset, observed or not, as `[subset,
        pixel]`.
        """
        result = _sensitivity(self._geometry(), self._pair_weights(), subsets)
        result.flags.writeable = False
        return result

    def _geometry(self) -> Geometry:
        count, radius_mm = self.scanner.detectors, self.scanner.radius_mm
        points = np.arange(count)[:, None] + (np.arange(self.rays) + 0.5) / self.rays
        angle = points * (2 * np.pi / count)
        x_mm, y_mm = radius_mm * np.cos(angle), radius_mm * np.sin(angle)
        (rows, columns), (x0_mm, y0_mm, _) = self.grid.shape, self.grid.middle_mm
        return Geometry(rows, columns, self.grid.pixel_mm, x_mm - x0_mm, y_mm - y0_mm)

    def _pair_weights(self) -> Floats:
        """The probability per mm of intersection, by the difference of the detector numbers."""
        count = self.scanner.detectors
        central = 2 * np.pi * self.scanner.radius_mm / (count * self.grid.pixel_mm) ** 2
        facing = np.sin(np.pi * np.arange(count) / count) if self.rays > 1 else np.ones(count)
        return central * facing


@kernel
def _rows(
    geometry: Geometry,
    detector1: Integers,
    detector2: Integers,
    pair_weights: Floats,
    tof: tuple[Floats, float, float],
    pixels: Integers,
    weights: Floats,
) -> Integers:
    """Return where each row starts, and fill `pixels` and `weights` unless they are empty."""
    centre_mm, bin_mm, sigma_mm = tof
    reach_mm, per_mm = bin_mm / 2 + TOF_REACH_SIGMAS * sigma_mm, 1 / (math.sqrt(2) * sigma_mm)
    footprint = empty_footprint(geometry)
    position_mm = np.empty(len(footprint.pixels))
    # A bin's upper edge is the next one's lower edge, which halves the calls of erf.
    last_edge_mm, last_erf = np.empty_like(position_mm), np.empty_like(position_mm)
    starts = np.zeros(len(detector1) + 1, np.int64)
    crossed = filled = 0
    for c in range(len(detector1)):
        d1, d2 = detector1[c], detector2[c]
        if c == 0 or d1 != detector1[c - 1] or d2 != detector2[c - 1]:
            crossed = trace_pair(geometry, d1, d2, footprint, crossed)
            for i in range(crossed):
                pixel = footprint.pixels[i]
                position_mm[i] = footprint.moment_mm2[pixel] / footprint.length_mm[pixel]
                last_edge_mm[i] = math.inf
        low_mm, high_mm = centre_mm[c] - bin_mm / 2, centre_mm[c] + bin_mm / 2
        for i in range(crossed):
            if abs(position_mm[i] - centre_mm[c]) > reach_mm:
                continue
            if len(pixels):
                known = abs(last_edge_mm[i] - low_mm) < 1e-9
                below = last_erf[i] if known else math.erf((low_mm - position_mm[i]) * per_mm)
                last_edge_mm[i] = high_mm
                last_erf[i] = math.erf((high_mm - position_mm[i]) * per_mm)
                pixels[filled] = footprint.pixels[i]
                line = pair_weights[abs(d2 - d1)] * footprint.length_mm[footprint.pixels[i]]
                weights[filled] = line * (last_erf[i] - below) / 2
            filled += 1
        starts[c + 1] = filled
    return starts


@kernel
def _sensitivity(geometry: Geometry, pair_weights: Floats, subsets: int) -> Floats:
    """The TOF kernel sums to 1 over the bins, so only lengths are left."""
    footprint = empty_footprint(geometry)
    result = np.zeros((subsets, len(footprint.pixels)))
    count, crossed = len(pair_weights), 0
    for d1 in range(count):
        for d2 in range(d1 + 1, count):
            crossed = trace_pair(geometry, d1, d2, footprint, crossed)
            subset = (d1 + d2) % count % subsets
            for pixel in footprint.pixels[:crossed]:
                result[subset, pixel] += pair_weights[d2 - d1] * footprint.length_mm[pixel]
    return result
