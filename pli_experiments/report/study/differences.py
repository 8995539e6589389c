"""Show paired differences of a metric: between methods on the same events, and between runs."""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from pli_experiments.report import labels, layout, style
from pli_experiments.report.page import Section
from pli_experiments.report.reported_run import ReportedRun
from pli_experiments.report.study.statistics import (
    SETTING,
    Interval,
    Ranking,
    behind_best,
    by_replicate,
)
from pli_experiments.report.words import capitalised, counted, listed
from pli_experiments.store.results import RESULTS, Store

_MOST_DRAWN = 36
_NEUTRAL = {"better": "higher", "worse": "lower"}  # of a metric without a known direction


class Difference(NamedTuple):
    """This says by how much `subject` is worse than `reference`, whose mean loss is `base`."""

    condition: str
    subject: str
    reference: str
    base: float
    interval: Interval
    is_identical: bool = False  # every stored array is the same

    @property
    def verdict(self) -> str:
        """Say in a word or two what the interval allows one to conclude."""
        if self.is_identical:
            return "identical"
        if not self.interval.excludes_zero:
            return "without an interval" if np.isnan(self.interval.low) else "not distinguished"
        return "worse" if self.interval.mean > 0 else "better"


def between_methods(rows: pd.DataFrame) -> list[Difference]:
    """Compare each method with the best of its condition. `rows` are those of a `Ranking`."""
    found = []
    for condition, own in rows.groupby("condition", sort=False):
        table = by_replicate(own, "series")
        best, *others = table.columns
        for series, gap in zip(others, map(Interval.of, behind_best(table)), strict=True):
            found.append(Difference(str(condition), series, best, table[best].mean(), gap))
    return found


def between_runs(run: ReportedRun, rows: pd.DataFrame) -> list[Difference]:
    """Return a difference for each setting that a later run shares with the first."""
    first, found = next(iter(run.manifest["runs"])), []
    for setting, own in labels.labelled(run, rows, without=["run"]).groupby(SETTING, sort=False):
        table = by_replicate(own, "run")
        for name in table.columns.drop(first) if first in table else ():
            gap = Interval.of(table[name] - table[first])
            keys = own.pivot_table("key", "replicate", "run", "first")[[first, name]].dropna()
            is_same = len(keys) > 0 and all(_are_same(run, name, *pair) for pair in keys.to_numpy())
            setting_name = run.joined(setting[::-1])
            found.append(Difference(setting_name, name, first, table[first].mean(), gap, is_same))
    return found


def _are_same(run: ReportedRun, name: str, first_key: str, key: str) -> bool:
    """Say whether a result of the run `name` has the very arrays of one of the first run."""
    folders = {job["run"]: job["folder"] for job in run.manifest["jobs"]}
    first = Store(next(iter(folders.values())) / RESULTS).get(first_key)
    second = Store(folders[name] / RESULTS).get(key)
    if first is None or second is None:
        return False
    return all(
        np.array_equal(array, second.arrays.get(part, ()), equal_nan=True)
        for part, array in first.arrays.items()
    )


def _changed_code(run: ReportedRun, first: str, name: str) -> list[str]:
    """Name the methods whose code is known to differ between two runs."""
    code: dict[str, dict[str, str]] = {first: {}, name: {}}
    for job in (job for job in run.manifest["jobs"] if job["run"] in code):
        code[job["run"]] |= job.get("method_code", {})
    return [method for method, own in code[name].items() if code[first].get(method, own) != own]


def of_runs(run: ReportedRun, found: Sequence[Difference]) -> Iterator[str]:
    """Yield a sentence on each later run of a comparison."""
    first, *later = run.manifest["runs"]
    for name in later:
        verdicts = Counter(each.verdict for each in found if each.subject == name)
        parts = listed([f"{verdict} in {count}" for verdict, count in verdicts.most_common()])
        if verdicts:
            shared = counted(verdicts.total(), "setting")
            yield f"Of {shared} shared with {first}, {name} is {parts}."
        else:
            yield f"The runs {first} and {name} share no method and condition."
        if changed := _changed_code(run, first, name):
            methods = listed([run.words.value("method", method) for method in changed])
            yield (
                f"The code of {methods} differs between {first} and {name}, in the method's own "
                "file or in something that it imports."
            )


def add_differences(
    section: Section,
    name: str,
    run: ReportedRun,
    ranking: Ranking,
    found: Sequence[Difference],
    against: str,
    with_figure: bool,
) -> None:
    """Add a table, and perhaps a figure, of these differences with their intervals."""
    if not found:
        return
    noun, measure = run.words.name_and_unit(ranking.metric)[0], ranking.measure
    caption = f"Differences of the {noun} from {against}, paired by replicate, with 95% intervals."
    if measure.ideal is not None:
        caption += f" A mean beyond {measure.ideal:g} counts as one that falls as far short of it."
    if with_figure and any(np.isfinite(each.interval.low) for each in found):
        cut = f"These are the {_MOST_DRAWN} smallest of {len(found)}." * (len(found) > _MOST_DRAWN)
        shown = f"{caption} An open mark's interval includes zero. {cut}".strip()
        section.figure(name, shown, partial(_figure, run, ranking, found, cut))
    rows = []
    for each in found:
        gap = _signed(each, ranking)
        verdict = each.verdict if measure.better else _NEUTRAL.get(each.verdict, each.verdict)
        rows.append((*each[:3], f"{gap.mean:+.2e}", gap.ends("+.2e"), verdict))
    columns = ["Setting", "Of", "Less that of", "Difference", "95% interval", "Verdict"]
    table = pd.DataFrame(rows, columns=columns)
    section.table(name, caption, table if table["Setting"].any() else table.drop(columns="Setting"))


def _signed(difference: Difference, ranking: Ranking) -> Interval:
    """Return the difference of the metric itself, whichever way is better."""
    mean, *ends = ranking.sign * np.array(difference.interval)
    return Interval(mean, *sorted(ends))


def _figure(run: ReportedRun, ranking: Ranking, found: Sequence[Difference], note: str) -> Figure:
    is_relative = ranking.measure.is_error
    gaps = np.array(
        [
            np.array(_signed(each, ranking)) * (100 / (each.base or np.nan) if is_relative else 1)
            for each in found
        ]
    )
    shown = sorted(np.argsort(np.abs(gaps[:, 0]), kind="stable")[:_MOST_DRAWN])
    pairs = [
        f"{run.spell(each.condition)}: " * bool(each.condition)
        + f"{run.spell(each.subject)} − {run.spell(each.reference)}"
        for each in (found[n] for n in shown)
    ]
    names, height_in = layout.names_down([*map(capitalised, pairs)], 0.6 * style.PAGE_IN)
    figure, ((ax,),) = style.panels(1, 1, 0.7 + height_in)
    for place, n in enumerate(shown):
        is_clear = found[n].interval.excludes_zero
        colour = style.PALETTE[0] if is_clear else "0.45"
        ax.plot(gaps[n, 1:], [place, place], color=colour)
        ax.plot(gaps[n, 0], place, "o", color=colour, mfc=colour if is_clear else "white")
    ax.axvline(0, color="0.3", linewidth=0.6)
    ax.set_yticks(range(len(shown)), names)
    noun, unit = run.words.name_and_unit(ranking.metric)
    unit = "% of the second" if is_relative else unit
    title = f"Difference of the {noun}" + f" ({unit})" * bool(unit)
    ax.set(ylim=(len(shown) - 0.5, -0.5), xlabel=style.literal(title))
    if is_relative and ax.get_xlim()[1] > 600:
        ax.set_xscale("symlog", linthresh=10)
        ax.xaxis.set_major_formatter("{x:g}")
    ax.grid(axis="x", color="0.92")
    if note:
        layout.add_note(figure, note)
    return figure
