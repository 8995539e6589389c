"""Turn a user's events into stored images."""

from collections import Counter
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pli_experiments.arrays import Mask
from pli_experiments.config.invocation import Invocation
from pli_experiments.config.schema import ReconstructConfig
from pli_experiments.config.targets import build
from pli_experiments.diagnostics import warn_of
from pli_experiments.diagnostics.configuring import IDLE_KEY
from pli_experiments.errors import InputError
from pli_experiments.evaluation.checks.doubts import doubts_after, doubts_before
from pli_experiments.evaluation.checks.images import offset_doubts
from pli_experiments.evaluation.checks.predicted_histogram import predicted_histogram
from pli_experiments.evaluation.outcome import run_method
from pli_experiments.evaluation.selection import BestSalr, is_iterative
from pli_experiments.files.tables import write_csv
from pli_experiments.measured.alignment import misfits
from pli_experiments.measured.found import OF_POINTS, found_in_words, grid_in_words
from pli_experiments.measured.inputs import Inputs, read_inputs
from pli_experiments.measured.regions import write_regions
from pli_experiments.measured.scan_file import LoadedScan, conditions_of, load_scan
from pli_experiments.measured.tiles import tile_images, write_tile_table
from pli_experiments.model.crystals import declared
from pli_experiments.model.grid import Grid
from pli_experiments.reconstruction.background.correction import corrected
from pli_experiments.reconstruction.background.findings import background_in_words
from pli_experiments.reconstruction.methods.auto import Auto
from pli_experiments.reconstruction.methods.joint_guided import JointGuided
from pli_experiments.reconstruction.problem import Method, Problem
from pli_experiments.reconstruction.programs.command import check_geometry, is_program, stated_words
from pli_experiments.reconstruction.regions.tiles import check_side, fit_tiles
from pli_experiments.reconstruction.scans.ring import RingScan
from pli_experiments.reconstruction.settings import SUPPORT_FRACTION, Corrections, FitModel, OsEm
from pli_experiments.reconstruction.support import support_of
from pli_experiments.store.images import write_images, write_overlays
from pli_experiments.validation.conversion import plain

_ELSEWHERE = "from beyond the grid, or from the air around the body"
_CURVES = ("profile", "delays")  # the findings on the background that are tables


def reconstruct_file(
    config: ReconstructConfig, invocation: Invocation, folder: Path, input_digest: Callable[[], str]
) -> dict[str, Any]:
    """Write the images and tables into the folder, and return what the manifest should add."""
    inputs = read_inputs(config, invocation, input_digest)
    loaded = load_scan(inputs)
    if is_program(node := inputs.method.node):  # only the events show what kind of scan it is
        key = f"method.{inputs.method.name}.command"
        check_geometry(stated_words(node), isinstance(loaded.scan, RingScan), key)
    warn_of(misfits(inputs.images, inputs.placement, loaded.scan))
    regions, problem = _regions(inputs, loaded.scan.grid), _problem(inputs, loaded)
    name, method = _method(inputs, problem, regions)
    warn_of(doubts_before(problem, loaded.scan))
    if (wanted := config.uncertainty).tiles and wanted.tile_mm:
        check_side(problem, wanted.tile_mm)
    arrays, facts = run_method(problem, method, inputs.rule, regions, inputs.bootstrap)
    images, local_error = _write_results(folder, problem, arrays, facts), None
    latest_ns = 0.0
    if wanted.tiles and (shown := np.isfinite(images["lifetime_ns"])).any():
        tiles = fit_tiles(problem, shown, wanted.tile_mm)
        write_tile_table(folder, tiles, images, problem.scan.grid)
        images, local_error = images | tile_images(tiles), tiles.local_error
        facts["tile_mm"], latest_ns = tiles.side_mm, tiles.latest_ns
    write_images(folder, images, problem.scan.grid)
    of_the_user = list(regions.values()), loaded.attenuation_per_mm
    write_overlays(folder, arrays["activity"], *of_the_user, local_error)
    if regions:
        hint = (
            partial(loaded.points.better_axes, loaded.scan.grid, regions) if loaded.points else None
        )
        activity = arrays["activity"] * problem.projector.prompt_share
        if fit := write_regions(folder, problem, regions, activity, hint):
            latest_ns = max(latest_ns, fit.latest_ns)
    warn_of(offset_doubts(latest_ns))
    chosen = {"method": name, "is_iterative": is_iterative(method)}
    return _for_the_manifest(inputs, loaded, problem, facts | chosen)


def _regions(inputs: Inputs, grid: Grid) -> dict[str, Mask]:
    if "regions" not in inputs.images:
        return {}
    image, names = inputs.images["regions"].labels_on(grid, inputs.region_names)
    return {name: image == label for label, name in enumerate(names, start=1)}


def _problem(inputs: Inputs, loaded: LoadedScan) -> Problem:
    guides = {} if loaded.attenuation_per_mm is None else {"attenuation": loaded.attenuation_per_mm}
    if "anatomy" in inputs.images:
        guides["anatomy"] = inputs.images["anatomy"].on(loaded.scan.grid, smooth=True)
    problem = Problem(
        loaded.scan, loaded.model, inputs.em, inputs.seed, inputs.threads, guides=guides
    )
    if loaded.scan.grid.is_volume:
        points = loaded.points.tof_points(loaded.scan.scanner) if loaded.points else None
        problem = corrected(
            problem, inputs.model, inputs.corrections, conditions_of(inputs, loaded), points
        )
    elif inputs.corrections != Corrections():
        IDLE_KEY.warn("corrections has no effect, because the grid is 2D")
    if "activity" not in inputs.images:
        return problem
    known = inputs.images["activity"].on(loaded.scan.grid, smooth=True)
    return problem.with_known_activity(known * problem.projector.prompt_share)


def _method(inputs: Inputs, problem: Problem, regions: dict[str, Mask]) -> tuple[str, Method]:
    method = build(inputs.method.node)
    if isinstance(inputs.rule, BestSalr) and is_iterative(method) and len(regions) < 2:
        raise InputError("selection: SALR needs a regions_file with at least two regions")
    name, method = (
        method.chosen(problem) if isinstance(method, Auto) else (inputs.method.name, method)
    )
    if (
        "anatomy" in inputs.images
        and type(method) is not JointGuided
        and ".methods." in type(method).__module__
    ):
        IDLE_KEY.warn(
            f"anatomy_file has no effect, because the method is {name} and not joint_guided"
        )
    return name, method


def _for_the_manifest(
    inputs: Inputs, loaded: LoadedScan, problem: Problem, facts: dict[str, Any]
) -> dict[str, Any]:
    grid, scanner = loaded.scan.grid, loaded.scan.scanner
    refined = FitModel(**facts.pop("model")) if "model" in facts else problem.model
    left_out = Counter(loaded.left_out) + Counter(
        {_ELSEWHERE: loaded.scan.events - problem.scan.events}
    )
    if problem.background:
        facts["background"] = {
            k: v for k, v in problem.background.findings.items() if k not in _CURVES
        }
    return facts | {
        "events": facts["events"] + sum(left_out.values()),
        "left_out": dict(left_out + Counter(facts["left_out"])),
        "found": [
            *[grid_in_words(grid)] * (not inputs.grid.shape and grid != inputs.grid.over()),
            *[OF_POINTS] * bool(loaded.points and not loaded.points.knows_crt),
            *(
                background_in_words(problem.background, inputs.corrections)
                if grid.is_volume
                else ()
            ),
            *found_in_words(problem, inputs.model, refined),
        ],
        "resolved": {
            **({} if loaded.points else {"scanner": plain(declared(scanner))}),
            "grid": plain(grid),
            "model": plain(refined),
        },
        "randoms_per_ns": refined.randoms_per_ns or problem.lifetime.flat_per_ns,
    }


def _write_results(
    folder: Path, problem: Problem, arrays: dict[str, np.ndarray], facts: dict[str, Any]
) -> dict[str, Any]:
    """Write the tables on the method's result, and return its images as they are stored."""
    histogram = predicted_histogram(problem, arrays, facts)
    warn_of(doubts_after(problem, arrays, histogram))
    write_csv(folder / "histogram.csv", pd.DataFrame(histogram))
    if problem.background:
        for name in _CURVES:
            write_csv(
                folder / f"background_{name}.csv", pd.DataFrame(problem.background.findings[name])
            )
    support = arrays["rate_per_ns"] > 0
    if isinstance(problem.activity_source, OsEm) and not facts["has_own_support"]:
        # The paper's methods fit every pixel of an estimated activity, however faint.
        support &= support_of(problem, problem.activity, SUPPORT_FRACTION)
    return _images(arrays, support)


def _images(arrays: dict[str, np.ndarray], support: Mask) -> dict[str, Any]:
    activity, rate_per_ns = arrays["activity"], arrays["rate_per_ns"]
    rate_per_ns = np.where(support, rate_per_ns, np.nan)
    images = {"activity": activity, "rate_per_ns": rate_per_ns, "lifetime_ns": 1 / rate_per_ns}
    images |= {name: arrays[name] for name in ("ops_intensity", "randoms_share") if name in arrays}
    if (sd := arrays.get("rate_sd_per_ns")) is not None:
        images |= {"rate_sd_per_ns": sd, "lifetime_sd_ns": sd / rate_per_ns**2}
    return {name: np.where(support, image, np.nan) for name, image in images.items()}
