"""A few sentences on what a study shows: the best setting, and what each swept key does."""

from collections import Counter
from collections.abc import Iterator

import numpy as np
import pandas as pd

from pli_experiments.report import labels
from pli_experiments.report.study.statistics import (
    SETTING,
    Interval,
    above_lowest,
    by_replicate,
    is_clearly_lowest,
)
from pli_experiments.store.runs import Run

_MOST_NAMED = 3


def findings(run: Run, rows: pd.DataFrame) -> list[str]:
    """`rows` are the `errors`. Errors on different phantoms are not ranked against each other."""
    phantoms = list(rows.groupby("phantom", sort=False))
    found = [
        _best_setting(own, f"On {name}, " if len(phantoms) > 1 else "")
        for name, own in phantoms[:_MOST_NAMED]
    ]
    found += _best_methods(rows)
    found += (_effect(run, rows, key) for key in labels.swept_columns(run, rows) if key != "run")
    return [sentence[0].upper() + sentence[1:] for sentence in found if sentence]


def guard_note(rows: pd.DataFrame) -> str:
    """Where the guard of the selection rule, and no peak of its score, chose the iteration."""
    counts = rows.groupby(SETTING, sort=False)["at_guard"].agg(["sum", "size"]).query("sum > 0")
    if counts.empty:
        return ""
    counts = counts.sort_values("sum", ascending=False, kind="stable")
    named = [f"{_name(s)} in {hit} of {size}" for s, hit, size in counts.itertuples()]
    return (
        f"The guard chose the iteration in {counts['sum'].sum()} of {len(rows)} reconstructions, "
        f"marked †: {_some(named, 6)}. The rule's score was already falling at the first allowed "
        "iteration, so these errors reflect selection.first_iteration as much as the method, and "
        "pixels may be saturated. selection=fixed does not depend on a guard."
    )


def _best_setting(rows: pd.DataFrame, opening: str) -> str:
    table = by_replicate(rows, SETTING)
    lowest, names = table.iloc[:, 0], [_name(setting) for setting in table]
    value = f"{lowest.mean():.2e}" + (f" (SD {lowest.std():.1e})" if lowest.count() > 1 else "")
    if len(names) == 1:
        return f"{opening}the error of {names[0]} is {value}."
    if len(table) == 1:
        return (
            f"{opening}the lowest error, {value}, is that of {names[0]}. With one replicate there "
            "is no interval, so no setting is called best."
        )
    gaps = dict(zip(names[1:], above_lowest(table), strict=True))
    if close := [name for name, gap in gaps.items() if not gap.low > 0]:
        return (
            f"{opening}no setting is clearly best. The lowest error, {value}, is that of "
            f"{names[0]}, but the interval of its difference includes zero for {_some(close)}."
        )
    gap = gaps[names[1]]
    return (
        f"{opening}the best setting is {names[0]}, with an error of {value}. The next, {names[1]}, "
        f"is higher by {gap.mean:.1e} (95% interval {gap.ends('.1e')})."
    )


def _best_methods(rows: pd.DataFrame) -> Iterator[str]:
    tables = [by_replicate(own, "series") for _, own in rows.groupby("condition", sort=False)]
    tables = [table for table in tables if min(table.shape) > 1]
    if len(tables) > 1:
        wins = Counter(table.columns[0] for table in tables if is_clearly_lowest(table))
        parts = [f"{name} is best in {count}" for name, count in wins.most_common()]
        if undecided := len(tables) - wins.total():
            parts.append(f"no method is clearly best in {undecided}")
        yield f"of the {len(tables)} conditions, {'; '.join(parts)}."


def _effect(run: Run, rows: pd.DataFrame, key: str) -> str:
    """The ratio of errors between two of the key's values, all other settings being equal."""
    own = labels.labelled(run, rows[rows[key].notna() & (rows["nmse"] > 0)], without=[key])
    table = np.log(own.pivot_table("nmse", [*SETTING, "replicate"], key, sort=False).dropna())
    if table.empty or table.shape[1] < 2:
        return ""
    means, title = table.mean(), labels.title_of(key)
    best, worst = means.idxmin(), means.idxmax()
    change = table[worst] - table[best]
    ratio = Interval(*np.exp(Interval.of(change.groupby("replicate").mean())))
    interval = f" (95% interval {ratio.ends('.3g')})" if np.isfinite(ratio.low) else ""
    if ratio.low <= 1:
        return (
            f"changing {title} has no clear effect: the largest ratio of errors, between "
            f"{labels.text(worst)} and {labels.text(best)}, is {ratio.mean:.3g}{interval}."
        )
    trend = f"over {title}, the error is lowest at {labels.text(best)}"
    if all(map(labels.is_number, means.index)):
        ordered = means.sort_index()
        if ordered.is_monotonic_increasing or ordered.is_monotonic_decreasing:
            verb = "rises" if ordered.is_monotonic_increasing else "falls"
            trend = f"the error {verb} with {title}: it is lowest at {labels.text(best)}"
    across = np.exp(change.groupby(SETTING).mean())
    spread = (
        f" Across the other settings this ratio runs from {across.min():.2g} to {across.max():.2g}."
    )
    return (
        f"{trend}, and {ratio.mean:.3g} times as high at {labels.text(worst)}{interval}."
        + spread * (len(across) > 1)
    )


def _name(setting: tuple[str, str]) -> str:
    condition, series = setting
    return f"[{labels.joined((series, condition))}]" if condition or "," in series else series


def _some(names: list[str], most: int = _MOST_NAMED) -> str:
    return ", ".join(names[:most]) + f" and {len(names) - most} more" * (len(names) > most)
