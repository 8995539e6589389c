"""Say what a reader must know about a study's times, and add the figures of its curves."""

import pandas as pd

from pli_experiments.config.report import FigureConfig
from pli_experiments.evaluation.measures import OF_AN_IMAGE
from pli_experiments.evaluation.timing import TimeToError
from pli_experiments.report.declared.displays import add_figure
from pli_experiments.report.findings.finding import Finding
from pli_experiments.report.findings.subject import Subject
from pli_experiments.report.page import Section
from pli_experiments.report.reported_run import ReportedRun
from pli_experiments.report.study.statistics import SETTING, Ranking
from pli_experiments.report.words import counted, listed, number

_TIME_TO_ERROR = f"{TimeToError.__module__}.{TimeToError.__name__}"


def add_curves(
    section: Section, name: str, run: ReportedRun, ranking: Ranking, curves: pd.DataFrame
) -> None:
    """Add the leading metric against the iteration, and against the time."""
    is_of_an_image = ranking.metric in (*OF_AN_IMAGE, *run.chosen) and not ranking.measure.is_time
    metric = ranking.metric if is_of_an_image else "nmse"
    where = {"region": (ranking.region,)} if ranking.region else {}
    # Errors of opposite signs would cancel in a mean over the regions.
    is_averaged = not ranking.region and run.measures[metric].ideal is None
    mean_over = ("region",) if is_averaged and run.measures[metric].is_regional else ()
    for x in ("iteration", "seconds") if curves["iteration"].max() > 1 else ("seconds",):
        config = FigureConfig(
            data="curves", x=x, y=metric, hue="method", where=where, mean_over=mean_over
        )
        add_figure(section, f"{name}_{metric}_over_{x}", run, config, curves)


def time_findings(subject: Subject, rows: pd.DataFrame) -> list[Finding]:
    """Name the results that a time limit cut short or that missed a target, and unlike times.

    `rows` are the `labelled` rows of metrics.csv.
    """
    rows = rows.drop_duplicates([*SETTING, "replicate"])
    notes = [_at_limit(subject, rows), _unlike(subject.run, rows)]
    for name in subject.run.chosen:
        notes += _targets(subject, rows, name)
    return [Finding("note", text) for text in notes if text]


def how_timed(run: ReportedRun, rows: pd.DataFrame) -> str:
    """Say what the times include and where they were taken, if there are any."""
    if not (places := _places(run, rows)):
        return ""
    return (
        f"The times are wall-clock times on {listed(places)}. "
        "They leave out the scoring, the compiling, and the system matrix and activity image that "
        "every method is given. A result from the cache keeps the time of the run that computed it."
    )


def _places(run: ReportedRun, rows: pd.DataFrame) -> list[str]:
    every = run.reconstructions
    timed = every.loc[every["key"].isin(rows["key"]), "timed_on"].dropna()
    places = (f"{each['processor']} with {counted(each['threads'], 'thread')}" for each in timed)
    return list(dict.fromkeys(places))


def _unlike(run: ReportedRun, rows: pd.DataFrame) -> str:
    if len(_places(run, rows)) < 2:
        return ""
    return (
        "The times were taken on different processors or with different numbers of threads, so "
        "they may not be comparable. Run the study again with recompute=true."
    )


def _at_limit(subject: Subject, rows: pd.DataFrame) -> str:
    if "at_time_limit" not in rows or not rows["at_time_limit"].any():
        return ""
    return (
        f"{rows['at_time_limit'].sum()} of {len(rows)} reconstructions reached the time limit, and "
        "the report marks them with ‡. Their images depend on the speed of the machine. This "
        f"affects {subject.affected(rows, rows['at_time_limit'])}."
    )


def _targets(subject: Subject, rows: pd.DataFrame, name: str) -> list[str]:
    run = subject.run
    # The configs of the first release have no metrics, and such a run may be compared with others.
    nodes = [run.config(job).get("metric", {}).get(name, {}) for job in rows["job"].unique()]
    stated = [node for node in nodes if node.get("_target_") == _TIME_TO_ERROR]
    if not stated:
        return []
    keys = ("metric", "target", "region")
    targets = [TimeToError(**{key: node[key] for key in keys if key in node}) for node in stated]
    texts = dict.fromkeys(_in_words(run, target) for target in targets)
    notes = [f"The target of {name} is {listed(list(texts), 3)}."]
    if (has_missed := rows[name].isna()).any():
        notes[0] += (
            f" It was not reached by {subject.affected(rows, has_missed)}. A setting gets a mean "
            "time only if all its replicates reach the target."
        )
    return notes


def _in_words(run: ReportedRun, target: TimeToError) -> str:
    noun, unit = run.words.name_and_unit(target.metric)
    where = f" in the region {run.spell(target.region)}" if target.region else ""
    if not target.region and run.measures[target.metric].is_regional:
        where = " on average over the regions"
    return f"that the {noun} reaches {number(target.target)} {unit}".strip() + where
