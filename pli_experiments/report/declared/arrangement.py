"""Turn a run's rows into the tidy table that one figure or table shows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from pli_experiments.config.report import Display, FigureConfig, Spread
from pli_experiments.evaluation.measures import Measure
from pli_experiments.report.study.statistics import Interval
from pli_experiments.report.words import STOPS, Words, capitalised, counted, is_number, listed, the
from pli_experiments.store.columns import Rows, is_of_method

Roles = Mapping[str, Sequence[str]]  # the columns that each part of a display shows

CHOSEN = "chosen_iteration"  # a column of curves, with the iteration that the rule chose
_SPREADS = {"ci": "their 95% intervals", "sd": "the SD", "se": "their standard errors"}


@dataclass(frozen=True, eq=False)
class Arrangement:
    """The rows that a figure or a table shows.

    `frame` has one row for each replicate of each thing that is shown. `roles` leaves no setting
    out, so rows that agree in them differ only by their replicate. `notes` are the sentences that a
    caption needs: what was chosen, averaged, or has no value. `order` lists the names of some
    columns as they are to be shown.
    """

    frame: pd.DataFrame
    roles: Roles
    words: Words
    notes: Sequence[str]
    order: Mapping[str, Sequence[Any]] = field(default_factory=dict)

    def title(self, role: str) -> str:
        """Name what a role shows, if that is a single column."""
        columns = self.roles[role]
        return self.words.title(columns[0]) if len(columns) == 1 and columns[0] != "method" else ""

    def names(self, role: str, in_full: bool = False) -> pd.Series:
        """Return each row's value of a role in words, in the order in which they are shown.

        A value stands alone if the role has a `title`, unless it is wanted `in_full`.
        """
        columns, words = list(self.roles[role]), self.words
        if not columns:
            return pd.Series(pd.Categorical([""] * len(self.frame)), self.frame.index)
        codes = self.frame.groupby(columns, sort=False, dropna=False).ngroup()
        firsts = self.frame.loc[~codes.duplicated(), columns]
        if self.title(role) and not in_full:
            names = [words.value(columns[0], value) for value in firsts[columns[0]]]
        else:
            names = [", ".join(words.phrases(row, columns)) for row in firsts.to_dict("records")]
        # A user's labels may coincide, and two settings must not be drawn as one.
        names = [n + f" ({names[:k].count(n) + 1})" * (n in names[:k]) for k, n in enumerate(names)]
        order = np.lexsort([_ranks(firsts[c], self.order.get(c, ())) for c in reversed(columns)])
        of_rows = pd.Categorical([names[code] for code in codes], [names[n] for n in order])
        return pd.Series(of_rows, self.frame.index)

    def panels(self) -> list[list[tuple[str, pd.DataFrame]]]:
        """Return the title and the rows of each panel, in a list for each value of `row`."""
        rows, cols = self.names("row", in_full=True), self.names("col", in_full=True)
        fixed = self.words.phrases(self.frame.iloc[0], self.roles.get("fixed", ()))
        return [
            [
                (capitalised(", ".join(filter(None, [col, row, *fixed]))), part)
                for col, part in own.groupby(cols, observed=True)
            ]
            for row, own in self.frame.groupby(rows, observed=True)
        ]


def arranged(
    rows: Rows, display: Display, roles: Roles, metrics: Sequence[str], rest: str, words: Words
) -> Arrangement:
    """Give every setting that still varies a place, and average over those of `mean_over`.

    Args:
        rows: Those that passed the display's filter.
        display: The figure or the table.
        roles: The columns that it names, without those of `metrics`.
        metrics: The columns of results. Rows that have none of them are left out, with a note.
        rest: The role that takes the settings which the display does not name.
        words: The run's.
    """
    every = rows.frame
    has_value = every[list(metrics)].notna().any(axis=1) if metrics else every["job"].notna()
    if isinstance(display, FigureConfig) and len(metrics) > 1:  # a point needs both its values
        groups = every.groupby([*rows.settings], dropna=False)[list(metrics)]
        has_value &= (groups.transform("count") > 0).all(axis=1)
    rows = replace(rows, frame=every[has_value])
    is_regional = any(rows.measures[metric].is_regional for metric in metrics)
    averaged = [*display.mean_over, *["region"] * (not is_regional)]
    placed = {role: list(columns) for role, columns in roles.items()}
    named = [column for columns in placed.values() for column in columns]
    continuous = [c for c in named if c.startswith("drawn.") or c in rows.measures]
    grouping = [c for c in named if c not in continuous or c.startswith("true_")]
    grouping += [c for c in rows.scattered(display) if c not in (*grouping, *averaged)]
    with_method = next((columns for columns in placed.values() if "method" in columns), None)
    for column in rows.unassigned(grouping, averaged):
        (with_method if with_method and is_of_method(column) else placed[rest]).append(column)
        grouping.append(column)
    frame, notes = rows.frame, _absences(every, has_value, grouping, words)
    if metrics and len(frame):
        summaries = dict.fromkeys([*metrics, *(c for c in continuous if c not in grouping)], "mean")
        summaries |= {c: "max" for c in STOPS if c in frame and c not in metrics}
        summaries |= {CHOSEN: "median"} if CHOSEN in frame else {}
        marks = [c for m in metrics for c in published_columns(m) if c in frame]
        summaries |= {} if display.mean_over else dict.fromkeys(marks, "first")
        summaries |= {c: "first" for c in display.where if c not in {*grouping, "replicate"}}
        groups = frame.groupby(
            list(dict.fromkeys([*grouping, "replicate"])), sort=False, dropna=False
        )
        frame = groups.agg(summaries).reset_index()
    over = [words.name_and_unit(c)[0] for c in display.mean_over if rows.count([c]) > 1]
    if over:
        plurals = [f"{n}s" if n in ("region", "method") else f"values of {the(n)}" for n in over]
        notes.append(f"Each value is averaged over {listed([f'all {each}' for each in plurals])}.")
    single = [c for c, wanted in display.where.items() if len(wanted) <= 1 and c not in grouping]
    has_facets = placed.get("row") or placed.get("col")
    placed["fixed"] = [c for c in single if c != "region" or not has_facets]
    if single and len(frame):
        chosen = [_chosen(column, frame[column].iloc[0], words) for column in single]
        notes.insert(0, f"All results are for {listed(chosen)}.")
    return Arrangement(frame, placed, words, notes, display.where)


def _chosen(column: str, value: Any, words: Words) -> str:
    if column == "region":
        return f"the region {words.value(column, value)}"
    return (
        f"the {words.phrase(column, value)}"
        if column == "activity"
        else words.phrase(column, value)
    )


def published_columns(metric: str) -> list[str]:
    """Name the columns in which rows may carry a published value, and the ends of its spread."""
    return [f"{part} {metric}" for part in ("published", "published low", "published high")]


def spread_ends(values: pd.Series, spread: Spread, measure: Measure) -> tuple[float, float]:
    """Return where the spread ends below and above the mean, or NaN if there is none."""
    if spread == "ci":
        return Interval.of_metric(values, measure)[1:]
    half = np.nan if spread == "none" else values.std() if spread == "sd" else values.sem()
    return values.mean() - half, values.mean() + half


def spread_note(frame: pd.DataFrame, spread: Spread) -> str:
    """Say what the marks of a figure or the cells of a table are."""
    if (replicates := frame["replicate"].nunique()) == 1:
        return "The values come from one replicate."
    how = f", with {_SPREADS[spread]}" if spread != "none" else ""
    return f"The values are means of {counted(replicates, 'replicate')}{how}."


def _absences(
    every: pd.DataFrame, has_value: pd.Series, grouping: Sequence[str], words: Words
) -> list[str]:
    """Name the settings that have no value, so that none drops out unnoticed."""
    notes, shown = [], every[has_value]
    if (
        "method" in every
        and (gone := every.loc[~every["method"].isin(shown["method"]), "method"]).any()
    ):
        notes.append(
            f"There is no value for {listed([words.value('method', m) for m in gone.unique()])}."
        )
    expected = every[~has_value & every["region"].isin(shown["region"])]
    if "method" in every:
        expected = expected[expected["method"].isin(shown["method"])]
    if len(expected) and (columns := [c for c in grouping if every[c].nunique() > 1]):
        firsts = expected.drop_duplicates(columns).to_dict("records")
        names = [", ".join(words.phrases(row, columns)) for row in firsts]
        more = f"; and {len(names) - 3} more" * (len(names) > 3)
        notes.append(f"Some or all replicates have no value for {'; '.join(names[:3])}{more}.")
    return notes


def _ranks(values: pd.Series, stated: Sequence[Any]) -> Any:
    """Numbers are shown in their order, and names as a filter or else the sweep lists them."""
    if all(map(is_number, values.dropna())):
        return values.astype(float).fillna(-np.inf).to_numpy()
    names = list(dict.fromkeys(map(str, (*stated, *values))))
    return [names.index(str(value)) for value in values]
