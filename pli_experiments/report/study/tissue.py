"""What a study adds if a method estimates the o-Ps intensity: errors and images of both."""

import textwrap
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from pli_experiments.report import style
from pli_experiments.report.gallery import first_replicates, true_rates
from pli_experiments.report.labels import joined
from pli_experiments.report.page import Section
from pli_experiments.report.study.statistics import (
    SETTING,
    above_lowest,
    by_replicate,
    errors,
    with_spread,
)
from pli_experiments.report.study.summary import by_region, titled
from pli_experiments.store.runs import Run

_MOST_CONDITIONS, _MOST_METHODS = 4, 4
_MSE = "phantom_lifetime_mse_ns2"


def lifetime_findings(frame: pd.DataFrame) -> list[str]:
    """For each condition, the lowest mean squared error of the lifetime against the next."""
    found = []
    for condition, own in errors(frame.assign(nmse=frame[_MSE])).groupby("condition", sort=False):
        if min((table := by_replicate(own, "series")).shape) > 1:
            (first, second), means = table.columns[:2], table.mean().to_numpy()
            doubt = "" if above_lowest(table)[0].low > 0 else ", but the difference is not clear"
            found.append(
                f"{f'With {condition}, the' if condition else 'The'} lifetime's mean squared error "
                f"is lowest for {first}, at {means[0]:.2g} ns²: {means[0] / means[1]:.2f} times "
                f"that of {second}{doubt}."
            )
    return found[:_MOST_CONDITIONS]


def add_tissue(section: Section, name: str, run: Run, frame: pd.DataFrame) -> None:
    """`frame` is `labelled`."""
    conditions = list(first_replicates(frame).groupby("condition", sort=False))[:_MOST_CONDITIONS]
    for number, (condition, own) in enumerate(conditions, start=1):
        own = own.sort_values("ops_intensity", key=pd.isna, kind="stable").head(_MOST_METHODS)
        caption = joined(("The o-Ps lifetime and intensity in one replicate", str(condition))) + "."
        section.figure(f"{name}_tissue_{number}", caption, partial(_figure, run, own))
    whole = errors(frame).groupby(SETTING, sort=False)[_MSE]
    table = by_region(frame, "lifetime_mse_ns2", ".2e").assign(
        **{"Whole phantom": with_spread(whole)}
    )
    caption = "The mean squared error of the lifetime in ns²: mean (SD) over the replicates."
    section.table(f"{name}_lifetime_mse", caption, titled(table))
    estimated = frame.dropna(subset="ops_intensity")
    truth = by_region(estimated, "true_ops_intensity", ".3f").map(lambda cell: cell[:5])
    caption = "The o-Ps intensity: mean (SD) over the replicates, with the truth in grey."
    table = titled(by_region(estimated, "ops_intensity", ".3f"))
    beside = titled(truth)
    beside.iloc[:, : table.shape[1] - truth.shape[1]] = ""
    section.table(f"{name}_ops_intensity", caption, table, beside)


def _figure(run: Run, rows: pd.DataFrame) -> Figure:
    job = rows["job"].iloc[0]
    phantom = run.phantom(job)
    truth = {
        "rate_per_ns": true_rates(phantom),
        "ops_intensity": phantom.intensity_under(run.populations(job)),
    }
    results = {"Truth": truth} | {
        r["series"]: run.result(r["key"]).arrays for r in rows.to_dict("records")
    }
    figure, axes = style.panels(2, len(results), 0.7 + 2 * min(5.9 / len(results), 2.2))
    kinds = (
        ("rate_per_ns", -1, "o-Ps lifetime (ns)", "viridis_r"),
        ("ops_intensity", 1, "o-Ps intensity", "cividis"),
    )
    for row, (key, power, title, colours) in zip(axes, kinds, strict=True):
        limits, drawn = style.padded(truth[key][phantom.support] ** power), []
        for ax, (series, arrays) in zip(row, results.items(), strict=True):
            ax.set_visible(key in arrays)
            if key in arrays:
                image = np.where(phantom.support, arrays[key], np.nan) ** power
                heading = textwrap.fill(style.literal(series), 18) * (power < 0)
                drawn.append(style.show(ax, image, phantom.grid, heading, limits, colours))
                ax.set(xlabel="", ylabel="", xticks=[], yticks=[])
        style.colour_bar(figure, drawn, title, ax=list(row), aspect=12, shrink=0.85)
    return figure
