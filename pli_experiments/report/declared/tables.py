"""Build a declared table: the means of some metrics, by settings down its rows and across its
columns.
"""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd

from pli_experiments.config.report import TableConfig
from pli_experiments.evaluation.measures import Measure
from pli_experiments.report.declared.arrangement import Arrangement, spread_ends
from pli_experiments.report.words import capitalised

_LEAST_DECIMAL = 1e-3  # a metric that stays below this is written with powers of ten


def table_of(
    config: TableConfig, data: Arrangement, metrics: Mapping[str, Measure]
) -> pd.DataFrame:
    """Return the table as text, with a column for each of its settings and then the cells."""
    frame, words = data.frame, data.words
    down, across = data.names("rows", in_full=True), data.names("columns", in_full=True)
    firsts = frame.groupby(down, observed=True).head(1)
    firsts = firsts.set_axis(down[firsts.index]).sort_index()
    columns = [
        (words.title(c), [capitalised(words.value(c, v)) if pd.notna(v) else "" for v in firsts[c]])
        for c in data.roles["rows"]
    ]
    for metric, measure in metrics.items():
        form = _form(frame[metric].astype(float), config.digits)
        for name, own in frame.groupby(across, observed=True):
            cells = (
                own[metric]
                .astype(float)
                .groupby(down, observed=True)
                .agg(_cell, config, measure, form)
            )
            parts = [words.title(metric) * (len(metrics) > 1 or not name), str(name)]
            title = capitalised(", ".join(filter(None, parts)))
            columns.append((title, [cells.get(row, "") for row in firsts.index]))
    titles, contents = zip(*columns, strict=True)
    return pd.DataFrame(list(zip(*contents, strict=True)), columns=list(titles))


def _form(values: pd.Series, digits: int | None) -> str:
    """All cells of a metric have the same decimals, so that they line up."""
    if digits is not None:
        return f"z.{digits}f"
    typical = values[values != 0].abs().median()
    if not typical >= _LEAST_DECIMAL:
        return ".2e"
    return f"z.{max(2 - math.floor(math.log10(typical)), 0)}f"


def _cell(values: pd.Series, config: TableConfig, measure: Measure, form: str) -> str:
    if np.isnan(mean := values.mean()):
        return ""
    low, high = spread_ends(values, config.spread, measure)
    if np.isnan(low):
        return f"{mean:{form}}"
    if measure.over_replicates and config.spread == "ci":  # such an interval may be lopsided
        return f"{mean:{form}} ({low:{form}}–{high:{form}})"
    return f"{mean:{form}} ± {high - mean:{form}}"
