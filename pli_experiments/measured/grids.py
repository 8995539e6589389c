"""Choose the grid of a reconstruction: what is stated or implied, and else one that holds the
events.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pli_experiments.arrays import Floats
from pli_experiments.config.schema import GridChoice
from pli_experiments.files.images.nifti import PlacedImage
from pli_experiments.files.images.values import Image
from pli_experiments.model.events import RingEvents
from pli_experiments.model.grid import Grid
from pli_experiments.model.scanner import Ring

_USUAL_MM, _MOST_VOXELS = 4.0, 300_000  # of a proposed grid
_SAMPLE = 200_000
_CELL_MM, _THIN = 30.0, 0.01


def stated_grid(given: GridChoice, images: Sequence[Image], of_the_file: GridChoice) -> GridChoice:
    """Return what the user, the images and the file say of the grid, in that order.

    An array, or a centred NIfTI slice, implies its grid. Other NIfTI images are resampled.
    """
    placed = [image for image in images if isinstance(image, PlacedImage)]
    implying = [i for i in images if i not in placed] + [
        i for i in placed if i.values.ndim == 2 and i.is_centred
    ]
    choice = given.merged(*map(GridChoice.of, implying), of_the_file)
    for image in (image for image in placed if image.values.ndim == 2 and choice.shape is None):
        own = GridChoice.of(image)
        on_default = choice.merged(replace(own, shape=Grid().shape))
        choice = on_default if image.lies_on(on_default.over()) else choice.merged(own)
    return choice


def proposed_for_a_ring(choice: GridChoice, events: RingEvents, scanner: Ring) -> Grid:
    """Propose a grid for a ring's events, which is the paper's if they fit into that."""
    step = len(events) // _SAMPLE + 1
    turn = np.pi * (events.detector1[::step] - events.detector2[::step]) / scanner.detectors
    reach_mm, grid = np.percentile(scanner.radius_mm * np.abs(np.cos(turn)), 99), choice.over()
    if reach_mm <= math.hypot(*grid.half_size_mm):
        return grid
    return choice.over(GridChoice((2 * math.ceil(1.1 * reach_mm / grid.pixel_mm) + 1,) * 2))


def proposed_around(choice: GridChoice, points_mm: Floats) -> Grid:
    """Propose a grid around the TOF's points, which are `[event, (x, y, perhaps z)]`.

    Their blur leaves a margin around the object. Random pairs fill the whole bore thinly, so only
    places where the points are dense count.
    """
    points_mm = points_mm[:: len(points_mm) // _SAMPLE + 1]
    _, cell, counts = np.unique(
        points_mm // _CELL_MM, axis=0, return_inverse=True, return_counts=True
    )
    density = counts[cell.ravel()]
    dense_mm = points_mm[density >= _THIN * np.percentile(density, 60)]
    low_mm, high_mm = np.percentile(dense_mm, [0.2, 99.8], axis=0)
    middle_mm = ((low_mm + high_mm) / 2).round()
    if choice.centre_mm:
        middle_mm = np.array((*choice.centre_mm, 0.0)[: len(middle_mm)])
    size_mm = 2 * np.maximum(high_mm - middle_mm, middle_mm - low_mm) + 2 * _USUAL_MM
    pixel_mm = choice.pixel_mm or max(
        _USUAL_MM, math.ceil((size_mm.prod() / _MOST_VOXELS) ** (1 / len(size_mm)))
    )
    counts = np.ceil(size_mm / [pixel_mm, pixel_mm, choice.slice_mm or pixel_mm][: len(size_mm)])
    return choice.over(
        GridChoice(tuple(map(int, counts[::-1])), pixel_mm, None, tuple(middle_mm.tolist()))
    )
