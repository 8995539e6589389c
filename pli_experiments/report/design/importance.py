"""Estimate how much each key of a design moves a metric, and test whether it does.

A key's importance is the SD of the metric while that key runs over its range, as the root mean
square over all values of the other keys. Two things make it uncertain. The points sample the keys
only sparsely. And all points share the noise of a replicate, which can look like a smooth effect,
so only the differences between replicates can tell noise from an effect.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import fdtri, stdtrit

from pli_experiments.arrays import Floats, Integers, Mask
from pli_experiments.report.design.surrogate import Surrogate, polynomials
from pli_experiments.report.study.statistics import RISK

LEAST_POINTS = 4  # with fewer, nothing is estimated
_LEAST_EXPLAINED = 0.5  # of the variance, for an order of the keys to be called clear
_WIDEST = 0.5  # of the highest importance, by which the points may leave it open
_ROUNDING = 1e-9  # of the values; a smaller change is none
_LEAST_ERROR = 0.005  # of an importance, since a finite set of levels stands for each range
_MOST_SHUFFLED = 500  # points, whose test takes a time that grows with their square
_SHUFFLES_PER_RISK, _MOST_SHUFFLES, _SHUFFLES_AT_ONCE = 10, 200_000, 500


def points_needed(keys: int) -> int:
    """Return the fewest points that can fit a parabola along each key and still check the fit."""
    return 2 * keys + 6


@dataclass(frozen=True, eq=False)
class Importance:
    """The importance of each key, for one method and condition.

    `places` is `[point, key]`, and `values` is `[point, replicate]`. Each key's `levels` are
    equally likely places in its range. `allowance` is the most that noise adds to a point's mean,
    as it does to an absolute value. `risk` is that of a false claim about one key.
    """

    places: Floats
    levels: Sequence[Floats]
    values: Floats
    risk: float
    allowance: Floats | float = 0.0

    @cached_property
    def estimates(self) -> Floats:
        """Return each key's importance, in the unit of the values."""
        return np.sqrt(self._parts[0][:, 0])

    @cached_property
    def fractions(self) -> Floats:
        """Return Sobol's total indices: each key's fraction of the variance between the points."""
        variance = self._surrogate.variance(self._weights) + self._missed_variance
        return self.estimates**2 / (variance or np.nan)

    @cached_property
    def explained(self) -> float:
        """Return the fraction of the variance that the fit predicts at points left out of it."""
        if self.is_constant:
            return 1.0
        return max(1 - float(np.mean(self._residuals**2) / self._means.var(ddof=1)), 0.0)

    @cached_property
    def is_constant(self) -> bool:
        """Say whether all points have the same mean."""
        means = self.values.mean(axis=1)
        return bool(np.ptp(means) <= _ROUNDING * np.abs(means).max())

    @property
    def has_enough_points(self) -> bool:
        """Say whether the points can tell the order of the keys."""
        points, keys = self.places.shape
        if points < points_needed(keys) or self.explained < _LEAST_EXPLAINED:
            return False
        first = self.estimates.argmax()
        high = self._upper_ends(self._reach_of_points(RISK))[first]
        return bool(high <= (1 + _WIDEST) * self.estimates[first])

    @cached_property
    def is_clear(self) -> Mask:
        """Say of each key whether neither the choice of points nor noise can explain its effect."""
        if self.values.shape[1] < 2:
            return np.zeros(len(self.levels), bool)
        return self._interval_at(self.risk)[0] > 0

    @cached_property
    def exceeds(self) -> Mask:
        """Say for each `[key, other]` whether the key clearly matters more than the other."""
        low, high = self._interval_at(self.risk)
        return (low[:, None] > high) & self.is_clear[:, None] & self.has_enough_points

    @cached_property
    def interval(self) -> tuple[Floats, Floats]:
        """Return the ends of each key's 95% interval. With one replicate, it is for that scan."""
        return self._interval_at(RISK)

    def _interval_at(self, risk: float) -> tuple[Floats, Floats]:
        half = self._reach_of_points(risk)
        if self.values.shape[1] > 1:
            half = np.hypot(half, self._reach_of_noise(risk))
        half = np.maximum(half, _LEAST_ERROR * self.estimates) + np.sqrt(self._parts[0][:, 1])
        low = np.maximum(self.estimates - half, 0)
        for key in np.flatnonzero(low):
            low[key] *= self._p_value(int(key)) <= risk
        return low, self._upper_ends(half)

    def _upper_ends(self, half: Floats) -> Floats:
        """What the fit misses may belong to any key."""
        missed = self._missed_variance * len(self.values) / self._free
        return np.sqrt((self.estimates + half) ** 2 + missed)

    @property
    def _free(self) -> int:
        """The degrees of freedom that are left once each key's kernel has been chosen."""
        points, keys = self.places.shape
        return max(points - 2 * keys - 1, 1)

    def trend(self, key: int, places: Floats) -> Floats:
        """Return the fitted value at these places of one key, on average over the other keys."""
        surrogate, weights = self._surrogate, self._weights
        along = surrogate.trend(key, weights, polynomials(places, self.levels[key]))
        return self.values.mean() + surrogate.mean(self._means) + along

    @cached_property
    def _means(self) -> Floats:
        means = self.values.mean(axis=1)
        return np.zeros_like(means) if self.is_constant else means - means.mean()

    @cached_property
    def _deviations(self) -> Floats:
        """Each replicate's noise, scaled so that its squares sum to the variance of the mean."""
        count = self.values.shape[1]
        deviations = self.values - self.values.mean(axis=1, keepdims=True)
        return (deviations - deviations.mean(axis=0)) / np.sqrt(max(count * (count - 1), 1))

    @cached_property
    def _bases(self) -> list[Floats]:
        return [polynomials(*pair) for pair in zip(self.places.T, self.levels, strict=True)]

    @cached_property
    def _surrogate(self) -> Surrogate:
        return Surrogate.fitted(self._bases, self._means)

    @cached_property
    def _weights(self) -> Floats:
        return self._surrogate.solver @ self._means

    @cached_property
    def _residuals(self) -> Floats:
        return self._surrogate.residuals(self._means)

    @cached_property
    def _missed_variance(self) -> float:
        """What the fit fails to predict, less the part of that which is the replicates' noise."""
        of_noise = sum(np.mean(self._surrogate.residuals(each) ** 2) for each in self._deviations.T)
        return max(float(np.mean(self._residuals**2) - of_noise), 0.0)

    @cached_property
    def _parts(self) -> tuple[Floats, Floats]:
        """Each key's variance in the fits to the means, the allowance and each replicate's noise.

        Also the derivative of the first of these, halved, by each point's mean.
        """
        solver, allowance = self._surrogate.solver, self.allowance + np.zeros(len(self.values))
        weights = solver @ np.c_[self._means, allowance, self._deviations]
        keys = range(len(self.levels))
        products = np.array([self._surrogate.variance_matrix(key) @ weights for key in keys])
        return np.maximum(np.sum(weights * products, axis=1), 0), products[:, :, 0] @ solver

    def _reach_of_noise(self, risk: float) -> Floats:
        """The larger of two bounds: for noise of the effect's own shape, and for all along the key.

        Noise of one shape needs the first, which is Student's. Noise of several shapes needs the
        second, because the fit takes whichever shape is largest. How many shapes there are is not
        known, so the second assumes few. benchmarks/designs.py measures the resulting risk.
        """
        count = self.values.shape[1]
        error = np.linalg.norm(self._slopes @ self._deviations, axis=1)
        shapes, variance = 1 + 2 / count, self._parts[0][:, 2:].sum(axis=1)
        of_several = np.sqrt(fdtri(shapes, shapes * (count - 1), 1 - risk) * variance)
        return np.maximum(stdtrit(count - 1, 1 - risk / 2) * error, of_several)

    @property
    def _slopes(self) -> Floats:
        """How each key's importance changes with each point's mean, as `[key, point]`."""
        return self._parts[1] / np.where(self.estimates > 0, self.estimates, 1)[:, None]

    def _reach_of_points(self, risk: float) -> Floats:
        """Student's bound for the jackknife's standard error, which leaves out each point."""
        error = np.linalg.norm(self._slopes * self._residuals, axis=1)
        return stdtrit(self._free, 1 - risk / 2) * error * np.sqrt(len(self.values) / self._free)

    @cached_property
    def _p_values(self) -> dict[int, float]:
        """Return the p-values that were needed so far. Each takes a fit of its own."""
        return {}

    def _p_value(self, key: int) -> float:
        if key not in self._p_values:
            others = [basis[:_MOST_SHUFFLED] for basis in self._bases]
            own, left = others.pop(key), self._means[:_MOST_SHUFFLED]
            if others:
                left = Surrogate.fitted(others, left).residuals(left)
            shuffles = min(round(_SHUFFLES_PER_RISK / self.risk), _MOST_SHUFFLES)
            self._p_values[key] = _shuffled_p_value(left, own, others, shuffles)
        return self._p_values[key]


def _shuffled_p_value(
    left: Floats, basis: Floats, others: Sequence[Floats], shuffles: int
) -> float:
    """Say how often a shuffled key explains as well what the other keys have `left` unexplained.

    A Latin hypercube shuffles each key by itself, so this test is exact, however poor the fit is.
    It looks for a slope, for a curve, and for an effect that depends on the other keys.
    """
    rng, count, left = np.random.default_rng(0), len(left), left - left.mean()
    together = np.ones((count, count))
    for other in others:
        together *= 1 + 0.3 * other[:, :1] @ other[:, :1].T + 0.1 * other[:, 1:2] @ other[:, 1:2].T
    together *= np.outer(left, left)
    slopes = np.reshape([left * other[:, 0] for other in others], (-1, count)).T
    basis = (basis - basis.mean(axis=0))[:, :6]

    def scores(orders: Integers) -> Floats:
        terms = basis.T[:, orders]  # [degree, shuffle, point]
        alone = (terms @ left) ** 2
        joint = np.sum((terms[:2] @ together) * terms[:2], axis=(0, 2))
        paired = ((terms[0] @ slopes) ** 2).max(axis=1, initial=0)
        return np.c_[alone[0], alone[:2].sum(axis=0), alone.sum(axis=0), paired, joint]

    found, unshuffled = [], np.tile(np.arange(count), (_SHUFFLES_AT_ONCE, 1))
    found.append(scores(unshuffled[:1]))
    for _ in range(0, shuffles, _SHUFFLES_AT_ONCE):
        found.append(scores(rng.permuted(unshuffled, axis=1)))
    table = np.sqrt(np.maximum(np.concatenate(found), 0))
    best = ((table - table.mean(axis=0)) / (table.std(axis=0) + 1e-300)).max(axis=1)
    return float(np.mean(best >= best[0] - _ROUNDING))
