"""Show published values beside ours: the rows of comparison.csv, and the paper's tables."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pli_experiments.config.published import Table, Value
from pli_experiments.errors import InputError
from pli_experiments.report import labels
from pli_experiments.report.digits import decimals_for, rounded
from pli_experiments.report.paper.sample import Point, Sample, averaged, cause, samples
from pli_experiments.report.paper.scorecard import (
    NOT_COMPARABLE,
    NOT_REPRODUCED,
    NOT_RUN,
    REPRODUCED,
    Verdict,
    because,
)
from pli_experiments.report.words import capitalised, listed, number

_WITHIN_SDS = 2
_OF_THEIRS = " of the published value"
_MOST_NAMED = 8
_PLAIN = (0.01, 1e6)  # the sizes of the numbers that a table writes without a power of ten
_COLUMNS = [
    *("table", "metric", "condition", "activity", "region", "method", "beta", "populations"),
    *("published", "published_sd", "ours", "ours_sd", "distance_sd", "verdict", "reason"),
]
_ROLES = {
    "input": "the published value is an input, so getting it back predicts nothing",
    "calibrated": "a constant of the simulation was calibrated on the published value",
}


@dataclass(frozen=True, eq=False)
class Cell:
    """A cell has a published value and our `sample` of it, or the reason why that is `missing`."""

    value: Value
    point: Point
    sample: Sample | None = None
    data: str = ""
    is_pooled: bool = False
    missing: str = ""

    @property
    def ours(self) -> float:
        """Return the mean of our sample, or NaN without one."""
        return float(self.sample.values.mean()) if self.sample else np.nan

    @property
    def ours_sd(self) -> float:
        """Return our SD over the replicates. A metric that is one number for all has none."""
        return float(self.sample.values.std()) if self.sample and not self.is_pooled else np.nan

    @property
    def bar(self) -> tuple[float, float, str]:
        """Return the lowest and the highest number that agree with the value, and that in words."""
        value, mean = self.value, self.value.mean
        if value.interval:
            return *value.interval, "the published interval"
        if value.factor:
            low, high = sorted([mean / value.factor, mean * value.factor])
            return low, high, f"a factor of {value.factor:g}{_OF_THEIRS}"
        if value.relative_tolerance:
            half, words = (
                abs(mean) * value.relative_tolerance,
                f"{100 * value.relative_tolerance:g}%",
            )
        elif value.tolerance:
            half, words = value.tolerance, f"±{value.tolerance:g}"
        else:
            half, words = _WITHIN_SDS * (value.sd or np.nan), "two published SDs"
        return mean - half, mean + half, words + _OF_THEIRS

    @property
    def agrees(self) -> bool:
        """Say whether our mean lies within the published value's bar."""
        return self.bar[0] <= self.ours <= self.bar[1]

    @property
    def obstacle(self) -> str:
        """Say why the value tests nothing, or return "" if it does."""
        value = self.value
        return value.not_comparable or self.point.departures or _ROLES.get(value.role, "")

    @property
    def verdict(self) -> str:
        """Return the verdict on this value."""
        if self.missing or self.obstacle:
            return NOT_RUN if self.missing else NOT_COMPARABLE
        return REPRODUCED if self.agrees else NOT_REPRODUCED

    @property
    def setting(self) -> dict[str, Any]:
        """Return its value of each column that the paper fixes, and then of those that it leaves
        open.
        """
        fixed = {key: each[0] for key, each in self.value.where.items() if len(each) == 1}
        return fixed | (self.sample.setting if self.sample else {})

    @property
    def name(self) -> str:
        """Name the value's setting in words."""
        return ", ".join(self.point.run.words.phrases(self.setting, self.setting))

    def row(self, table: str) -> dict[str, Any]:
        """Return its row of comparison.csv."""
        value, left_open = self.value, self.sample.setting if self.sample else {}
        named = [f"{k}={labels.text(v)}" for k, v in left_open.items() if k not in _COLUMNS]
        rule = (
            ""
            if value.sd
            else f"no SD is published; judged by {self.bar[2].removesuffix(_OF_THEIRS)}"
        )
        return self.setting | {
            "table": table or value.name,
            "metric": value.metric,
            "condition": ", ".join(filter(None, [self.point.name, *named])),
            "published": value.mean,
            "published_sd": value.sd,
            "ours": self.ours,
            "ours_sd": self.ours_sd,
            "distance_sd": (self.ours - value.mean) / (value.sd or np.nan),
            "verdict": self.verdict,
            "reason": self.obstacle or self.missing or rule,
        }


def cells_of(value: Value, point: Point) -> list[Cell]:
    """Compare one value. It gets a cell for each setting that its `where` leaves open."""
    try:
        data, every = point.rows(value)
        rows = point.chosen(every, value, value.where)
    except InputError as error:
        return [Cell(value, point, missing=cause(error))]
    is_pooled = bool(rows.measures[value.metric].over_replicates)
    found = samples(rows, value.metric, rows.unassigned([], averaged(rows, value)))
    return [Cell(value, point, sample, data, is_pooled) for sample in found]


def comparison_table(rows: Sequence[dict[str, Any]]) -> pd.DataFrame:
    """Return comparison.csv. The other settings that values name come after its fixed columns."""
    table = pd.DataFrame(rows)
    table = table.reindex(columns=list(dict.fromkeys([*_COLUMNS, *table])))
    settings = [name for name in table if not name.startswith(("published", "ours", "distance"))]
    return table.assign(**table[settings].select_dtypes(float).convert_dtypes())  # 5, and not 5.0


def value_verdicts(cells: Sequence[Cell]) -> Iterator[Verdict]:
    """Yield a line of the scorecard for each cell of a value that stands alone."""
    for cell in cells:
        value, words = cell.value, cell.point.run.words
        name = value.name if len(cells) == 1 else ""
        name = name or ": ".join(filter(None, [value.name or words.title(value.metric), cell.name]))
        reason = (
            f"We get {number(cell.ours)}, and the published value is {number(value.mean)}. Ours "
            f"is {'within' if cell.agrees else 'not within'} {cell.bar[2]}."
        )
        if cell.missing or cell.obstacle:
            has_role = cell.obstacle == _ROLES.get(value.role) and not cell.missing
            reason = because(cell.obstacle or cell.missing) + f" {reason}" * has_role
        yield Verdict(name, NOT_COMPARABLE if cell.missing else cell.verdict, reason)


def table_verdict(name: str, table: Table, titled: Sequence[tuple[str, Cell]]) -> Verdict:
    """Judge a published table by how many of its cells agree. Each has its column's title."""
    cells = [cell for _, cell in titled]
    absent, first = sum(bool(cell.missing) for cell in cells), cells[0]
    gaps = f"{absent} of its {len(cells)} cells were not run" * bool(absent)
    misses = [(title, cell) for title, cell in titled if not cell.agrees]
    hits = len(cells) - len(misses)
    # A setting that the table leaves open multiplies its cells, and the bar with them.
    needed = np.ceil(len(cells) * (table.at_least or np.inf) / len(list(table.values())))
    needed = int(min(needed, len(cells)))
    bars = listed(list(dict.fromkeys(cell.bar[2] for cell in cells)))
    counted = f"{hits} of our {len(cells)} values lie within {bars}."
    if obstacle := first.obstacle or gaps:
        has_role = obstacle == _ROLES.get(table.role) and not gaps
        return Verdict(name, NOT_COMPARABLE, because(obstacle) + f" {counted}" * has_role)
    required = "all of them" if needed == len(cells) else f"at least {needed}"
    reason = f"{counted} We require {required}."
    if misses:
        named = listed([_miss(table, *each) for each in misses], _MOST_NAMED, ";")
        reason += f" {'The exception is' if len(misses) == 1 else 'The exceptions are'} {named}."
    score = f"{hits} of {len(cells)} values agree, and we require {needed}"
    return Verdict(name, REPRODUCED if hits >= needed else NOT_REPRODUCED, reason, score)


def table_layout(
    table: Table, cells: Sequence[tuple[int, str, Cell]]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Lay our numbers out as the paper does, and the published ones likewise.

    Each cell comes with the number of its line and the title of its column.
    """
    ours, theirs = dict[Any, dict[str, str]](), dict[Any, dict[str, str]]()
    # One form holds for the whole table, and the published values choose it.
    sizes = [abs(cell.value.mean) for *_, cell in cells if cell.value.mean]
    is_plain = all(_PLAIN[0] <= size < _PLAIN[1] for size in sizes)
    for line, title, cell in cells:
        words, left_open = cell.point.run.words, cell.sample.setting if cell.sample else {}
        heads = {}
        for key in (*table.rows, *left_open):
            text = words.value(key, cell.setting[key])
            heads[words.title(key)] = capitalised(text) if key in ("region", "case") else text
        place = line, *heads.values()
        ours.setdefault(place, heads)[title] = _with_sd(cell.ours, cell.ours_sd, is_plain)
        published = _with_sd(cell.value.mean, cell.value.sd or np.nan, is_plain)
        theirs.setdefault(place, {})[title] = published + " ✗" * (cell.verdict == NOT_REPRODUCED)
    frame = pd.DataFrame(list(ours.values())).fillna("")
    return frame, pd.DataFrame(list(theirs.values())).reindex(columns=frame.columns)


def _with_sd(mean: float, sd: float, is_plain: bool) -> str:
    if np.isnan(mean):
        return ""
    if is_plain:
        text, of_sd = rounded(mean, max(decimals_for(mean, np.nan), 0)), number(sd, 2)
    else:
        text, of_sd = f"{mean:.2e}", f"{sd:.2e}"
    return text if np.isnan(sd) else f"{text} ({of_sd})"


def _miss(table: Table, title: str, cell: Cell) -> str:
    """Name a cell by its column and its row, and say how far off it is."""
    keys = [*table.rows, *(cell.sample.setting if cell.sample else ())]
    row = ", ".join(cell.point.run.words.phrases(cell.setting, keys))
    distance = f"ours is {number(cell.ours)} and the published value {number(cell.value.mean)}"
    if cell.value.sd:
        off = (cell.ours - cell.value.mean) / cell.value.sd
        distance = f"ours is {abs(off):.1f} SDs {'higher' if off > 0 else 'lower'}"
    return f"{title} ({row}), where {distance}" if row else f"{title}, where {distance}"
