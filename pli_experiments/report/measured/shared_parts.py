"""Provide what the reports on one input file share."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from pli_experiments.diagnostics import where_explained
from pli_experiments.report import style
from pli_experiments.report.page import Report, Section
from pli_experiments.report.provenance import provenance_section
from pli_experiments.spectra.fit import deviance_residuals


def opening(title: str, manifest: dict[str, Any]) -> Section:
    """Start a report's first section, with the manifest's warnings."""
    section = Section(title, manifest["command"])
    for warning in manifest["warnings"]:
        section.text(f"Warning: {warning}.", alert=True)
    for sentence in where_explained(manifest["warnings"]):
        section.text(sentence)
    return section


def file_report(
    title: str,
    manifest: dict[str, Any],
    sections: list[Section],
    summary: dict[str, pd.DataFrame],
    facts: dict[str, Any],
    findings: Sequence[str] = (),
) -> Report:
    """Make a report of these sections, and add `facts` to a closing one on provenance."""
    closing = provenance_section(manifest, {"Input's SHA-256": manifest["input_sha256"], **facts})
    given = manifest["config"]["input"]
    first, *others = [given] if isinstance(given, str) else given
    name = Path(first).name + f" and {len(others)} more" * bool(others)
    return Report(f"{title} of {name}", [*sections, closing], summary, findings=findings)


def histogram_figure(curves: pd.DataFrame) -> Figure:
    """Draw a histogram of τ with its model, above the residuals."""
    figure, ((top,), (bottom,)) = style.panels(2, 1, 4.2, sharex=True, height_ratios=[3, 1])
    tau_ns, counts, model = (curves[name].to_numpy() for name in ("tau_ns", "counts", "model"))
    dots = {"marker": ".", "markersize": 2.5, "linestyle": "", "color": "0.45", "rasterized": True}
    top.plot(tau_ns, np.where(counts > 0, counts, np.nan), label="Data", **dots)
    top.plot(tau_ns, model, color=style.PALETTE[3], label="Model")
    for index, name in enumerate(curves.filter(like="component_")):
        colour = style.PALETTE[(0, 2, 1, 4, 5, 6, 7, 8)[index]]
        top.plot(
            tau_ns, curves[name], "--", color=colour, linewidth=0.8, label=f"Component {index + 1}"
        )
    if "source" in curves:
        top.plot(tau_ns, curves["source"], ":", color="0.2", linewidth=0.8, label="Source")
    if "random_pairs" in curves:
        foot = curves["random_pairs"].where(curves["random_pairs"] > 0)
        top.plot(tau_ns, foot, "-.", color="0.2", linewidth=0.8, label="Foot of the random pairs")
    lowest = max(counts[counts > 0].min(), counts.max() * 1e-7)
    top.set(yscale="log", ylabel="Counts per channel", ylim=(lowest / 2, counts.max() * 2))
    top.legend(loc="upper right")
    bottom.plot(tau_ns, deviance_residuals(counts, model), **dots)
    bottom.axhline(0, color=style.PALETTE[3], linewidth=0.8)
    bottom.set(xlabel="τ (ns)", ylabel="Residual (SD)")
    return figure
