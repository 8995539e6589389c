"""Hold everything that `pli reconstruct` is given, read from its config once and checked."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from pli_experiments import machine
from pli_experiments.config.invocation import Invocation
from pli_experiments.config.schema import GridChoice, ReconstructConfig
from pli_experiments.config.targets import Variant, build, refuse_unused, selected, variants
from pli_experiments.errors import InputError
from pli_experiments.evaluation.selection import Rule
from pli_experiments.files.images.ct import as_attenuation
from pli_experiments.files.images.placement import PlacedImage, Placement, placed
from pli_experiments.files.images.reading import open_images
from pli_experiments.files.images.values import Image
from pli_experiments.measured.calibration import with_calibration
from pli_experiments.measured.event_file import EventFile
from pli_experiments.measured.grids import stated_grid
from pli_experiments.reconstruction.memory import image_bytes
from pli_experiments.reconstruction.settings import Corrections, FitModel, OsEm

_IMAGES = ("activity", "regions", "attenuation", "ct", "anatomy")


@dataclass(frozen=True, eq=False)
class Inputs:
    """The checked settings and images of a reconstruction.

    Its events have not been read yet. `images` holds those of `_IMAGES` that were given. A CT has
    become the attenuation, whose unit is 1/cm if it `is_per_cm`. `model` is as it was asked for,
    with the parts that are to be found.
    """

    source: EventFile
    grid: GridChoice
    images: dict[str, Image]
    placement: Placement
    is_per_cm: bool
    region_names: tuple[str, ...]
    model: FitModel
    em: OsEm
    method: Variant
    rule: Rule
    bootstrap: int
    seed: int
    threads: int
    corrections: Corrections


def read_inputs(
    config: ReconstructConfig, invocation: Invocation, input_digest: Callable[[], str]
) -> Inputs:
    """Check the config, and read every file that it names but for the events themselves."""
    method, model = _only_method(config), config.model
    rule = build(config.selection, "selection", needs="select")
    if config.calibration:
        stated = {key.split(".")[1] for key in invocation.keys if key.startswith("model.")}
        model = with_calibration(model, config.calibration, stated, input_digest())
    images, placement = _images(config, invocation)
    em = OsEm() if "activity" in images else _activity_estimate(config)
    source = EventFile.opened(config, config.input, invocation.in_memory.get("input"))
    grid = stated_grid(config.grid, list(images.values()), source.grid)
    if grid.shape:
        machine.require_memory(image_bytes(grid.over()), "grid.shape")
    for name, image in images.items():
        if isinstance(image, PlacedImage) and image.values.ndim == 3:
            images[name] = replace(image, may_be_cut=True)  # a body is longer than the grid
    if "ct" in images:
        images["attenuation"] = as_attenuation(images.pop("ct"), config.ct_kvp)
    of_images = images, placement, config.attenuation_per_cm and not config.ct_file
    effort = config.uncertainty.bootstrap, config.seed, machine.cores(config.n_jobs)
    return Inputs(
        source,
        grid,
        *of_images,
        config.region_names,
        model,
        em,
        method,
        rule,
        *effort,
        config.corrections,
    )


def _images(
    config: ReconstructConfig, invocation: Invocation
) -> tuple[dict[str, Image], Placement]:
    paths = {name: path for name in _IMAGES if (path := getattr(config, f"{name}_file"))}
    opened, placement = open_images(paths, config.placement, invocation.in_memory)
    return {name: placed(image, placement) for name, image in opened.items()}, placement


def _only_method(config: ReconstructConfig) -> Variant:
    refuse_unused("method", [config.method], known=())
    found = [
        each for name, node in selected(config.method).items() for each in variants(name, node)
    ]
    if len(found) != 1:
        lists = [f"method.{found[0].name}.{key}" for key in found[0].varied] if found else []
        raise InputError(f"{', '.join(lists) or 'method'}: pli reconstruct takes exactly one value")
    return found[0]


def _activity_estimate(config: ReconstructConfig) -> OsEm:
    refuse_unused("activity", [config.activity], known=())
    sources = [build(node, f"activity.{name}") for name, node in config.activity.items()]
    if len(sources) != 1 or not isinstance(sources[0], OsEm):
        raise InputError("activity: a known activity is given as activity_file=FILE")
    return sources[0]
