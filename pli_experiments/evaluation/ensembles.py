"""Compute metrics that take all replicates to compute, with the jackknife that gives their
errors.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from pli_experiments.arrays import Floats
from pli_experiments.evaluation.intervals import Z_95
from pli_experiments.evaluation.measures import Measure


class Pooled(NamedTuple):
    """A statistic that pools n replicates.

    `samples` has one number per replicate. Their mean is `value`, and the standard error of that
    mean is the jackknife's, so they go into intervals and paired differences as any scores do.
    """

    value: float
    samples: Floats


def pooled(measure: Measure, scores: Floats, absent: Floats) -> Pooled:
    """Return a metric over these replicates. Those without a score get no sample.

    Only an AUC uses `absent`, the scores of the scans without their lesions.
    """
    is_auc = measure.over_replicates == "auc"
    whole = np.isfinite(scores) & (np.isfinite(absent) | (not is_auc))
    found = pooled_auc(scores[whole], absent[whole]) if is_auc else pooled_sd(scores[whole])
    samples = np.full(len(scores), np.nan)
    samples[whole] = found.samples
    if not np.isfinite(samples).any():  # too few for an error, so the value stands alone
        samples[0] = found.value
    return Pooled(found.value, samples)


def pooled_sd(scores: Floats) -> Pooled:
    """Return the sample SD of the scores. It takes two of them, and its error takes three."""
    count = len(scores)
    if count < 3:
        return Pooled(float(scores.std(ddof=1)) if count > 1 else np.nan, np.full(count, np.nan))
    squares = (scores - scores.mean()) ** 2
    others = (squares.sum() - squares * count / (count - 1)).clip(min=0)
    return _jackknifed(float(scores.std(ddof=1)), np.sqrt(others / (count - 2)))


def sd_interval(samples: Floats) -> tuple[float, float]:
    """Return the 95% interval of an SD from the samples of `pooled_sd`.

    It is the χ² interval, which is exact for normal scores. Heavier tails get fewer degrees of
    freedom, by Shoemaker's formula; the spread of the samples gives their kurtosis.
    """
    count, sd = len(samples), float(samples.mean())
    if count < 3 or sd <= 0:
        return (sd, sd) if count > 2 else (np.nan, np.nan)
    shifts = (sd - samples) / (count - 1)
    without_each = np.sqrt(max(sd**2 - shifts.var(), 0)) + shifts
    kurtosis = 1 + ((count - 2) * np.std(without_each**2) / sd**2) ** 2
    degrees = 2 * count / (max(kurtosis, 3) - (count - 3) / (count - 1))
    low, high = sd * np.sqrt(degrees / chdtri(degrees, [0.025, 0.975]))
    return float(low), float(high)


def pooled_auc(present: Floats, absent: Floats) -> Pooled:
    """Return the share of all pairs of scans in which that with the lesion scores higher.

    Both arrays have one score per replicate. A tie counts half, as in Mann and Whitney's U.
    """
    count = len(present)
    wins, losses = _beaten(present, absent), count - _beaten(absent, present)
    value = float(wins.sum() / count**2) if count else np.nan
    if count < 2:
        return Pooled(value, np.full(count, np.nan))
    own = (present > absent) + 0.5 * (present == absent)
    return _jackknifed(value, (wins.sum() - wins - losses + own) / (count - 1) ** 2)


def auc_interval(auc: float, count: int) -> tuple[float, float]:
    """Return the 95% interval of an AUC from `count` scans of each kind.

    It is the score interval with Hanley and McNeil's variance, which stays within 0 and 1, and is
    not empty at an AUC of 1 as the jackknife's is.
    """
    true = np.linspace(0, 1, 10_001)
    others = (count - 1) * ((1 - true) / (2 - true) + true / (1 + true))
    variance = true * (1 - true) * (1 + others) / count**2
    plausible = true[np.abs(auc - true) <= Z_95 * np.sqrt(variance) + 1e-4]
    return float(plausible[0]), float(plausible[-1])


def _beaten(scores: Floats, others: Floats) -> Floats:
    """Count how many of the others lie below each score, with ties as halves."""
    ordered = np.sort(others)
    return (np.searchsorted(ordered, scores) + np.searchsorted(ordered, scores, "right")) / 2


def _jackknifed(value: float, without_each: Floats) -> Pooled:
    return Pooled(value, value - (len(without_each) - 1) * (without_each - without_each.mean()))
