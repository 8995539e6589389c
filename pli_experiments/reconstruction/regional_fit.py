"""One rate for each region that the user gives, with its standard error."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from pli_experiments.arrays import Floats, Mask
from pli_experiments.errors import InputError
from pli_experiments.model.lifetime import LifetimeModel
from pli_experiments.reconstruction.likelihood.objective import Likelihood
from pli_experiments.reconstruction.pooled_fit import count_between
from pli_experiments.reconstruction.problem import Problem
from pli_experiments.reconstruction.settings import RATE_RANGE_PER_NS, SUPPORT_FRACTION, OsEm
from pli_experiments.reconstruction.solvers.em import estimate_activity, poisson_terms
from pli_experiments.reconstruction.solvers.lbfgs import converge
from pli_experiments.reconstruction.support import activity_support

_STEP = 0.02  # of a logarithm, in differences of the gradient: far above its rounding
_LEVEL_UPDATES = 50
_ACTIVITY_SAMPLES = 8  # enough for what is at most a quarter of the variance


@dataclass(frozen=True, eq=False)
class Merged:
    """The problem with its pixels merged into regions, as a function of each region's log λ.

    Activity outside all regions forms one more, last region, so that its events bias no other.
    """

    problem: Problem
    matrix: csr_array
    sensitivity: Floats
    lifetime: LifetimeModel

    @staticmethod
    def of(problem: Problem, regions: Sequence[Mask]) -> "Merged":
        scan, rays = problem.scan, problem.model.rays
        merge = _merger(problem.activity, regions)
        sensitivity = scan.projector(rays).sensitivity()[0] @ merge
        return Merged(problem, scan.matrix(rays) @ merge, sensitivity, problem.lifetime)

    @cached_property
    def _likelihood(self) -> Likelihood:
        problem = self.problem
        return Likelihood(
            self.matrix,
            np.ones(len(self.sensitivity)),
            problem.scan.counts,
            problem.tau_ns,
            self.lifetime,
            window_ns=problem.model.window_ns,
            sensitivity=self.sensitivity,
        )

    def cost(self, log_rate: Floats) -> tuple[float, Floats]:
        value, gradient, _ = self._likelihood(np.exp(log_rate))
        return -value, -gradient * np.exp(log_rate)

    def information(self, log_rate: Floats) -> Floats:
        """The observed information: minus the Hessian of ℓ."""
        steps = _STEP * np.eye(len(log_rate))
        rows = np.array([self.cost(log_rate + h)[1] - self.cost(log_rate - h)[1] for h in steps])
        return (rows + rows.T) / (4 * _STEP)


def fit_regions(problem: Problem, regions: Sequence[Mask]) -> tuple[Floats, Floats]:
    """Each region's maximum-likelihood rate, and the standard error of its logarithm.

    The error includes those of an estimated activity and an estimated randoms level.
    """
    activities = _activities(problem, regions)
    merged = Merged.of(problem.with_activity(next(activities)), regions)
    start = np.full(len(merged.sensitivity), np.log(problem.pooled_rate_per_ns))
    low, high = np.log(RATE_RANGE_PER_NS)
    # What lies outside the regions may be too faint to fix its rate, so that gets a weak prior.
    precision = (np.arange(len(start)) >= len(regions)).astype(float)

    def cost(log_rate: Floats) -> tuple[float, Floats]:
        (value, gradient), pull = merged.cost(log_rate), precision * (log_rate - start)
        return value + pull @ pull / 2, gradient + pull

    log_rate = converge(cost, start, (low, high), tolerance=1e-3)
    information = merged.information(log_rate) + np.diag(precision)
    gradient = merged.cost(log_rate)[1]
    inverse, variances = np.linalg.pinv(information), bound_variances(information)

    def shift(other: Merged) -> Floats:
        """How far the estimate would move under the other's activity or randoms."""
        return inverse @ (other.cost(log_rate)[1] - gradient)

    for activity in activities:
        other = Merged.of(problem.with_activity(activity), regions)
        variances += shift(other) ** 2 / _ACTIVITY_SAMPLES
    if window_ns := problem.model.randoms_window_ns:
        one_sd_more = 1 + max(count_between(problem.tau_ns, window_ns), 1) ** -0.5
        lifetime = replace(merged.lifetime, flat_per_ns=merged.lifetime.flat_per_ns * one_sd_more)
        variances += shift(replace(merged, lifetime=lifetime)) ** 2
    return np.exp(log_rate[: len(regions)]), np.sqrt(variances[: len(regions)])


def bound_variances(information: Floats) -> Floats:
    """diag(I⁻¹); infinite for a parameter that the data do not determine."""
    known = np.diag(information) > 1e-3
    variances = np.full(len(information), np.inf)
    variances[known] = np.diag(np.linalg.pinv(information[np.ix_(known, known)]))
    return np.where(variances > 0, variances, np.inf)


def _merger(activity: Floats, regions: Sequence[Mask]) -> csr_array:
    """`[pixel, region]`: the pixel's activity if it lies in the region."""
    label = np.full(activity.shape, len(regions))
    for index, region in enumerate(regions):
        if not activity[region].any():
            raise InputError(f"region {index + 1} holds no activity, so it has no lifetime")
        label[region] = index
    pixels = np.flatnonzero(activity)
    place = (pixels.astype(np.int32), label.ravel()[pixels].astype(np.int32))
    shape = (activity.size, int(place[1].max()) + 1)
    return csr_array((activity.ravel()[pixels].astype(np.float32), place), shape=shape)


def _activities(problem: Problem, regions: Sequence[Mask]) -> Iterator[Floats]:
    """The activity and then, if it is estimated, its estimates from resampled counts.

    EM starts from one level per region. From a uniform start it would leave the edges blurred,
    which lends a region its neighbour's events.
    """
    scan, em = problem.scan, problem.activity_source
    if not isinstance(em, OsEm):
        yield problem.activity
        return
    support = activity_support(problem.activity, SUPPORT_FRACTION) | np.any(regions, axis=0)
    flat = Merged.of(problem.with_activity(support.astype(float)), regions)
    spread, seen = _merger(flat.problem.activity, regions), np.maximum(flat.sensitivity, 1e-300)
    rng = np.random.default_rng(problem.seed)
    for sample in range(1 + _ACTIVITY_SAMPLES):
        counts, levels = rng.poisson(scan.counts) if sample else scan.counts, np.ones(len(seen))
        for _ in range(_LEVEL_UPDATES):
            levels *= poisson_terms(flat.matrix, counts, levels)[1] / seen
        start = spread @ np.maximum(levels, 1e-6 * levels.max())
        yield estimate_activity(replace(scan, counts=counts), em, problem.model.rays, start)
