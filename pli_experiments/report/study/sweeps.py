"""A metric against each swept key: mean and spread over the replicates."""

import textwrap
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullLocator

from pli_experiments.arrays import Floats
from pli_experiments.report import labels, style
from pli_experiments.report.page import Section
from pli_experiments.store.runs import Run

METRICS = {"nmse": "NMSE", "cross_correlation": "Cross-correlation"}
_AXIS_TITLES = {"crt_ps": "CRT (ps)", "events": "Events", "beta": "β"}
_MOST_ROWS, _MOST_REGIONS = 8, 6


def add_sweeps(section: Section, name: str, run: Run, frame: pd.DataFrame) -> None:
    keys = [
        *labels.condition_columns(run, frame),
        *labels.varying(frame, labels.series_columns(run)),
    ]
    for key in (key for key in keys if key not in ("activity", "phantom")):
        for metric, title in METRICS.items():
            caption = f"{title} against {key}: mean ± SD over the replicates, by region."
            section.figure(
                f"{name}_{metric}_by_{key}", caption, partial(sweep_figure, run, frame, key, metric)
            )
    # Phantoms differ in their regions, so these keys are shown on the whole phantom.
    whole = frame.drop_duplicates("key").assign(
        region="whole phantom", nmse=lambda f: f["phantom_nmse"]
    )
    for key in labels.varying(frame, ["phantom", "method"]):
        caption = f"NMSE over the whole phantom against {key}: mean ± SD over the replicates."
        section.figure(f"{name}_nmse_by_{key}", caption, partial(_ranking_figure, run, whole, key))


def sweep_figure(run: Run, frame: pd.DataFrame, key: str, metric: str) -> Figure:
    """A row for each other condition, a column for each region, a line for each method."""
    frame = labels.labelled(run, frame[frame[key].notna()], without=key)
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
                places, means, bars = _spread(own[metric], own[key].map(positions))
                look = style.series_style(series.index(label)) | {"capsize": 1.5, "elinewidth": 0.7}
                look["linestyle"] = "-" if all(map(labels.is_number, positions)) else ""
                handles[style.literal(label)] = ax.errorbar(places, means, bars, **look)
            _dress(ax, positions, metric, crowded)
            ax.set_title(style.literal(region))
        row[0].set_ylabel(
            f"{textwrap.fill(style.literal(condition), 26)}\n{METRICS[metric]}".strip()
        )
        for ax in row[part["region"].nunique() :]:
            ax.set_visible(False)
    if len(rows) > _MOST_ROWS or frame.groupby("condition")["region"].nunique().max() > regions:
        figure.suptitle("The first conditions and regions; metrics.csv has all")
    figure.supxlabel(_AXIS_TITLES.get(key, style.literal(key)), fontsize=8)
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
    else:
        ax.axhline(0, color="0.6", linewidth=0.6, zorder=0)


def _ranking_figure(run: Run, frame: pd.DataFrame, key: str) -> Figure:
    """The key's values down the side, so that long names fit."""
    frame = labels.labelled(run, frame, without=key if key == "phantom" else "")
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
    low, high = ax.get_xlim()
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 100 * low else (1,)))
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_locator(NullLocator())
    ax.grid(axis="x", color="0.92")
    if len(groups) > 1:
        figure.legend(loc="outside right upper")
    return figure
