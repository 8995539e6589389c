"""Build the part of a reconstruction's report on the user's regions."""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from pli_experiments.files.tables import read_csv
from pli_experiments.report import style
from pli_experiments.report.page import Section

_PER_FIGURE = 6


def regions_section(folder: Path, command: str) -> tuple[Section, dict[str, pd.DataFrame]]:
    """Return the section on the regions and its tables, which are empty without regions."""
    section, shown = Section("Regions", command), {}
    if (path := folder / "intervals.csv").exists():
        frame = read_csv(path)
        shown["Regions"] = _formatted(frame, {"Region": frame["region"]}, "")
        caption = "One spectrum per region, fitted to the events, with 95% intervals."
        section.table("regions", caption, shown["Regions"])
    if (path := folder / "differences.csv").exists():
        frame = read_csv(path)
        table = _formatted(frame, {"Region": frame["region"], "Less": frame["less"]}, "+")
        section.table("differences", "Differences between the regions, with 95% intervals.", table)
    if (path := folder / "region_histograms.csv").exists():
        regions = list(read_csv(path).groupby("region", sort=False))
        caption = (
            "Each region's delays, freed from the events of all other pixels, with its fit and the "
            "residuals in standard deviations."
        )
        for page, first in enumerate(range(0, len(regions), _PER_FIGURE), start=1):
            draw = partial(_histograms_figure, dict(regions[first : first + _PER_FIGURE]))
            section.figure("region_histograms" + f"_{page}" * (page > 1), caption, draw, page > 1)
    return section, shown


def _formatted(frame: pd.DataFrame, names: dict[str, pd.Series], sign: str) -> pd.DataFrame:
    def text(column: str) -> pd.Series:
        return frame[column].map(f"{{:{sign}.3f}}".format)

    columns = names | {
        "Lifetime (ns)": text("lifetime_ns"),
        "95% interval (ns)": text("low_ns") + " to " + text("high_ns"),
    }
    if (
        "ops_intensity" in frame
        and (frame["ops_intensity_high"] > frame["ops_intensity_low"]).any()
    ):
        columns["o-Ps intensity"] = text("ops_intensity")
        columns["95% interval"] = text("ops_intensity_low") + " to " + text("ops_intensity_high")
    return pd.DataFrame(columns)


def _histograms_figure(regions: dict[str, pd.DataFrame]) -> Figure:
    columns = min(len(regions), 3)
    rows = -(-len(regions) // columns)
    figure, axes = style.panels(
        2 * rows, columns, 2.9 * rows, height_ratios=[3, 1] * rows, sharex=True
    )
    for ax in axes.flat:
        ax.set_visible(False)
    for number, (name, own) in enumerate(regions.items()):
        row, column = divmod(number, columns)
        top, bottom = axes[2 * row : 2 * row + 2, column]
        middle_ns, width_ns = (own["low_ns"] + own["high_ns"]) / 2, own["high_ns"] - own["low_ns"]
        counts, error, model = (own[key] / width_ns for key in ("counts", "error", "model"))
        top.errorbar(middle_ns, counts, error, fmt=".", color="0.35", elinewidth=0.6, markersize=3)
        edges_ns = np.r_[own["low_ns"], own["high_ns"].iloc[-1]]
        top.stairs(model, edges_ns, baseline=None, color=style.PALETTE[3])
        lowest = max(model.min(), model.max() * 1e-5) / 3
        top.set(
            title=style.literal(name), yscale="log", ylim=(lowest, model.max() * 2), visible=True
        )
        bottom.plot(middle_ns, (counts - model) / error, ".", color="0.35", markersize=3)
        bottom.axhline(0, color=style.PALETTE[3], linewidth=0.8)
        bottom.set_xscale("asinh", linear_width=0.5)
        ticks = [t for t in (-10, -1, 0, 1, 3, 10) if edges_ns[0] <= t <= edges_ns[-1]]
        bottom.set_xticks(ticks, map(str, ticks))
        bottom.set(xlabel="τ (ns)", visible=True)
        bottom.xaxis.set_minor_locator(NullLocator())
        bottom.tick_params(labelbottom=True)
        if not column:
            top.set_ylabel("Events per ns")
            bottom.set_ylabel("Residual")
    return figure
