"""Read points: a position and a delay per event.

A file of them is read in passes, and never held.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from pli_experiments.arrays import Floats, Mask
from pli_experiments.compiled import bare_kernel
from pli_experiments.errors import InputError
from pli_experiments.files.event_formats.columns import POINT
from pli_experiments.files.event_formats.request import Request
from pli_experiments.files.event_kinds.values import FARTHEST_MM, Values
from pli_experiments.files.events import read_values
from pli_experiments.model.points import VALID_NS, Points

INVALID = "an invalid delay"
_SAMPLE = 4_000_000


def read_points(request: Request) -> Iterator[Points]:
    """Yield a file's points piece by piece, those with an invalid delay included."""
    return map(_points_of, read_values(request))


def sample_points(request: Request, keep: Callable[[Points], Mask] | None = None) -> Points:
    """Return the valid points, or of many a few million that stand for them all."""
    parts: list[Points] = []
    stride, seen, held = 1, 0, 0
    for values in read_values(replace(request, any_order=True)):
        points = _points_of(values)
        rows = np.flatnonzero(points.is_valid & (keep(points) if keep else True))
        parts.append(points.selected(rows[-seen % stride :: stride]).in_single_precision())
        seen, held = seen + len(rows), held + len(parts[-1])
        if held > _SAMPLE and values.chunk.is_random_sample:
            break
        if held > _SAMPLE:
            parts = [Points.concatenate(parts).selected(slice(None, None, 2))]
            stride, held = 2 * stride, len(parts[0])
    return Points.concatenate(parts)


def _points_of(values: Values) -> Points:
    conventions, axes = values.request.conventions, values.axes(POINT)
    if conventions.reverse_tof:
        raise InputError(f"reverse_tof: {values.request.path} holds points, which have no TOF")
    x_mm, y_mm, z_mm = (
        values.scaled(quantity, sign) if values.has(quantity) else np.zeros(len(values.chunk.rows))
        for quantity, sign in axes
    )
    sign = -1 if conventions.reverse_delay else 1
    points = Points(x_mm, y_mm, z_mm, values.scaled("tau" if values.has("tau") else "delay", sign))
    if _any_misplaced(x_mm, y_mm, z_mm, points.tau_ns):
        for (quantity, _), along_mm in zip(axes, (x_mm, y_mm, z_mm), strict=True):
            wrong = points.is_valid & ~(np.abs(along_mm) < FARTHEST_MM)
            values.refuse(quantity, wrong, f"a finite number within ±{FARTHEST_MM:g} mm")
    return points


@bare_kernel
def _any_misplaced(x_mm: Floats, y_mm: Floats, z_mm: Floats, tau_ns: Floats) -> bool:
    """An event whose delay is invalid may lie anywhere."""
    found = False
    for n in range(len(tau_ns)):
        is_near = abs(x_mm[n]) + abs(y_mm[n]) + abs(z_mm[n]) < FARTHEST_MM
        found |= (abs(tau_ns[n]) < VALID_NS) & (not is_near)
    return found
