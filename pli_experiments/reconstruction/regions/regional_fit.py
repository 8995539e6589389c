"""Fit one spectrum for each region that the user gives, with the covariance of its parameters.

Every region, and every group of the pixels around the regions, has its own lifetime, o-Ps
intensity, share of p-Ps and randoms. The calibration is shared, unless the events of a volume show
that the timing offset differs between the groups. The activity image only says how activity is
spread within a cell, and each cell's total is fitted too. So neither the image's blur nor its noise
passes events from one group to another unnoticed.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from pli_experiments import progress
from pli_experiments.arrays import Floats, Integers, Mask
from pli_experiments.diagnostics.reconstructing import NOT_CONVERGED
from pli_experiments.errors import InputError
from pli_experiments.reconstruction.forward_model import BINS, BinnedEvents
from pli_experiments.reconstruction.problem import Problem
from pli_experiments.reconstruction.projectors.binned_lines import BinnedLines
from pli_experiments.reconstruction.projectors.sampled import SampledEvents
from pli_experiments.reconstruction.regions.groups import cells_of, groups_around
from pli_experiments.reconstruction.regions.offsets import spread_of_offsets_ns
from pli_experiments.reconstruction.settings import OsEm
from pli_experiments.reconstruction.tissue.parameters import (
    CALIBRATION,
    COUNT,
    REGION_SD,
    REGIONAL,
    REST_SD,
    Parameter,
)
from pli_experiments.reconstruction.tissue.problem import TissueProblem

_OWN, _SHARED = REGIONAL.stop, COUNT - REGIONAL.stop  # parameters of each group, and of all
_ACTIVITY_SD, _ACTIVITY_RANGE = 1.0, (-12, 6)  # of the logarithm of a cell's activity over EM's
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


class Layout(NamedTuple):
    """Which voxels share their parameters in a fit.

    `groups` and `cells` have a number for each voxel of the tissue's support. `sds` is
    `[group, parameter]`, of the priors. The first `wanted` groups are those whose errors matter.
    """

    tissue: TissueProblem
    groups: Integers
    cells: Integers
    sds: Floats
    wanted: int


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


class _Groups:
    """The posterior as a function of one vector.

    That holds each group's own parameters, then the calibration, then each group's timing offset
    beyond the calibration's, then each cell's log activity. The groups' offsets stay at 0 unless
    `free_the_offsets` finds that they differ.
    """

    def __init__(self, layout: Layout) -> None:
        tissue, self.of_pixel, cells, own_sds, _ = layout
        self.tissue, self.count = tissue, (count := len(own_sds))
        self.owner = np.zeros(cells.max() + 1, int)
        self.owner[cells] = self.of_pixel
        emitted = tissue.emitted(np.tile(tissue.start, (len(cells), 1))).astype(np.float32)
        place = np.arange(len(cells), dtype=np.int32), cells.astype(np.int32)
        self._merge, self.events = csr_array((emitted, place)), tissue.events()
        # The curvature costs ten times what the gradient does, and changes little between steps.
        self.curvature: Floats | None = None
        self.may_reuse = False
        # The latest gradient and information, by all entries.
        self._latest: tuple[Floats, Floats] = np.empty(0), np.empty((0, 0))
        self.detected = tissue.sensitivity @ self._merge

        means, sds = tissue.calibration_prior
        self.is_free = self._vector(tissue.free[REGIONAL], sds > 0, False, True)
        self.mean = self._vector(tissue.start[REGIONAL], means, 0, 0)
        sds = self._vector(own_sds, sds, 0, _ACTIVITY_SD)
        self.precision = np.where(self.is_free, sds, np.inf) ** -2.0
        self.start = self._vector(tissue.start[REGIONAL], np.zeros(_SHARED), 0, 0)
        low, high = (
            self._vector(row[REGIONAL], row[CALIBRATION], row[Parameter.OFFSET], activity)
            for row, activity in zip(tissue.bounds, _ACTIVITY_RANGE, strict=True)
        )
        self.bounds = low, high
        # Where in the vector each cell finds its row of parameters, its offset and its activity.
        own = _OWN * self.owner[:, None] + np.arange(_OWN)
        shared = np.tile(_OWN * count + np.arange(_SHARED), (len(own), 1))
        self._offsets = _OWN * count + _SHARED + np.arange(count)
        activities = self._offsets[-1] + 1 + np.arange(len(own))
        self.places = np.c_[own, shared, self._offsets[self.owner], activities]

    def _vector(
        self, own: np.ndarray, calibration: np.ndarray, offset: float, activity: float
    ) -> np.ndarray:
        each = np.broadcast_to(own, (self.count, _OWN)).ravel()
        offsets, activities = np.full(self.count, offset), np.full(len(self.owner), activity)
        return np.r_[each, calibration, offsets, activities]

    @property
    def information(self) -> Floats:
        """Return that of the latest `scores`."""
        return self._latest[1][np.ix_(self.is_free, self.is_free)]

    def table(self, vector: Floats) -> Floats:
        """Return a row of parameters for each group."""
        own, calibration = np.split(vector[: _OWN * self.count + _SHARED], [-_SHARED])
        table = np.c_[own.reshape(-1, _OWN), np.tile(calibration, (self.count, 1))]
        table[:, Parameter.OFFSET] += vector[self._offsets]
        return table

    def free_the_offsets(self) -> bool:
        """Give each group an offset of its own if the latest `scores` call for it, and say so."""
        (gradient, information), is_offset = self._latest, np.zeros_like(self.is_free)
        is_offset[self._offsets] = True
        tried = self.is_free | is_offset
        # A shift of all groups is no difference between them, even if the offset is stated.
        tried[self.places[0, Parameter.OFFSET]] = True
        spread_ns = spread_of_offsets_ns(
            gradient[tried], information[np.ix_(tried, tried)], is_offset[tried]
        )
        if spread_ns:
            self.is_free[is_offset], self.precision[is_offset] = True, spread_ns**-2
        return spread_ns > 0

    def scales(self, vector: Floats) -> Floats:
        return np.exp(vector[self.places[:, -1:]])

    def changes(self, before: Floats, after: Floats) -> Floats:
        """Return for each group the mean square of the relative change in its expected events."""
        old, new = (
            self.detected[:, None] * self._emitted(each) + 1e-30 for each in (before, after)
        )
        squares = np.bincount(self.owner, ((new - old) ** 2 / old).sum(axis=1))
        return squares / np.bincount(self.owner, old.sum(axis=1))

    def by_voxel(self, vector: Floats) -> Floats:
        """Return Q, which is what each voxel emits into each bin."""
        return self._merge @ self._emitted(vector)

    def by_bin(self, vector: Floats) -> tuple[Floats, Floats, Floats]:
        """Return each cell's spectrum, and the likelihood's gradient and information by it."""
        emitted = self._emitted(vector)
        if self.curvature is None or not self.may_reuse:
            ratios, self.curvature = self.events.information(self._merge, emitted)
        else:
            ratios = self._merge.T @ self.events.ratios(self._merge @ emitted)
        return emitted, ratios - self.detected[:, None], self.curvature

    def scores(self, vector: Floats) -> tuple[Floats, Floats]:
        """Return the gradient of the log-posterior and its information, for the free entries."""
        _, by_spectrum, curvature = self.by_bin(vector)
        gradient, information = -self.precision * (vector - self.mean), np.diag(self.precision)
        for k, (in_bin, slopes) in enumerate(zip(curvature, self._slopes(vector), strict=True)):
            gradient += by_spectrum[:, k] @ slopes
            information += slopes.T @ (slopes.T @ in_bin).T
        self._latest = gradient, information
        return gradient[self.is_free], self.information

    def covariance(self, vector: Floats, information: Floats) -> Floats:
        """Return that of the groups' own parameters, with the errors of the background."""
        whole, size = np.zeros((len(self.is_free),) * 2), _OWN * self.count
        inverse = np.linalg.inv(information)
        shifts = [inverse @ pull for pull in self._pulls_of_the_background(vector)]
        whole[np.ix_(self.is_free, self.is_free)] = inverse + sum(np.outer(s, s) for s in shifts)
        return whole[:size, :size].reshape(self.count, _OWN, self.count, _OWN)

    def _pulls_of_the_background(self, vector: Floats) -> Iterator[Floats]:
        """Yield by how much the gradient changes if a part of the background is one SD larger."""
        tissue, problem = self.tissue, self.tissue.problem
        if not (problem.background and (errors := problem.background.errors())):
            return
        emitted, slopes = self.by_voxel(vector), self._slopes(vector)
        # The change is smooth, so a sample shows it.
        events = self.events.sample if isinstance(self.events, SampledEvents) else self.events
        before = events.ratios(emitted.copy())
        for error in errors:
            added = partial(
                replace(problem, background=error).bin_background, tissue.spectra.edges_ns
            )
            if isinstance(events, BinnedLines):
                changed: BinnedEvents = events.with_more_background(added)
            else:
                background = np.add(added(tissue.bin_of_event), tissue.background)  # type: ignore[arg-type]
                changed = problem.projector.binned(
                    tissue.bin_of_event, tissue.support, problem.threads, None, background
                )
            change = self._merge.T @ (changed.ratios(emitted.copy()) - before)
            pull = np.sum([change[:, k] @ each for k, each in enumerate(slopes)], axis=0)
            yield pull[self.is_free]

    def _emitted(self, vector: Floats) -> Floats:
        return self.scales(vector) * self.tissue.spectra.shares(self.table(vector))[self.owner]

    def _slopes(self, vector: Floats) -> list[csr_array]:
        """Return for each bin the derivatives of what the cells emit, as `[cell, entry]`."""
        jacobian = self.tissue.spectra.jacobians(self.table(vector))[self.owner]
        jacobian *= self.scales(vector)[:, None]
        by_offset, by_activity = jacobian[:, [Parameter.OFFSET]], self._emitted(vector)[:, None]
        jacobian = np.concatenate([jacobian, by_offset, by_activity], axis=1)
        rows = np.arange(len(jacobian) + 1) * self.places.shape[1]
        return [
            csr_array((jacobian[..., k].ravel(), self.places.ravel(), rows)) for k in range(BINS)
        ]

    def histograms(self, vector: Floats) -> tuple[Floats, Floats, Floats]:
        """Return each group's expected counts, its counts and their errors.

        One more Newton step, with every bin of every group free, gives counts without a model.
        """
        bins = len(self.tissue.spectra.edges_ns) - 1
        _, by_spectrum, curvature = self.by_bin(vector)
        shares = self.tissue.spectra.shares(self.table(vector))[:, :bins]
        spread = self.scales(vector) * (self.owner[:, None] == np.arange(self.count))
        weak = np.eye(self.count) / (3 * shares.T[:, None]) ** 2
        covariance = np.linalg.inv(spread.T @ curvature[:bins] @ spread + weak)
        unmixed = shares + np.einsum("kgh,hk->gk", covariance, spread.T @ by_spectrum[:, :bins])
        events = (self.detected @ spread)[:, None]
        return events * shares, events * unmixed, events * np.sqrt(np.einsum("kgg->gk", covariance))


def fit_regions(problem: Problem, regions: Sequence[Mask]) -> RegionalFit:
    """Fit each of these masks by Fisher scoring.

    Without any, the groups are tiles of the object.
    """
    return fit_groups(_around(problem, regions), "regions")


def fit_groups(layout: Layout, noun: str) -> RegionalFit:
    """Fit the groups of any layout. Messages call them by the `noun`."""
    groups, problem = _Groups(layout), layout.tissue.problem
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
    groups: _Groups, events: BinnedEvents, vector: Floats, wanted: int, noun: str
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


def _maximum(groups: _Groups, start: Floats, is_large: bool, noun: str) -> tuple[Floats, bool]:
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
    groups = _Groups(_around(problem, regions))
    tissue, vector, sizes = groups.tissue, groups.start.copy(), np.bincount(groups.of_pixel)
    for column in np.flatnonzero(tissue.free[: len(images)]):
        means = np.bincount(groups.of_pixel, images[column][tissue.support]) / sizes
        vector[column : _OWN * groups.count : _OWN] = means
    if not problem.model.has_randoms:  # whose share of each cell is not known
        totals = tissue.spectra.totals(groups.table(vector))[groups.owner]
        vector[groups.places[:, -1]] = np.log(totals / np.average(totals, weights=groups.detected))
        groups.is_free[groups.places[:, -1]] = False
    covariance = groups.covariance(vector, groups.scores(vector)[1])
    return np.linalg.inv(
        covariance[: len(regions), Parameter.LIFETIME, : len(regions), Parameter.LIFETIME]
    )
