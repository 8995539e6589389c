"""The report of a study, whatever it swept: which sections it has, and in what order."""

import shlex
from dataclasses import dataclass, field

import pandas as pd

from pli_experiments.model.scanner import Scanner
from pli_experiments.report import gallery, provenance
from pli_experiments.report.labels import labelled
from pli_experiments.report.page import Report, Section
from pli_experiments.report.paper import crt_sweep, phantom1, published, two_population
from pli_experiments.report.paper.scorecard import Verdicts, scorecard, scorecard_section
from pli_experiments.report.study import differences, error_bars, summary, sweeps, tissue, trials
from pli_experiments.report.study.bias_variance import add_bias_variance
from pli_experiments.report.study.findings import findings, guard_note
from pli_experiments.report.study.heat_map import add_heat_map
from pli_experiments.report.study.statistics import errors
from pli_experiments.store.runs import INTERNAL, Run

_OF_THE_PAPER = {
    "phantom1": phantom1.report,
    "crt_sweep": crt_sweep.report,
    "crt_fixed": crt_sweep.report,
    "two_population": two_population.report,
}
_MOST_PRINTED = 24  # rows of a table in the terminal
_ERROR = (
    "The error is the normalised mean squared error (NMSE) of the rate, averaged over the regions. "
    "Intervals are of differences or ratios between settings, paired by replicate."
)


@dataclass
class _Experiment:
    """Its sections, its sentences, and the tables that a terminal shows."""

    answers: Section
    details: Section
    papers: Section
    findings: list[str] = field(default_factory=list)
    printed: dict[str, pd.DataFrame] = field(default_factory=dict)


def study_report(run: Run) -> Report:
    """It opens with the scorecard if the run is the paper's own, and else with the findings."""
    names = list(dict.fromkeys(job["labels"]["experiment"] for job in run.manifest["jobs"]))
    is_comparison = "runs" in run.manifest
    names = ["comparison"] if is_comparison else names or ["search"]
    verdicts = Verdicts()
    experiments = [_experiment(name, run, verdicts, len(names) > 1) for name in names]

    is_paper = {"phantom1", "crt_sweep", "two_population"} <= set(names)
    card = scorecard_section(verdicts, run.manifest["command"])
    missing, warned = provenance.missing_section(run), provenance.warnings_section(run)
    if is_paper or (verdicts.is_whole_story and verdicts.any_comparable):
        sections = [
            missing,
            card,
            *(s for e in experiments for s in (e.papers, e.answers, e.details)),
        ]
    else:
        sections = [missing, *(s for e in experiments for s in (e.answers, e.details)), card]
        sections += [each.papers for each in experiments]
    sections += [warned, provenance.assumptions_section(run), provenance.run_provenance(run)]

    data = {"metrics.csv": run.metrics.drop(columns=INTERNAL)}
    data["comparison.csv"] = published.comparison_table(verdicts.comparisons)
    if len(run.intervals):
        data["intervals.csv"] = run.intervals.drop(columns=INTERNAL)
    printed = {title: table for each in experiments for title, table in each.printed.items()}
    printed |= {
        "Scorecard": scorecard(verdicts),
        "Warnings": provenance.cautions(run),
        "Missing": provenance.absences(run),
    }
    title = "The EMG-MLE paper, regenerated" if is_paper else f"Study: {', '.join(names)}"
    if is_comparison:
        title = f"Comparison of {', '.join(run.manifest['runs'])}"
    sentences = [] if is_paper else [text for each in experiments for text in each.findings]
    return Report(title, sections, {k: t for k, t in printed.items() if len(t)}, data, sentences)


def _command(run: Run, experiment: str) -> str:
    """The one that makes this experiment alone, which could not go into the paper's folder."""
    pli, command, *words = shlex.split(run.manifest["command"])
    if command != "paper":
        return run.manifest["command"]
    words = [word for word in words if not word.startswith("output_dir=")]
    return shlex.join([pli, "run", f"experiment={experiment}", *words])


def _experiment(name: str, run: Run, verdicts: Verdicts, is_one_of_several: bool) -> _Experiment:
    titles = ("Findings", "Details", "The paper's figures")
    command = _command(run, name)
    answers, details, papers = (
        Section(t + f": {name}" * is_one_of_several, command) for t in titles
    )
    parts = _Experiment(answers, details, papers)
    frame, intervals = (
        labelled(run, each if "runs" in run.manifest else each[each["experiment"] == name])
        for each in (run.metrics, run.intervals)
    )
    search = run.manifest.get("search")
    if search:
        parts.findings.append(trials.finding(search))
    if len(frame):
        is_papers = (
            name in _OF_THE_PAPER
            and not search
            and all(Scanner(**run.config(job)["scanner"]).is_ring for job in frame["job"].unique())
            and _OF_THE_PAPER[name](parts.papers, run, frame, verdicts)
        )
        verdicts.is_whole_story &= is_papers
        has_intensity = frame["ops_intensity"].notna().any()
        parts.findings += tissue.lifetime_findings(frame) if has_intensity else []
        _add_answers(parts, name, run, errors(frame), with_figures=not is_papers)
        gallery.add_volume(parts.answers, name, run, frame)
        if has_intensity:
            tissue.add_tissue(parts.answers, name, run, frame)
        add_bias_variance(parts.answers, name, run, frame, with_figure=not is_papers)
        if not is_papers:
            gallery.add_images(parts.details, name, run, frame)
        summary.add_summary(parts.details, name, frame)
        if not (is_papers or search):
            sweeps.add_by_region(parts.details, name, run, frame)
        if not is_papers or name == "phantom1":
            gallery.add_traces(parts.details, name, run, frame)
        error_bars.add_bootstrap(parts.details, name, run, frame)
        if len(ranking := summary.ranking(frame)) <= _MOST_PRINTED:
            parts.printed[f"{name}: NMSE, mean (SD)"] = ranking
    elif search:
        parts.answers.points(parts.findings)
        trials.add_trials(parts.answers, name, search)
    if len(intervals):
        error_bars.add_intervals(
            parts.details if len(frame) else parts.answers, name, run, intervals
        )
        parts.printed[f"{name}: regional lifetimes"] = error_bars.coverage(intervals)
    return parts


def _add_answers(
    parts: _Experiment, name: str, run: Run, rows: pd.DataFrame, with_figures: bool
) -> None:
    section, search = parts.answers, run.manifest.get("search")
    between_runs = differences.between_runs(run, rows) if "runs" in run.manifest else None
    if between_runs is not None:
        parts.findings += differences.of_runs(run, between_runs)
    parts.findings += findings(run, rows)
    section.points(list(parts.findings))
    section.text(_ERROR)
    if note := guard_note(rows):
        section.text(note, alert=True)
        parts.findings.append(note)
    if between_runs is not None:
        against = next(iter(run.manifest["runs"]))
        differences.add_differences(section, f"{name}_runs", between_runs, against, True)
        provenance.add_changed_settings(section, run)
    if search:
        trials.add_trials(section, name, search)
    elif with_figures:
        add_heat_map(section, name, run, rows)
        sweeps.add_trends(section, name, run, rows)
    found, against = differences.between_methods(rows), "the lowest of each condition"
    differences.add_differences(section, f"{name}_differences", found, against, with_figures)
