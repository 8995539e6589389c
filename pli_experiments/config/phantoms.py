"""Building the phantom that a config describes."""

import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

from pli_experiments.arrays import Integers
from pli_experiments.config.schema import GridChoice, PhantomConfig, Simulation
from pli_experiments.errors import InputError
from pli_experiments.files.crystals import detectors_of
from pli_experiments.files.images.reading import read_image
from pli_experiments.files.images.values import Image
from pli_experiments.model.acquisition import Physics
from pli_experiments.model.phantom import Phantom
from pli_experiments.model.shapes import draw
from pli_experiments.simulation.decays import population_weights

_WHOLE = "phantom"  # the one region of a phantom that names none


def build_phantom(config: Simulation) -> Phantom:
    spec = config.phantom
    if spec.activity_file:
        phantom = _from_images(spec, spec.activity_file, config.grid)
    else:
        phantom = draw(spec.shapes, config.grid.over(spec.grid))
    phantom.check_inside(detectors_of(config.scanner))
    population_weights(phantom, config.acquisition, np.flatnonzero(phantom.support))  # checks them
    if phantom.ops_intensity is not None and len(config.acquisition.populations) == 1:
        message = (
            "phantom: with o-Ps alone its ops_intensity has no effect; take acquisition=tissue"
        )
        warnings.warn(message, stacklevel=2)
    if config.scanner.is_ring and config.acquisition.physics != Physics():
        raise InputError("acquisition.physics: a 2D ring has none; take a scanner of crystals")
    if phantom.region_names:
        return phantom
    labels = phantom.support.astype(np.int32)
    return replace(phantom, labels=labels, region_names=(_WHOLE,))


def _from_images(spec: PhantomConfig, activity_file: Path, choice: GridChoice) -> Phantom:
    first, second = (
        read_image(activity_file),
        read_image(spec.rate_file or spec.lifetime_file or Path()),
    )
    grid = choice.over(spec.grid, GridChoice.of(first), GridChoice.of(second))
    activity, values = first.on(grid), second.on(grid)
    on_grid = Image(second.path, values)
    on_grid.refuse((activity > 0) & (values == 0), "above 0, since the pixel has activity")
    if spec.lifetime_file:
        values = np.divide(1, values, out=np.zeros(grid.shape), where=activity > 0)
    labels: Integers = np.zeros(grid.shape, np.int32)
    names: tuple[str, ...] = ()
    if spec.regions_file:
        labels, names = read_image(spec.regions_file).labels_on(grid, spec.region_names)
    intensity = None
    if spec.ops_intensity_file:
        intensity = (image := read_image(spec.ops_intensity_file)).on(grid)
        image.refuse(image.values > 1, "at most 1, since it is a share and not a percentage")
    randoms = read_image(spec.randoms_level_file).on(grid) if spec.randoms_level_file else None
    per_mm = None
    if spec.attenuation_file:
        per_mm = read_image(spec.attenuation_file).attenuation_on(grid, spec.attenuation_per_cm)
    rate_per_ns = np.where(activity > 0, values, 0)
    return Phantom(grid, activity, rate_per_ns, labels, names, intensity, randoms, per_mm)
