"""Trace rays by Siddon's method: a single one, or the bundle between two detectors."""

import math
from typing import NamedTuple

import numpy as np

from pli_experiments.arrays import Floats, Integers
from pli_experiments.compiled import kernel

_TINY_MM = 1e-9


class Geometry(NamedTuple):
    """The grid, and the end points of the rays as `[detector, point]`."""

    rows: int
    columns: int
    pixel_mm: float
    x_mm: Floats
    y_mm: Floats


class Footprint(NamedTuple):
    """Work space. Lengths and moments are flat images; `pixels` lists those that were crossed."""

    pixels: Integers
    length_mm: Floats
    moment_mm2: Floats  # length × distance from the ray's middle toward its end


@kernel
def empty_footprint(geometry: Geometry) -> Footprint:
    """Allocate room for the pixels that one pair of detectors sees."""
    size = geometry.rows * geometry.columns
    return Footprint(np.empty(size, np.int32), np.zeros(size), np.zeros(size))


@kernel
def _slab(start: float, step: float, half: float, pitch: float) -> tuple[float, float, float]:
    """Return where along one axis the ray enters and leaves the grid, and the gap between edges."""
    if step == 0:
        return (-math.inf, math.inf, math.inf) if abs(start) < half else (math.inf, -math.inf, 0.0)
    a, b = (-half - start) / step, (half - start) / step
    return min(a, b), max(a, b), pitch / abs(step)


@kernel
def _next_edge(entry: float, gap: float, position: float) -> float:
    return math.inf if math.isinf(gap) else entry + (math.floor((position - entry) / gap) + 1) * gap


@kernel
def trace_ray(
    geometry: Geometry, ray_mm: tuple[float, ...], weight: float, footprint: Footprint, count: int
) -> int:
    """Add the ray (x1, y1, x2, y2) to a footprint of `count` pixels, and return the new count."""
    x1, y1, x2, y2 = ray_mm
    pitch, length = geometry.pixel_mm, math.hypot(x2 - x1, y2 - y1)
    half_x, half_y = geometry.columns * pitch / 2, geometry.rows * pitch / 2
    ux, uy = (x2 - x1) / length, (y2 - y1) / length
    enter_x, leave_x, gap_x = _slab(x1, ux, half_x, pitch)
    enter_y, leave_y, gap_y = _slab(y1, uy, half_y, pitch)
    here, end = max(enter_x, enter_y, 0.0), min(leave_x, leave_y, length)
    if here >= end:
        return count
    edge_x, edge_y = _next_edge(enter_x, gap_x, here), _next_edge(enter_y, gap_y, here)
    while here < end:
        there = min(edge_x, edge_y, end)
        if there - here > _TINY_MM:  # a corner is two crossings at one place
            middle = (here + there) / 2
            column = min(int((half_x + x1 + middle * ux) / pitch), geometry.columns - 1)
            row = min(int((half_y - y1 - middle * uy) / pitch), geometry.rows - 1)
            pixel = row * geometry.columns + column
            if footprint.length_mm[pixel] == 0:
                footprint.pixels[count] = pixel
                count += 1
            footprint.length_mm[pixel] += weight * (there - here)
            footprint.moment_mm2[pixel] += weight * (there - here) * (middle - length / 2)
        if edge_x <= there:
            edge_x += gap_x
        if edge_y <= there:
            edge_y += gap_y
        here = there
    return count


@kernel
def trace_pair(
    geometry: Geometry, detector1: int, detector2: int, footprint: Footprint, previous: int
) -> int:
    """Replace a footprint of `previous` pixels by the mean of all rays between two detectors."""
    for pixel in footprint.pixels[:previous]:
        footprint.length_mm[pixel] = footprint.moment_mm2[pixel] = 0.0
    count, points = 0, geometry.x_mm.shape[1]
    if detector1 == detector2:
        return count
    weight = 1 / points**2
    for a in range(points):
        for b in range(points):
            x1, y1 = geometry.x_mm[detector1, a], geometry.y_mm[detector1, a]
            x2, y2 = geometry.x_mm[detector2, b], geometry.y_mm[detector2, b]
            if min(abs(x2 - x1), abs(y2 - y1)) > _TINY_MM:
                count = trace_ray(geometry, (x1, y1, x2, y2), weight, footprint, count)
                continue
            # Parallel to an axis, it may run along an edge: both sides then get half.
            for side in (-_TINY_MM, _TINY_MM):
                upright = abs(x2 - x1) <= _TINY_MM
                ray = (x1 + side, y1, x1 + side, y2) if upright else (x1, y1 + side, x2, y1 + side)
                count = trace_ray(geometry, ray, weight / 2, footprint, count)
    return count
