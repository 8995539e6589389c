"""Compute one value per reconstruction, and differences between settings with their 95%
intervals.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from pli_experiments.evaluation.ensembles import auc_interval, sd_interval
from pli_experiments.evaluation.measures import STANDARD, Measure
from pli_experiments.report.digits import decimals_for, rivals_of, scientific

RISK = 0.05  # of a false finding of each kind, in a study without a true one
SETTING = ["condition", "series"]
MOST_REPLICATES = 1000  # beyond which no number is worth giving
_POWER = 0.8  # the usual chance that a planned study finds a true difference


class Interval(NamedTuple):
    """A mean with its 95% interval, whose ends are NaN if there is only one value."""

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
        if measure.over_replicates == "sd" and values.count() > 1:
            return Interval(values.mean(), *sd_interval(values.dropna().to_numpy(float)))
        mean, low, high = Interval.of(values)
        return Interval(mean, np.maximum(low, 0) if measure.is_error else low, high)

    @property
    def half_width(self) -> float:
        """Return half the distance between the two ends."""
        return (self.high - self.low) / 2


def replicates_needed(differences: pd.Series, risk: float = RISK) -> float:
    """Estimate how many replicates would tell these paired differences from zero.

    It takes their mean and SD for the true ones, and asks for a power of 80% at this risk. The
    answer is infinite if it would pass `MOST_REPLICATES`.
    """
    counts = np.arange(differences.count() + 1, MOST_REPLICATES + 1)
    reach = (stdtrit(counts - 1, 1 - risk / 2) + stdtrit(counts - 1, _POWER)) * differences.std()
    enough = counts[reach < abs(differences.mean()) * np.sqrt(counts)]
    return float(enough[0]) if len(enough) else np.inf


@dataclass(frozen=True)
class Ranking:
    """The metric by which settings are compared, in one region or else averaged over all."""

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
        better. A distance from the ideal is too large on average where noise decides its side, so
        a noisy method would look biased. `_allowance` is the most that this adds to the mean. An
        AUC moves in steps, so with few replicates its jackknife may see no noise at all.
        `_least_error` is half of what one scan can move it.
        """
        frame = frame[
            frame[self.metric].notna()
            & (self.region in (None, "") or frame["region"] == self.region)
        ]
        values = frame[self.metric].astype(float)
        by_region = values.groupby([frame[column] for column in (*SETTING, "region")])
        means = by_region.transform("mean")
        folded = self.measure.folded(values, means)
        columns = {self.metric: folded if self.is_absolute else values, "_loss": self.sign * folded}
        columns["_allowance"] = pd.Series(0.0, values.index)
        if self.measure.ideal is not None:
            errors, counts = by_region.transform("sem"), by_region.transform("count")
            is_near = (means - self.measure.ideal).abs() < stdtrit(counts - 1, 0.975) * errors
            columns["_allowance"] = (np.sqrt(2 / np.pi) * errors).where(is_near, 0)
        step = 1 / max(frame["replicate"].nunique(), 1)
        is_auc = self.measure.over_replicates == "auc"
        frame = frame.assign(**columns, _least_error=step / 2 if is_auc else 0.0)
        groups = frame.groupby([*SETTING, "replicate"], sort=False)[list(columns)]
        frame = frame.assign(**groups.transform("mean"), region="")
        return frame.drop_duplicates([*SETTING, "replicate"])


BY_NMSE = Ranking("nmse", STANDARD["nmse"])


def with_spread(
    groups: pd.api.typing.SeriesGroupBy, is_scientific: bool = True, ranked_within: str = ""
) -> pd.Series:
    """Return each group's "mean (SD)", with the digits that its SD supports.

    If the groups are `ranked_within` a level of their index, its two lowest never print alike.
    """
    table = groups.agg(["mean", "std"])
    table["rival"] = np.nan
    if ranked_within:
        contests = table.index.get_level_values(ranked_within)
        table["rival"] = rivals_of(table["mean"], table["mean"], contests)
    texts = [mean_and_sd(mean, sd, is_scientific, rival) for mean, sd, rival in table.to_numpy()]
    return pd.Series(texts, table.index, dtype=str)


def mean_and_sd(mean: float, sd: float, is_scientific: bool = True, rival: float = np.nan) -> str:
    """Write "mean (SD)", without whichever is NaN."""
    if np.isnan(mean):
        return ""
    decimals = decimals_for(mean, sd, [rival])
    if is_scientific:
        return scientific(mean, decimals) + ("" if np.isnan(sd) else f" ({sd:.1e})")
    form = f"z.{max(decimals, 0)}f"
    return f"{mean:{form}}" + ("" if np.isnan(sd) else f" ({sd:{form}})")
