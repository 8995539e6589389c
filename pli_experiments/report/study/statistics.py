"""One error per reconstruction, and differences between settings with their 95% intervals."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtrit

SETTING = ["condition", "series"]
ERROR_TITLE = "NMSE, mean of the regions"


class Interval(NamedTuple):
    """A mean with its 95% interval, whose ends are NaN if there is only one value."""

    mean: float
    low: float
    high: float

    @staticmethod
    def of(values: pd.Series) -> "Interval":
        """Student's, for values that are independent, as those of different replicates are."""
        values = values.dropna()
        half = stdtrit(len(values) - 1, 0.975) * values.sem() if len(values) > 1 else np.nan
        return Interval(values.mean(), values.mean() - half, values.mean() + half)

    @property
    def excludes_zero(self) -> bool:
        return bool(self.low > 0 or self.high < 0)

    def ends(self, form: str) -> str:
        return "" if np.isnan(self.low) else f"{self.low:{form}} to {self.high:{form}}"


def errors(frame: pd.DataFrame) -> pd.DataFrame:
    """One row per reconstruction of a `labelled` frame, whose `nmse` is the mean of the regions."""
    means = frame.groupby([*SETTING, "replicate"], sort=False)["nmse"].transform("mean")
    return frame.assign(nmse=means, region="").drop_duplicates([*SETTING, "replicate"])


def by_replicate(rows: pd.DataFrame, columns: str | list[str]) -> pd.DataFrame:
    """The `errors` with a row per replicate and a column per setting, the lowest mean first."""
    table = rows.pivot_table("nmse", "replicate", columns, sort=False)
    return table[table.mean().sort_values(kind="stable").index]


def above_lowest(table: pd.DataFrame) -> list[Interval]:
    """How far each later column of `by_replicate` lies above the first, replicate by replicate."""
    return [Interval.of(table.iloc[:, n] - table.iloc[:, 0]) for n in range(1, table.shape[1])]


def is_clearly_lowest(table: pd.DataFrame) -> bool:
    return all(each.low > 0 for each in above_lowest(table))


def with_spread(groups: pd.api.typing.SeriesGroupBy, form: str = ".2e") -> pd.Series:
    """Each group's "mean (SD)"."""
    table = groups.agg(["mean", "std"])
    texts = [
        mean_and_sd(mean, sd, form) for mean, sd in zip(table["mean"], table["std"], strict=True)
    ]
    return pd.Series(texts, table.index)


def mean_and_sd(mean: float, sd: float, form: str = ".2e") -> str:
    spread = "" if np.isnan(sd) else f" ({sd:{form.replace('.2e', '.1e').lstrip('+')}})"
    return "" if np.isnan(mean) else f"{mean:{form}}{spread}"
