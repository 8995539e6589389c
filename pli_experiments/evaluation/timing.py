"""Define the metrics that judge a method by its time, and not by one image."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from pli_experiments.errors import spelled
from pli_experiments.evaluation.curves import Curve
from pli_experiments.evaluation.measures import Measure
from pli_experiments.validation.conversion import settings
from pli_experiments.validation.fields import Real


class TimeMetric:
    """What the metrics of time have in common. They differ when a study is computed again."""

    better: ClassVar = "lower"
    is_error: ClassVar = True
    is_regional: ClassVar = False
    is_time: ClassVar = True


@settings
class RunTime(TimeMetric):
    """The seconds that a method and its selection rule took to choose their image."""

    title: ClassVar = "Run time (s)"


@settings
class TimeToError(TimeMetric):
    """The method's seconds up to the first iterate that reaches a target.

    Parameters
    ----------
    metric : str
        The metric that has the target. It can be any metric of a single image.
    target : float
        The worst value that is good enough, in the unit of that metric.
    region : str or None
        The region in which the metric is taken. None means the mean over the regions.
    """

    title: ClassVar = "Time to reach the target (s)"

    metric: str = "nmse"
    target: Real = 0.01
    region: str | None = None

    def seconds(self, curve: Curve, measures: Mapping[str, Measure], regions: list[str]) -> float:
        """Return the time, or NaN if no iterate reaches the target."""
        measure, values = measures[self.metric], curve.column(self.metric)
        if self.region:
            values = values[:, [regions.index(spelled(self.region, regions))]]
        means = np.ma.masked_invalid(measure.folded(values)).mean(axis=1).filled(np.nan)
        sign = 1 if measure.better == "lower" else -1
        has_reached = sign * means <= sign * measure.folded(np.float64(self.target))
        return float(curve.seconds[has_reached.argmax()]) if has_reached.any() else np.nan
