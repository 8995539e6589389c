"""The trials of a search by a sweeper plug-in."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from pli_experiments.report import labels, style
from pli_experiments.report.page import Section
from pli_experiments.report.study.statistics import mean_and_sd


def finding(search: Mapping[str, Any]) -> str:
    trials, best = search["trials"], _best(search)
    if best is None:
        return f"None of the {len(trials)} trials has a value."
    values = ", ".join(f"{key}={labels.text(value)}" for key, value in best["values"].items())
    spread = "" if best["sd"] is None else f" (SD {best['sd']:.1e})"
    return (
        f"Of {len(trials)} trials, the {'highest' if search['is_maximised'] else 'lowest'} "
        f"{_title(search)} is {best['objective']:.2e}{spread}, at {values}. It was chosen with the "
        "truth and on these replicates, so confirm it with another seed."
    )


def add_trials(section: Section, name: str, search: Mapping[str, Any]) -> None:
    if _best(search):
        caption = "Each trial's objective: mean ± SD over the replicates. The star is the optimum."
        section.figure(f"{name}_trials", caption, partial(_figure, search))
    rows = [
        (
            n,
            t["setting"],
            "" if t["failure"] else mean_and_sd(t["objective"], t["sd"] or np.nan),
            t["failure"],
        )
        for n, t in enumerate(search["trials"], start=1)
    ]
    table = pd.DataFrame(rows, columns=["Trial", "Setting", _title(search), "Why it failed"])
    section.table(f"{name}_trials", "The trials, in their order.", table.dropna(axis=1, how="all"))


def _best(search: Mapping[str, Any]) -> Any:
    scored = [trial for trial in search["trials"] if not trial["failure"]]
    sign = -1 if search["is_maximised"] else 1
    return min(scored, key=lambda trial: sign * trial["objective"], default=None)


def _title(search: Mapping[str, Any]) -> str:
    objective = search["objective"]
    return objective["metric"] + (f" in {objective['region']}" if objective["region"] else "")


def _figure(search: Mapping[str, Any]) -> Figure:
    best = _best(search)
    scored = {n: t for n, t in enumerate(search["trials"], start=1) if not t["failure"]}
    keys, chosen = best["keys"][:3], list(scored.values()).index(best)
    means = [trial["objective"] for trial in scored.values()]
    sds = [trial["sd"] or 0 for trial in scored.values()]
    figure, (axes,) = style.panels(1, len(keys) + 1, 2.4, sharey=True)
    for ax, key in zip(axes, [*keys, "Trial"], strict=True):
        places: list[Any] = [trial["values"].get(key, n) for n, trial in scored.items()]
        if not all(map(labels.is_number, places)):
            places = [style.literal(place) for place in places]
        elif key != "Trial" and 0 < 30 * min(places) < max(places):
            ax.set_xscale("log")
        ax.errorbar(places, means, sds, linestyle="", elinewidth=0.6, **style.series_style(0))
        ax.plot(places[chosen], means[chosen], "*", color=style.PALETTE[3], markersize=10, zorder=3)
        ax.set_xlabel(style.literal(labels.title_of(key)))
    axes[-1].xaxis.get_major_locator().set_params(integer=True)
    axes[0].set_ylabel(style.literal(_title(search)))
    return figure
