"""Check whether a finished image can be believed."""

from collections.abc import Iterator, Mapping

import numpy as np
from scipy.special import chdtrc, expit

from pli_experiments.arrays import Floats
from pli_experiments.diagnostics import Coded
from pli_experiments.diagnostics.reconstructing import (
    LITTLE_OPS,
    NOT_UNIFORM,
    OFFSET_VARIES,
    PIXELS_AT_BOUND,
)
from pli_experiments.evaluation.checks.remedies import left_to_be_found
from pli_experiments.reconstruction.problem import Problem
from pli_experiments.reconstruction.regions.regional_fit import RegionalFit, fit_regions
from pli_experiments.reconstruction.settings import RATE_RANGE_PER_NS, SUPPORT_FRACTION
from pli_experiments.reconstruction.support import support_of
from pli_experiments.reconstruction.tissue.parameters import Parameter
from pli_experiments.reconstruction.tissue.problem import TissueProblem

LEAST_INTENSITY = 0.03  # below it there is too little o-Ps to speak of its lifetime
_IMPROBABLE = 1e-4  # a p-value so low that hundreds of correct scans raise no alarm
_HARMLESS_INTENSITY, _HARMLESS_RANDOMS = 0.05, 0.1  # RMS of logit and log; tissues differ by more
_HARMLESS_OFFSET_NS = 0.01  # which moves the lifetime in an image by 2 to 3%
_AT_A_BOUND = 1e-3  # an optimiser ends this near to a bound, not on it


def image_doubts(problem: Problem, images: Mapping[str, Floats]) -> Iterator[Coded]:
    """Yield the doubts about a method's `images`, which have the grid's shape."""
    rates = images["rate_per_ns"][support_of(problem, images["activity"], SUPPORT_FRACTION)]
    lowest, highest = RATE_RANGE_PER_NS
    if "ops_intensity" in images:
        highest = np.exp(-TissueProblem(problem).bounds[0, Parameter.LIFETIME])
    if count := np.count_nonzero(
        (rates <= (1 + _AT_A_BOUND) * lowest) | (rates >= (1 - _AT_A_BOUND) * highest)
    ):
        yield PIXELS_AT_BOUND.text(
            f"{count} pixel(s) are at a bound of the lifetime, {1 / highest:.2g} or "
            f"{1 / lowest:.3g} ns, and mean nothing; {_cause_of_bounds(problem, images)}"
        )
    if "ops_intensity" in images:
        if count := np.count_nonzero(images["ops_intensity"] < LEAST_INTENSITY):
            yield LITTLE_OPS.text(
                f"{count} pixel(s) have almost no o-Ps, as in metal, so their lifetime comes from "
                "their neighbours or means nothing; see the image ops_intensity"
            )
    elif not (problem.model.is_only_ops or "randoms_share" in images):
        yield from _of_uniformity(fit_regions(problem, []))


def offset_doubts(latest_ns: float) -> Iterator[Coded]:
    """Yield a doubt about the image if a region or a tile has such a late timing offset."""
    if latest_ns > _HARMLESS_OFFSET_NS:
        yield OFFSET_VARIES.text(
            f"the delays come up to {1e3 * latest_ns:.0f} ps later in a part of the body, as they "
            "do in a lung. The image does not allow for that, and its lifetime there can be off "
            "by 5% or more; use the lifetimes of the tiles or the regions, which do"
        )


def _cause_of_bounds(problem: Problem, images: Mapping[str, Floats]) -> str:
    is_joint = "ops_intensity" in images or "randoms_share" in images
    smoothing = "stronger regularisation"
    if not (is_joint or problem.model.is_only_ops):
        smoothing = "method=joint"
    if settings := left_to_be_found(problem.model):
        return (
            "this comes from a population or random prompt gammas that the model lacks, or from "
            f"too little smoothing, so try {settings}, or {smoothing}"
        )
    return f"they have too few events for so little smoothing, so try larger voxels, or {smoothing}"


def _of_uniformity(tiles: RegionalFit) -> Iterator[Coded]:
    """The method took the model's intensity and randoms for every pixel. Do tiles agree?"""
    events, start = tiles.expected.sum(axis=1), tiles.tissue.start
    for column, harmless in {
        Parameter.INTENSITY: _HARMLESS_INTENSITY,
        Parameter.RANDOMS: _HARMLESS_RANDOMS,
    }.items():
        if not tiles.tissue.free[column]:
            continue
        covariance, departure = (
            tiles.covariance[:, column, :, column],
            tiles.parameters[:, column] - start[column],
        )
        p_value = chdtrc(len(events), departure @ np.linalg.solve(covariance, departure))
        excess = np.average(departure**2 - np.diag(covariance), weights=events)
        if p_value < _IMPROBABLE and excess > harmless**2:
            name, natural = (
                ("o-Ps intensity", expit)
                if column == Parameter.INTENSITY
                else ("level of the random prompt gammas", np.exp)
            )
            low, *_, high = np.sort(natural(tiles.parameters[events > events.mean() / 2, column]))[
                [0, -1]
            ]
            yield NOT_UNIFORM.text(
                f"the {name} runs from about {low:.2g} to {high:.2g} across the object, but this "
                f"method takes {natural(start[column]):.2g} everywhere and mistakes the difference "
                "for lifetime; take method=joint"
            )
