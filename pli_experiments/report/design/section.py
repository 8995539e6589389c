"""Build the part of a report that answers a design: findings, figures and tables."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from pli_experiments.report.design import figures
from pli_experiments.report.design.samples import (
    Sample,
    importance_table,
    samples_of,
    without_points,
)
from pli_experiments.report.design.sentences import Wording
from pli_experiments.report.digits import decimals_for, rounded
from pli_experiments.report.findings import seeds
from pli_experiments.report.findings.finding import Finding
from pli_experiments.report.findings.subject import Subject
from pli_experiments.report.findings.summary import explanation, minimum_iteration_note
from pli_experiments.report.page import Section
from pli_experiments.report.words import capitalised, number

_MOST_CONDITIONS = 12  # that are drawn
_CLEAR_MEANS = (
    "An effect is called clear only if neither the noise of the replicates nor the choice of "
    "points can explain it. The tests allow for the number of keys and settings, so an effect "
    "whose own 95% interval lies above 0 may still not be clear."
)


class Answer(NamedTuple):
    """What a design found. `importance` is for its CSV file, and `printed` for people."""

    findings: list[Finding]
    cautions: list[Finding]
    importance: pd.DataFrame
    printed: pd.DataFrame


def add_design(
    section: Section, name: str, subject: Subject, frame: pd.DataFrame, first: Sequence[Finding]
) -> Answer:
    """Add the ranking of the keys for these `labelled` rows. The `first` findings open it."""
    ranking = subject.ranking
    frame = frame[np.isfinite(frame[ranking.metric].astype(float))]
    pooled, of_the_seed = seeds.as_replicates(subject, frame)
    rows = ranking.of(pooled)
    in_ratios, rows = (
        subject.is_in_ratios(rows),
        without_points(subject.run, subject.on_scale(rows)),
    )
    wording = Wording(subject, samples_of(subject, rows), in_ratios)
    found = [*first, *wording.findings(), *of_the_seed]
    section.points([each.text for each in found])
    note = minimum_iteration_note(subject, rows) if "at_guard" in rows else None
    if note:
        section.text(note.text, alert=True)
    printed = _ranking_table(wording)
    if len(printed):
        section.text(f"{explanation(subject, frame)} {wording.definition} {_CLEAR_MEANS}")
        _add_figures(section, name, wording)
        section.table(f"{name}_importance", "The keys, the most important first.", printed)
        caption = f"The {subject.noun} at the design's points. {_each_point(wording)}"
        section.table(f"{name}_points", caption, _spread_table(wording))
    table = importance_table(subject, wording.samples, wording.unit)
    table.insert(0, "experiment", name)
    return Answer(found, [note] if note else [], table, printed.drop(columns="Range"))


def _add_figures(section: Section, name: str, wording: Wording) -> None:
    run, noun = wording.subject.run, wording.subject.noun
    every = list(dict.fromkeys(each.condition for each in wording.samples if each.ranges))
    conditions = every[:_MOST_CONDITIONS]
    if ranked := [s for s in wording.samples if s.importance and s.condition in conditions]:
        caption = "Each key's importance, with its 95% interval. Filled marks are clear effects."
        if len(every) > len(conditions):
            caption += f" The figures show the first {len(conditions)} of {len(every)} conditions."
        draw = partial(figures.importance_figure, wording, ranked)
        section.figure(f"{name}_importance", caption, draw)
    for count, condition in enumerate(conditions, start=1):
        own = [each for each in wording.samples if each.condition == condition]
        where = f", for {run.spell(condition)}" if condition else ""
        caption = (
            f"The {noun} against each key{where}. {_each_point(wording)} The marks scatter because "
            "the other keys change too."
        )
        if any(each.of_key(key).low > 0 for each in own for key in each.ranges):
            caption += (
                " A line shows the fit, averaged over the other keys, where the interval of the "
                "key's importance lies above 0. The line is flat if a key raises the value as "
                "often as it lowers it, depending on the other keys."
            )
        if not all(each.ranges for each in own):
            caption += " A dashed line is a method that has none of the keys."
        draw = partial(figures.keys_figure, wording, own)
        section.figure(
            f"{name}_by_key" + f"_{count}" * (count > 1), caption, draw, folded=count > 2
        )


def _each_point(wording: Wording) -> str:
    if all(each.values.shape[1] == 1 for each in wording.samples):
        return "Each point has one value."
    if wording.subject.ranking.measure.over_replicates:
        return "Each point has one value for all of its replicates."
    mean = "geometric mean" if wording.in_ratios else "mean"
    return f"A point's value is the {mean} of its replicates."


def _ranking_table(wording: Wording) -> pd.DataFrame:
    rows, words = [], wording.subject.run.words
    for sample in wording.samples:
        for key in sample.ranked:
            low, high = (words.value(key, end) for end in sample.ranges[key].between)
            span = f"{low} to {high} {words.name_and_unit(key)[1]}".strip()
            span += ", logarithmic" * sample.ranges[key].log
            name, effect = (
                words.name_and_unit(key)[0],
                "clear" if sample.is_clear(key) else "not clear",
            )
            rows.append(
                (wording.setting(sample), capitalised(name), span, *_sizes(sample, key), effect)
            )
    title = f"Importance ({wording.unit})" if wording.unit else "Importance"
    table = pd.DataFrame(rows, columns=["Setting", "Key", "Range", title, "95% interval", "Effect"])
    return table if len(wording.samples) > 1 else table.drop(columns="Setting")


def _sizes(sample: Sample, key: str) -> tuple[str, str]:
    if np.isnan((size := sample.of_key(key)).mean):
        return "", ""
    mean, low, high = (rounded(each, decimals_for(size.high, size.half_width)) for each in size)
    return mean, f"{low} to {high}"


def _spread_table(wording: Wording) -> pd.DataFrame:
    rows = []
    for sample in wording.samples:
        means = sample.values.mean(axis=1)
        spread = np.quantile(np.exp(means) if wording.in_ratios else means, [0, 0.5, 1])
        explained = f"{sample.importance.explained:.0%}" if sample.importance else ""
        rows.append(
            (wording.setting(sample), *sample.values.shape, *map(number, spread), explained)
        )
    columns = ["Setting", "Points", "Replicates", "Lowest", "Median", "Highest"]
    return pd.DataFrame(rows, columns=[*columns, "Variance that the fit predicts"])
