"""Check that a user's volume lies where the events do, or find a frame and a shift that fit."""

import warnings
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.ndimage import find_objects, gaussian_filter

from pli_experiments.arrays import Floats
from pli_experiments.diagnostics import Coded
from pli_experiments.diagnostics.reading_images import IMAGE_MISPLACED, IMAGE_TOO_SMALL
from pli_experiments.files.images.placement import PlacedImage, Placement
from pli_experiments.files.images.values import Image
from pli_experiments.model.grid import Grid
from pli_experiments.reconstruction.scans.base import AnyScan

_SMOOTHING_MM = 6.0
_IN_THE_OBJECT = 0.15  # of the density around the usual event; the TOF's blur leaves less outside
_MOSTLY = 0.6  # of a map's events or of the labels' volume, below which the image misses
_CLEARLY_BETTER = 0.05  # in the share of the density's variance that an image explains
_CONVINCING = 0.5  # of that variance; a cold organ that is turned onto a hot one explains less
_LUNG_PER_MM = 0.0015


def misfit(image: Image, placement: Placement, scan: AnyScan, kind: str) -> Coded | None:
    """Say how the image misses the events and what would fit, or return None if it does not.

    `kind` is "regions", which may cover a part of the object, or else "activity" or "attenuation".
    """
    if not (isinstance(image, PlacedImage) and image.values.ndim == 3 and scan.grid.is_volume):
        return None
    grid, pixels = scan.grid, scan.tof_pixels()
    counts = np.bincount(pixels + 1, minlength=grid.size + 1)[1:].reshape(grid.shape)
    if not counts.any():
        return None
    density = gaussian_filter(counts.astype(float), _SMOOTHING_MM / np.array(grid.spacing_mm))
    inside = (classes := _classes(image, grid, kind)) > 0
    in_object = density > _IN_THE_OBJECT * np.average(density, weights=density)
    if kind == "regions":
        misses = not inside.any() or in_object[inside].mean() < _MOSTLY
    else:
        is_dense = in_object & (density > density.mean())
        misses = density[inside].sum() < _MOSTLY * density[is_dense].sum()
    other = replace(placement, frame="ras" if placement.frame == "lps" else "lps")
    turn_it = IMAGE_MISPLACED.text(
        f"{image.path} fits the events better if it is turned; try image_frame={other.frame}"
    )
    if not misses:
        gain = _explained(_classes(image.moved(placement, other), grid, kind), density)
        least = _explained(classes, density) + _CLEARLY_BETTER
        if kind == "regions" and not placement.position:
            fit, position = max(_feet_first(classes, density))
            if fit > max(least, gain + _CLEARLY_BETTER, _CONVINCING):
                return IMAGE_MISPLACED.text(
                    f"{image.path} fits the events better if the patient lay feet first; try "
                    f"patient_position={position}, which may need another image_shift_mm"
                )
        return turn_it if gain >= least else None
    found = [
        _best_shift(image.moved(placement, each), each, density, grid, kind)
        for each in (placement, other)
    ]
    (own, own_shift_mm), (turned, turned_shift_mm) = found
    is_turned = turned > own + _CLEARLY_BETTER / 5
    shift_mm = turned_shift_mm if is_turned else own_shift_mm
    is_moved = np.abs(shift_mm - placement.shift_mm).max() > max(_SMOOTHING_MM, *grid.spacing_mm)
    if max(own, turned) < _explained(classes, density) + _CLEARLY_BETTER and inside.any():
        is_turned = is_moved = False
    if is_turned and not is_moved:
        return turn_it
    if not is_moved and kind == "regions":
        return None  # regions that lie outside the object get a warning of their own
    if not is_moved:
        return IMAGE_TOO_SMALL.text(
            f"{image.path} covers only a part of the events, and no shift would help; check its "
            "voxel size, and that it holds the whole body"
        )
    frame = f"with image_frame={other.frame} and"
    if not is_turned:
        frame = f"in its present image_frame={placement.frame or 'ras'} with"
    shift = ",".join(f"{round(each):d}" for each in shift_mm)
    return IMAGE_MISPLACED.text(
        f"{image.path} misses the events. To within a few mm it would fit "
        f"{frame} 'image_shift_mm=[{shift}]'; check that in the report's figure"
    )


def misfits(images: dict[str, Image], placement: Placement, scan: AnyScan) -> Iterator[Coded]:
    """Yield what `misfit` says of each of these images, which are given by their kinds."""
    found = (
        misfit(image, placement, scan, kind) for kind, image in images.items() if kind != "anatomy"
    )
    return filter(None, found)


def _classes(image: PlacedImage, grid: Grid, kind: str) -> Floats:
    """Return the image on the grid as labels, or else as 1 where it holds anything."""
    with warnings.catch_warnings(action="ignore"):  # of what lies off the grid
        values = image.on(grid)
    return values if kind == "regions" else 1.0 * (values > _LUNG_PER_MM * (kind == "attenuation"))


def _explained(classes: Floats, density: Floats) -> float:
    """Return the share of the density's variance that its means within the classes explain."""
    codes = np.unique(classes, return_inverse=True)[1].ravel()
    means = np.bincount(codes, density.ravel()) / np.bincount(codes)
    return float(means[codes].var() / (density.var() or 1))


def _feet_first(classes: Floats, density: Floats) -> Iterator[tuple[float, str]]:
    """Yield how well the labels would fit if they were turned where they are, for each position."""
    box = find_objects((classes > 0).astype(np.uint8))[0]
    for position, axes in {"ffs": (0, 2), "ffp": (0, 1)}.items():
        turned = classes.copy()
        turned[box] = np.flip(classes[box], axes)
        yield _explained(turned, density), position


def _best_shift(
    image: PlacedImage, placement: Placement, density: Floats, grid: Grid, kind: str
) -> tuple[float, Floats]:
    """Centre the image's content on the grid, and move it to where it covers the most events."""
    shift_mm = np.add(placement.shift_mm, grid.middle_mm - image.content_middle_mm)

    def classes() -> Floats:
        there = replace(placement, shift_mm=tuple(shift_mm))
        return _classes(image.moved(placement, there), grid, kind)

    from scipy.signal import fftconvolve  # slow to import, and only a misplaced image needs it

    covered = fftconvolve(density, np.flip(1.0 * (classes() > 0)), mode="full")
    # Where the image is larger than the object many shifts cover it all, so their middle is taken.
    best = np.argwhere(covered >= 0.99 * covered.max()).mean(axis=0)
    shift_mm = shift_mm + (best - np.array(grid.shape) + 1)[::-1] * grid.steps_mm
    return _explained(classes(), density), shift_mm
