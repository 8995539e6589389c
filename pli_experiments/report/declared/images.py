"""Choose the panels of an image figure: one replicate, and the truth that they stand for."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from pli_experiments.arrays import Floats
from pli_experiments.config.report import FigureConfig
from pli_experiments.evaluation.image_quality import images_of
from pli_experiments.model.phantom import Phantom
from pli_experiments.report import gallery, layout
from pli_experiments.report.declared.arrangement import Arrangement
from pli_experiments.report.reported_run import ReportedRun
from pli_experiments.report.words import STOPS, capitalised, signs_of
from pli_experiments.store.columns import is_of_method

TRUTH = "truth"  # takes a method's place


def with_truths(run: ReportedRun, data: Arrangement) -> Arrangement:
    """Keep one row for each image, and put a row for the truth before those that share it."""
    frame = data.frame.drop_duplicates(["key", *data.roles["row"], *data.roles["col"]])
    truth = [run.phantom_key(*each) for each in zip(frame["job"], frame["replicate"], strict=True)]
    frame = frame.assign(_truth=truth)
    # The truth is told apart by what changes it, and repeated wherever the layout has a place.
    shown = [c for role in ("row", "col") for c in data.roles[role]]
    beside = next(data.roles[role] for role in ("col", "row") if "method" in data.roles[role])
    blank = [
        column
        for column in beside
        if column != "method" and frame.groupby("_truth")[column].nunique(dropna=False).max() > 1
    ]
    blank += [c for c in shown if is_of_method(c)]
    truths = frame.assign(method=TRUTH, key=None, **dict.fromkeys(blank, np.nan))
    truths = truths.assign(**{stop: False for stop in STOPS if stop in frame})
    truths = truths.drop_duplicates(["_truth", *shown])
    return replace(data, frame=pd.concat([truths, frame], ignore_index=True))


def image_figure(run: ReportedRun, config: FigureConfig, data: Arrangement, note: str) -> Figure:
    """Draw the rows of `with_truths`."""
    groups = [
        [
            _panel(run, config, title, row)
            for title, part in group
            for row in part.to_dict("records")
        ]
        for group in data.panels()
    ]
    lines = layout.in_lines(groups, config.col_wrap or max(int(config.width_mm / 30), 2))
    rows, cols = data.names("row", in_full=True), data.names("col", in_full=True)
    line_titles, shape = [], (len(rows.cat.categories), len(cols.cat.categories))
    if min(shape) > 1 and [len(line) for line in lines] == [shape[1]] * shape[0]:
        # A full table of images needs each name only once, at its side or on top.
        line_titles = [capitalised(name) for name in rows.cat.categories]
        fixed = data.words.phrases(data.frame.iloc[-1], data.roles["fixed"])
        tops = [capitalised(", ".join([name, *fixed])) for name in cols.cat.categories]
        lines = [
            [
                panel._replace(title=top * (n == 0) + " †" * panel.title.endswith("†"))
                for panel, top in zip(line, tops, strict=True)
            ]
            for n, line in enumerate(lines)
        ]
    truths = [_true_image(run, config, r) for r in data.frame.to_dict("records") if not _has_key(r)]
    scale = gallery.scale_of(config.image, truths, config.limits)
    figure = gallery.image_panels(lines, scale, config.width_mm / 25.4, config.outline, line_titles)
    if note:
        layout.add_note(figure, note)
    return figure


def _has_key(row: dict[str, Any]) -> bool:
    return isinstance(row["key"], str)


def _panel(
    run: ReportedRun, config: FigureConfig, title: str, row: dict[str, Any]
) -> gallery.Panel:
    phantom = run.phantom(row["job"], row["replicate"])
    through_mm = _middle_of(phantom, row["region"]) if "region" in config.where else None
    if not _has_key(row):
        return gallery.Panel(title, _true_image(run, config, row), phantom, through_mm)
    image = images_of(run.result(row["key"]).arrays).get(config.image)
    if config.image == "activity" and image is not None:  # its unit is the method's own
        image = image / np.nanmean(image[phantom.support])
    return gallery.Panel(f"{title} {signs_of(row)}".rstrip(), image, phantom, through_mm)


def _true_image(run: ReportedRun, config: FigureConfig, row: dict[str, Any]) -> Floats:
    fine = run.phantom(row["job"], row["replicate"]).fine
    image = fine.truth(run.populations(row["job"]))[config.image]
    return np.nan_to_num(image / np.nanmean(image)) if config.image == "activity" else image


def _middle_of(phantom: Phantom, region: str) -> Floats:
    return np.array([each[phantom.regions[region]].mean() for each in phantom.grid.centres_mm()])
