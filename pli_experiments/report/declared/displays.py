"""Add one declared figure or table to a section of the report."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import TypeVar

import pandas as pd

from pli_experiments import limits
from pli_experiments.config.report import FigureConfig, TableConfig
from pli_experiments.report import gallery
from pli_experiments.report.declared.arrangement import Arrangement, arranged, spread_note
from pli_experiments.report.declared.heat_maps import HeatMap
from pli_experiments.report.declared.images import image_figure, with_truths
from pli_experiments.report.declared.joined import joined_notes, whole_iterations
from pli_experiments.report.declared.paths import Paths
from pli_experiments.report.declared.plots import Plot
from pli_experiments.report.declared.tables import table_of
from pli_experiments.report.page import Section
from pli_experiments.report.reported_run import ReportedRun
from pli_experiments.report.words import STOPS, capitalised, listed, stops_in, the
from pli_experiments.store.columns import Rows, joined_along, metrics_of

_Display = TypeVar("_Display", FigureConfig, TableConfig)


def add_figure(
    section: Section,
    name: str,
    run: ReportedRun,
    config: FigureConfig,
    frame: pd.DataFrame,
    *,
    leading: str = "nmse",
    metric_title: str = "",
    rest: str = "col",
    **shown: bool,
) -> None:
    """Add a figure of these rows of `run.samples` or `run.intervals`.

    Args:
        section: Where it goes.
        name: Of its files.
        run: The study.
        config: What to draw.
        frame: The rows, before the figure's filter.
        leading: The metric of a heat map that names none.
        metric_title: Takes the place of the metric's own title.
        rest: "col" or "hue": what shows the settings that the figure does not name.
        shown: As `Section.figure` takes them.
    """
    rows, cut_short = _filtered(run, config, frame, f"report.figures.{name}")
    if config.traits.metric_in == "nothing":
        _add_images(section, name, run, config, rows, shown)
        return
    config, rows, pooled = _without_samples(run, config, rows)
    metrics, along = metrics_of(config, rows, leading), joined_along(config, rows)
    metric = metrics[0]
    roles = {role: [c for c in own if c not in metrics] for role, own in config.roles.items()}
    if config.traits.metric_in == "axis":
        settings = roles.pop("x") + roles.pop("y")
        roles["along"] = settings if along is None else list(along)
    data = arranged(rows, config, roles, metrics, rest, run.words)
    title, measure = metric_title or run.words.title(metric), rows.measures[metric]
    if data.frame.empty:
        if len(metrics) > 1 and rows.frame[metric].notna().any():
            title = run.words.title(metrics[1])
        section.text(f"The figure {name} is left out: {title} has no value in it.", alert=True)
        return
    data, cut = _first_panels(data)
    against = [c for c in (config.x, config.y) if c and c != metric]
    opening = f"{title} against {listed([the(run.words.name_and_unit(c)[0]) for c in against])}."
    notes = [*data.notes, _marks_note(config, data, measure.better), *pooled, *cut_short]
    notes += _beyond(config, data, metric)
    plot: Paths | HeatMap | Plot
    if along is not None:
        titles = {metric: title} | {column: run.words.title(column) for column in against}
        plot = Paths(config, data, {each: rows.measures[each] for each in metrics}, titles, cut)
        notes += joined_notes(config, data, plot.has_stars)
    elif config.traits.metric_in == "colour":
        plot = HeatMap(config, data, metric, measure, title, cut)
    else:
        plot = Plot(config, data, metric, measure, title, cut)
        if plot.has_published:
            notes.append("Black diamonds show the published values, with their SDs or intervals.")
    notes += _stop_notes(config, data, metric, plot)
    caption = " ".join(filter(None, [config.caption or opening, *notes, cut]))
    section.figure(name, caption, plot.draw, **shown)


def _filtered(
    run: ReportedRun, config: FigureConfig | TableConfig, frame: pd.DataFrame, key: str
) -> tuple[Rows, list[str]]:
    """Return the rows that a display shows, and any note on what else is left out."""
    if config.data == "curves":
        rows, notes = whole_iterations(run.rows(frame), config, key)
        # These speak of the chosen iterate, and not of each.
        unused = [stop for stop in STOPS if not any(stop in own for own in config.roles.values())]
        return replace(rows, frame=rows.frame.drop(columns=unused, errors="ignore")), notes
    return run.rows(frame).shown_by(config, key), []


def _stop_notes(config: FigureConfig, data: Arrangement, metric: str, plot: object) -> list[str]:
    """Explain the marks on results whose method did not stop at a best iteration."""
    stops = stops_in(data.frame, but=[metric])
    if isinstance(plot, HeatMap):
        return [stop.sign_note for stop in stops]
    if isinstance(plot, Paths) or config.traits.draws_lines:
        return [f"{stop.shape} marks {stop.meaning}." for stop in stops]
    is_limited = stops_in(data.frame, but=[metric, "at_guard"])
    return ["Some of these reconstructions reached the time limit."] * bool(is_limited)


def add_table(
    section: Section,
    name: str,
    run: ReportedRun,
    config: TableConfig,
    frame: pd.DataFrame,
    leading: str = "nmse",
    **shown: bool,
) -> pd.DataFrame | None:
    """Add a table of these rows, and return it. The arguments are those of `add_figure`."""
    rows, cut_short = _filtered(run, config, frame, f"report.tables.{name}")
    metrics = metrics_of(config, rows, leading)
    config, rows, pooled = _without_samples(run, replace(config, values=metrics), rows)
    roles = {"rows": config.rows, "columns": config.columns}
    data = arranged(rows, config, roles, metrics, "rows", run.words)
    titles = capitalised(listed([run.words.title(metric) for metric in metrics]))
    if data.frame.empty:
        section.text(f"The table {name} is left out: {titles} has no value in it.", alert=True)
        return None
    table = table_of(config, data, {metric: rows.measures[metric] for metric in metrics})
    notes = [*data.notes, spread_note(data.frame, config.spread), *pooled, *cut_short]
    for stop in stops_in(data.frame, but=["at_guard", *metrics]):
        notes.append(stop.sign_note)
    section.table(name, " ".join([config.caption or f"{titles}.", *notes]), table, **shown)
    return table


def _without_samples(
    run: ReportedRun, config: _Display, rows: Rows
) -> tuple[_Display, Rows, list[str]]:
    """Put the SD or the AUC itself in the place of its samples, where single replicates are shown.

    Only the mean of all of a setting's samples is the metric. Also returns notes for the caption.
    """
    named: list[str] = [column for columns in config.roles.values() for column in columns]
    pooled = [c for c in named if c in rows.measures and rows.measures[c].over_replicates]
    is_scatter = isinstance(config, FigureConfig) and config.traits.marks == "each"
    if not pooled or not (is_scatter or "replicate" in (*named, *config.where)):
        return config, rows, []
    values = (run.curves if config.data == "curves" else run.metrics).loc[rows.frame.index, pooled]
    notes = [
        f"The {run.words.name_and_unit(column)[0]} is one number for all replicates of a setting."
        for column in pooled
    ]
    config = config if is_scatter else replace(config, spread="none")
    return config, replace(rows, frame=rows.frame.assign(**values)), notes


def _add_images(
    section: Section,
    name: str,
    run: ReportedRun,
    config: FigureConfig,
    rows: Rows,
    shown: dict[str, bool],
) -> None:
    frame = rows.frame
    is_first = frame["replicate"] == frame.groupby(list(rows.settings), dropna=False)[
        "replicate"
    ].transform("min")
    roles = {"row": list(config.row), "col": list(config.col)}
    if "method" not in (*config.row, *config.col):
        roles["row" if config.col else "col"].insert(0, "method")
    rest = "row" if config.row or config.col or rows.count(["method"]) > 1 else "col"
    data = arranged(replace(rows, frame=frame[is_first]), config, roles, [], rest, run.words)
    data = replace(
        data, roles={**data.roles, "fixed": [c for c in data.roles["fixed"] if c != "region"]}
    )
    data, cut = _first_panels(with_truths(run, data))
    opening = config.caption or f"{gallery.SCALES[config.image][0]} of one replicate."
    notes = [note for note in data.notes if "region" not in config.where]
    notes.append(
        gallery.caption_note(
            run.phantom(frame["job"].iloc[0]), config.outline, "region" in config.where
        )
    )
    notes += [stop.sign_note for stop in stops_in(data.frame)]
    draw = partial(image_figure, run, config, data, cut)
    section.figure(name, " ".join(filter(None, [opening, *notes, cut])), draw, **shown)


def _first_panels(data: Arrangement) -> tuple[Arrangement, str]:
    """Keep as many panels as a figure may have, and say so if there were more."""
    parts = [part for group in data.panels() for _, part in group]
    if len(parts) <= limits.PANELS:
        return data, ""
    kept = data.frame.loc[pd.concat(parts[: limits.PANELS]).index.sort_values()]
    note = f"These are the first {limits.PANELS} of {len(parts)} panels. metrics.csv has the rest."
    if "method" in kept and (gone := set(data.frame["method"]) - set(kept["method"])):
        names = [data.words.value("method", method) for method in sorted(gone)]
        note += f" The panels leave out {listed(names)}."
    return replace(data, frame=kept), note


def _marks_note(config: FigureConfig, data: Arrangement, better: str | None) -> str:
    replicates = data.frame["replicate"].nunique()
    if config.traits.marks == "each":
        is_joined = config.x not in data.roles["along"] and config.y not in data.roles["along"]
        return f"Each {'faint point' if is_joined else 'point'} is one replicate."
    if config.traits.marks == "quartiles":
        return f"Each box shows the median and the quartiles of {replicates} replicates."
    framed = ""
    if config.traits.metric_in == "colour" and better:
        framed = " The cell with the best mean is framed, whether or not its lead is clear."
    return spread_note(data.frame, config.spread) + framed


def _beyond(config: FigureConfig, data: Arrangement, metric: str) -> Sequence[str]:
    """Say what the user's limits hide, or why the scale is not the one that was asked for."""
    values, notes = data.frame[metric].astype(float), []
    if config.log and not (values > 0).all():
        notes.append("The scale is linear, because not all values are above 0.")
    if config.traits.marks == "mean":
        columns = [column for own in data.roles.values() for column in own]
        values = data.frame.groupby(list(dict.fromkeys(columns)), dropna=False)[metric].mean()
    if config.limits and (hidden := (~values.between(*config.limits)).sum()):
        notes.append(f"{hidden} of its {len(values)} values lie beyond the scale's limits.")
    return notes
