"""The CRT sweep, which the paper describes without a table, and its Figure 3."""

from functools import partial

import pandas as pd

from pli_experiments.report import gallery
from pli_experiments.report.page import Section
from pli_experiments.report.paper import published
from pli_experiments.report.paper.published import METHODS
from pli_experiments.report.paper.scorecard import Findings
from pli_experiments.report.study.sweeps import sweep_figure
from pli_experiments.store.runs import Run

_PAIR = ["emg_mle", "exp_mle"]


def report(section: Section, run: Run, frame: pd.DataFrame, findings: Findings) -> bool:
    """Returns whether these figures show all that the run holds."""
    points = published.conditions(run, frame, "phantom2", populations=1, own=["crt_ps"])
    _, rows, differences = points[0]
    _judge(findings, rows, differences)
    if len(points) > 1 or frame["activity"].nunique() > 1 or not frame["series"].isin(_PAIR).all():
        return False
    phantom, named = (
        run.phantom(rows["job"].iloc[0]),
        rows.assign(method=rows["method"].map(METHODS)),
    )
    section.figure(
        "figure_3_phantom2", "Figure 3. Phantom 2.", partial(gallery.phantom_figure, phantom)
    )
    images = {
        f"{row['method']}, {row['crt_ps']:g} ps": run.result(row["key"]).arrays["rate_per_ns"]
        for row in gallery.first_replicates(named)
        .sort_values(["series", "crt_ps"])
        .to_dict("records")
    }
    draw = partial(gallery.rate_images, phantom, images, min(rows["crt_ps"].nunique(), 5))
    section.figure(
        "crt_sweep_images",
        "Rate images of one replicate at each CRT, at the iteration of best SALR.",
        draw,
    )
    draw = partial(sweep_figure, run, named, "crt_ps", "nmse")
    section.figure(
        "crt_sweep_nmse_by_crt_ps", "NMSE against CRT: mean ± SD over the replicates.", draw
    )
    return True


def _judge(findings: Findings, rows: pd.DataFrame, differences: str) -> None:
    means = rows.pivot_table("nmse", "crt_ps", "series").reindex(columns=_PAIR)
    is_short = len(means) < 2 or means.isna().any(axis=None)
    obstacle = differences or ("it needs both methods at two or more CRTs" if is_short else "")
    crts = ", ".join(f"{crt:g}" for crt in means.index)
    trend = "; ".join(f"{METHODS[m]} {', '.join(f'{v:.2e}' for v in means[m])}" for m in _PAIR)
    findings.judge(
        "The error grows with the CRT",
        all(means[method].is_monotonic_increasing for method in _PAIR),
        f"Mean regional NMSE at {crts} ps: {trend}.",
        obstacle,
    )
    ratios = means["emg_mle"] / means["exp_mle"]
    findings.judge(
        "EMG-MLE beats Exp-MLE at every CRT",
        bool((ratios < 1).all()),
        f"Its mean regional NMSE is {', '.join(f'{r:.2f}' for r in ratios)} times Exp-MLE's "
        f"at {crts} ps.",
        obstacle,
    )
