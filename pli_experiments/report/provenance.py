"""Say what is missing from a run, and how it came about."""

import json
from collections import Counter
from collections.abc import Mapping
from typing import Any

import pandas as pd

from pli_experiments.diagnostics import where_explained
from pli_experiments.report import labels
from pli_experiments.report.page import Section
from pli_experiments.report.reported_run import ReportedRun
from pli_experiments.report.words import counted
from pli_experiments.report.written import facts_of
from pli_experiments.store.columns import is_of_method

_MOST_NAMED = 12


def absences(run: ReportedRun) -> pd.DataFrame:
    """Return the reconstructions without a result, by setting and reason."""
    frame = _described(run)
    groups = frame[frame["missing"].notna()].groupby(["setting", "missing"], sort=False)
    rows = [(*group, ", ".join(map(str, own["replicate"]))) for group, own in groups]
    return pd.DataFrame(rows, columns=["Setting", "Why", "Replicates"])


def cautions(run: ReportedRun) -> pd.DataFrame:
    """Return each warning once, with the settings that gave it."""
    described = _described(run)
    frame = described.explode("warnings").dropna(subset="warnings")
    rows = [
        (warning, _counted(own["setting"].map(run.spell)))
        for warning, own in frame.groupby("warnings", sort=False)
    ]
    for note, jobs in run.notes.items():
        own = described[described["job"].isin(jobs)]
        rows.append(
            (note, _counted(own.drop_duplicates(["job", "replicate"])["scan"].map(run.spell)))
        )
    return pd.DataFrame(rows, columns=["Warning", "Settings (replicates)"])


def missing_section(run: ReportedRun) -> Section:
    """Return the section that lists the missing results, which is empty if there are none."""
    section, missing = Section("Missing results"), run.reconstructions["missing"].notna()
    if missing.any():
        section.text(
            f"{missing.sum()} of {len(missing)} reconstructions are missing or lack a metric, so "
            "this report leaves them out. Run the same command again to compute only what is "
            "missing. If a method failed, its traceback is in results/*.error.",
            alert=True,
        )
        section.table("missing", "What is missing, and why.", absences(run))
        _add_error_outputs(section, run)
    return section


def _add_error_outputs(section: Section, run: ReportedRun) -> None:
    """Show what each failed program wrote last: once for a setting, and once for equal texts."""
    failed = _described(run).dropna(subset="missing").drop_duplicates(["setting", "missing"])
    failed = failed.assign(error_output=failed["key"].map(run.error_output))
    # One of each setting comes first, so that no setting's many failures hide another's.
    failed = failed.iloc[failed.groupby("setting").cumcount().argsort(kind="stable")]
    groups = list(failed.groupby("error_output", sort=False))
    for output, own in groups[:_MOST_NAMED]:
        first, others = own.iloc[0], len(own) - 1
        where = f"{run.spell(first['setting'])}, replicate {first['replicate']}"
        also = f" It is the same for {counted(others, 'other setting')}." if others else ""
        section.output(f"The end of the program's error output for {where}.{also}", str(output))
    if len(groups) > _MOST_NAMED:
        section.text("The error output of the other failures is in results/*.stderr.")


def warnings_section(run: ReportedRun) -> Section:
    """Return the section that lists the warnings, which is empty if there are none."""
    section = Section("Warnings")
    if len(warned := cautions(run)):
        caption = "Each warning, and in how many replicates it came."
        section.table("warnings", " ".join([caption, *where_explained(warned["Warning"])]), warned)
    return section


def provenance_section(manifest: Mapping[str, Any], more: Mapping[str, Any]) -> Section:
    """Return the section that says how the results were made, with `more` facts."""
    facts = {"Command": "", "Started": "", **more, **facts_of(manifest)}
    section = Section("Provenance")
    frame = pd.DataFrame({"What": list(facts), "Value": [str(value) for value in facts.values()]})
    section.table(None, "manifest.json has the whole resolved config.", frame)
    return section


def run_provenance(run: ReportedRun) -> Section:
    """Return that section for a study, with its seeds and the events that were left out."""
    counts = run.reconstructions["left_out"].dropna()
    left_out = sum(map(Counter, counts), Counter[str]())
    more = {
        "Seeds": ", ".join(dict.fromkeys(str(job["seed"]) for job in run.manifest["jobs"])),
        "Reconstructions": len(run.reconstructions),
        **{
            f"Left out: {why}": f"{n / len(counts):,.0f} events per reconstruction"
            for why, n in left_out.items()
        },
    }
    if run.restyled_by:
        more["Report written by"] = run.restyled_by
    return provenance_section(run.manifest, more)


def _described(run: ReportedRun) -> pd.DataFrame:
    frame = run.reconstructions.fillna({"method": "regional lifetimes"})
    columns = [
        "experiment",
        "method",
        *labels.series_columns(run),
        *labels.condition_columns(run, frame),
    ]
    of_scans = [c for c in columns if not (c.startswith(("method", "activity")) or is_of_method(c))]
    return frame.assign(
        setting=labels.describe(run, frame, columns), scan=labels.describe(run, frame, of_scans)
    )


def _counted(settings: pd.Series) -> str:
    names = [f"{name} ({count})" for name, count in Counter(settings).most_common()]
    return "; ".join(names[:_MOST_NAMED]) + f"; {len(names) - _MOST_NAMED} more" * (
        len(names) > _MOST_NAMED
    )


def compact(value: Any) -> str:
    """Write a part of a config on one line, without its classes and its empty values."""

    def pruned(node: Any) -> Any:
        if isinstance(node, dict):
            return {
                k: pruned(v) for k, v in node.items() if k != "_target_" and v not in (None, [0, 0])
            }
        return [pruned(item) for item in node] if isinstance(node, list) else node

    return json.dumps(pruned(value), ensure_ascii=False).replace('"', "")
