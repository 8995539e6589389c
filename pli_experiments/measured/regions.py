"""Write the tables on a user's regions: intervals, differences and histograms."""

from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from pli_experiments.arrays import Floats, Mask
from pli_experiments.diagnostics import Coded, warn_of
from pli_experiments.diagnostics.reconstructing import (
    LITTLE_OPS,
    REGION_FEW_EVENTS,
    REGION_MISFIT,
    REGION_OUTSIDE_OBJECT,
)
from pli_experiments.evaluation.checks.images import LEAST_INTENSITY
from pli_experiments.evaluation.checks.remedies import left_to_be_found
from pli_experiments.evaluation.intervals import differences, estimates, intervals
from pli_experiments.files.tables import write_csv
from pli_experiments.reconstruction.problem import Problem
from pli_experiments.reconstruction.regions.regional_fit import RegionalFit, fit_regions
from pli_experiments.reconstruction.settings import SUPPORT_FRACTION
from pli_experiments.reconstruction.support import support_of

_VAGUE = 0.25  # a relative error above which a Wald interval is only a guide
_INSIDE = 0.8  # the least share of a region that lies in the object
_IMPROBABLE = 1e-4  # a p-value so low that hundreds of correct regions raise no alarm
_MISPLACED = 0.02  # of the events; with millions of them, a harmless misfit is improbable too


def write_regions(
    folder: Path,
    problem: Problem,
    regions: Mapping[str, Mask],
    activity: Floats,
    advice: Callable[[], str] | None = None,
) -> RegionalFit | None:
    """Fit the regions, write their tables into the folder, warn of doubts, and return the fit.

    A region without any event gets no row. `advice` says what to do if events miss regions.
    """
    support = support_of(problem, activity, SUPPORT_FRACTION)
    if missed := [name for name, region in regions.items() if support[region].mean() < _INSIDE]:
        remedy = advice() if advice else "check that the labels and the events share their axes"
        REGION_OUTSIDE_OBJECT.warn(
            f"the events miss the region(s) {', '.join(missed)}, much of which lies outside "
            f"the object; {remedy}"
        )
        pixels = problem.scan.tof_pixels()
        seen = np.bincount(pixels[pixels >= 0], minlength=support.size).reshape(support.shape) > 0
        regions = {n: r for n, r in regions.items() if n not in missed or seen[r].any()}
    if not regions:
        return None
    fit, names = fit_regions(problem, list(regions.values())), list(regions)
    found = estimates(fit, len(names))
    randoms = fit.tissue.spectra.randoms_share(fit.parameters)[: len(names)].round(12)
    table = {"region": names, **intervals(found), "randoms_share": randoms}
    write_csv(folder / "intervals.csv", pd.DataFrame(table))
    if len(names) > 1:
        write_csv(folder / "differences.csv", pd.DataFrame(differences(fit, names)))
    edges_ns = fit.tissue.spectra.edges_ns
    bins = {"low_ns": edges_ns[:-1], "high_ns": edges_ns[1:]}
    curves = {"counts": fit.counts, "error": fit.errors, "model": fit.expected}
    histograms = (
        pd.DataFrame({"region": name, **bins, **{key: each[n] for key, each in curves.items()}})
        for n, name in enumerate(names)
    )
    write_csv(folder / "region_histograms.csv", pd.concat(histograms))
    for number, name in enumerate(names):
        warn_of(_doubts(fit, found, number, name, left_to_be_found(problem.model)))
    return fit


def _doubts(
    fit: RegionalFit, found: dict[str, Floats], number: int, name: str, untried: str
) -> Iterator[Coded]:
    if found["ops_intensity"][number] < LEAST_INTENSITY:
        yield LITTLE_OPS.text(f"the region {name} has almost no o-Ps, so its lifetime means little")
    elif found["log_error"][number] > _VAGUE:
        yield REGION_FEW_EVENTS.text(
            f"the region {name} has too few events for its interval to be more than a guide; draw "
            "it larger"
        )
    expected, residuals = fit.expected[number], fit.counts[number] - fit.expected[number]
    filled = expected > 3 * fit.errors[number]
    squares = (residuals / fit.errors[number])[filled] ** 2
    is_improbable = filled.any() and chdtrc(len(squares), squares.sum()) < _IMPROBABLE
    if is_improbable and np.abs(residuals[filled]).sum() / 2 > _MISPLACED * expected.sum():
        yield REGION_MISFIT.text(
            f"the region {name} does not fit the model, so its interval is too narrow; see its "
            "histogram, and divide it if it holds several tissues"
            + f", or try {untried}"
            * bool(untried)
        )
