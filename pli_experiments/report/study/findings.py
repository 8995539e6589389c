"""Write a few sentences on what a study shows: the best setting, and what each swept key does."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pli_experiments.report import labels
from pli_experiments.report.reported_run import ReportedRun
from pli_experiments.report.study.statistics import (
    MOST_REPLICATES,
    SETTING,
    Interval,
    Ranking,
    behind_best,
    by_replicate,
    replicates_needed,
)
from pli_experiments.report.words import capitalised, counted, is_number, listed, number

_MOST_NAMED = 3
_IN_FULL = {"NMSE": "normalised mean squared error (NMSE) of the rate"}
_NO_DIRECTION = "It does not say which way is better, so the highest is named first"
_FEW_FOR_AN_AUC = 20  # with fewer replicates, chance alone moves an AUC by more than 0.18


@dataclass(frozen=True, eq=False)
class Findings:
    """This writes the sentences on one metric.

    Its methods take rows that `ranking.of` has reduced.
    """

    run: ReportedRun
    ranking: Ranking

    @property
    def noun(self) -> str:
        """Return the metric as a sentence names it."""
        name = self.run.words.name_and_unit(self.ranking.metric)[0]
        return f"absolute {name}" if self.ranking.is_absolute else name

    def sentences(self, rows: pd.DataFrame) -> list[str]:
        """Say what these rows show about the methods and the swept keys."""
        if rows.empty:
            return [f"No reconstruction has a value of the {self.noun}."]
        keys = [key for key in labels.swept_columns(self.run, rows) if key != "run"]
        # An error says how near an image is to its own truth, so truths are not ranked by it.
        of_truth = [key for key in keys if key.startswith("phantom.") and self._is_error]
        truths = list(
            rows.groupby(
                labels.describe(self.run, rows, labels.varying(rows, ["phantom", *of_truth])),
                sort=False,
            )
        )
        found = [
            self.best_setting(labels.labelled(self.run, own), self.run.spell(name) if name else "")
            for name, own in (truths if len(truths) <= _MOST_NAMED else ())
        ]
        found += self._best_methods(rows)
        effects = [self._effect(rows, key) for key in keys]
        # With one method, what the sweep asks about comes first.
        found = effects + found if rows["series"].nunique() == 1 else found + effects
        if of_truth:
            found.append(
                f"The {self.noun} does not say whether a structure shows, since a flat image of a "
                "faint one has a low error. Contrast recovery and detectability do."
            )
        count = rows["replicate"].nunique()
        if self.ranking.measure.over_replicates == "auc" and count < _FEW_FOR_AN_AUC:
            reach = 1.96 * np.sqrt((2 * count + 1) / (12 * count**2))  # Mann and Whitney's null SD
            found.append(
                f"With {counted(count, 'replicate')}, chance alone gives an AUC of up to "
                f"{min(0.5 + reach, 1):.2f}, and a difference between two is uncertain."
            )
        return [sentence for sentence in found if sentence]

    def best_setting(self, rows: pd.DataFrame, condition: str = "") -> str:
        """Say which setting of these rows leads, and whether that is clear."""
        table, measure = by_replicate(rows, SETTING), self.ranking.measure
        values = rows.groupby(SETTING, sort=False)[self.ranking.metric]
        names = [self._name(setting) for setting in table]
        first = self._amount(values.mean()[table.columns[0]])
        the = f"With {condition}, the {self.noun}" if condition else f"The {self.noun}"
        if len(names) == 1:
            spread = self._interval(Interval.of_metric(values.get_group(table.columns[0]), measure))
            return f"{the} of {names[0]} is {first}{spread}."
        extreme = "highest" if self.ranking.sign < 0 else "lowest"
        extreme = f"nearest to {number(measure.ideal)}" if measure.ideal else extreme
        second = self._amount(values.mean()[table.columns[1]])
        opening = f"{the} is {extreme} for {names[0]}, at {first}. Next is {names[1]}, at {second}."
        if len(table) == 1:
            return f"{opening} One replicate gives no interval, so no setting is called best."
        gaps = behind_best(table)
        if not (close := [n for n, gap in enumerate(gaps) if not Interval.of(gap).low > 0]):
            gap = Interval.of(gaps[0])
            return f"{opening} The lead of {self._amount(gap.mean)} is clear{self._interval(gap)}."
        gap, rival = gaps[close[0]], f" over {names[1 + close[0]]}" * (close[0] > 0)
        if (gap.dropna() == 0).all():
            return f"{opening} There is no lead{rival}: the two are equal in every replicate."
        return (
            f"{opening} The lead of {self._amount(gap.mean())}{rival} is not clear"
            f"{self._interval(Interval.of(gap))}; {_would_settle(replicates_needed(gap))}."
        )

    def absences(self, frame: pd.DataFrame) -> list[str]:
        """Name the settings that lack the metric in a region where others have it."""
        lacks = frame[self.ranking.metric].isna()
        is_asked = frame["region"] == self.ranking.region if self.ranking.region else True
        lacking = frame[lacks & is_asked & frame["region"].isin(frame.loc[~lacks, "region"])]
        if self.ranking.measure.over_replicates:  # too few replicates leave only one sample
            whole = frame[~lacks].set_index([*SETTING, "region"]).index
            lacking = lacking[~lacking.set_index([*SETTING, "region"]).index.isin(whole)]
        if not (names := [self._name(each) for each, _ in lacking.groupby(SETTING, sort=False)]):
            return []
        return [f"The {self.noun} has no value in some or all replicates of {listed(names, 3)}."]

    def explanation(self, frame: pd.DataFrame) -> str:
        """Say what the settings are compared by."""
        ranking, measure = self.ranking, self.ranking.measure
        regions = (
            [ranking.region] if ranking.region else frame.dropna(subset=ranking.metric)["region"]
        )
        names = [self.run.spell(name) for name in dict.fromkeys(regions)]
        where = f" in the region {names[0]}" if len(names) == 1 else ", averaged over the regions"
        noun = _IN_FULL.get(self.noun, self.noun)
        way = f"{capitalised(measure.better)} is better" if measure.better else _NO_DIRECTION
        way += f", as far as {number(measure.ideal)}" if measure.ideal else ""
        return f"Settings are compared by the {noun}{where * measure.is_regional}. {way}."

    def guard_note(self, rows: pd.DataFrame) -> str:
        """Say where the selection rule's guard, and no peak of its score, chose the iteration."""
        counts = rows.groupby(SETTING, sort=False)["at_guard"].agg(["sum", "size"]).query("sum > 0")
        if counts.empty:
            return ""
        counts = counts.sort_values("sum", ascending=False, kind="stable")
        named = [f"{self._name(s)} ({hit} of {size})" for s, hit, size in counts.itertuples()]
        return (
            f"The guard chose the iteration in {counts['sum'].sum()} of {len(rows)} "
            f"reconstructions, marked †: {listed(named, 6)}. The rule's score was already falling "
            "at the first allowed iteration, so these results reflect that limit as much as the "
            "method, and pixels may be saturated. A fixed iteration needs no guard."
        )

    @property
    def _is_error(self) -> bool:
        return self.ranking.measure.is_error

    def _best_methods(self, rows: pd.DataFrame) -> Iterator[str]:
        tables = [by_replicate(own, "series") for _, own in rows.groupby("condition", sort=False)]
        if len(tables := [table for table in tables if min(table.shape) > 1]) < 2:
            return
        wins, needed = Counter[str](), []
        for table in tables:
            if close := [gap for gap in behind_best(table) if not Interval.of(gap).low > 0]:
                needed.append(replicates_needed(close[0]))
            else:
                wins[table.columns[0]] += 1
        leads = "is the best method" if self.ranking.measure.better else "is highest"
        parts = [
            f"{self.run.spell(name)}{f' {leads}' * (place == 0)} in {count}"
            for place, (name, count) in enumerate(wins.most_common())
        ]
        if parts:
            yield f"Of the {len(tables)} conditions, {listed(parts)}."
        if needed:
            others = "the other one" if len(needed) == 1 else f"the other {len(needed)}"
            where = others if wins else f"any of the {len(tables)} conditions"
            what = "it" if len(needed) == 1 else "half of them"
            middle = sorted(needed)[(len(needed) - 1) // 2]
            yield (
                f"The {len(tables[0])} replicates are too few to separate the leading "
                f"methods in {where}; {_would_settle(middle, what)}."
            )

    def _effect(self, rows: pd.DataFrame, key: str) -> str:
        """Compare the metric between two of the key's values, all other settings being equal."""
        metric, words = self.ranking.metric, self.run.words
        rows = rows[rows[key].notna() & ((rows[metric] > 0) | (not self._is_error))]
        own = labels.labelled(self.run, rows, without=[key])
        table = own.pivot_table(metric, [*SETTING, "replicate"], key, sort=False).dropna()
        if table.empty or table.shape[1] < 2:
            return ""
        table = np.log(table) if self._is_error else table
        means, name = table.mean(), words.name_and_unit(key)[0]
        change = table[means.idxmax()] - table[means.idxmin()]
        paired = change.groupby("replicate").mean()
        at = "at" if all(map(is_number, means.index)) else "with"
        low, high = (f"{at} {words.amount(key, each)}" for each in (means.idxmin(), means.idxmax()))
        gap = Interval.of(paired)
        if self._is_error:
            ratio = Interval(*np.exp(gap))
            size = (
                f"it is {number(ratio.mean)} times as high {high} as {low}{self._interval(ratio)}"
            )
        else:
            size = (
                f"it is {self._amount(means.min())} {low} and {self._amount(means.max())} {high}, "
                f"a difference of {self._amount(gap.mean)}{self._interval(gap)}"
            )
        size = f"on average over the other settings, {size}" if len(change) > len(paired) else size
        if not change.any():
            return f"The {self.noun} is the same for every {name}."
        if np.isnan(gap.low):
            return f"In this one replicate, the {self.noun} changes with the {name}: {size}."
        if not gap.excludes_zero:
            return (
                f"The effect of the {name} on the {self.noun} is not clear: {size}. "
                f"{capitalised(_would_settle(replicates_needed(paired)))}."
            )
        verb, ordered = "depends on", means.sort_index() if at == "at" else None
        if ordered is not None and (
            ordered.is_monotonic_increasing or ordered.is_monotonic_decreasing
        ):
            verb = "rises with" if ordered.is_monotonic_increasing else "falls with"
        opposed = sum(Interval.of(each).high < 0 for _, each in change.groupby(SETTING, sort=False))
        but = f" In {counted(opposed, 'setting')} it clearly goes the other way." * bool(opposed)
        turns = self._turns(table, key) if at == "at" and table.shape[1] > 2 else ""
        return f"The {self.noun} {verb} the {name}: {size}.{but}{turns}"

    def _turns(self, table: pd.DataFrame, key: str) -> str:
        """Say where more of the key stops helping. `table` has a column for each of its values."""
        measure, words, found = self.ranking.measure, self.run.words, []
        if measure.better is None or measure.ideal is not None:
            return ""
        losses = self.ranking.sign * table.sort_index(axis=1)
        for setting, own in losses.groupby(SETTING, sort=False):
            best, (first, *_, last) = own.mean().idxmin(), own.columns
            if best != first and Interval.of(own[last] - own[best]).low > 0:
                found.append(f"{words.amount(key, best)} for {self._name(setting)}")
        if found:
            return f" It gets clearly worse again beyond {listed(found, _MOST_NAMED)}."
        if key == "acquisition.activity_mbq":
            return (
                f" Up to {words.amount(key, last)}, more activity makes no setting clearly worse."
            )
        return ""

    def _name(self, setting: tuple[str, str]) -> str:
        condition, series = setting
        parts = self.run.spell(series), listed(self.run.phrases.get(condition, []))
        return " with ".join(filter(None, (parts[0] or "the regional fit", parts[1])))

    def _amount(self, value: float) -> str:
        unit = self.run.words.name_and_unit(self.ranking.metric)[1]
        return f"{number(value)} {unit}".strip()

    @staticmethod
    def _interval(interval: Interval) -> str:
        if np.isnan(interval.low):
            return ""
        digits = next((n for n in (2, 3, 4) if len({number(each, n) for each in interval}) == 3), 4)
        return f" (95% interval {number(interval.low, digits)} to {number(interval.high, digits)})"


def _would_settle(replicates: float, what: str = "it") -> str:
    if np.isinf(replicates):
        return f"it would take over {MOST_REPLICATES:,} replicates to settle {what}"
    return f"about {number(float(f'{replicates:.2g}'))} replicates would settle {what}"
