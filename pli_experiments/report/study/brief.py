"""Choose what the terminal shows of a study. The report has everything else."""

from collections import Counter
from collections.abc import Mapping, Sequence

import pandas as pd

from pli_experiments.diagnostics import where_explained
from pli_experiments.report.paper.scorecard import VERDICTS, Verdict, tally
from pli_experiments.report.reported_run import ReportedRun
from pli_experiments.report.words import capitalised, listed

_MOST_ROWS = 12
_MOST_FINDINGS, _MOST_VERDICTS, _MOST_PROBLEMS = 6, 18, 3
_OF_A_RANKING = ["Condition", "Method", "Mean of regions", "Whole phantom", "Iteration"]


def brief_of(
    run: ReportedRun,
    tables: Mapping[str, pd.DataFrame],
    findings: Sequence[str],
    verdicts: Sequence[Verdict],
) -> dict[str, pd.DataFrame | list[str]]:
    """Return short tables and lists of sentences, by title. Of a paper, it is the scorecard."""
    brief: dict[str, pd.DataFrame | list[str]] = {}
    for title, table in tables.items() if run.paper_title is None or not verdicts else ():
        if len(table) <= _MOST_ROWS or "Rank" in table:
            is_ranking = "Mean of regions" in table
            brief[title] = table.filter(_OF_A_RANKING) if is_ranking else table
    brief["Findings"] = _first(findings, _MOST_FINDINGS)
    if len(verdicts) == 1:
        brief["Scorecard"] = [f"{verdicts[0].subject}: {verdicts[0].verdict}. {verdicts[0].reason}"]
    elif verdicts:
        ordered = sorted(verdicts, key=lambda each: VERDICTS.index(each.verdict))
        if len(ordered) > _MOST_VERDICTS:  # the failures matter most
            ordered = ordered[-_MOST_VERDICTS:]
        rows = [
            (each.verdict, ": ".join(filter(None, [each.subject, each.score]))) for each in ordered
        ]
        shown = "Table or claim" + (f" ({len(rows)} of them)" if len(rows) < len(verdicts) else "")
        brief[f"Scorecard: {tally(verdicts)}"] = pd.DataFrame(rows, columns=["Verdict", shown])
    every = run.reconstructions
    warned = [*_counted(run, every["warnings"].explode()), *map(capitalised, run.notes)]
    brief["Warnings"] = [*_first(warned, _MOST_PROBLEMS), *where_explained(warned)]
    brief["Missing results"] = _first(_counted(run, every["missing"]), _MOST_PROBLEMS)
    return {title: content for title, content in brief.items() if len(content)}


def _counted(run: ReportedRun, messages: pd.Series) -> list[str]:
    """Count each message. If only a few of the methods gave it, name them."""
    every, sentences = run.reconstructions["method"], []
    for message, count in Counter(messages.dropna()).most_common():
        methods = every[messages.index[messages == message]].dropna().unique()
        names = listed([run.words.value("method", each) for each in methods])
        of = f" (of {names})" if 0 < len(methods) < min(every.nunique(), 4) else ""
        sentences.append(f"In {count} of {len(every)} reconstructions{of}: {message}")
    return sentences


def _first(sentences: Sequence[str], most: int) -> list[str]:
    if len(sentences) <= most + 1:
        return list(sentences)
    return [*sentences[:most], f"The report has {len(sentences) - most} more."]
