"""The error over two swept keys at once."""

import textwrap
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from pli_experiments.report import labels, style
from pli_experiments.report.page import Section
from pli_experiments.report.study.statistics import ERROR_TITLE, SETTING
from pli_experiments.store.runs import Run

_MOST_PANELS, _MOST_WRITTEN = 12, 10


def add_heat_map(section: Section, name: str, run: Run, rows: pd.DataFrame) -> None:
    """Over the two keys with the most values. `rows` are the `errors`."""
    keys = [key for key in labels.swept_columns(run, rows) if key != "phantom"]
    keys = sorted(keys, key=lambda key: -rows[key].nunique())[:2]
    own = labels.labelled(run, rows.dropna(subset=keys), without=keys)
    if len(keys) < 2 or not (own["nmse"] > 0).any():
        return
    across, down = keys
    caption = (
        f"The error against {labels.title_of(across)} and {labels.title_of(down)}: mean ± SD over "
        "the replicates. The lowest cell of each panel is framed."
    )
    if (panels := own.groupby(SETTING).ngroups) > _MOST_PANELS:
        caption += f" These are the first {_MOST_PANELS} of {panels} panels."
    section.figure(f"{name}_heat_map", caption, partial(_figure, own, across, down))


def _figure(rows: pd.DataFrame, across: str, down: str) -> Figure:
    groups = list(rows.groupby(SETTING, sort=False))[:_MOST_PANELS]
    xs, ys = _in_order(rows[across]), _in_order(rows[down])
    columns = min(len(groups), max(12 // len(xs), 1))
    lines = -(-len(groups) // columns)
    width_in = min(style.PAGE_IN, 1.9 + 0.75 * len(xs) * columns)
    figure, axes = style.panels(lines, columns, lines * (0.8 + 0.33 * min(len(ys), 12)), width_in)
    means = rows.groupby([*SETTING, across, down])["nmse"].mean()
    norm: Any = LogNorm(means[means > 0].min(), means.max() * 1.001)
    for ax, (setting, own) in zip(axes.flat, groups, strict=False):
        cells = own.groupby([down, across])
        mean, sd, guarded = (
            each.unstack().reindex(index=ys, columns=xs).to_numpy(float)
            for each in (cells["nmse"].mean(), cells["nmse"].std(), cells["at_guard"].max())
        )
        drawn = ax.imshow(mean, "viridis_r", norm, aspect="auto", origin="lower")
        _write_cells(ax, mean, sd, guarded, norm)
        for axis, values in ((ax.xaxis, xs), (ax.yaxis, ys)):
            step = -(-len(values) // _MOST_WRITTEN)
            texts = [style.literal(labels.text(value))[-16:] for value in values]
            axis.set_ticks(range(0, len(values), step), texts[::step])
        title = textwrap.fill(style.literal(labels.joined(setting[::-1])), 90 // columns)
        ax.set(title=title, xlabel=labels.title_of(across), ylabel=labels.title_of(down))
    for ax in axes.flat[len(groups) :]:
        ax.set_visible(False)
    bar = figure.colorbar(drawn, ax=axes, label=ERROR_TITLE.replace(", ", ",\n"), aspect=12 * lines)
    style.plain_log_ticks(bar.ax.yaxis)
    return figure


def _write_cells(ax: Axes, mean: Any, sd: Any, guarded: Any, norm: Any) -> None:
    y, x = np.unravel_index(np.nanargmin(mean), mean.shape)
    ax.add_patch(
        Rectangle((x - 0.5, y - 0.5), 1, 1, fill=False, edgecolor="#d55e00", lw=2, clip_on=False)
    )
    for (y, x), value in np.ndenumerate(mean) if max(mean.shape) <= _MOST_WRITTEN else ():
        if value > 0:
            text = f"{value:.1e}{'†' * bool(guarded[y, x])}"
            text += f"\n± {sd[y, x]:.0e}" if np.isfinite(sd[y, x]) else ""
            colour = "white" if norm(value) > 0.45 else "black"
            ax.text(
                x, y, text.replace("e-0", "e-"), ha="center", va="center", size=6.5, color=colour
            )


def _in_order(values: pd.Series) -> list[Any]:
    distinct = values.drop_duplicates().tolist()
    return sorted(distinct) if all(map(labels.is_number, distinct)) else distinct
