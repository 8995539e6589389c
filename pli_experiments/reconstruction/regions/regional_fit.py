"""Fit one spectrum for each region that the user gives, with the covariance of its parameters.

Every region, and every group of the pixels around the regions, has its own lifetime, o-Ps
intensity, share of p-Ps and randoms. The calibration is shared, unless the events of a volume show
that the timing offset differs between the groups. The activity image only says how activity is
spread within a cell, and each cell's total is fitted too. So neither the image's blur nor its noise
passes events from one group to another unnoticed.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pli_experiments import progress
from pli_experiments.arrays import Floats, Mask
from pli_experiments.diagnostics.reconstructing import NOT_CONVERGED
from pli_experiments.errors import InputError
from pli_experiments.reconstruction.forward_model import BinnedEvents
from pli_experiments.reconstruction.problem import Problem
from pli_experiments.reconstruction.projectors.sampled import SampledEvents
from pli_experiments.reconstruction.regions.groups import cells_of, groups_around
from pli_experiments.reconstruction.regions.posterior import OWN, Layout, Posterior
from pli_experiments.reconstruction.settings import OsEm
from pli_experiments.reconstruction.tissue.parameters import (
    REGION_SD,
    REGIONAL,
    REST_SD,
    Parameter,
)
from pli_experiments.reconstruction.tissue.problem import TissueProblem

_SHARPER = 3  # times the EM iterations that an image of the activity gets
_MOST_STEPS = 40
_MANY_EVENTS, _FRESH_STEPS = 5_000_000, (1, 8, 16, 24)  # at which a large scan gets a new curvature
_SUBSET_EVENTS, _SAMPLED_EVENTS = 500_000, 2_000_000
_MOST_ANCHORS, _NEAR = 4, 0.06  # the fraction that a sample may add to a group's variance
_FEWEST_SAMPLED = 1000  # events of a group, which give its standard error to about 5%
_CONVERGED, _UNSETTLED = 0.01, 1.0  # gains in log-likelihood, of steps of 0.1 and 1 standard error


@dataclass(frozen=True, eq=False)
class RegionalFit:
    """A fit of the regions. Its `parameters` have a row for each group, with the regions first.

    `covariance` is `[group, parameter, group, parameter]`, of the parameters that are its own.
    `counts` is each group's histogram, freed from the events of the others, with its `errors`.
    """

    tissue: TissueProblem
    parameters: Floats
    covariance: Floats
    expected: Floats
    counts: Floats
    errors: Floats

    @property
    def latest_ns(self) -> float:
        """Return by how much the largest timing offset of a group exceeds the median one."""
        offsets_ns = self.parameters[:, Parameter.OFFSET]
        return float(offsets_ns.max() - np.median(offsets_ns))


def sharper(problem: Problem) -> Problem:
    """Return the problem with an activity of more iterations, which several fits then share."""
    if not isinstance(em := problem.activity_source, OsEm):
        return problem
    if sharper not in problem.memory:
        em = replace(em, iterations=_SHARPER * em.iterations)
        if problem.projector.spare_subsets > 1 == em.subsets and problem.scan.events > _MANY_EVENTS:
            # The noise that the last subset leaves averages out over a cell.
            subsets = min(problem.scan.events // _SUBSET_EVENTS, em.iterations // _SHARPER)
            em = OsEm(round(em.iterations / subsets), subsets)
        problem.memory[sharper] = replace(problem, activity_source=em)
    return problem.memory[sharper]


def _around(problem: Problem, regions: Sequence[Mask]) -> Layout:
    tissue = TissueProblem(sharper(problem), also=np.any(regions, axis=0) if regions else None)
    groups = groups_around(regions, tissue.support, problem.scan.grid, tissue.activity)
    for number in np.setdiff1d(range(len(regions)), groups):
        raise InputError(f"region {number + 1} holds no activity, so it has no lifetime")
    is_region = np.arange(groups.max() + 1)[:, None] < len(regions)
    sds = np.where(is_region, REGION_SD[REGIONAL], REST_SD[REGIONAL])
    return Layout(tissue, groups, cells_of(groups, len(regions), tissue.support), sds, len(regions))


def fit_regions(problem: Problem, regions: Sequence[Mask]) -> RegionalFit:
    """Fit each of these masks by Fisher scoring.

    Without any, the groups are tiles of the object.
    """
    return fit_groups(_around(problem, regions), "regions")


def fit_groups(layout: Layout, noun: str) -> RegionalFit:
    """Fit the groups of any layout. Messages call them by the `noun`."""
    groups, problem = Posterior(layout), layout.tissue.problem
    events = groups.events
    if problem.scan.events > _SAMPLED_EVENTS:
        events = SampledEvents.of(events, len(layout.groups))
    vector, has_settled = _fitted(groups, events, groups.start, layout.wanted, noun)
    if problem.scan.grid.is_volume and groups.free_the_offsets():
        vector, has_settled = _fitted(groups, events, vector, layout.wanted, noun)
    if not has_settled:
        message = f"the fit of the {noun} had not converged; they may be too small for the events"
        NOT_CONVERGED.warn(message)
    covariance = groups.covariance(vector, groups.information)
    return RegionalFit(groups.tissue, groups.table(vector), covariance, *groups.histograms(vector))


def _fitted(
    groups: Posterior, events: BinnedEvents, vector: Floats, wanted: int, noun: str
) -> tuple[Floats, bool]:
    """Go on to the best vector, take the scores there, and say whether the steps came to rest."""
    problem, groups.events = groups.tissue.problem, events
    is_large = problem.background is not None or problem.scan.events > _MANY_EVENTS
    if not isinstance(events, SampledEvents):
        vector, has_settled = _maximum(groups, vector, is_large, noun)
    else:
        for _ in range(_MOST_ANCHORS):
            events.anchor(groups.by_voxel(anchor := vector))
            vector, has_settled = _maximum(groups, anchor, is_large, noun)
            if events.thinning * groups.changes(anchor, vector)[: wanted or None].max() < _NEAR:
                break
        counts = np.bincount(groups.owner, groups.detected)[:wanted]
        if (counts < _FEWEST_SAMPLED * events.thinning).any():
            groups.events = events.every
    if is_large or isinstance(events, SampledEvents):
        groups.may_reuse = False
        groups.scores(vector)
        groups.may_reuse = True
    return vector, has_settled


def _maximum(groups: Posterior, start: Floats, is_large: bool, noun: str) -> tuple[Floats, bool]:
    """Return the best vector, and whether the steps came to rest."""
    vector, length, last_gain = start.copy(), 1.0, np.inf
    for number in range(1, _MOST_STEPS + 1):
        progress.note(f"fitting the {noun}: step {number}")
        groups.may_reuse = is_large and number not in _FRESH_STEPS
        gradient, information = groups.scores(vector)
        step, before = np.linalg.solve(information, gradient), vector[groups.is_free]
        vector[groups.is_free] += length * step / max(np.abs(step).max(), 1)
        vector = vector.clip(*groups.bounds)
        gain = float(gradient @ (vector[groups.is_free] - before))
        if abs(gain) < _CONVERGED * length:
            break
        length, last_gain = (length / 2 if gain > last_gain else min(1.5 * length, 1)), gain
    return vector, gain <= _UNSETTLED * length


def lifetime_information(problem: Problem, regions: Sequence[Mask], images: Floats) -> Floats:
    """Return the information on the regions' log lifetimes, for a problem whose activity is known.

    It is taken where the first parameters have the mean of `images` over each group.
    """
    groups = Posterior(_around(problem, regions))
    tissue, vector, sizes = groups.tissue, groups.start.copy(), np.bincount(groups.of_pixel)
    for column in np.flatnonzero(tissue.free[: len(images)]):
        means = np.bincount(groups.of_pixel, images[column][tissue.support]) / sizes
        vector[column : OWN * groups.count : OWN] = means
    if not problem.model.has_randoms:  # whose share of each cell is not known
        totals = tissue.spectra.totals(groups.table(vector))[groups.owner]
        vector[groups.places[:, -1]] = np.log(totals / np.average(totals, weights=groups.detected))
        groups.is_free[groups.places[:, -1]] = False
    covariance = groups.covariance(vector, groups.scores(vector)[1])
    return np.linalg.inv(
        covariance[: len(regions), Parameter.LIFETIME, : len(regions), Parameter.LIFETIME]
    )
