"""Rate images side by side, and the traces by which they were chosen."""

import textwrap
from collections.abc import Mapping
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from pli_experiments.arrays import Floats
from pli_experiments.model.phantom import Phantom
from pli_experiments.report import style
from pli_experiments.report.labels import joined, labelled
from pli_experiments.report.page import Section
from pli_experiments.report.volumes import Layer, add_volumes
from pli_experiments.store.runs import Run

_MOST_IMAGES = 29


def first_replicates(frame: pd.DataFrame) -> pd.DataFrame:
    """One row for each setting of a `labelled` frame."""
    return frame.drop_duplicates(["condition", "series"])


def true_rates(phantom: Phantom) -> Floats:
    return np.where(phantom.support, phantom.rate_per_ns, np.nan)


def rate_images(
    phantom: Phantom, images: Mapping[str, Floats], columns: int, grey_outside: bool = False
) -> Figure:
    """On one colour scale, which spans the phantom's rates.

    Where the phantom has no activity a rate means nothing, and `grey_outside` hides it.
    """
    if grey_outside:
        images = {title: np.where(phantom.support, i, np.nan) for title, i in images.items()}
    columns = min(columns, len(images))
    rows, side_in = -(-len(images) // columns), min(5.7 / columns, 2.2)
    titles = [textwrap.fill(style.literal(title), int(side_in * 15)) for title in images]
    row_in = side_in + 0.14 * max(title.count("\n") + 1 for title in titles) + 0.08
    figure, axes = style.panels(rows, columns, rows * row_in + 0.4, side_in * columns + 1.5)
    limits = style.padded(true_rates(phantom))
    drawn = [
        style.show(ax, image, phantom.grid, title, limits)
        for ax, title, image in zip(axes.flat, titles, images.values(), strict=False)
    ]
    for index, ax in enumerate(axes.flat):
        ax.set_visible(index < len(images))
        if grey_outside:
            style.show(
                ax,
                np.where(phantom.support, np.nan, 0.8),
                phantom.grid,
                ax.get_title(),
                (0, 1),
                "gray",
            )
        if index % columns:
            ax.set(ylabel="", yticks=[])
        if index + columns < len(images):
            ax.set(xlabel="", xticks=[])
    style.rate_bar(figure, drawn, shrink=min(0.8, 1.6 / rows), aspect=16)
    return figure


def phantom_figure(phantom: Phantom) -> Figure:
    has_intensity = phantom.ops_intensity is not None
    figure, ((left, right, *more),) = style.panels(1, 2 + has_intensity, 2.6 - 0.7 * has_intensity)
    if phantom.ops_intensity is not None:
        image = np.where(phantom.support, phantom.ops_intensity, np.nan)
        shown = style.show(
            more[0], image, phantom.grid, "(3) o-Ps intensity", style.padded(image), "cividis"
        )
        style.colour_bar(figure, [shown], "", **style.beside(more[0]))
    limits = (0, float(phantom.activity.max()))
    activity = style.show(left, phantom.activity, phantom.grid, "(1) Activity", limits, "gray")
    style.colour_bar(figure, [activity], "Activity (relative)", **style.beside(left))
    rates = true_rates(phantom)
    drawn = style.show(right, rates, phantom.grid, "(2) Rate constant", style.padded(rates))
    style.rate_bar(figure, [drawn], **style.beside(right))
    return figure


def traces_figure(run: Run, frame: pd.DataFrame, score: str) -> Figure:
    figure, ((ax,),) = style.panels(1, 1, 3.0)
    for index, row in enumerate(frame.to_dict("records")):
        trace, look = run.result(row["key"]).arrays["trace"], style.series_style(index)
        label = style.literal(joined((row["series"], row["condition"])))
        ax.plot(
            np.arange(len(trace)) + 1,
            trace,
            label=label,
            markevery=[row["iteration"] - 1],
            markersize=6,
            **look,
        )
    ax.set(xlabel="Iteration", ylabel=score)
    ax.xaxis.get_major_locator().set_params(integer=True)
    figure.legend(loc="outside right upper")
    return figure


def add_images(section: Section, name: str, run: Run, frame: pd.DataFrame) -> None:
    phantoms = frame["job"].map(lambda job: run.manifest["jobs"][job]["phantom"])
    for number, (_, rows) in enumerate(frame.groupby(phantoms, sort=False), start=1):
        phantom, suffix = run.phantom(rows["job"].iloc[0]), f"_{number}" * (number > 1)
        caption = f"The phantom {rows['phantom'].iloc[0]}."
        section.figure(
            f"{name}_phantom{suffix}", caption, partial(phantom_figure, phantom), folded=True
        )
        settings = first_replicates(labelled(run, rows))
        images = {"Truth": true_rates(phantom)}
        for row in settings.head(_MOST_IMAGES).to_dict("records"):
            title = joined((row["series"], row["condition"])) + " †" * row["at_guard"]
            images[title] = run.result(row["key"]).arrays["rate_per_ns"]
        caption = "Rate images of one replicate. Grey has no activity; white has no estimate."
        caption += " Each is the middle slice." * phantom.grid.is_volume
        if len(settings) > _MOST_IMAGES:
            caption += f" These are the first {_MOST_IMAGES} of {len(settings)} settings."
        columns = 4 if len(images) <= 12 else 5
        section.figure(
            f"{name}_images{suffix}", caption, partial(rate_images, phantom, images, columns, True)
        )


def add_volume(section: Section, name: str, run: Run, frame: pd.DataFrame) -> None:
    """The first replicate of the setting with the lowest error, if that is a volume."""
    error = frame.groupby(["condition", "series"])["phantom_nmse"].transform("mean")
    row = frame.iloc[int(np.argmin(error.fillna(np.inf)))]
    phantom, arrays = run.phantom(row["job"]), run.result(row["key"]).arrays
    if not phantom.grid.is_volume:
        return
    inside = np.where(phantom.support, 1, np.nan)
    truth_ns, activity = 1 / true_rates(phantom), inside * arrays["activity"]
    limits_ns = style.padded(truth_ns)
    layers = [
        Layer("True o-Ps lifetime (ns)", truth_ns, limits_ns, "viridis_r"),
        Layer("o-Ps lifetime (ns)", 1 / (inside * arrays["rate_per_ns"]), limits_ns, "viridis_r"),
        Layer("Activity (relative)", activity, style.robust(activity, True), "gray"),
    ]
    if "ops_intensity" in arrays:
        limits = style.padded(inside * phantom.intensity_under(run.populations(row["job"])))
        layers.insert(
            2, Layer("o-Ps intensity", inside * arrays["ops_intensity"], limits, "cividis")
        )
    caption = f"One replicate of {joined((row['series'], row['condition']))}."
    add_volumes(section, f"{name}_volume", caption, phantom.grid, layers)


def add_traces(section: Section, name: str, run: Run, frame: pd.DataFrame) -> None:
    rules = frame["job"].map(
        lambda job: run.config(job)["selection"]["_target_"].rpartition(".")[2]
    )
    for rule, rows in frame[frame["iteration"] > 1].groupby(rules, sort=False):
        score = {"HeldOut": "Held-out log-likelihood", "BestSalr": "SALR"}.get(str(rule))
        if score:
            shown = first_replicates(rows).head(12)
            caption = f"{score} by iteration in one replicate; the mark is the chosen iteration."
            section.figure(
                f"{name}_trace_{str(rule).lower()}",
                caption,
                partial(traces_figure, run, shown, score),
                folded=True,
            )
