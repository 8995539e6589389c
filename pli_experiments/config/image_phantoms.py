"""Build phantoms from a user's images, or from a segmentation and a table of tissues."""

import math
from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import replace
from functools import partial

import numpy as np

from pli_experiments import limits, machine
from pli_experiments.arrays import Floats, Integers
from pli_experiments.config.schema import GridChoice, PhantomConfig, Simulation, Tissue
from pli_experiments.diagnostics.simulating import EMPTY_TISSUE
from pli_experiments.errors import InputError, spelled, suggestion
from pli_experiments.files.images.ct import as_attenuation
from pli_experiments.files.images.placement import PlacedImage, placed
from pli_experiments.files.images.reading import open_images
from pli_experiments.files.images.values import Image
from pli_experiments.model.acquisition import Population, ops_weight
from pli_experiments.model.grid import Grid
from pli_experiments.model.oversampling import coarsened
from pli_experiments.model.phantom import Phantom

_BYTES_WHILE_DRAWING = 150  # per pixel: the images, and the coordinates of a shape

Images = Mapping[str, Image]  # by their keys without `_file`; a CT has become the attenuation


def fine_grid(grid: Grid, oversampling: int) -> Grid:
    """Return the grid of the truth, with `oversampling` pixels along each side of one here."""
    if oversampling == 1:
        return grid
    shape = [side * oversampling for side in grid.shape]
    if max(shape) > limits.GRID_SIDE or math.prod(shape) > limits.VOXELS:
        raise InputError(
            f"phantom.oversampling: the truth would have {shape} pixels; the limit is "
            f"{limits.GRID_SIDE} per side and {limits.VOXELS:,} in all"
        )
    machine.require_memory(math.prod(shape) * _BYTES_WHILE_DRAWING, "phantom.oversampling")
    return grid.subdivided(oversampling)


def from_images(config: Simulation) -> Phantom:
    """Make the phantom whose images a config names."""
    spec, choice, images = config.phantom, config.grid, _images(config)
    if spec.tissues:
        own = GridChoice.of(first := images["regions"])
        on_grid = partial(_of_tissues, spec, images, config.acquisition.populations)
    else:
        first, second = images["activity"], images.get("rate") or images["lifetime"]
        own = GridChoice.of(first).merged(GridChoice.of(second))
        on_grid = partial(_on_grid, spec, images, first, second)
    is_volume = first.values.ndim == 3
    if isinstance(first, PlacedImage) and is_volume and not choice.merged(spec.grid, own).shape:
        own = GridChoice(**vars(first.enclosing_grid()))
    if (factor := spec.oversampling) == 1:
        return on_grid(choice.over(spec.grid, own))
    if not choice.merged(spec.grid).shape and any(side % factor for side in own.shape or ()):
        raise InputError(
            f"phantom.oversampling: the images' shape {list(own.shape or ())} cannot be divided "
            f"by {factor}; take another factor, or give grid.shape for NIfTI images"
        )
    coarse = GridChoice(
        own.shape and tuple(max(side // factor, 1) for side in own.shape),
        own.pixel_mm and own.pixel_mm * factor,
        own.slice_mm and own.slice_mm * factor,
        own.centre_mm,
    )
    grid = choice.over(spec.grid, coarse)
    return coarsened(partial(copy, on_grid(fine_grid(grid, factor))), grid)


def _images(config: Simulation) -> Images:
    spec = config.phantom
    files = {key: path for key, path in vars(spec).items() if key.endswith("_file") and path}
    paths = {key.removesuffix("_file"): path for key, path in files.items()}
    opened, placement = open_images(paths, config.placement)
    leading = "activity" if spec.activity_file else "regions"
    first = placed(opened.pop(leading), placement)
    if spec.centred and isinstance(first, PlacedImage):
        centring = replace(placement, shift_mm=tuple(placement.shift_mm - first.content_middle_mm))
        first, placement = first.moved(placement, centring), centring
    images = {leading: first} | {key: placed(image, placement) for key, image in opened.items()}
    if "ct" in images:
        images["attenuation"] = as_attenuation(images.pop("ct"), config.ct_kvp)
    return images


def _on_grid(
    spec: PhantomConfig, images: Images, first: Image, second: Image, grid: Grid
) -> Phantom:
    """`first` is the activity, and `second` the rate or the lifetime."""
    activity, values = first.on(grid), second.on(grid)
    on_grid = Image(second.path, values)
    on_grid.refuse((activity > 0) & (values == 0), "above 0, since the pixel has activity")
    if spec.lifetime_file:
        values = np.divide(1, values, out=np.zeros(grid.shape), where=activity > 0)
    labels: Integers = np.zeros(grid.shape, np.int32)
    names: tuple[str, ...] = ()
    if spec.regions_file:
        labels, names = images["regions"].labels_on(grid, spec.region_names)
    intensity = None
    if spec.ops_intensity_file:
        intensity = (image := images["ops_intensity"]).on(grid)
        image.refuse(image.values > 1, "at most 1, since it is a share and not a percentage")
    rate_per_ns = np.where(activity > 0, values, 0)
    return Phantom(
        grid, activity, rate_per_ns, labels, names, intensity, *_maps(spec, images, grid)
    )


def _of_tissues(
    spec: PhantomConfig, images: Images, populations: Sequence[Population], grid: Grid
) -> Phantom:
    """Each line of the table with any activity on the grid is a region."""
    segmentation = images["regions"]
    on_grid, numbers = segmentation.on(grid), _label_numbers(spec.tissues, segmentation)
    activity, rate_per_ns, intensity = np.zeros((3, *grid.shape))
    labels, names = np.zeros(grid.shape, np.int32), list[str]()
    of_tissues = spec.tissue_intensities if len(populations) > 1 else {}
    stated = [line.ops_intensity or _of_tissue(line, of_tissues) for line in spec.tissues]
    for number, (line, label) in enumerate(zip(spec.tissues, numbers, strict=True)):
        key, known = f"phantom.tissues.{number}", spec.tissue_lifetimes_ns
        if not (lifetime_ns := line.lifetime_ns or _of_tissue(line, known)):
            advice = suggestion(line.tissue or "", list(known))
            raise InputError(f"{key}: give its lifetime_ns, or a tissue that is known. {advice}")
        if not (inside := on_grid == label).any():
            message = f"{key}: the label {line.label} lies off the grid, or its mask is empty"
            EMPTY_TISSUE.warn(message)
        elif line.activity:
            name = line.region or spelled(line.tissue or "", names)
            name = name or segmentation.notes.names.get(label, f"region_{label}")
            names += [name] * (name not in names)
            activity[inside], rate_per_ns[inside] = line.activity, 1 / lifetime_ns
            intensity[inside], labels[inside] = (
                stated[number] or ops_weight(populations),
                1 + names.index(name),
            )
    if not names:
        remedy = "check grid.shape" if spec.centred else "try phantom.centred=true"
        raise InputError(f"phantom.tissues: no activity lies on the grid; {remedy}")
    own = intensity if any(stated) else None
    maps = _maps(spec, images, grid)
    return Phantom(grid, activity, rate_per_ns, labels, tuple(names), own, *maps)


def _of_tissue(line: Tissue, table: Mapping[str, float]) -> float | None:
    return table.get(spelled(line.tissue or "", table))


def _label_numbers(lines: Sequence[Tissue], segmentation: Image) -> list[int]:
    """Return the label of each line as a number, also if the line gives the name of a mask."""
    by_name = {name: label for label, name in segmentation.notes.names.items()}
    present, numbers = {*segmentation.labels().tolist(), *by_name.values()}, list[int]()
    for place, line in enumerate(lines):
        key, given = f"phantom.tissues.{place}", line.label
        label = by_name.get(spelled(given, by_name), 0) if isinstance(given, str) else given
        if label not in present:
            known = list(by_name) or [f"{each:g}" for each in sorted(present)]
            raise InputError(
                f"{key}: the label {given} is not in {segmentation.path}. "
                f"{suggestion(str(given), known)}"
            )
        if label in numbers:
            raise InputError(f"{key}: the label {given} has two lines")
        numbers.append(label)
    return numbers


def _maps(spec: PhantomConfig, images: Images, grid: Grid) -> tuple[Floats | None, Floats | None]:
    """Return the level of the randoms and the attenuation in 1/mm, where they are given."""
    randoms = images["randoms_level"].on(grid) if "randoms_level" in images else None
    if "attenuation" not in images:
        return randoms, None
    is_per_cm = spec.attenuation_per_cm and not spec.ct_file
    return randoms, images["attenuation"].attenuation_on(grid, is_per_cm)
