"""Define the figures that every study gets, declared as a user would declare them."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from pli_experiments.config.report import FigureConfig, Spread
from pli_experiments.evaluation.image_quality import images_of
from pli_experiments.report import gallery, labels, layout, style
from pli_experiments.report.declared.displays import add_figure
from pli_experiments.report.gallery import Layer
from pli_experiments.report.page import Section
from pli_experiments.report.reported_run import ReportedRun
from pli_experiments.report.study.statistics import SETTING, Ranking
from pli_experiments.report.viewer import add_volumes
from pli_experiments.report.words import capitalised

_SCORES = {"HeldOut": "Held-out log-likelihood", "BestSalr": "SALR"}  # by the rule's class


def add_trends(
    section: Section, name: str, run: ReportedRun, ranking: Ranking, frame: pd.DataFrame
) -> None:
    """Add the leading metric over the two keys with the most values, and against each key."""
    rows, metric = ranking.of(frame), ranking.metric
    if rows.empty:
        return
    has_regions = frame.dropna(subset=metric)["region"].nunique() > 1 and not ranking.region
    title = run.words.title(metric)
    title = f"Absolute {title[0].lower()}{title[1:]}" if ranking.is_absolute else title
    title += ", mean of the regions" * (has_regions and ranking.measure.is_regional)
    add = partial(add_figure, section, run=run, frame=rows, metric_title=title)
    spread: Spread = "ci" if ranking.measure.over_replicates else "sd"
    keys = [key for key in labels.swept_columns(run, rows) if key != "phantom"]
    if len(two := sorted(keys, key=lambda key: -rows[key].nunique())[:2]) == 2:
        config = FigureConfig(kind="heatmap", x=two[0], y=two[1], hue=metric, spread=spread)
        # A method that lacks one of the two keys has no value here, and the caption names it.
        if (has_both := rows[two].notna().all(axis=1)).any():
            add(
                f"{name}_heat_map",
                config=config,
                frame=rows.assign(**{metric: rows[metric][has_both]}),
            )
    for key in (key for key in keys if key != "activity"):
        is_alone = labels.labelled(run, rows, without=[key])["series"].nunique() == 1
        config = FigureConfig(x=key, y=metric, hue="method", spread=spread)
        add(f"{name}_error_by_{key}", config=config, rest="hue" if is_alone else "col")
    # Phantoms differ in their regions, so the NMSE over them is that of the whole phantom.
    whole = "phantom_nmse" if metric == "nmse" else metric
    for key in labels.varying(rows, ["phantom", "method"]):
        config = FigureConfig(x=whole, y=key, spread=spread)
        add(
            f"{name}_{metric}_by_{key}",
            config=config,
            rest="hue",
            metric_title=title * (whole == metric),
        )


def add_by_region(
    section: Section,
    name: str,
    run: ReportedRun,
    frame: pd.DataFrame,
    metric: str,
    folded: bool = False,
) -> None:
    """Add a figure of the metric against each swept key, with a panel for each region."""
    for key in labels.swept_columns(run, frame):
        if key not in ("activity", "phantom"):
            config = FigureConfig(x=key, y=metric, hue="method", col=("region",), spread="sd")
            add_figure(
                section, f"{name}_{metric}_by_{key}", run, config, frame, rest="row", folded=folded
            )


def add_images(section: Section, name: str, run: ReportedRun, frame: pd.DataFrame) -> None:
    """Add each phantom, and the rate images of its first replicate."""
    phantoms = frame.groupby(frame["job"].map(run.phantom_key), sort=False)
    for number, (_, rows) in enumerate(phantoms, start=1):
        first, suffix = rows.iloc[0], f"_{number}" * (number > 1)
        phantom = run.phantom(first["job"], first["replicate"])
        fixed = [key for key in labels.condition_columns(run, frame) if rows[key].nunique() == 1]
        which = ", ".join(run.words.phrases(first, dict.fromkeys(["phantom", *fixed])))
        which += ", as its first replicate drew it" * run.has_ranges(first["job"])
        draw = partial(gallery.phantom_figure, phantom)
        section.figure(f"{name}_phantom{suffix}", f"The true images of {which}.", draw, folded=True)
        where = {key: (first[key],) for key in fixed}
        config = FigureConfig(kind="image", image="rate_per_ns", where=where)
        add_figure(
            section, f"{name}_images{suffix}", run, config, rows, folded=phantoms.ngroups > 2
        )


def add_volume(
    section: Section, name: str, run: ReportedRun, ranking: Ranking, frame: pd.DataFrame
) -> None:
    """Add the first replicate of the best setting, if that is a volume."""
    rows = ranking.of(frame)
    losses = rows.groupby(SETTING)["_loss"].transform("mean")
    row = rows.iloc[int(np.argmin(losses))] if len(rows) else frame.iloc[0]
    phantom = run.phantom(row["job"], row["replicate"])
    if not phantom.grid.is_volume:
        return
    found, truth = (
        images_of(run.result(row["key"]).arrays),
        phantom.truth(run.populations(row["job"])),
    )
    title, colours = gallery.SCALES["lifetime_ns"]
    layers = [
        Layer(f"True {title}", truth["lifetime_ns"], style.padded(truth["lifetime_ns"]), colours)
    ]
    for image in (each for each in ("lifetime_ns", "ops_intensity", "activity") if each in found):
        limits = style.padded(truth[image])
        if image == "activity":
            limits = style.robust(np.where(phantom.support, found[image], np.nan), True)
        layers.append(gallery.layer_of(image, found[image], limits))
    setting = run.spell(run.joined((row["series"], row["condition"])))
    caption = f"One replicate of {setting}, under the true outline."
    if (settings := frame.groupby(SETTING).ngroups) > 1:
        caption += f" This setting has the best mean of {settings}. The rate images show all."
    add_volumes(section, f"{name}_volume", caption, phantom.grid, layers, phantom.support)


def add_traces(section: Section, name: str, run: ReportedRun, frame: pd.DataFrame) -> None:
    """Add the score by which each setting's iteration was chosen."""
    rules = frame["job"].map(
        lambda job: run.config(job)["selection"]["_target_"].rpartition(".")[2]
    )
    for rule, rows in frame[frame["iteration"] > 1].groupby(rules, sort=False):
        if score := _SCORES.get(str(rule)):
            caption = f"{score} at each iteration of one replicate. A dot marks the chosen one."
            draw = partial(_traces_figure, run, labels.first_replicates(rows), score)
            section.figure(f"{name}_trace_{str(rule).lower()}", caption, draw, folded=True)


def _traces_figure(run: ReportedRun, frame: pd.DataFrame, score: str) -> Figure:
    figure, ((ax,),) = style.panels(1, 1, 2.8)
    handles = {}
    for index, row in enumerate(frame.to_dict("records")):
        trace, look = run.result(row["key"]).arrays["trace"], style.series_style(index)
        name = capitalised(run.spell(run.joined((row["series"], row["condition"]))))
        (handles[name],) = ax.plot(
            np.arange(len(trace)) + 1, trace, markevery=[row["iteration"] - 1], markersize=6, **look
        )
    ax.set(xlabel="Iteration", ylabel=score)
    ax.xaxis.get_major_locator().set_params(integer=True)
    layout.add_legend(figure, handles)
    return figure
