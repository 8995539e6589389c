"""Telling a run's rows apart, in words.

A *series* is a method with its own settings. A *condition* is everything else that was swept.
"""

from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any

import pandas as pd

from pli_experiments.store.runs import Run

_OF_CONDITIONS = ["phantom", "crt_ps", "events", "activity"]


def is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def text(value: Any) -> str:
    """Round counts are written as on the command line: 3e5."""
    if not is_number(value):
        return str(value)
    short = f"{value:.1e}".replace(".0e", "e").replace("e+0", "e")
    return (
        short
        if value >= 1e4 and float(short) == value
        else f"{value:.{12 if value % 1 == 0 else 6}g}"
    )


def joined(parts: Iterable[str]) -> str:
    """A series and a condition as one name; either may be empty."""
    return ", ".join(filter(None, parts))


def varying(frame: pd.DataFrame, columns: Sequence[str]) -> list[str]:
    return [column for column in columns if frame[column].nunique() > 1]


def condition_columns(run: Run, frame: pd.DataFrame) -> list[str]:
    swept = [name for name in run.extra_labels if not name.startswith("method.")]
    columns = varying(frame, [*_OF_CONDITIONS, *swept])
    if "run" not in columns:
        return columns
    # In a comparison, what has one value in each run is told by the run's name.
    within = frame[columns].groupby(frame["run"]).nunique().max() > 1
    return [column for column in columns if column == "run" or within[column]]


def series_columns(run: Run) -> list[str]:
    return ["beta", *(name for name in run.extra_labels if name.startswith("method."))]


def swept_columns(run: Run, frame: pd.DataFrame) -> list[str]:
    """The keys that vary, of the conditions and of the methods' settings."""
    return [*condition_columns(run, frame), *varying(frame, series_columns(run))]


def title_of(column: str) -> str:
    """For an axis or a sentence."""
    return {"crt_ps": "CRT (ps)", "beta": "β"}.get(column, column.removeprefix("method."))


def describe(frame: pd.DataFrame, columns: Sequence[str]) -> pd.Series:
    """Each row as "crt_ps=200, known activity", without the columns in which it has no value."""

    def words(row: Mapping[Any, Any]) -> str:
        return ", ".join(
            _word(column, row[column]) for column in columns if not pd.isna(row[column])
        )

    rows = frame[list(columns)].to_dict("records") if columns else [{}] * len(frame)
    return pd.Series([words(row) for row in rows], index=frame.index, dtype=str)


def labelled(run: Run, frame: pd.DataFrame, without: Sequence[str] = ()) -> pd.DataFrame:
    """With the columns `series` and `condition`, which leave out the columns in `without`."""
    series = ["method", *series_columns(run)] if "method" in frame else []
    return frame.assign(
        series=describe(frame, [column for column in series if column not in without]),
        condition=describe(frame, [c for c in condition_columns(run, frame) if c not in without]),
    )


def _word(column: str, value: Any) -> str:
    if column in ("method", "phantom", "case", "experiment", "run"):
        return str(value)
    if column == "activity":
        return f"{value} activity"
    name = column.split(".", 2)[-1] if column.startswith("method.") else column
    return f"{'β' if name == 'beta' else name}={text(value)}"
