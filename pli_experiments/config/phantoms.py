"""Build the phantom that a config describes."""

from dataclasses import replace

import numpy as np

from pli_experiments.config import ranges
from pli_experiments.config.image_phantoms import fine_grid, from_images
from pli_experiments.config.schema import SimulateConfig, Simulation
from pli_experiments.diagnostics import Coded
from pli_experiments.diagnostics.simulating import NO_SHORT_LIFETIMES
from pli_experiments.errors import InputError
from pli_experiments.files.crystals import detectors_of
from pli_experiments.model.acquisition import Physics
from pli_experiments.model.phantom import Phantom
from pli_experiments.model.shapes import draw
from pli_experiments.simulation.decays import population_weights

_WHOLE = "phantom"  # the one region of a phantom that names none


def build_phantom(config: Simulation, replicate: int = 0) -> Phantom:
    """Return the checked phantom of this replicate, which matters only if it is random."""
    spec = config.phantom
    if spec.activity_file or spec.tissues:
        phantom = from_images(config)
    else:
        phantom = _from_shapes(config, replicate)
    has_input = isinstance(config, SimulateConfig) and bool(config.input)
    if not has_input:
        phantom.check_inside(detectors_of(config.scanner))
    elif not phantom.grid.is_volume:
        raise InputError("phantom: the input's decays lie in a volume, so choose a 3D phantom")
    population_weights(phantom, config.acquisition, np.flatnonzero(phantom.support))  # checks them
    if phantom.ops_intensity is not None and len(config.acquisition.populations) == 1:
        NO_SHORT_LIFETIMES.warn(
            "phantom: with o-Ps alone its ops_intensity has no effect; add short-lived populations "
            "to acquisition.populations"
        )
    acquisition = config.acquisition
    if (
        config.scanner.is_ring
        and not has_input
        and not acquisition.has_rates
        and (acquisition.isotope or acquisition.physics != Physics())
    ):
        raise InputError(
            f"{'isotope' if acquisition.isotope else 'acquisition.physics'}: a 2D ring that counts "
            "events has none; take a scanner of crystals, or give acquisition.duration_s"
        )
    if phantom.region_names:
        return phantom
    labels = phantom.support.astype(np.int32)
    return replace(phantom, labels=labels, region_names=(_WHOLE,))


def expected_events(config: Simulation, phantom: Phantom) -> tuple[int, list[Coded]]:
    """Return about how many triples the scan will have, and a warning if that is too few."""
    if not config.acquisition.has_rates:
        return config.acquisition.events, []
    # Imported late, so that a scan which counts events is checked without loading the numerics.
    from pli_experiments.simulation.forecast import checked_total, forecast, shortage

    expected = forecast(phantom, detectors_of(config.scanner), config.acquisition)
    return checked_total(expected), shortage(expected) if config.acquisition.duration_s else []


def drawn_columns(config: Simulation, replicate: int) -> dict[str, float]:
    """Return the values that this replicate draws, by the names of their columns."""
    values = ranges.drawn_values(config.phantom.ranges, config.seed, replicate)
    return ranges.as_columns(config.phantom.shapes, values)


def _from_shapes(config: Simulation, replicate: int) -> Phantom:
    spec = config.phantom
    grid = config.grid.over(spec.grid)
    fine_grid(grid, spec.oversampling)
    how = grid, spec.oversampling, config.seed, replicate
    if not spec.ranges:
        return draw(spec.shapes, *how)
    for ends in zip(*spec.ranges.values(), strict=True):  # so that no lucky draw hides a fault
        ranges.with_values(spec.shapes, dict(zip(spec.ranges, ends, strict=True)))
    values = ranges.drawn_values(spec.ranges, config.seed, replicate)
    try:
        return draw(ranges.with_values(spec.shapes, values), *how)
    except InputError as error:
        drawn = ", ".join(f"shapes.{key}={value:.3g}" for key, value in values.items())
        raise InputError(f"{error}. Replicate {replicate} drew {drawn}") from error
