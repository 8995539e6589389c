"""A metric against each swept key: mean and spread over the replicates."""

import textwrap
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from pli_experiments.arrays import Floats
from pli_experiments.report import labels, style
from pli_experiments.report.page import Section
from pli_experiments.report.study.statistics import ERROR_TITLE
from pli_experiments.store.runs import Run

METRICS = {"nmse": "NMSE", "cross_correlation": "Cross-correlation"}
_MOST_ROWS, _MOST_REGIONS = 8, 6


def add_trends(section: Section, name: str, run: Run, rows: pd.DataFrame) -> None:
    """The overview: one curve per method against each swept key. `rows` are the `errors`."""
    for key in (
        key for key in labels.swept_columns(run, rows) if key not in ("activity", "phantom")
    ):
        caption = f"The error against {labels.title_of(key)}: mean ± SD over the replicates."
        if rows["at_guard"].any():
            caption += " A ring marks where the guard chose an iteration."
        section.figure(f"{name}_error_by_{key}", caption, partial(trend_figure, run, rows, key))
    # Phantoms differ in their regions, so these keys are shown on the whole phantom.
    whole = rows.assign(nmse=rows["phantom_nmse"])
    for key in labels.varying(rows, ["phantom", "method"]):
        caption = f"NMSE over the whole phantom against {key}: mean ± SD over the replicates."
        section.figure(f"{name}_nmse_by_{key}", caption, partial(_ranking_figure, run, whole, key))


def add_by_region(section: Section, name: str, run: Run, frame: pd.DataFrame) -> None:
    for key in (
        key for key in labels.swept_columns(run, frame) if key not in ("activity", "phantom")
    ):
        for metric, title in METRICS.items():
            caption = f"{title} against {key} by region: mean ± SD over the replicates."
            draw = partial(sweep_figure, run, frame, key, metric)
            section.figure(f"{name}_{metric}_by_{key}", caption, draw, folded=True)


def trend_figure(run: Run, rows: pd.DataFrame, key: str) -> Figure:
    """A panel for each other condition. A method without this key is a level line."""
    rows = labels.labelled(run, rows, without=[key])
    has_key = rows[key].notna()
    if (
        rows.loc[has_key, "series"].nunique() == 1 and has_key.all()
    ):  # the conditions are the curves
        rows = rows.assign(
            series=rows["series"].str.cat(rows["condition"], ", ").str.strip(", "), condition=""
        )
    groups = list(rows.groupby("condition", sort=False))
    series, positions = list(rows["series"].unique()), _positions(rows.loc[has_key, key])
    columns = min(len(groups), 3 if len(groups) in (3, 5, 6, 9) else 4)
    lines = min(-(-len(groups) // columns), 3)
    legend_columns = max(min(len(series), 100 // (max(map(len, series)) + 6)), 1)
    height_in = 0.4 + 1.9 * lines + 0.15 * -(-len(series) // legend_columns)
    figure, axes = style.panels(lines, columns, height_in, sharey=True)
    longest, handles = max(len(labels.text(value)) for value in positions), {}
    for ax, (condition, part) in zip(axes.flat, groups, strict=False):
        for label, own in part.groupby("series", sort=False):
            look = style.series_style(series.index(label))
            if own[key].notna().any():
                handle = _curve(ax, own, "nmse", own[key].map(positions), positions, look)
            else:
                mean, sd = own["nmse"].mean(), np.nan_to_num(own["nmse"].std())
                handle = ax.axhline(mean, color=look["color"], linestyle="--")
                ax.axhspan(
                    max(mean - sd, own["nmse"].min()),
                    mean + sd,
                    color=look["color"],
                    alpha=0.15,
                    lw=0,
                )
            handles[style.literal(label)] = handle
        _dress(ax, positions, "nmse", longest * len(positions) * columns > 70)
        ax.set_title(textwrap.fill(style.literal(condition), 100 // columns))
    for ax in axes.flat[len(groups) :]:
        ax.set_visible(False)
    for ax in axes[:, 0]:
        ax.set_ylabel(ERROR_TITLE)
    if len(groups) > axes.size:
        figure.suptitle("The first conditions; metrics.csv has all")
    figure.supxlabel(style.literal(labels.title_of(key)), fontsize=8)
    figure.legend(handles.values(), handles, loc="outside upper center", ncols=legend_columns)
    return figure


def _curve(
    ax: Axes,
    rows: pd.DataFrame,
    metric: str,
    by: pd.Series,
    positions: dict[Any, float],
    look: dict[str, Any],
) -> Any:
    places, means, bars = _spread(rows[metric], by)
    guarded = rows["at_guard"].groupby(by).any().to_numpy(bool)
    if guarded.any():
        ring: dict[str, Any] = {"markersize": 8, "markerfacecolor": "none", "markeredgewidth": 0.6}
        ax.plot(places[guarded], means[guarded], "o", color="0.2", **ring)
    linestyle = "-" if all(map(labels.is_number, positions)) else ""
    return ax.errorbar(
        places, means, bars, linestyle=linestyle, capsize=1.5, elinewidth=0.7, **look
    )


def sweep_figure(run: Run, frame: pd.DataFrame, key: str, metric: str) -> Figure:
    """A row for each other condition, a column for each region, a line for each method."""
    frame = labels.labelled(run, frame[frame[key].notna()], without=[key])
    rows = list(frame.groupby("condition", sort=False))
    regions = min(max(part["region"].nunique() for _, part in rows), _MOST_REGIONS)
    series, positions = list(frame["series"].unique()), _positions(frame[key])
    longest = max(len(labels.text(value)) for value in positions)
    crowded = longest * len(positions) * regions > 70
    height_in = (
        (1.7 + 0.04 * longest * crowded) * len(rows[:_MOST_ROWS])
        + 0.35
        + 0.15 * -(-len(series) // 4)
    )
    figure, axes = style.panels(
        len(rows[:_MOST_ROWS]), regions, height_in, sharey="row" if metric == "nmse" else False
    )
    handles = {}
    for (condition, part), row in zip(rows, axes, strict=False):
        for ax, (region, values) in zip(row, part.groupby("region", sort=False), strict=False):
            for label, own in values.groupby("series", sort=False):
                look, by = style.series_style(series.index(label)), own[key].map(positions)
                handles[style.literal(label)] = _curve(ax, own, metric, by, positions, look)
            _dress(ax, positions, metric, crowded)
            ax.set_title(style.literal(region))
        row[0].set_ylabel(
            f"{textwrap.fill(style.literal(condition), 26)}\n{METRICS[metric]}".strip()
        )
        for ax in row[part["region"].nunique() :]:
            ax.set_visible(False)
    if len(rows) > _MOST_ROWS or frame.groupby("condition")["region"].nunique().max() > regions:
        figure.suptitle("The first conditions and regions; metrics.csv has all")
    figure.supxlabel(style.literal(labels.title_of(key)), fontsize=8)
    figure.legend(handles.values(), handles, loc="outside upper center", ncols=min(len(series), 4))
    return figure


def _spread(values: pd.Series, by: pd.Series) -> tuple[Floats, Floats, Floats]:
    """Places, means, and bars of ± SD that stop at the last replicate, as a log axis needs."""
    table = values.groupby(by).agg(["mean", "std", "min", "max"]).fillna(0)
    reach = np.abs([table["mean"] - table["min"], table["max"] - table["mean"]])
    return (
        table.index.to_numpy(float),
        table["mean"].to_numpy(),
        np.minimum(reach, table["std"].to_numpy()),
    )


def _positions(values: pd.Series) -> dict[Any, float]:
    """Numbers stand at their value, anything else in the order of the sweep."""
    distinct = values.drop_duplicates().tolist()
    if all(map(labels.is_number, distinct)):
        return {value: float(value) for value in distinct}
    return {value: float(place) for place, value in enumerate(distinct)}


def _dress(ax: Axes, positions: dict[Any, float], metric: str, crowded: bool) -> None:
    places = np.array(list(positions.values()))
    if places.min() > 0 and places.max() >= 10 * places.min():
        ax.set_xscale("log")
        ax.xaxis.set_minor_locator(NullLocator())
        places = np.log(places)
    elif places.min() == 0 and places.max() >= 10 * (
        least := places[places > 0].min(initial=np.inf)
    ):
        ax.set_xscale("symlog", linthresh=least, linscale=0.5)
        ax.xaxis.set_minor_locator(NullLocator())
        places = np.log(np.maximum(places, least / 3))
    shown, last = [], -np.inf
    for along, tick in sorted(
        zip(places, positions.items(), strict=True), key=lambda pair: pair[0]
    ):
        if along - last >= np.ptp(places) / 8:  # or the labels would overlap
            shown.append(tick)
            last = along
    slant: dict[str, Any] = (
        {"rotation": 45, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
    )
    ax.set_xticks([p for _, p in shown], [style.literal(labels.text(v)) for v, _ in shown], **slant)
    ax.margins(x=0.1)
    if metric == "nmse":
        ax.set_yscale("log")
        style.plain_log_ticks(ax.yaxis)
    else:
        ax.axhline(0, color="0.6", linewidth=0.6, zorder=0)


def _ranking_figure(run: Run, frame: pd.DataFrame, key: str) -> Figure:
    """The key's values down the side, so that long names fit."""
    frame = labels.labelled(run, frame, without=["phantom"] * (key == "phantom"))
    side, others = ("series", ["condition"]) if key == "method" else (key, ["series", "condition"])
    names, groups = list(frame[side].unique()), list(frame.groupby(others, sort=False))[:20]
    figure, ((ax,),) = style.panels(1, 1, max(0.8 + 0.26 * len(names), 0.5 + 0.15 * len(groups)))
    for index, (group, own) in enumerate(groups):
        places, means, bars = _spread(own["nmse"], own[side].map(names.index))
        places = places + 0.6 * ((index + 0.5) / len(groups) - 0.5)
        label = style.literal(labels.joined(group))
        ax.errorbar(
            means,
            places,
            xerr=bars,
            linestyle="",
            label=label,
            **style.series_style(index),
        )
    ax.set_yticks(range(len(names)), [style.literal(name) for name in names])
    ax.set(xscale="log", xlabel="NMSE over the whole phantom", ylim=(len(names) - 0.5, -0.5))
    style.plain_log_ticks(ax.xaxis)
    ax.grid(axis="x", color="0.92")
    if len(groups) > 1:
        figure.legend(loc="outside right upper")
    return figure
