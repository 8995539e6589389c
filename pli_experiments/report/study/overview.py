"""The report of a run, whatever it swept, and its tables of results."""

import shlex

import pandas as pd

from pli_experiments.report import gallery, provenance
from pli_experiments.report.labels import labelled
from pli_experiments.report.page import Report, Section
from pli_experiments.report.paper import crt_sweep, phantom1, published, two_population
from pli_experiments.report.paper.scorecard import Findings, scorecard, scorecard_section
from pli_experiments.report.study import error_bars, summary, sweeps
from pli_experiments.store.runs import INTERNAL, Run

_OF_THE_PAPER = {
    "phantom1": phantom1.report,
    "crt_sweep": crt_sweep.report,
    "two_population": two_population.report,
}


def study_report(run: Run) -> Report:
    data = {"metrics.csv": run.metrics.drop(columns=INTERNAL)}
    if len(run.intervals):
        data["intervals.csv"] = run.intervals.drop(columns=INTERNAL)
    experiments = list(dict.fromkeys(job["labels"]["experiment"] for job in run.manifest["jobs"]))
    sections, findings, shown = [], Findings(), dict[str, pd.DataFrame]()
    for name in experiments:
        sections.append(section := Section(f"Experiment {name}", _command(run, name)))
        shown |= _experiment(section, name, run, findings)
    data["comparison.csv"] = published.comparison_table(findings.comparisons)

    opening = [
        scorecard_section(findings, run.manifest["command"]),
        provenance.problems_section(run),
    ]
    closing = [provenance.assumptions_section(run), provenance.run_provenance(run)]
    is_paper = set(experiments) == set(_OF_THE_PAPER)
    title = "The EMG-MLE paper, regenerated" if is_paper else f"Study: {', '.join(experiments)}"
    shown |= {
        "Scorecard": scorecard(findings),
        "Warnings": provenance.cautions(run),
        "Missing": provenance.absences(run),
    }
    shown = {heading: table for heading, table in shown.items() if len(table)}
    return Report(title, [*opening, *sections, *closing], shown, data)


def _command(run: Run, experiment: str) -> str:
    """The one that makes this experiment alone, which could not go into the paper's folder."""
    pli, command, *words = shlex.split(run.manifest["command"])
    if command != "paper":
        return run.manifest["command"]
    words = [word for word in words if not word.startswith("output_dir=")]
    return shlex.join([pli, "run", f"experiment={experiment}", *words])


def _experiment(
    section: Section, name: str, run: Run, findings: Findings
) -> dict[str, pd.DataFrame]:
    frame, intervals = (
        labelled(run, each[each["experiment"] == name]) for each in (run.metrics, run.intervals)
    )
    shown = {}
    if len(frame):
        is_papers = name in _OF_THE_PAPER and _OF_THE_PAPER[name](section, run, frame, findings)
        summary.add_summary(section, name, frame)
        if not is_papers:
            sweeps.add_sweeps(section, name, run, frame)
            gallery.add_images(section, name, run, frame)
        if not is_papers or name == "phantom1":
            gallery.add_traces(section, name, run, frame)
        error_bars.add_bootstrap(section, name, run, frame)
        shown[f"{name}: mean NMSE"] = summary.ranking(frame)
    if len(intervals):
        error_bars.add_intervals(section, name, intervals)
        shown[f"{name}: regional lifetimes"] = error_bars.coverage(intervals)
    return shown
