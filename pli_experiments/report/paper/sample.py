"""Compute our numbers for one published value or claim: a value per replicate at each setting."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pli_experiments.config.published import Statement
from pli_experiments.errors import InputError
from pli_experiments.model.scanner import Scanner
from pli_experiments.reconstruction.solvers.neighbours import Neighbours
from pli_experiments.report.reported_run import ReportedRun
from pli_experiments.store.columns import Rows
from pli_experiments.store.published_rows import filtered, table_of, with_columns

_KEY = "published"


@dataclass(frozen=True, eq=False)
class Point:
    """The rows of each table at one point of a sweep that the paper does not make itself.

    `departures` says how its scans differ from the paper's.
    """

    run: ReportedRun
    name: str
    frames: Mapping[str, pd.DataFrame]
    departures: str

    def rows(self, statement: Statement) -> tuple[str, Rows]:
        """Return the name of the statement's table, and its rows before any filter."""
        tables = {name: self.run.rows(frame) for name, frame in self.frames.items()}
        table = table_of(statement, tables, _KEY)
        return table, with_columns(tables[table], statement, _KEY)

    def chosen(self, rows: Rows, statement: Statement, where: Mapping[str, Any]) -> Rows:
        """Return the rows that pass the filter and have a value of the metric, scaled."""
        frame, metric = filtered(rows, where, _KEY).frame, statement.metric
        values = frame[metric] if metric in frame else _derived(self.run, frame, metric)
        frame = frame.assign(**{metric: values.astype(float) * statement.scale})
        if not (has_value := frame[metric].notna()).any():
            raise InputError(f"{_KEY}: these rows have no value of {metric}")
        return replace(rows, frame=frame[has_value])


@dataclass(frozen=True, eq=False)
class Sample:
    """A sample has `values` by replicate, from the rows `frame` that have this `setting`."""

    setting: dict[str, Any]
    values: pd.Series
    frame: pd.DataFrame


def averaged(rows: Rows, statement: Statement) -> list[str]:
    """Name the columns over which each replicate's numbers are averaged."""
    return [*statement.mean_over, *["region"] * (not rows.measures[statement.metric].is_regional)]


def samples(rows: Rows, metric: str, columns: Sequence[str]) -> Iterator[Sample]:
    """Yield a sample for each combination of the columns' values."""
    frame = rows.frame
    codes = frame.groupby(list(columns), sort=False, dropna=False).ngroup() if columns else None
    for own in [frame] if codes is None else [part for _, part in frame.groupby(codes)]:
        setting = {column: own[column].iloc[0] for column in columns}
        yield Sample(setting, own.groupby("replicate")[metric].mean(), own)


def cause(error: InputError) -> str:
    """Return why rows could not be chosen, as the end of a sentence."""
    key, _, message = str(error).partition(": ")
    column = key.partition(".where.")[2]
    return message.split(". ")[0].rstrip(".") + f" of {column}" * bool(column)


def _derived(run: ReportedRun, frame: pd.DataFrame, metric: str) -> pd.Series:
    """Compute one of the measures `DERIVED`, which no CSV file holds."""

    def of(job: int, replicate: int, key: str) -> float:
        if metric == "channels":
            scanner = Scanner(**run.config(job)["scanner"])
            return scanner.detectors**2 * scanner.bin_count if scanner.is_ring else np.nan
        outside = ~run.phantom(job, replicate).support
        steps = Neighbours.within(outside).differences(
            run.result(key).arrays["rate_per_ns"][outside]
        )
        steps = steps[np.isfinite(steps)]
        return float(np.sqrt(np.mean(steps**2))) if steps.size else np.nan

    firsts = frame.drop_duplicates("key")[["job", "replicate", "key"]]
    return frame["key"].map({row[2]: of(*row) for row in firsts.itertuples(index=False)})
