"""Find the rows and columns that a declared figure or table names."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pli_experiments.config.addresses import value_at
from pli_experiments.config.packaged import groups
from pli_experiments.config.report import FigureConfig, TableConfig
from pli_experiments.errors import InputError, spelled, suggestion
from pli_experiments.evaluation.measures import Measure

# Keys whose column in metrics.csv has a shorter name.
SHORT_NAMES = {"scanner.crt_ps": "crt_ps", "acquisition.events": "events"}
# Arguments that have one column for all methods, under their own name.
SHARED_ARGUMENTS = ("beta",)


def is_of_method(column: str) -> bool:
    """Say whether a column holds one of a method's own settings."""
    return column in SHARED_ARGUMENTS or column.startswith("method.")


def column_of(key: str) -> str:
    """Name the column that holds a swept or sampled key."""
    argument = key.split(".", 2)[-1]
    is_shared = key.startswith("method.") and argument in SHARED_ARGUMENTS
    return argument if is_shared else SHORT_NAMES.get(key, key)


@dataclass(frozen=True, eq=False)
class Rows:
    """The rows of metrics.csv or intervals.csv, with what their columns mean.

    `settings` are the columns that tell rows apart, but for the replicate. `measures` describes
    those that hold results. `config_of` returns the config of the job in the column `job`.
    """

    frame: pd.DataFrame
    settings: Sequence[str]
    measures: Mapping[str, Measure]
    config_of: Callable[[int], Mapping[str, Any]]

    def with_column(self, name: str, key: str) -> "Rows":
        """Return the rows with this column. Any key of the config can be one, swept or not."""
        frame = self.frame
        if name in frame and name not in ("job", "key"):
            return self
        if name.startswith("method.") and (argument := name.split(".", 2)[-1]) in SHARED_ARGUMENTS:
            values = frame[argument].where(frame["method"] == name.split(".")[1])
        else:
            by_job = {job: self.setting(job, name) for job in frame["job"].unique()}
            values = frame["job"].map(by_job)
            if name.startswith("method.") and "method" in frame:
                values = values.where(frame["method"] == name.split(".")[1])
        if values.isna().all():
            known = [column for column in frame if column not in ("job", "key")]
            if name in groups().get("metric", ()):
                raise InputError(
                    f"{key}: the run has no values of '{name}'; run it again with that metric in "
                    "metric=[...], which reuses its reconstructions"
                )
            raise InputError(f"{key}: there is no column '{name}'. {suggestion(name, known)}")
        return replace(self, frame=frame.assign(**{name: values}))

    def where(self, column: str, wanted: Sequence[Any], key: str) -> "Rows":
        """Return the rows in which the column has one of these values. Each value must occur."""
        return self.matching({column: wanted}, {column: key}.__getitem__)

    def matching(self, where: Mapping[str, Sequence[Any]], key_of: Callable[[str], str]) -> "Rows":
        """Apply several such filters in turn. An error names the `key_of` its column."""
        rows, keep = self, np.ones(len(self.frame), bool)
        for name, wanted in where.items():
            rows = rows.with_column(column := SHORT_NAMES.get(name, name), key := key_of(name))
            if column in self.measures:
                raise InputError(
                    f"{key}: {column} is a result; a filter takes settings and regions"
                )
            if column == "iteration" and rows.frame[column].isna().all():  # in a plan
                if not all(type(each) is int and each > 0 for each in wanted or [None]):
                    raise InputError(f"{key}: iterations are whole numbers from 1")
                continue
            codes, values = pd.factorize(rows.frame[column], use_na_sentinel=False)
            left, chosen = np.unique(codes[keep]), []
            for value in wanted or [None]:
                if column == "region" and isinstance(value, str):
                    value = spelled(value, values[left].dropna())
                if not (same := [code for code in left if _is_same(values[code], value)]):
                    known = [str(each) for each in values[left].dropna()]
                    raise InputError(
                        f"{key}: no row has the value {value}. {suggestion(str(value), known)}"
                    )
                chosen += same
            keep &= np.isin(codes, chosen)
        return replace(rows, frame=rows.frame[keep]) if where else rows

    def shown_by(self, display: FigureConfig | TableConfig, key: str) -> "Rows":
        """Return the rows that pass the display's filter, with every column that it names."""
        rows = self
        for role, columns in {**display.roles, "mean_over": display.mean_over}.items():
            for column in columns:
                rows = rows.with_column(column, f"{key}.{role}")
        return rows.matching(display.where, lambda column: f"{key}.where.{column}")

    def unassigned(self, assigned: Iterable[str], averaged: Iterable[str] = ()) -> list[str]:
        """Name the settings in which rows still differ where the `assigned` columns are equal.

        Unless they are `averaged`, they get panels or rows of their own, so that different
        conditions never pass for replicates of one.
        """
        known, found = list(dict.fromkeys([*assigned, *averaged])), list[str]()
        groups = self._groups(known)
        for column in (column for column in self.settings if column not in known):
            if (finer := self._groups([column], groups)).max(initial=0) > groups.max(initial=0):
                found.append(column)
                groups = finer
        return found

    @property
    def of_design(self) -> list[str]:
        """Name the columns that a design sampled."""
        designs = (self.config_of(job).get("design") or {} for job in self.frame["job"].unique())
        keys = (key for design in designs for key in design.get("keys", ()))
        return [column for column in dict.fromkeys(map(column_of, keys)) if column in self.frame]

    def scattered(self, display: object) -> list[str]:
        """Name the columns of a design, whose points share a panel if the display is a scatter."""
        is_scatter = isinstance(display, FigureConfig) and display.traits.marks == "each"
        return self.of_design if is_scatter else []

    def count(self, columns: Sequence[str]) -> int:
        """Count the combinations of values that these columns have."""
        return int(self._groups(columns).max(initial=-1)) + 1 if columns else 1

    def _groups(self, columns: Iterable[str], within: np.ndarray | None = None) -> np.ndarray:
        """Number the rows by their combination of values, from 0."""
        groups = np.zeros(len(self.frame), int) if within is None else within
        for column in columns:
            codes, values = pd.factorize(self.frame[column], use_na_sentinel=False)
            groups = pd.factorize(groups * len(values) + codes)[0]
        return groups

    def setting(self, job: int, key: str) -> Any:
        """Return a job's value of a key of the config, or None if it has no single one."""
        if key == "populations":  # how many the model fits
            return len(self.config_of(job)["model"]["populations"])
        try:
            value = value_at(self.config_of(job), key)
        except (KeyError, InputError):
            return None
        if isinstance(value, list):
            return str(value).replace(", ", ",")
        return None if isinstance(value, dict) else value


def metrics_of(display: FigureConfig | TableConfig, rows: Rows, leading: str) -> tuple[str, ...]:
    """Name the columns of results that the display shows. Image panels show none."""
    if isinstance(display, TableConfig):
        return display.values or (leading,)
    if display.traits.metric_in == "nothing":
        return ()
    if display.traits.metric_in == "colour":
        return (display.hue or leading,)
    if display.x in rows.measures and joined_along(display, rows) is not None:
        return (str(display.y), str(display.x))
    is_sideways = display.x in rows.measures and display.y not in rows.measures
    return (str(display.x if is_sideways else display.y),)


def joined_along(display: FigureConfig | TableConfig, rows: Rows) -> tuple[str, ...] | None:
    """Name the settings along which a figure joins its points, if it is a curve or a trade-off.

    Without `along`, that is the iteration, or else the swept number with the most values that has
    no place. If that is one method's own setting, every other method gets one of its own too.
    """
    if not isinstance(display, FigureConfig) or not display.traits.may_join:
        return None
    if display.y not in rows.measures:
        return None
    if display.x == "iteration" and "iteration" in rows.settings and display.traits.draws_lines:
        return ("iteration",)
    if display.x not in rows.measures or str(display.x).startswith("true_"):
        return None
    if display.along:
        return display.along
    placed = [c for own in display.roles.values() for c in own if c not in rows.measures]
    placed = [c for c in (*placed, *display.mean_over) if not c.startswith("drawn.")]
    is_one_iteration = len(display.where.get("iteration", ())) == 1
    if "iteration" in rows.settings and "iteration" not in placed and not is_one_iteration:
        return ("iteration",)
    counts = {c: rows.frame[c].nunique() for c in rows.unassigned([*placed, *rows.of_design])}
    numbers = [c for c in sorted(counts, key=lambda c: -counts[c]) if _is_swept_number(rows, c)]
    if not numbers:
        return () if display.traits.draws_lines else None
    if not is_of_method(numbers[0]):
        return (numbers[0],)
    by_method: dict[str, str] = {}
    for column in filter(is_of_method, numbers):
        methods = set(rows.frame.loc[rows.frame[column].notna(), "method"])
        if not methods & by_method.keys():
            by_method |= dict.fromkeys(methods, column)
    return tuple(dict.fromkeys(by_method.values()))


def _is_swept_number(rows: Rows, column: str) -> bool:
    values = rows.frame[column].dropna().infer_objects()
    return values.dtype.kind in "iuf" and values.nunique() > 1 and column != "seed"


def _is_same(value: Any, wanted: Any) -> bool:
    if isinstance(wanted, list):
        return str(value) == str(wanted).replace(", ", ",")
    if any(is_null := [pd.isna(each) or each == "null" for each in (value, wanted)]):
        return all(is_null)
    if isinstance(value, str) or isinstance(wanted, str):
        return str(value) == str(wanted)
    return math.isclose(value, wanted, rel_tol=1e-9)
