"""Show the estimate of the background against the events, in the body and in the air."""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from pli_experiments.files.tables import read_csv
from pli_experiments.report import style
from pli_experiments.report.page import Section


def background_section(folder: Path, command: str) -> Section:
    """Return the section on the background, which is empty if the events showed none."""
    section = Section("Background", command)
    if not (folder / "background_profile.csv").exists():
        return section
    tables = [read_csv(folder / f"background_{name}.csv") for name in ("profile", "delays")]
    if tables[1]["counts"].any():  # without events in the air, there is nothing to compare with
        caption = (
            "Where the events lie along x, and the delays of those in the air beside the "
            "body. Outside the body the estimate should meet the events."
        )
        section.figure("background", caption, partial(_figure, *tables))
    return section


def _figure(profile: pd.DataFrame, delays: pd.DataFrame) -> Figure:
    figure, ((left, right),) = style.panels(1, 2, 2.9)
    middles_ns, widths_ns = (
        (delays["high_ns"] + delays["low_ns"]) / 2,
        delays["high_ns"] - delays["low_ns"],
    )
    for ax, along, table, width in (
        (left, profile["x_mm"], profile, np.diff(profile["x_mm"]).mean()),
        (right, middles_ns, delays, widths_ns),
    ):
        counts, scatter, pairs = (
            table[name] / width for name in ("counts", "scatter", "random_pairs")
        )
        ax.plot(along, counts, ".", color="0.3", markersize=4, label="Events")
        ax.plot(along, scatter + pairs, color=style.PALETTE[3], label="Estimate")
        ax.plot(along, scatter, "--", color=style.PALETTE[0], linewidth=0.9, label="Scatter")
        ax.plot(along, pairs, ":", color=style.PALETTE[2], linewidth=1.1, label="Random pairs")
        highest = max(counts.max(), 1.0)
        ax.set(yscale="log", ylim=(max(counts.min() / 3, 1e-4 * highest), 1.5 * highest))
    left.set(xlabel="x (mm)", ylabel="Events per mm")
    right.set(xlabel="τ (ns)", ylabel="Events per ns in the air", xlim=(-5, 12))
    figure.legend(*left.get_legend_handles_labels(), loc="outside upper center", ncols=4)
    return figure
