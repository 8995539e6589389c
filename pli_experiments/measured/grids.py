"""Choose the grid of a reconstruction: what is stated or implied, and else one around the body."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy import ndimage

from pli_experiments import limits
from pli_experiments.arrays import Floats, Mask
from pli_experiments.config.schema import GridChoice
from pli_experiments.files.images.placement import PlacedImage
from pli_experiments.files.images.values import Image
from pli_experiments.measured.outline import Outline, outline_of
from pli_experiments.model.crystals import Crystals, Detectors, as_crystals
from pli_experiments.model.events import Lines, RingEvents
from pli_experiments.model.grid import Grid
from pli_experiments.model.scanner import Ring

_USUAL_MM, _COARSE_MM = 4.0, 6.0  # voxels for many events, and for few
_MOST_VOXELS, _FEWEST_ALONG = 300_000, 24  # in all, and along the longest side
_VOXELS_PER_RADIUS = 105  # of the bore; scanners for people and for mice resolve about so many
_EVENTS_PER_VOXEL = 8  # with fewer, finer voxels cost time and show no more
_SAMPLE = 500_000
_MARGIN = 0.5  # in σ of the outline's blur, which itself adds about one σ
_OUTWARD = np.array([[-1], [1]])  # moves both corners of a box
_TISSUE_PER_MM = 0.005  # more than a couch has on average
_FAINT = 0.01
_OVERLAP = 0.5  # of an image's content or of the body, below which the image is misplaced
_ROOMY = 2.5  # times the volume that is needed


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
    """Propose a grid for a ring's events, which is the paper's if the body fits into that."""
    few, grid = events.selected(slice(None, None, len(events) // _SAMPLE + 1)), choice.over()
    turn = np.pi * (few.detector1 - few.detector2) / scanner.detectors
    reach_mm = np.percentile(scanner.radius_mm * np.abs(np.cos(turn)), 99)
    if reach_mm <= math.hypot(*grid.half_size_mm):
        return grid
    first_mm, second_mm = as_crystals(scanner).centres_mm[[few.detector1, few.detector2], :]
    tof_ns = (few.tof_bin + scanner.bin_shift) * scanner.bin_ns
    points_mm = Lines.between(first_mm, second_mm, tof_ns, few.tau_ns).rows[:, :2]
    around = proposed_around(replace(choice, pixel_mm=grid.pixel_mm), points_mm, scanner)
    far_mm = np.abs(around.middle_mm - grid.middle_mm)[:2] + around.half_size_mm
    return grid if (far_mm <= grid.half_size_mm).all() else around


def proposed_around(
    choice: GridChoice,
    points_mm: Floats,
    scanner: Detectors,
    images: Mapping[str, Image] | None = None,
    is_per_cm: bool = False,
    events: int | None = None,
) -> Grid:
    """Propose a grid around the body, for TOF points that are `[event, (x, y, perhaps z)]`.

    The grid also holds what the `images` show of the body, and takes over their voxels if those
    suit. What the `choice` states is kept. The points may be a sample of so many `events`.
    """
    events, axes = events or len(points_mm), points_mm.shape[1]
    points_mm = points_mm[:: len(points_mm) // _SAMPLE + 1].astype(float)
    blur_mm = math.hypot(scanner.tof_sigma_mm, scanner.bin_mm / math.sqrt(12))
    outline = outline_of(points_mm, blur_mm, scanner.radius_mm)
    box_mm = outline.box_mm(outline.body) + _MARGIN * outline.sigma_mm * _OUTWARD
    needed_mm = box_mm - (1 + _MARGIN) * outline.sigma_mm * _OUTWARD
    guides = []
    for kind, image in (images or {}).items():
        if isinstance(image, PlacedImage) and image.values.ndim == axes == 3:
            wide = outline.widened(scanner.radius_mm)  # cold parts may lie beyond all events
            shown = _shown(wide, image, kind, is_per_cm)
            if shown.any() and kind != "anatomy":  # which may show anything, even in the air
                box_mm = _joined(box_mm, wide.box_mm(shown) + wide.lattice.pixel_mm * _OUTWARD)
            guides += [own] if shown.any() and (own := image.own_grid()) else []
    box_mm[:, :2] = box_mm[:, :2].clip(-_reach_mm(scanner), _reach_mm(scanner))
    inside = ((points_mm >= box_mm[0]) & (points_mm <= box_mm[1])).all(axis=1)
    pixel_mm = _pixel_mm(np.ptp(box_mm, axis=0), events * inside.mean(), scanner.radius_mm)
    if guides and choice == GridChoice():
        return _on_the_voxels_of(guides[0], box_mm, needed_mm, pixel_mm)
    middle_mm = box_mm.mean(axis=0).round() + 0.0  # which is never −0
    if choice.centre_mm:
        middle_mm = np.array((*choice.centre_mm, 0.0)[:axes])
    size_mm = 2 * np.abs(box_mm - middle_mm).max(axis=0)
    pixel_mm = choice.pixel_mm or max(pixel_mm, _finest_mm(size_mm))
    counts = np.ceil(size_mm / [pixel_mm, pixel_mm, choice.slice_mm or pixel_mm][:axes]).clip(min=1)
    return choice.over(
        GridChoice(tuple(map(int, counts[::-1])), pixel_mm, None, tuple(middle_mm.tolist()))
    )


def _reach_mm(scanner: Detectors) -> float:
    """Return how far the detectors reach along x or y. Points may come from any scanner."""
    return np.abs(scanner.centres_mm[:, :2]).max() if isinstance(scanner, Crystals) else math.inf


def _joined(box_mm: Floats, other_mm: Floats) -> Floats:
    return np.array([np.minimum(box_mm[0], other_mm[0]), np.maximum(box_mm[1], other_mm[1])])


def _shown(outline: Outline, image: PlacedImage, kind: str, is_per_cm: bool) -> Mask:
    """Mark the cells of the body that an image shows, or none if it lies elsewhere."""
    with warnings.catch_warnings(action="ignore"):  # the final grid gets these warnings
        if kind == "attenuation":
            shown = image.attenuation_on(outline.lattice, is_per_cm) > _TISSUE_PER_MM
        else:
            values = image.on(outline.lattice, smooth=True)
            shown = values > (_FAINT * values.max() if kind == "activity" else _FAINT)
    slices = outline.body.any(axis=(1, 2), keepdims=True)
    body = ndimage.binary_fill_holes(outline.body.any(axis=0)) & slices
    if (shown & body).sum() <= _OVERLAP * min(shown.sum(), body.sum()):
        return np.zeros_like(shown)
    if kind == "regions":
        return shown
    # A map also holds the couch, and both may go on where the scan has no events.
    shown &= slices
    pieces, _ = ndimage.label(shown)
    return shown & np.isin(pieces, pieces[body])


def _pixel_mm(size_mm: Floats, events: float, bore_radius_mm: float) -> float:
    """Choose voxels that hold some events each, and that neither the scanner nor memory forbids."""
    each_mm = (_EVENTS_PER_VOXEL * size_mm.prod() / max(events, 1)) ** (1 / len(size_mm))
    resolved_mm = min(bore_radius_mm / _VOXELS_PER_RADIUS, _USUAL_MM)
    wanted_mm = max(min(each_mm, _COARSE_MM, size_mm.max() / _FEWEST_ALONG), resolved_mm)
    return max(_rounded_up(wanted_mm), _finest_mm(size_mm))


def _finest_mm(size_mm: Floats) -> float:
    by_volume_mm = (size_mm.prod() / _MOST_VOXELS) ** (1 / len(size_mm))
    return _rounded_up(max(by_volume_mm, size_mm.max() / limits.GRID_SIDE))


def _rounded_up(pixel_mm: float) -> float:
    return float(math.ceil(pixel_mm)) if pixel_mm > 3 else max(math.ceil(2 * pixel_mm), 1) / 2


def _on_the_voxels_of(own: Grid, box_mm: Floats, needed_mm: Floats, pixel_mm: float) -> Grid:
    """Return an image's grid if that suits, and else one around the box with its voxels' edges."""
    own_mm = own.middle_mm + np.array(own.half_size_mm) * _OUTWARD
    spacing_mm = np.abs(own.steps_mm)
    holds_the_body = (own_mm[0] <= needed_mm[0]).all() and (needed_mm[1] <= own_mm[1]).all()
    is_snug = np.ptp(own_mm, axis=0).prod() < _ROOMY * np.ptp(box_mm, axis=0).prod()
    is_alike = (np.abs(np.log2(spacing_mm / pixel_mm)) <= 1).all()
    if holds_the_body and is_snug and is_alike and own.size <= _MOST_VOXELS:
        return own
    # Whole voxels are joined, or divided, so that no label is shifted by the resampling.
    ratio = pixel_mm / spacing_mm
    fewest = np.ceil(0.9 * _finest_mm(np.ptp(box_mm, axis=0)) / spacing_mm)
    joined = np.maximum(ratio.round(), fewest)
    steps_mm = spacing_mm * joined / np.floor(1 / ratio).clip(min=1)
    first = np.floor((box_mm[0] - own_mm[0]) / steps_mm)
    last = np.ceil((box_mm[1] - own_mm[0]) / steps_mm)
    middle_mm = own_mm[0] + steps_mm * (first + last) / 2
    across_mm, _, deep_mm = steps_mm.round(6).tolist()
    shape = tuple(int(each) for each in (last - first)[::-1])
    return Grid(shape, across_mm, deep_mm, tuple(middle_mm.round(4).tolist()))
