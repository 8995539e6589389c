"""The grid of a reconstruction: what is stated or implied, and else one that holds the events."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pli_experiments.config.schema import GridChoice
from pli_experiments.files.image_values import Image
from pli_experiments.files.nifti import PlacedImage
from pli_experiments.model.crystals import Crystals, Detectors
from pli_experiments.model.events import Events, Lines
from pli_experiments.model.grid import Grid

_USUAL_MM, _MOST_VOXELS = 4.0, 300_000  # of a proposed grid
_SAMPLE = 200_000


def stated_grid(given: GridChoice, images: Sequence[Image], of_the_file: GridChoice) -> GridChoice:
    """An array, or a centred NIfTI slice, implies its grid. Other NIfTI images are resampled."""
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


def proposed_grid(choice: GridChoice, events: Events | Lines, scanner: Detectors) -> Grid:
    """For a choice without a shape. A ring keeps the paper's grid if its events fit into that."""
    step = len(events) // _SAMPLE + 1
    if isinstance(events, Events):
        assert not isinstance(scanner, Crystals)
        turn = np.pi * (events.detector1[::step] - events.detector2[::step]) / scanner.detectors
        reach_mm, grid = np.percentile(scanner.radius_mm * np.abs(np.cos(turn)), 99), choice.over()
        if reach_mm <= math.hypot(*grid.half_size_mm):
            return grid
        return choice.over(GridChoice((2 * math.ceil(1.1 * reach_mm / grid.pixel_mm) + 1,) * 2))
    assert isinstance(scanner, Crystals)
    # The TOF's blur widens the cloud of points, which leaves a margin around the object.
    low_mm, high_mm = np.percentile(
        events.rows[::step, : 3 - scanner.is_planar], [0.2, 99.8], axis=0
    )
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
