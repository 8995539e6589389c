"""From a user's events to stored images."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pli_experiments import machine
from pli_experiments.arrays import Floats, Mask
from pli_experiments.config.invocation import Invocation
from pli_experiments.config.schema import GridChoice, ReconstructConfig
from pli_experiments.config.targets import Variant, build, refuse_unused, selected, variants
from pli_experiments.errors import InputError
from pli_experiments.evaluation.intervals import lifetime_intervals
from pli_experiments.evaluation.outcome import run_method
from pli_experiments.evaluation.selection import BestSalr, is_iterative
from pli_experiments.files.images import Image, read_image
from pli_experiments.files.tables import write_csv
from pli_experiments.measured.calibration import calibrated_model
from pli_experiments.measured.contradictions import contradictions
from pli_experiments.measured.event_file import EventFile
from pli_experiments.measured.predicted_histogram import misplaced_share, predicted_histogram
from pli_experiments.model.grid import Grid
from pli_experiments.reconstruction.memory import needed_bytes
from pli_experiments.reconstruction.problem import Problem
from pli_experiments.reconstruction.regional_fit import fit_regions
from pli_experiments.reconstruction.scan import Scan
from pli_experiments.reconstruction.settings import SUPPORT_FRACTION, FitModel, OsEm
from pli_experiments.reconstruction.support import activity_support
from pli_experiments.store.images import write_images
from pli_experiments.validation.conversion import checked, plain

_POOR_FIT = 0.03


def reconstruct_file(
    config: ReconstructConfig, invocation: Invocation, folder: Path
) -> dict[str, Any]:
    """Write the images and tables into the folder, and return what the manifest should add."""
    variant, rule = _only_method(config), build(config.selection, "selection", needs="select")
    stated = {key.split(".")[1] for key in invocation.keys if key.startswith("model.")}
    method, model = build(variant.node), _model(config, stated)
    source = EventFile.opened(config, invocation.in_memory.get("input"))
    activity, labels = (
        read_image(path, invocation.in_memory.get(key)) if (path := getattr(config, key)) else None
        for key in ("activity_file", "regions_file")
    )
    grid = config.grid.over(
        *(GridChoice.of(each) for each in (activity, labels) if each), source.grid
    )
    regions = _regions(labels, grid, config.region_names)
    if isinstance(rule, BestSalr) and is_iterative(method) and len(regions) < 2:
        raise InputError("selection: SALR needs a regions_file with at least two regions")
    activity_source = _activity_source(config, activity, grid)

    scan, left_out = _scan(source, grid, max(model.rays, variant.node.get("rays", 1)))
    problem = Problem(scan, model, activity_source, config.seed, machine.cores(config.n_jobs))
    for contradiction in contradictions(problem):
        warnings.warn(contradiction, stacklevel=2)
    arrays, facts = run_method(problem, method, rule, regions, config.uncertainty.bootstrap)

    images = _images(arrays, is_uncut=not activity and arrays["activity"] is problem.activity)
    histogram = predicted_histogram(problem, images["activity"], images["rate_per_ns"])
    if (share := misplaced_share(histogram["counts"], histogram["model"])) > _POOR_FIT:
        message = (
            f"the model misplaces {share:.0%} of the τ histogram; calibrate it with pli spectrum"
        )
        warnings.warn(message, stacklevel=2)
    write_csv(folder / "histogram.csv", pd.DataFrame(histogram))
    if regions:
        intervals = lifetime_intervals(*fit_regions(problem, list(regions.values())))
        write_csv(folder / "intervals.csv", pd.DataFrame({"region": list(regions), **intervals}))
    write_images(folder, images, grid)
    return facts | {
        "events": facts["events"] + sum(left_out.values()),
        "left_out": left_out | facts["left_out"],
        "method": variant.name,
        "resolved": {"scanner": plain(scan.scanner), "grid": plain(grid), "model": plain(model)},
        "randoms_per_ns": problem.lifetime.flat_per_ns,
    }


def _only_method(config: ReconstructConfig) -> Variant:
    refuse_unused("method", [config.method], known=())
    found = [
        each for name, node in selected(config.method).items() for each in variants(name, node)
    ]
    if len(found) != 1:
        lists = [f"method.{found[0].name}.{key}" for key in found[0].varied] if found else []
        raise InputError(f"{', '.join(lists) or 'method'}: pli reconstruct takes exactly one value")
    return found[0]


def _model(config: ReconstructConfig, stated: set[str]) -> FitModel:
    """`stated` names the keys of `model` that the user gave, which a calibration leaves alone."""
    if not config.calibration:
        return config.model
    if stated & (randoms := {"randoms_per_ns", "randoms_window_ns"}):
        stated = stated | randoms
    found = {
        k: value for k, value in calibrated_model(config.calibration).items() if k not in stated
    }
    return checked(FitModel, plain(config.model) | found, "calibration, model")


def _regions(labels: Image | None, grid: Grid, names: tuple[str, ...]) -> dict[str, Mask]:
    if labels is None:
        return {}
    image, names = labels.labels_on(grid, names)
    return {name: image == label for label, name in enumerate(names, start=1)}


def _activity_source(config: ReconstructConfig, image: Image | None, grid: Grid) -> OsEm | Floats:
    if image:
        return image.on(grid)
    refuse_unused("activity", [config.activity], known=())
    sources = [build(node, f"activity.{name}") for name, node in config.activity.items()]
    if len(sources) != 1 or not isinstance(sources[0], OsEm):
        raise InputError("activity: a known activity is given as activity_file=FILE")
    return sources[0]


def _scan(source: EventFile, grid: Grid, rays: int) -> tuple[Scan, dict[str, int]]:
    events, left_out = source.read()
    scan = Scan.from_events(events, source.request.scanner, grid)
    needed = needed_bytes(len(events), scan.scanner, grid, rays, len(scan.counts))
    machine.require_memory(needed, "input, grid")
    return scan, left_out


def _images(arrays: dict[str, np.ndarray], is_uncut: bool) -> dict[str, Any]:
    """The paper's methods fit every pixel of an estimated activity, however faint."""
    activity, rate_per_ns = arrays["activity"], arrays["rate_per_ns"]
    support = rate_per_ns > 0
    if is_uncut:
        support &= activity_support(activity, SUPPORT_FRACTION)
    rate_per_ns = np.where(support, rate_per_ns, np.nan)
    images = {"activity": activity, "rate_per_ns": rate_per_ns, "lifetime_ns": 1 / rate_per_ns}
    if (sd := arrays.get("rate_sd_per_ns")) is not None:
        images |= {"rate_sd_per_ns": sd, "lifetime_sd_ns": sd / rate_per_ns**2}
    return {name: np.where(support, image, np.nan) for name, image in images.items()}
