"""Show one experiment beside its paper: the verdicts, and the paper's own figures and tables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from pli_experiments.config.published import Published
from pli_experiments.errors import InputError
from pli_experiments.report import labels
from pli_experiments.report.declared.arrangement import published_columns
from pli_experiments.report.declared.displays import add_figure
from pli_experiments.report.page import Section
from pli_experiments.report.paper import values
from pli_experiments.report.paper.claims import judge
from pli_experiments.report.paper.contents import number_of
from pli_experiments.report.paper.huang.drawings import DRAWINGS
from pli_experiments.report.paper.sample import Point
from pli_experiments.report.paper.scorecard import NOT_COMPARABLE, NOT_REPRODUCED, Verdict
from pli_experiments.report.reported_run import ReportedRun
from pli_experiments.store.columns import SHORT_NAMES
from pli_experiments.store.report_checks import check_display

Frames = Mapping[str, pd.DataFrame]  # the rows of "metrics", "intervals" and "rates"


@dataclass
class Comparison:
    """How a run compares with a paper.

    `rows` are those of comparison.csv. `frames` are the run's, with the published marks added.
    `shows_all` says whether the paper's figures show all that the run holds. `blocks` are those
    figures and the paper's tables, and `remark` says which of the run's scans they show.
    """

    frames: Frames
    verdicts: list[Verdict] = field(default_factory=list)
    rows: list[dict[str, Any]] = field(default_factory=list)
    is_comparable: bool = False
    shows_all: bool = False
    blocks: list[dict[str, Any]] = field(default_factory=list)
    remark: str = ""


def compare(section: Section, run: ReportedRun, published: Published, frames: Frames) -> Comparison:
    """Compare a run with what is published.

    Every point of the sweep gets rows. The first that is comparable is judged and shown. The
    `section` gets the drawings that go beyond the paper's own.
    """
    if not (points := _points(run, published, frames)):
        return Comparison(frames)
    found = [_cells(published, point) for point in points]
    every = [(name, c) for alone, tables in found for name, c in _flat(alone, tables)]
    point, (alone, tables) = points[0], found[0]
    result = Comparison(_marked(frames, [cell for _, cell in every]))
    result.rows = [cell.row(name) for name, cell in every]
    result.is_comparable = not point.departures
    for name, cells in tables.items():
        own = [(title, cell) for _, title, cell in cells]
        result.verdicts.append(values.table_verdict(_title(name), published.tables[name], own))
    result.verdicts += [each for cells in alone for each in values.value_verdicts(cells)]
    result.verdicts += [judge(claim, point) for claim in published.claims]

    shown = {name: result.frames[name].loc[frame.index] for name, frame in point.frames.items()}
    is_drawn, shows_all = True, False
    if published.drawing:
        is_drawn, shows_all = DRAWINGS[published.drawing](section, run, shown["metrics"])
    result.shows_all = shows_all and len(points) == 1
    declared = Section("")
    if is_drawn:
        _add_figures(declared, run, published, shown)
        _add_tables(declared, published, tables)
    # A drawing without a number is one that the paper does not have.
    result.blocks = [block for block in section.blocks if number_of(block)] + declared.blocks
    section.blocks = [block for block in section.blocks if not number_of(block)]
    if point.name or point.departures:
        which = "; ".join(filter(None, (run.spell(point.name), point.departures)))
        result.remark = f"This shows the results for: {which}."
        if section.blocks:
            section.text(result.remark)
            section.blocks.insert(0, section.blocks.pop())
    return result


def summed_up(comparisons: Sequence[Comparison]) -> list[Verdict]:
    """Return the verdicts, or if no scan is the paper's a single line that says so."""
    verdicts = [verdict for each in comparisons for verdict in each.verdicts]
    if verdicts and not any(each.is_comparable for each in comparisons):
        return [Verdict("Every table and claim", NOT_COMPARABLE, verdicts[0].reason)]
    return verdicts


_OfTables = dict[str, list[tuple[int, str, values.Cell]]]


def _cells(published: Published, point: Point) -> tuple[list[list[values.Cell]], _OfTables]:
    """Return the cells of each value that stands alone, and those of each table."""
    tables = {
        name: [(n, title, c) for n, title, v in table.values() for c in values.cells_of(v, point)]
        for name, table in published.tables.items()
    }
    return [values.cells_of(value, point) for value in published.values], tables


def _flat(alone: list[list[values.Cell]], tables: _OfTables) -> list[tuple[str, values.Cell]]:
    in_tables = [(name, cell) for name, cells in tables.items() for _, _, cell in cells]
    return in_tables + [("", cell) for cells in alone for cell in cells]


def _points(run: ReportedRun, published: Published, frames: Frames) -> list[Point]:
    """Split the rows by what the command line swept beyond the paper, the comparable ones first."""
    if not (filled := [frame for frame in frames.values() if len(frame)]):
        return []
    jobs = pd.concat([frame.drop_duplicates("job") for frame in filled]).drop_duplicates("job")
    jobs = jobs.reset_index(drop=True)
    own = {
        "activity",
        "case",
        *(c for _, s in published.statements() for w in s.filters for c in w),
    }
    own |= {getattr(statement, "trend", None) or "" for _, statement in published.statements()}
    own |= set(run.config(jobs["job"].iloc[0]).get("sweep") or ())
    own = {SHORT_NAMES.get(column, column) for column in own}
    rows = run.rows(jobs)
    swept = rows.unassigned([column for column in own if column in jobs])
    columns = [column for column in labels.condition_columns(run, jobs) if column in swept]
    by = [labels.describe(run, jobs, columns), jobs["job"].map(run.departures)]
    points = [
        Point(
            run, str(name), {k: f[f["job"].isin(ids)] for k, f in frames.items()}, str(departures)
        )
        for (name, departures), ids in jobs["job"].groupby(by, sort=False)
    ]
    return sorted(points, key=lambda point: bool(point.departures))


def _marked(frames: Frames, cells: Sequence[values.Cell]) -> Frames:
    """Give each row the published value that it stands beside, for the figures to mark."""
    marked = {name: frame.copy() for name, frame in frames.items()}
    for cell in cells:
        value = cell.value
        if cell.sample and not (cell.point.departures or value.mean_over or value.not_comparable):
            ends = (value.mean - value.sd, value.mean + value.sd) if value.sd else value.interval
            numbers = (value.mean, *(ends or (value.mean, value.mean)))
            for column, each in zip(published_columns(value.metric), numbers, strict=True):
                marked[cell.data].loc[cell.sample.frame.index, column] = each / value.scale
    return marked


def _add_figures(section: Section, run: ReportedRun, published: Published, frames: Frames) -> None:
    for name, figure in published.figures.items():
        try:
            check_display(figure, run.rows(frames[figure.data]), name, "nmse")
        except InputError as error:
            section.text(f"This figure is left out. {error}.")
        else:
            add_figure(section, name, run, figure, frames[figure.data])


def _add_tables(section: Section, published: Published, tables: _OfTables) -> None:
    for name, cells in tables.items():
        if sizes := [len(cell.sample.values) for _, _, cell in cells if cell.sample]:
            table = published.tables[name]
            ours = (
                f"the mean (SD) of {max(sizes)} replicates" if max(sizes) > 1 else "from one scan"
            )
            caption = (
                f"{_title(name)}. {table.caption} Our values are {ours}. The published "
                "values stand below them in grey."
            )
            if any(cell.verdict == NOT_REPRODUCED for _, _, cell in cells):
                caption += " ✗ marks a published value that we do not reproduce."
            section.table(f"table_{name.lower()}", caption, *values.table_layout(table, cells))


def _title(name: str) -> str:
    return f"Table {name.replace('_', ' ')}"
