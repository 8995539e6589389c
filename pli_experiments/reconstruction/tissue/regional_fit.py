"""One spectrum for each region that the user gives, with the covariance of its parameters.

Every region, and every group of the pixels around the regions, has its own activity, lifetime,
o-Ps intensity, share of p-Ps and randoms. The calibration is shared. The activity image only says
how a group's activity is spread within it, so its blur does not pass events between groups.
"""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from pli_experiments.arrays import Floats, Mask
from pli_experiments.errors import InputError
from pli_experiments.reconstruction.problem import Problem
from pli_experiments.reconstruction.tissue.groups import groups_around
from pli_experiments.reconstruction.tissue.setup import Setup
from pli_experiments.reconstruction.tissue.spectra import P

# The SDs of the priors on log lifetime, logit intensity, log randoms, logit p-Ps and log activity,
# about the values of the whole object. They matter only where a group has too few events.
_OF_A_REGION = (3.0, 3.0, 3.0, 1.5, 3.0)
_OF_THE_REST = (0.5, 1.0, 1.5, 1.5, 1.5)
_OWN = P.OFFSET + 1  # parameters per group: the first columns of `P`, and the activity
_MOST_STEPS, _CONVERGED = 60, 0.01


@dataclass(frozen=True, eq=False)
class RegionalFit:
    """`parameters` has a row of `P` for each group, the regions first.

    `covariance` is `[group, parameter, group, parameter]`, of the parameters that are its own.
    `counts` is each group's histogram, freed from the events of the others, with its `errors`.
    """

    setup: Setup
    parameters: Floats
    covariance: Floats
    expected: Floats
    counts: Floats
    errors: Floats


class _Groups:
    """The likelihood as a function of one vector: each group's own values, then the calibration."""

    def __init__(self, problem: Problem, regions: Sequence[Mask]) -> None:
        self.setup = setup = Setup(problem, also=np.any(regions, axis=0) if regions else None)
        self.of_pixel = groups_around(regions, setup.support, problem.scan.grid)
        self.count = count = max(int(self.of_pixel.max()) + 1, len(regions))
        emitted = setup.emitted(np.tile(setup.start, (len(self.of_pixel), 1))).astype(np.float32)
        place = np.arange(len(emitted), dtype=np.int32), self.of_pixel.astype(np.int32)
        self._merge, self._events = (
            csr_array((emitted, place), (len(emitted), count)),
            setup.events(),
        )
        self.detected = setup.sensitivity @ self._merge
        for number in np.flatnonzero(self.detected[: len(regions)] == 0):
            raise InputError(f"region {number + 1} holds no activity, so it has no lifetime")

        means, sds = setup.calibration_prior
        own_sds = np.where(np.arange(count)[:, None] < len(regions), _OF_A_REGION, _OF_THE_REST)
        self.is_free = self._vector(np.r_[setup.free[: P.OFFSET], True], sds > 0)
        self.mean = self._vector(np.r_[setup.start[: P.OFFSET], 0], means)
        self.precision = np.where(self.is_free, self._vector(own_sds, sds), 1) ** -2.0
        self.start = self._vector(np.r_[setup.start[: P.OFFSET], 0], np.zeros(3))
        self.bounds = [
            self._vector(np.r_[end[: P.OFFSET], scale], end[P.OFFSET :])
            for end, scale in zip(setup.bounds, (-12, 6), strict=True)
        ]

    def _vector(self, own: np.ndarray, calibration: np.ndarray) -> np.ndarray:
        return np.r_[np.broadcast_to(own, (self.count, _OWN)).ravel(), calibration]

    def table(self, vector: Floats) -> tuple[Floats, Floats]:
        """A row of `P` for each group, and the factor on its activity."""
        own = vector[:-3].reshape(self.count, _OWN)
        return np.c_[own[:, :-1], np.tile(vector[-3:], (self.count, 1))], np.exp(own[:, -1:])

    def by_bin(self, vector: Floats) -> tuple[Floats, Floats, Floats]:
        """Each group's spectrum, and the likelihood's gradient and information by it."""
        parameters, scale = self.table(vector)
        emitted = scale * self.setup.spectra.shares(parameters)
        ratios, information = self._events.information(self._merge, emitted)
        return emitted, ratios - self.detected[:, None], information

    def scores(self, vector: Floats) -> tuple[Floats, Floats]:
        """The gradient of the log-posterior and its information, for the free entries."""
        (parameters, scale), (emitted, by_spectrum, curvature) = (
            self.table(vector),
            self.by_bin(vector),
        )
        jacobian = scale[:, None] * self.setup.spectra.jacobians(parameters)
        jacobian = np.insert(jacobian, P.OFFSET, emitted, axis=1)
        own, shared = jacobian[:, :_OWN], jacobian[:, _OWN:]
        through = np.einsum("kgh,hqk->gqk", curvature, shared)
        corner, side = (
            np.einsum("gpk,gqk->pq", shared, through),
            np.einsum("gpk,gqk->gpq", own, through),
        )
        block = np.array(
            [
                np.einsum("pk,kh,hqk->phq", own[g], curvature[:, g], own, optimize=True)
                for g in range(self.count)
            ]
        )
        side = side.reshape(-1, 3)
        information = np.block([[block.reshape(len(side), -1), side], [side.T, corner]])
        gradient = np.einsum("gpk,gk->gp", jacobian, by_spectrum)
        gradient = self._vector(gradient[:, :_OWN], gradient[:, _OWN:].sum(axis=0))
        gradient -= self.precision * (vector - self.mean)
        free = self.is_free
        return gradient[free], (information + np.diag(self.precision))[np.ix_(free, free)]

    def covariance(self, information: Floats) -> Floats:
        whole = np.zeros((len(self.is_free),) * 2)
        whole[np.ix_(self.is_free, self.is_free)] = np.linalg.inv(information)
        return whole[:-3, :-3].reshape(self.count, _OWN, self.count, _OWN)


def fit_regions(problem: Problem, regions: Sequence[Mask]) -> RegionalFit:
    """By Fisher scoring. Without regions, the groups are tiles of the object."""
    groups = _Groups(problem, regions)
    vector, length, last_gain = groups.start.copy(), 1.0, np.inf
    for _ in range(_MOST_STEPS):
        gradient, information = groups.scores(vector)
        step = np.linalg.solve(information, gradient)
        before = vector[groups.is_free]
        vector[groups.is_free] += length * step / max(np.abs(step).max(), 1)
        vector = vector.clip(*groups.bounds)
        gain = float(gradient @ (vector[groups.is_free] - before))
        if abs(gain) < _CONVERGED * length:
            break
        length, last_gain = (length / 2 if gain > last_gain else min(1.5 * length, 1)), gain
    else:
        warnings.warn(
            "the fit of the regions had not converged; they may be too small", stacklevel=2
        )

    # One more Newton step, with each bin of each group free, gives histograms without a model.
    emitted, by_spectrum, curvature = groups.by_bin(vector)
    bins = len(groups.setup.spectra.edges_ns) - 1
    spread = np.linalg.inv(
        curvature[:bins] + np.eye(groups.count) / (3 * emitted.T[:bins, None]) ** 2
    )
    unmixed = emitted[:, :bins] + np.einsum("kgh,hk->gk", spread, by_spectrum[:, :bins])
    histograms = emitted[:, :bins], unmixed, np.sqrt(np.einsum("kgg->gk", spread))
    counts = (groups.detected[:, None] * each for each in histograms)
    return RegionalFit(
        groups.setup, groups.table(vector)[0], groups.covariance(information), *counts
    )


def lifetime_information(problem: Problem, regions: Sequence[Mask], images: Floats) -> Floats:
    """The information on the regions' log lifetimes, if the activity were known.

    It is taken where the first columns of `P` have the mean of `images` over each group.
    """
    groups = _Groups(problem, regions)
    vector, sizes = groups.start.copy(), np.bincount(groups.of_pixel, minlength=groups.count)
    for column, image in enumerate(images):
        if groups.setup.free[column]:
            total = np.bincount(groups.of_pixel, image[groups.setup.support], groups.count)
            vector[column:-3:_OWN] = total / sizes
    if not problem.model.has_randoms:  # whose share in each group is not known
        scale = groups.setup.spectra.totals(groups.table(vector)[0]) / groups.setup.spectra.totals(
            groups.setup.start[None]
        )
        vector[_OWN - 1 : -3 : _OWN] = np.log(scale)
        groups.is_free[_OWN - 1 : -3 : _OWN] = False
    covariance = groups.covariance(groups.scores(vector)[1])
    return np.linalg.inv(covariance[: len(regions), P.LIFETIME, : len(regions), P.LIFETIME])
