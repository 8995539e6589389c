"""Paired differences of the error: between methods on the same events, and between runs."""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from pli_experiments.report import labels, style
from pli_experiments.report.page import Section
from pli_experiments.report.study.statistics import SETTING, Interval, above_lowest, by_replicate
from pli_experiments.store.runs import Run

_MOST_DRAWN = 36


class Difference(NamedTuple):
    """The error of `subject` less that of `reference`, whose mean error is `base`."""

    condition: str
    subject: str
    reference: str
    base: float
    interval: Interval

    @property
    def verdict(self) -> str:
        if not self.interval.excludes_zero:
            return "without an interval" if np.isnan(self.interval.low) else "not distinguished"
        return "worse" if self.interval.mean > 0 else "better"


def between_methods(rows: pd.DataFrame) -> list[Difference]:
    """Within each condition, from the method with the lowest mean. `rows` are the `errors`."""
    found = []
    for condition, own in rows.groupby("condition", sort=False):
        table = by_replicate(own, "series")
        lowest, *others = table.columns
        for series, gap in zip(others, above_lowest(table), strict=True):
            found.append(Difference(str(condition), series, lowest, table[lowest].mean(), gap))
    return found


def between_runs(run: Run, rows: pd.DataFrame) -> list[Difference]:
    """For each setting that a later run shares with the first."""
    first, found = next(iter(run.manifest["runs"])), []
    for setting, own in labels.labelled(run, rows, without=["run"]).groupby(SETTING, sort=False):
        table = by_replicate(own, "run")
        for name in table.columns.drop(first) if first in table else ():
            gap = Interval.of(table[name] - table[first])
            found.append(
                Difference(labels.joined(setting[::-1]), name, first, table[first].mean(), gap)
            )
    return found


def of_runs(run: Run, found: Sequence[Difference]) -> Iterator[str]:
    """A sentence on each later run of a comparison."""
    first, *later = run.manifest["runs"]
    for name in later:
        verdicts = Counter(each.verdict for each in found if each.subject == name)
        counted = ", ".join(f"{verdict} in {count}" for verdict, count in verdicts.most_common())
        if verdicts:
            yield f"Against {first}, of {verdicts.total()} shared setting(s), {name} is {counted}."
        else:
            yield f"The runs {first} and {name} share no method and condition."


def add_differences(
    section: Section, name: str, found: Sequence[Difference], against: str, with_figure: bool
) -> None:
    if not found:
        return
    caption = f"Differences of the error from {against}, paired by replicate, with 95% intervals."
    if with_figure and any(np.isfinite(each.interval.low) for each in found):
        shown = " An open mark's interval includes zero."
        if len(found) > _MOST_DRAWN:
            shown += f" These are the {_MOST_DRAWN} smallest of {len(found)}."
        section.figure(name, caption + shown, partial(_figure, found))
    rows = [
        (*each[:3], f"{each.interval.mean:+.2e}", each.interval.ends("+.2e"), each.verdict)
        for each in found
    ]
    columns = ["Setting", "Of", "Less that of", "Difference", "95% interval", "Verdict"]
    table = pd.DataFrame(rows, columns=columns)
    section.table(name, caption, table if table["Setting"].any() else table.drop(columns="Setting"))


def _figure(found: Sequence[Difference]) -> Figure:
    sizes = [abs(each.interval.mean) / (each.base or np.nan) for each in found]
    found = [found[n] for n in sorted(np.argsort(sizes, kind="stable")[:_MOST_DRAWN])]
    figure, ((ax,),) = style.panels(1, 1, 0.7 + 0.17 * len(found))
    names = []
    for place, each in enumerate(found):
        mean, low, high = 100 * np.array(each.interval) / (each.base or np.nan)
        colour = style.PALETTE[0] if each.interval.excludes_zero else "0.45"
        face = colour if each.interval.excludes_zero else "white"
        ax.plot([low, high], [place, place], color=colour)
        ax.plot(mean, place, "o", color=colour, markerfacecolor=face)
        pair = f"{each.subject}  −  {each.reference}"
        names.append(style.literal(f"{each.condition}:  {pair}" if each.condition else pair))
    ax.axvline(0, color="0.3", linewidth=0.6)
    ax.set_yticks(range(len(found)), [name[-90:] for name in names])
    ax.set(ylim=(len(found) - 0.5, -0.5), xlabel="Difference, in % of the second error")
    if ax.get_xlim()[1] > 600:
        ax.set_xscale("symlog", linthresh=10)
        ax.xaxis.set_major_formatter("{x:g}")
    ax.grid(axis="x", color="0.92")
    return figure
