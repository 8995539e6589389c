"""Gather the points of a design for each method and condition, and make importance.csv."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from pli_experiments.arrays import Floats
from pli_experiments.config.design import Design, Range
from pli_experiments.report import labels
from pli_experiments.report.design.importance import LEAST_POINTS, Importance
from pli_experiments.report.findings.subject import Subject
from pli_experiments.report.reported_run import ReportedRun
from pli_experiments.report.study.statistics import RISK, SETTING, Interval
from pli_experiments.store.columns import column_of
from pli_experiments.validation.conversion import checked

_FRACTIONS = (np.arange(512) + 0.5) / 512  # of a range; the values there stand for all of it
COLUMNS = [
    *("key", "importance", "low", "high", "unit", "rank", "is_clear", "total_sobol_index"),
    *("metric", "points", "replicates", "explained", "has_enough_points"),
]


@dataclass(frozen=True, eq=False)
class Sample:
    """The points of one method and condition, whose `labels` are those of metrics.csv.

    `points` has a column for each key that has one of the `ranges`. `values` is the metric as
    `[point, replicate]`, or its logarithm. `importance` is None if the points are far too few.
    """

    condition: str
    series: str
    labels: dict[str, Any]
    ranges: dict[str, Range]
    points: pd.DataFrame
    values: Floats
    is_whole: bool
    importance: Importance | None

    def of_key(self, key: str) -> Interval:
        """Return a key's importance with its interval, which are NaN if they are not known."""
        if self.importance is None:
            return Interval(np.nan, np.nan, np.nan)
        parts = self.importance.estimates, *self.importance.interval
        return Interval(*(float(each[self.number(key)]) for each in parts))

    def is_clear(self, key: str) -> bool:
        """Say whether a key clearly moves the metric."""
        return self.importance is not None and bool(self.importance.is_clear[self.number(key)])

    def number(self, key: str) -> int:
        """Return a key's place in the arrays of `importance`."""
        return list(self.ranges).index(key)

    @property
    def ranked(self) -> list[str]:
        """List the keys, the most important first."""
        sizes = {key: np.nan_to_num(self.of_key(key).mean) for key in self.ranges}
        return sorted(sizes, key=lambda key: -sizes[key])


def has_design(run: ReportedRun, experiment: str) -> bool:
    """Say whether any job in this part of the report is a point of a design."""
    return any(
        job["config"].get("design")
        for job in run.manifest["jobs"]
        if run.is_comparison or job["labels"]["experiment"] == experiment
    )


def without_points(run: ReportedRun, rows: pd.DataFrame) -> pd.DataFrame:
    """Label the rows by all but the design's keys, whose values move to the column `_point`."""
    records, points = rows.to_dict("records"), []
    for row in records:
        keys = (run.manifest["jobs"][row["job"]]["config"].get("design") or {}).get("keys", ())
        own = [key for key in keys if _applies(key, row)]
        points.append(tuple((key, row[column_of(key)]) for key in own))
        row |= dict.fromkeys(map(column_of, own))
    frame = pd.DataFrame(records, columns=rows.columns).assign(
        _point=pd.Series(points, dtype=object)
    )
    return labels.labelled(run, frame)


def _applies(key: str, row: dict[str, Any]) -> bool:
    if key.startswith("method.") and key.split(".")[1] != row.get("method"):
        return False
    return not pd.isna(row.get(column_of(key)))


def samples_of(subject: Subject, rows: pd.DataFrame) -> list[Sample]:
    """Return a sample for each method and condition of rows that are `without_points`."""
    run = subject.run
    design_of = cache(lambda job: checked(Design, run.config(job)["design"], "design"))
    named = labels.varying(rows, labels.swept_columns(run, rows))
    named = [column for column in dict.fromkeys(["method", "activity", *named]) if column in rows]
    samples = []
    for (condition, series), own in rows.groupby(SETTING, sort=False):
        first = own.iloc[0]
        ranges = {key: design_of(first["job"]).keys[key] for key, _ in first["_point"]}
        planned = design_of(first["job"]).sampled() if ranges else [{}]
        expected = len({tuple(point[key] for key in ranges) for point in planned})
        names = str(condition), str(series), first[named].to_dict()
        samples.append(_sample(own, *names, ranges, expected))
    # Every key of every sample could give a false claim, so they share the risk.
    claims = sum(len(each.ranges) for each in samples if each.importance)
    return [
        replace(each, importance=replace(each.importance, risk=RISK / claims))
        if each.importance
        else each
        for each in samples
    ]


def _sample(
    rows: pd.DataFrame,
    condition: str,
    series: str,
    named: dict[str, Any],
    ranges: dict[str, Range],
    expected: int,
) -> Sample:
    codes, distinct = pd.factorize(rows["_point"])
    every = rows["_value"].groupby([codes, rows["replicate"].to_numpy()]).mean().unstack()
    table = _complete_part(every)
    points = pd.DataFrame(
        [dict(distinct[n]) for n in table.index], columns=list(ranges), dtype=float
    )
    is_whole = table.shape == (expected, every.shape[1])
    importance = None
    if ranges and len(points) >= LEAST_POINTS and (points.nunique() > 1).all():
        places = np.transpose([each.places(points[key].to_numpy()) for key, each in ranges.items()])
        levels = [each.places(np.array(each.values(_FRACTIONS), float)) for each in ranges.values()]
        if len(points) < expected:  # nothing is known of a range's end at which all points failed
            levels = [_within(*pair) for pair in zip(levels, places.T, strict=True)]
        allowance = rows["_allowance"].groupby(codes).mean()[table.index].to_numpy(float)
        importance = Importance(places, levels, table.to_numpy(float), RISK, allowance)
    values = table.to_numpy(float)
    return Sample(condition, series, named, ranges, points, values, is_whole, importance)


def _complete_part(table: pd.DataFrame) -> pd.DataFrame:
    """Leave out points or replicates, as few as possible, until no value is missing."""
    order = table.count().sort_values(ascending=False, kind="stable").index
    parts = [table[order[:count]].dropna() for count in range(len(order), 0, -1)]
    return max(parts, key=lambda part: len(part) * np.sqrt(part.shape[1]))


def _within(levels: Floats, places: Floats) -> Floats:
    low, high = places.min(), places.max()
    return np.r_[low, levels[(levels > low) & (levels < high)], high]


def importance_table(subject: Subject, samples: Sequence[Sample], unit: str) -> pd.DataFrame:
    """Return the rows of importance.csv, the most important key of each sample first."""
    rows = []
    for sample in samples:
        found, (points, replicates) = sample.importance, sample.values.shape
        for key in sample.ranked:
            size = sample.of_key(key)
            row = {"key": key, "importance": size.mean, "low": size.low, "high": size.high}
            row |= {"unit": unit, "is_clear": sample.is_clear(key), "has_enough_points": False}
            row |= {"metric": subject.ranking.metric, "points": points, "replicates": replicates}
            if found:
                row["rank"] = 1 + int(np.sum(found.estimates > size.mean))
                row["total_sobol_index"] = found.fractions[sample.number(key)]
                row["explained"] = found.explained
                row["has_enough_points"] = found.has_enough_points
            rows.append(sample.labels | row)
    named = dict.fromkeys(column for sample in samples for column in sample.labels)
    return pd.DataFrame(rows, columns=[*named, *COLUMNS]).astype({"rank": "Int64"})
