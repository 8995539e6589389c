"""Run all checks of a reconstruction, in the order in which they can be made."""

from collections.abc import Iterator, Mapping
from typing import Any

from pli_experiments.arrays import Floats
from pli_experiments.diagnostics import Coded
from pli_experiments.diagnostics.checking_events import FEW_EVENTS
from pli_experiments.diagnostics.reconstructing import HISTOGRAM_MISFIT
from pli_experiments.evaluation.checks.delays import delay_doubts
from pli_experiments.evaluation.checks.geometry import geometry_doubts
from pli_experiments.evaluation.checks.images import image_doubts
from pli_experiments.evaluation.checks.predicted_histogram import (
    misplaced_share,
    predicted_histogram,
)
from pli_experiments.evaluation.checks.remedies import left_to_be_found
from pli_experiments.reconstruction.problem import Problem
from pli_experiments.reconstruction.scans.base import AnyScan

_ENOUGH = 2000  # events, below which none of these tests has power
_POOR_FIT = 0.03  # of the events; a right model with a smoothed image misplaces fewer


def doubts_before(problem: Problem, whole: AnyScan | None = None) -> Iterator[Coded]:
    """Yield the doubts that the events raise before any image is made.

    `whole` is the problem's scan before a correction dropped the events that reach no voxel.
    """
    if problem.scan.events < _ENOUGH:
        yield FEW_EVENTS.text(
            f"there are only {problem.scan.events:,} events, too few for an image or to check the "
            "model and the geometry against them"
        )
        return
    yield from geometry_doubts(whole or problem.scan, may_be_longer=problem.background is not None)
    yield from problem.doubts
    yield from delay_doubts(problem)


def doubts_after(
    problem: Problem, images: Mapping[str, Floats], histogram: Mapping[str, Floats]
) -> Iterator[Coded]:
    """Yield the doubts that a method's images and their predicted histogram raise."""
    if (share := misplaced_share(histogram["counts"], histogram["model"])) > _POOR_FIT:
        remedy = "see its figure in the report, and check the pairing and the detectors' timing"
        if settings := left_to_be_found(problem.model):
            remedy = f"try {settings}"
        yield HISTOGRAM_MISFIT.text(f"the model misplaces {share:.0%} of the τ histogram; {remedy}")
    if problem.scan.events >= _ENOUGH:
        yield from image_doubts(problem, images)


def all_doubts(
    problem: Problem, whole: AnyScan, images: Mapping[str, Floats], facts: Mapping[str, Any]
) -> Iterator[Coded]:
    """Yield the doubts about a problem, and about the `images` and `facts` that a method made."""
    yield from doubts_before(problem, whole)
    yield from doubts_after(problem, images, predicted_histogram(problem, images, facts))
