"""Tell a run's rows apart.

A *series* is a method with its own settings. A *condition* is everything else that was swept. Each
has a name made of keys, as in "crt_ps=200", for which `ReportedRun.spell` gives the words.
"""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from pli_experiments.report.reported_run import ReportedRun
from pli_experiments.report.words import is_number
from pli_experiments.store.columns import SHARED_ARGUMENTS
from pli_experiments.store.runs import Run

_OF_CONDITIONS = ["phantom", "crt_ps", "events", "activity"]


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


def first_replicates(frame: pd.DataFrame) -> pd.DataFrame:
    """Keep one row for each setting of a `labelled` frame."""
    return frame.drop_duplicates(["condition", "series"])


def varying(frame: pd.DataFrame, columns: Sequence[str]) -> list[str]:
    """List those of the columns that have more than one value."""
    return [column for column in columns if column in frame and frame[column].nunique() > 1]


def condition_columns(run: Run, frame: pd.DataFrame) -> list[str]:
    """List the columns that tell one condition of a study from another."""
    swept = [name for name in run.extra_labels if not name.startswith("method.")]
    columns = varying(frame, [*_OF_CONDITIONS, *swept])
    if "run" not in columns:
        return columns
    # In a comparison, what has one value in each run is told by the run's name.
    within = frame[columns].groupby(frame["run"]).nunique().max() > 1
    return [column for column in columns if column == "run" or within[column]]


def series_columns(run: Run) -> list[str]:
    """List the columns that tell the settings of a method apart."""
    return [*SHARED_ARGUMENTS, *(name for name in run.extra_labels if name.startswith("method."))]


def swept_columns(run: Run, frame: pd.DataFrame) -> list[str]:
    """Return the keys that vary, of the conditions and of the methods' settings."""
    return [*condition_columns(run, frame), *varying(frame, series_columns(run))]


def describe(run: ReportedRun, frame: pd.DataFrame, columns: Sequence[str]) -> pd.Series:
    """Name each row as "crt_ps=200, known activity", by the columns in which it has a value."""
    if not columns or frame.empty:
        return pd.Series("", frame.index, dtype=str)
    codes, names = frame.groupby(list(columns), sort=False, dropna=False).ngroup(), []
    for row in frame.loc[~codes.duplicated().to_numpy(), list(columns)].to_dict("records"):
        names.append(", ".join(_word(c, row[c]) for c in columns if not pd.isna(row[c])))
        run.phrases[names[-1]] = run.words.phrases(row, columns)
        run.spelled[names[-1]] = ", ".join(run.phrases[names[-1]])
    return pd.Series([names[code] for code in codes], index=frame.index, dtype=str)


def labelled(run: ReportedRun, frame: pd.DataFrame, without: Sequence[str] = ()) -> pd.DataFrame:
    """Add the columns `series` and `condition`, which leave out the columns in `without`."""
    series = ["method", *series_columns(run)] if "method" in frame else []
    conditions = condition_columns(run, frame)
    run.spelled |= {name: run.words.value("region", name) for name in frame["region"].unique()}
    return frame.assign(
        series=describe(run, frame, [column for column in series if column not in without]),
        condition=describe(run, frame, [column for column in conditions if column not in without]),
    )


def _word(column: str, value: Any) -> str:
    if column in ("method", "phantom", "case", "experiment", "run"):
        return str(value)
    if column == "activity":
        return f"{value} activity"
    name = column.split(".", 2)[-1] if column.startswith("method.") else column
    return f"{'β' if name == 'beta' else name}={text(value)}"
