"""One spectrum for each region that the user gives, with the covariance of its parameters.

Every region, and every group of the pixels around the regions, has its own lifetime, o-Ps
intensity, share of p-Ps and randoms. The calibration is shared. The activity image only says how
activity is spread within a cell, and each cell's total is fitted too. So neither the image's blur
nor its noise passes events from one group to another unnoticed.
"""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from pli_experiments import progress
from pli_experiments.arrays import Floats, Mask
from pli_experiments.errors import InputError
from pli_experiments.reconstruction.problem import Problem
from pli_experiments.reconstruction.settings import OsEm
from pli_experiments.reconstruction.tissue.groups import cells_of, groups_around
from pli_experiments.reconstruction.tissue.setup import Setup
from pli_experiments.reconstruction.tissue.spectra import P

# The SDs of the priors on log lifetime, logit intensity, log randoms and logit p-Ps, about the
# values of the whole object, and on log activity. They matter only where events are too few.
_OF_A_REGION, _OF_THE_REST, _OF_ACTIVITY = (3.0, 3.0, 3.0, 1.5), (0.5, 1.0, 1.5, 1.5), 1.0
_OWN = int(P.OFFSET)  # parameters per group
_SHARPER = 3  # times the EM iterations that an image of the activity gets
_MOST_STEPS, _CONVERGED, _UNSETTLED = 40, 0.01, 1.0  # the last two are gains in log-likelihood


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
    """The posterior as a function of one vector.

    That holds each group's own parameters, then the calibration, then each cell's log activity.
    """

    def __init__(self, problem: Problem, regions: Sequence[Mask]) -> None:
        if isinstance(em := problem.activity_source, OsEm):
            problem = replace(
                problem, activity_source=replace(em, iterations=_SHARPER * em.iterations)
            )
        self.setup = setup = Setup(problem, also=np.any(regions, axis=0) if regions else None)
        self.of_pixel = groups_around(regions, setup.support, problem.scan.grid, setup.activity)
        self.count = count = max(int(self.of_pixel.max()) + 1, len(regions))
        cells = cells_of(self.of_pixel, len(regions), setup.support)
        self.owner = np.zeros(cells.max() + 1, int)
        self.owner[cells] = self.of_pixel
        for number in np.setdiff1d(range(len(regions)), self.owner):
            raise InputError(f"region {number + 1} holds no activity, so it has no lifetime")
        emitted = setup.emitted(np.tile(setup.start, (len(cells), 1))).astype(np.float32)
        place = np.arange(len(cells), dtype=np.int32), cells.astype(np.int32)
        self._merge, self._events = csr_array((emitted, place)), setup.events()
        self.detected = setup.sensitivity @ self._merge

        means, sds = setup.calibration_prior
        own_sds = np.where(np.arange(count)[:, None] < len(regions), _OF_A_REGION, _OF_THE_REST)
        self.is_free = self._vector(setup.free[:_OWN], sds > 0, True)
        self.mean = self._vector(setup.start[:_OWN], means, 0)
        self.precision = np.where(self.is_free, self._vector(own_sds, sds, _OF_ACTIVITY), 1) ** -2.0
        self.start = self._vector(setup.start[:_OWN], np.zeros(3), 0)
        low, high = setup.bounds
        self.bounds = (
            self._vector(low[:_OWN], low[_OWN:], -12),
            self._vector(high[:_OWN], high[_OWN:], 6),
        )
        # Where in the vector each cell finds its row of `P`, and then its activity.
        own = _OWN * self.owner[:, None] + np.arange(_OWN)
        shared = np.tile(_OWN * count + np.arange(3), (len(own), 1))
        self.places = np.c_[own, shared, _OWN * count + 3 + np.arange(len(own))]

    def _vector(self, own: np.ndarray, calibration: np.ndarray, activity: float) -> np.ndarray:
        each = np.broadcast_to(own, (self.count, _OWN)).ravel()
        return np.r_[each, calibration, np.full(len(self.owner), activity)]

    def table(self, vector: Floats) -> Floats:
        """A row of `P` for each group."""
        own, calibration = np.split(vector[: _OWN * self.count + 3], [-3])
        return np.c_[own.reshape(-1, _OWN), np.tile(calibration, (self.count, 1))]

    def scales(self, vector: Floats) -> Floats:
        return np.exp(vector[self.places[:, -1:]])

    def by_bin(self, vector: Floats) -> tuple[Floats, Floats, Floats]:
        """Each cell's spectrum, and the likelihood's gradient and information by it."""
        emitted = self.scales(vector) * self.setup.spectra.shares(self.table(vector))[self.owner]
        ratios, information = self._events.information(self._merge, emitted)
        return emitted, ratios - self.detected[:, None], information

    def scores(self, vector: Floats) -> tuple[Floats, Floats]:
        """The gradient of the log-posterior and its information, for the free entries."""
        emitted, by_spectrum, curvature = self.by_bin(vector)
        jacobian = self.setup.spectra.jacobians(self.table(vector))[self.owner]
        jacobian = np.concatenate(
            [self.scales(vector)[:, None] * jacobian, emitted[:, None]], axis=1
        )
        rows = np.arange(len(emitted) + 1) * self.places.shape[1]
        gradient, information = -self.precision * (vector - self.mean), np.diag(self.precision)
        for k, in_bin in enumerate(curvature):
            slopes = csr_array((jacobian[..., k].ravel(), self.places.ravel(), rows))
            gradient += by_spectrum[:, k] @ slopes
            information += slopes.T @ (slopes.T @ in_bin).T
        return gradient[self.is_free], information[np.ix_(self.is_free, self.is_free)]

    def covariance(self, information: Floats) -> Floats:
        whole, size = np.zeros((len(self.is_free),) * 2), _OWN * self.count
        whole[np.ix_(self.is_free, self.is_free)] = np.linalg.inv(information)
        return whole[:size, :size].reshape(self.count, _OWN, self.count, _OWN)

    def histograms(self, vector: Floats) -> tuple[Floats, Floats, Floats]:
        """Each group's expected counts, its counts and their errors.

        One more Newton step, with every bin of every group free, gives counts without a model.
        """
        bins = len(self.setup.spectra.edges_ns) - 1
        _, by_spectrum, curvature = self.by_bin(vector)
        shares = self.setup.spectra.shares(self.table(vector))[:, :bins]
        spread = self.scales(vector) * (self.owner[:, None] == np.arange(self.count))
        weak = np.eye(self.count) / (3 * shares.T[:, None]) ** 2
        covariance = np.linalg.inv(spread.T @ curvature[:bins] @ spread + weak)
        unmixed = shares + np.einsum("kgh,hk->gk", covariance, spread.T @ by_spectrum[:, :bins])
        events = (self.detected @ spread)[:, None]
        return events * shares, events * unmixed, events * np.sqrt(np.einsum("kgg->gk", covariance))


def fit_regions(problem: Problem, regions: Sequence[Mask]) -> RegionalFit:
    """By Fisher scoring. Without regions, the groups are tiles of the object."""
    groups = _Groups(problem, regions)
    vector, length, last_gain = groups.start.copy(), 1.0, np.inf
    for number in range(1, _MOST_STEPS + 1):
        progress.note(f"fitting the regions: step {number} of about 7")
        gradient, information = groups.scores(vector)
        step, before = np.linalg.solve(information, gradient), vector[groups.is_free]
        vector[groups.is_free] += length * step / max(np.abs(step).max(), 1)
        vector = vector.clip(*groups.bounds)
        gain = float(gradient @ (vector[groups.is_free] - before))
        if abs(gain) < _CONVERGED * length:
            break
        length, last_gain = (length / 2 if gain > last_gain else min(1.5 * length, 1)), gain
    if gain > _UNSETTLED * length:
        message = "the fit of the regions had not converged; they may be too small for the events"
        warnings.warn(message, stacklevel=2)
    covariance = groups.covariance(information)
    return RegionalFit(groups.setup, groups.table(vector), covariance, *groups.histograms(vector))


def lifetime_information(problem: Problem, regions: Sequence[Mask], images: Floats) -> Floats:
    """The information on the regions' log lifetimes, for a problem whose activity is known.

    It is taken where the first columns of `P` have the mean of `images` over each group.
    """
    groups = _Groups(problem, regions)
    setup, vector, sizes = groups.setup, groups.start.copy(), np.bincount(groups.of_pixel)
    for column in np.flatnonzero(setup.free[: len(images)]):
        means = np.bincount(groups.of_pixel, images[column][setup.support]) / sizes
        vector[column : _OWN * groups.count : _OWN] = means
    if not problem.model.has_randoms:  # whose share of each cell is not known
        totals = setup.spectra.totals(groups.table(vector))[groups.owner]
        vector[groups.places[:, -1]] = np.log(totals / np.average(totals, weights=groups.detected))
        groups.is_free[groups.places[:, -1]] = False
    covariance = groups.covariance(groups.scores(vector)[1])
    return np.linalg.inv(covariance[: len(regions), P.LIFETIME, : len(regions), P.LIFETIME])
