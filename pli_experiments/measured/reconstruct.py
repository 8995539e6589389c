"""From a user's events to stored images."""

import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pli_experiments import machine
from pli_experiments.arrays import Floats, Mask
from pli_experiments.config.invocation import Invocation
from pli_experiments.config.schema import ReconstructConfig
from pli_experiments.config.targets import TARGET, Variant, build, refuse_unused, selected, variants
from pli_experiments.errors import InputError
from pli_experiments.evaluation.checks.doubts import doubts_after, doubts_before
from pli_experiments.evaluation.checks.predicted_histogram import (
    predicted_histogram,
)
from pli_experiments.evaluation.outcome import run_method
from pli_experiments.evaluation.selection import BestSalr, is_iterative
from pli_experiments.files.image_values import Image
from pli_experiments.files.images import read_image
from pli_experiments.files.tables import write_csv
from pli_experiments.measured.calibration import with_calibration
from pli_experiments.measured.event_file import EventFile
from pli_experiments.measured.found import found_in_words, grid_in_words
from pli_experiments.measured.grids import proposed_grid, stated_grid
from pli_experiments.measured.regions import write_regions
from pli_experiments.model.crystals import Crystals, check_dimensions, declared
from pli_experiments.model.events import Events, Lines
from pli_experiments.model.grid import Grid
from pli_experiments.reconstruction.found_model import with_found_parts
from pli_experiments.reconstruction.memory import image_bytes, needed_bytes
from pli_experiments.reconstruction.methods.joint import Joint
from pli_experiments.reconstruction.problem import Problem
from pli_experiments.reconstruction.scans.choice import scan_of
from pli_experiments.reconstruction.settings import SUPPORT_FRACTION, FitModel, OsEm
from pli_experiments.reconstruction.support import support_of
from pli_experiments.spectra.coincidence_window import absurd
from pli_experiments.store.images import write_images
from pli_experiments.validation.conversion import plain

_ABSURD = "absurd τ, far beyond all other events"
_FOR_TISSUE = Variant("joint", {TARGET: f"{Joint.__module__}.{Joint.__name__}"}, {})


def reconstruct_file(
    config: ReconstructConfig, invocation: Invocation, folder: Path, input_digest: str
) -> dict[str, Any]:
    """Write the images and tables into the folder, and return what the manifest should add."""
    variant, rule = _only_method(config), build(config.selection, "selection", needs="select")
    asked = config.model
    if config.calibration:
        stated = {key.split(".")[1] for key in invocation.keys if key.startswith("model.")}
        asked = with_calibration(asked, config.calibration, stated, input_digest)
    activity, labels, attenuation = (
        read_image(path, invocation.in_memory.get(key)) if (path := getattr(config, key)) else None
        for key in ("activity_file", "regions_file", "attenuation_file")
    )
    activity_source: OsEm | Floats = OsEm() if activity else _activity_estimate(config)
    source = EventFile.opened(config, invocation.in_memory.get("input"))
    choice = stated_grid(
        config.grid, [i for i in (activity, labels, attenuation) if i], source.grid
    )
    if choice.shape:
        machine.require_memory(image_bytes(choice.over()), "grid.shape")
    events, scanner, left_out = source.read()
    events = _without_absurd(events, left_out)
    grid = choice.over() if choice.shape else proposed_grid(choice, events, scanner)
    check_dimensions(scanner, grid)
    regions = _regions(labels, grid, config.region_names)
    if isinstance(rule, BestSalr) and is_iterative(build(variant.node)) and len(regions) < 2:
        raise InputError("selection: SALR needs a regions_file with at least two regions")
    if attenuation and not isinstance(scanner, Crystals):
        raise InputError("attenuation_file: a 2D ring models none; it needs a scanner of crystals")
    per_mm = attenuation.attenuation_on(grid, config.attenuation_per_cm) if attenuation else None

    cores, rays = machine.cores(config.n_jobs), max(asked.rays, variant.node.get("rays", 1))
    scan = scan_of(events, scanner, grid, per_mm, cores)
    needed = needed_bytes(len(events), scanner, grid, rays, len(scan.counts))
    machine.require_memory(needed, "input, grid")
    del events
    if activity:
        activity_source = activity.on(grid, smooth=True) * scan.prompt_share
    model = with_found_parts(asked, scan)
    problem = Problem(scan, model, activity_source, config.seed, cores)
    if not (
        model.is_only_ops or invocation.states("method") or invocation.has_own("method/penalized")
    ):
        variant = _FOR_TISSUE
    _warn(doubts_before(problem))
    method = build(variant.node)
    arrays, facts = run_method(problem, method, rule, regions, config.uncertainty.bootstrap)

    histogram = predicted_histogram(problem, arrays, facts)
    _warn(doubts_after(problem, arrays, histogram))
    write_csv(folder / "histogram.csv", pd.DataFrame(histogram))
    if regions:
        write_regions(folder, problem, regions)
    support = arrays["rate_per_ns"] > 0
    if not activity and np.array_equal(arrays["activity"], problem.activity / scan.prompt_share):
        # The paper's methods fit every pixel of an estimated activity, however faint.
        support &= support_of(problem, problem.activity, SUPPORT_FRACTION)
    write_images(folder, _images(arrays, support), grid)
    proposed = [] if choice.shape or grid == choice.over() else [grid_in_words(grid)]
    refined = FitModel(**facts.pop("model")) if "model" in facts else model
    return facts | {
        "events": facts["events"] + sum(left_out.values()),
        "left_out": left_out | facts["left_out"],
        "method": variant.name,
        "is_iterative": is_iterative(method),
        "found": [*proposed, *found_in_words(problem, asked, refined)],
        "resolved": {
            "scanner": plain(declared(scanner)),
            "grid": plain(grid),
            "model": plain(refined),
        },
        "randoms_per_ns": refined.randoms_per_ns or problem.lifetime.flat_per_ns,
    }


def _warn(doubts: Iterable[str]) -> None:
    for doubt in doubts:
        warnings.warn(doubt, stacklevel=3)


def _only_method(config: ReconstructConfig) -> Variant:
    refuse_unused("method", [config.method], known=())
    found = [
        each for name, node in selected(config.method).items() for each in variants(name, node)
    ]
    if len(found) != 1:
        lists = [f"method.{found[0].name}.{key}" for key in found[0].varied] if found else []
        raise InputError(f"{', '.join(lists) or 'method'}: pli reconstruct takes exactly one value")
    return found[0]


def _regions(labels: Image | None, grid: Grid, names: tuple[str, ...]) -> dict[str, Mask]:
    if labels is None:
        return {}
    image, names = labels.labels_on(grid, names)
    return {name: image == label for label, name in enumerate(names, start=1)}


def _activity_estimate(config: ReconstructConfig) -> OsEm:
    refuse_unused("activity", [config.activity], known=())
    sources = [build(node, f"activity.{name}") for name, node in config.activity.items()]
    if len(sources) != 1 or not isinstance(sources[0], OsEm):
        raise InputError("activity: a known activity is given as activity_file=FILE")
    return sources[0]


def _without_absurd(events: Events | Lines, left_out: dict[str, int]) -> Events | Lines:
    if (strays := absurd(events.tau_ns)).any():
        left_out[_ABSURD] = int(strays.sum())
        worst_ns = events.tau_ns[np.argmax(np.abs(events.tau_ns) * strays)]
        warnings.warn(
            f"{strays.sum():,} event(s) have an absurd τ, such as {worst_ns:g} ns, and are left "
            "out; check how the file marks an invalid delay",
            stacklevel=2,
        )
        return events.selected(~strays)
    return events


def _images(arrays: dict[str, np.ndarray], support: Mask) -> dict[str, Any]:
    activity, rate_per_ns = arrays["activity"], arrays["rate_per_ns"]
    rate_per_ns = np.where(support, rate_per_ns, np.nan)
    images = {"activity": activity, "rate_per_ns": rate_per_ns, "lifetime_ns": 1 / rate_per_ns}
    images |= {name: arrays[name] for name in ("ops_intensity", "randoms_share") if name in arrays}
    if (sd := arrays.get("rate_sd_per_ns")) is not None:
        images |= {"rate_sd_per_ns": sd, "lifetime_sd_ns": sd / rate_per_ns**2}
    return {name: np.where(support, image, np.nan) for name, image in images.items()}
