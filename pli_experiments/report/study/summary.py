"""The tables that every study gets."""

import numpy as np
import pandas as pd

from pli_experiments.report.page import Section

_SETTING = ["condition", "series"]


def ranking(frame: pd.DataFrame) -> pd.DataFrame:
    """Mean NMSE by region, the best method of each condition first. `frame` is `labelled`."""
    regions = _by_region(frame, "nmse")
    whole = frame.groupby(_SETTING, sort=False)[["phantom_nmse", "iteration"]].mean()
    table = regions.map(lambda value: "" if np.isnan(value) else f"{value:.2e}")
    added = {
        "Mean of regions": regions.mean(axis=1).map("{:.2e}".format),
        "Whole phantom": whole["phantom_nmse"].map("{:.2e}".format),
        "Iteration": whole["iteration"].map("{:.3g}".format),
    }
    table = pd.concat([table, pd.DataFrame(added)], axis=1)
    conditions = pd.factorize(regions.index.get_level_values("condition"))[0]
    return _titled(table.iloc[np.lexsort((regions.mean(axis=1), conditions))])


def lifetimes(frame: pd.DataFrame) -> pd.DataFrame:
    error = frame.assign(error=frame["lifetime_ns"] / frame["true_lifetime_ns"] - 1)
    means = _by_region(frame, "lifetime_ns").map("{:.3f}".format)
    errors = _by_region(error, "error").map(" ({:+.1%})".format)
    return _titled((means + errors).replace("nan (+nan%)", ""))


def add_summary(section: Section, name: str, frame: pd.DataFrame) -> None:
    replicates = frame["replicate"].nunique()
    caption = f"NMSE of the rate, mean of {replicates} replicate(s). The best method comes first."
    section.table(f"{name}_nmse", caption, ranking(frame))
    caption = "Mean lifetime in ns, and its error against the truth."
    section.table(f"{name}_lifetime", caption, lifetimes(frame))


def _by_region(frame: pd.DataFrame, column: str) -> pd.DataFrame:
    return frame.groupby([*_SETTING, "region"], sort=False)[column].mean().unstack(sort=False)


def _titled(table: pd.DataFrame) -> pd.DataFrame:
    table = table.rename_axis(index=["Condition", "Method"], columns=None)
    has_conditions = table.index.get_level_values("Condition").any()
    return (table if has_conditions else table.droplevel("Condition")).reset_index(
        allow_duplicates=True
    )
