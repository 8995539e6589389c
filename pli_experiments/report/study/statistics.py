"""Compute one value per reconstruction, and differences between settings with their 95%
intervals.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from pli_experiments.evaluation.ensembles import auc_interval
from pli_experiments.evaluation.measures import STANDARD, Measure

SETTING = ["condition", "series"]
MOST_REPLICATES = 1000  # beyond which no number is worth giving
_POWER = 0.8  # the usual chance that a planned study finds a true difference


class Interval(NamedTuple):
    """This is a mean with its 95% interval, whose ends are NaN if there is only one value."""

    mean: float
    low: float
    high: float

    @staticmethod
    def of(values: pd.Series) -> "Interval":
        """Return Student's interval of the mean of independent values, such as replicates give."""
        values = values.dropna()
        half = stdtrit(len(values) - 1, 0.975) * values.sem() if len(values) > 1 else np.nan
        return Interval(values.mean(), values.mean() - half, values.mean() + half)

    @staticmethod
    def of_metric(values: pd.Series, measure: Measure) -> "Interval":
        """Return the interval of a metric's mean over the replicates."""
        if measure.over_replicates == "auc" and values.count() > 1:
            return Interval(values.mean(), *auc_interval(values.mean(), values.count()))
        mean, low, high = Interval.of(values)
        is_positive = measure.is_error or measure.over_replicates
        return Interval(mean, np.maximum(low, 0) if is_positive else low, high)

    @property
    def excludes_zero(self) -> bool:
        """Say whether the whole interval lies on one side of zero."""
        return bool(self.low > 0 or self.high < 0)

    def ends(self, form: str) -> str:
        """Write the two ends in this format, or return "" if there are none."""
        return "" if np.isnan(self.low) else f"{self.low:{form}} to {self.high:{form}}"


def replicates_needed(differences: pd.Series) -> float:
    """Estimate how many replicates would tell these paired differences from zero.

    It takes their mean and SD for the true ones, and asks for a power of 80% at the 5% level. The
    answer is infinite if it would pass `MOST_REPLICATES`.
    """
    counts = np.arange(differences.count() + 1, MOST_REPLICATES + 1)
    reach = (stdtrit(counts - 1, 0.975) + stdtrit(counts - 1, _POWER)) * differences.std()
    enough = counts[reach < abs(differences.mean()) * np.sqrt(counts)]
    return float(enough[0]) if len(enough) else np.inf


@dataclass(frozen=True)
class Ranking:
    """This is the metric by which settings are compared, in one region or else averaged
    over all.
    """

    metric: str
    measure: Measure
    region: str | None = None

    @property
    def sign(self) -> int:
        """Return the factor that makes lower better.

        Without a known direction, the highest leads.
        """
        return 1 if self.measure.better == "lower" else -1

    @property
    def is_absolute(self) -> bool:
        """Say whether its values count by their size, as a bias does."""
        return self.measure.ideal == 0

    def of(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Reduce a `labelled` frame to one row for each reconstruction that has a value.

        The metric's column is then the mean over the regions, and `_loss` is lower where that is
        better.
        """
        frame = frame[
            frame[self.metric].notna()
            & (self.region in (None, "") or frame["region"] == self.region)
        ]
        values = frame[self.metric].astype(float)
        means = values.groupby([frame[column] for column in (*SETTING, "region")]).transform("mean")
        folded = self.measure.folded(values, means)
        columns = {self.metric: folded if self.is_absolute else values, "_loss": self.sign * folded}
        frame = frame.assign(**columns)
        groups = frame.groupby([*SETTING, "replicate"], sort=False)[list(columns)]
        frame = frame.assign(**groups.transform("mean"), region="")
        return frame.drop_duplicates([*SETTING, "replicate"])


BY_NMSE = Ranking("nmse", STANDARD["nmse"])


def by_replicate(rows: pd.DataFrame, columns: str | list[str]) -> pd.DataFrame:
    """Return the rows' loss with a row per replicate and a column per setting, the best first."""
    table = rows.pivot_table("_loss", "replicate", columns, sort=False)
    return table[table.mean().sort_values(kind="stable").index]


def behind_best(table: pd.DataFrame) -> list[pd.Series]:
    """Return by how much each later column of `by_replicate` is worse, replicate by replicate."""
    return [table.iloc[:, n] - table.iloc[:, 0] for n in range(1, table.shape[1])]


def with_spread(groups: pd.api.typing.SeriesGroupBy, form: str = ".2e") -> pd.Series:
    """Return each group's "mean (SD)"."""
    table = groups.agg(["mean", "std"])
    texts = [
        mean_and_sd(mean, sd, form) for mean, sd in zip(table["mean"], table["std"], strict=True)
    ]
    return pd.Series(texts, table.index)


def mean_and_sd(mean: float, sd: float, form: str = ".2e") -> str:
    """Write "mean (SD)" in this format, without whichever is NaN."""
    spread = "" if np.isnan(sd) else f" ({sd:{form.replace('.2e', '.1e').lstrip('+')}})"
    return "" if np.isnan(mean) else f"{mean:{form}}{spread}"
