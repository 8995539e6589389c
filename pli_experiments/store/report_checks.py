"""Refuse a declared figure, table or label that a run's rows cannot give.

A plan has the same columns as its finished run, only without numbers, so one check serves both.
"""

from collections.abc import Mapping, Sequence

from pli_experiments import limits
from pli_experiments.config.packaged import groups
from pli_experiments.config.report import FigureConfig, ReportConfig, TableConfig
from pli_experiments.errors import InputError, spelled, suggestion
from pli_experiments.store.columns import Rows, is_of_method, joined_along, metrics_of

_REMEDIES = {
    "metrics": "a method",
    "intervals": "uncertainty.regions=true",
    "rates": "rates=true",
    "curves": "curves=true",
}


def check_report(report: ReportConfig, tables: Mapping[str, Rows]) -> None:
    """Refuse a report that names a column, a value or a label that the run does not have.

    `tables` holds the rows of "metrics", "intervals", "rates" and "curves".
    """
    main = next((rows for rows in tables.values() if len(rows.frame)), tables["metrics"])
    if report.metric != ReportConfig().metric:
        _require_measure(
            main.with_column(report.metric, "report.metric"), report.metric, "report.metric"
        )
    if report.region:
        main.where("region", [report.region], "report.region")
    for key, display in report.displays.items():
        check_display(display, tables[display.data], key, report.metric)
    for name in report.labels:
        check_label(name, tables)


def check_display(display: FigureConfig | TableConfig, every: Rows, key: str, leading: str) -> None:
    """Refuse a figure or a table that cannot be made of these rows."""
    if every.frame.empty:
        raise InputError(
            f"{key}.data: the run has no {display.data}; that takes {_REMEDIES[display.data]}"
        )
    if "seconds" not in every.frame and any("seconds" in own for own in display.roles.values()):
        raise InputError(
            f"{key}: seconds is a column of the curves, so add data: curves; the time of a whole "
            "reconstruction is run_time_s"
        )
    rows = every.shown_by(display, key)
    metrics, along = metrics_of(display, rows, leading), joined_along(display, rows)
    marks = display.traits.marks if isinstance(display, FigureConfig) else "mean"
    for metric in metrics:
        _require_measure(rows, metric, key)
        shows_spread = display.spread == "sd" or (marks != "mean" and along is None)
        if rows.measures[metric].over_replicates and shows_spread:
            raise InputError(
                f"{key}: {metric} is one number for all replicates, so it has no spread over them; "
                "take a line, bars or a table, with spread=ci"
            )
    named = [c for columns in display.roles.values() for c in columns if c not in metrics]
    for column in [*named, *display.mean_over]:
        is_continuous = column.startswith("drawn.") or (
            column in rows.measures and not column.startswith("true_")
        )
        if is_continuous and column == "iteration" and "along" in display.roles:
            raise InputError(f"{key}.along: joining the iterations takes data: curves")
        if is_continuous and not (marks == "each" and column == getattr(display, "x", None)):
            raise InputError(
                f"{key}: {column} differs from replicate to replicate, so it cannot group them; "
                "it can be the x of a figure of the kind scatter"
            )
    if isinstance(display, FigureConfig) and display.along:
        _check_along(display, rows, metrics, key)
    if isinstance(display, FigureConfig) and display.along == (display.x,):
        named.remove(display.along[0])
    if twice := [c for c in named if [*named, *display.mean_over].count(c) > 1]:
        raise InputError(f"{key}: it names {twice[0]} twice")
    if isinstance(display, FigureConfig):
        if marks == "first" and rows.count(["replicate"]) > 1 and "replicate" in display.where:
            raise InputError(f"{key}.where.replicate: image panels show one replicate")
        _check_panels(display, rows, [*named, *(along or ())], key)


def check_label(name: str, tables: Mapping[str, Rows]) -> None:
    """Refuse a label for something that is no column, key, option or value of the run."""
    known = {option for options in groups().values() for option in options}
    for rows in (rows for rows in tables.values() if len(rows.frame)):
        known |= {*rows.frame, "truth"}
        known |= {v for c in rows.settings for v in rows.frame[c].unique() if isinstance(v, str)}
        known |= set(rows.config_of(rows.frame["job"].iloc[0]).get("cases") or ())
        if spelled(name, regions := set(rows.frame["region"].dropna())) in regions:
            return
        if any(rows.setting(job, name) is not None for job in rows.frame["job"].unique()):
            return
    if name not in known and not (name.startswith("method.") and name.split(".")[1] in known):
        columns = [c for rows in tables.values() for c in rows.frame if c not in ("job", "key")]
        raise InputError(
            f"report.labels.{name}: there is no such column, key or value. "
            f"{suggestion(name, list(dict.fromkeys(columns)))}"
        )


def _require_measure(rows: Rows, name: str, key: str) -> None:
    if name not in rows.measures:
        raise InputError(
            f"{key}: {name} is no metric of these rows. {suggestion(name, list(rows.measures))}"
        )


def _check_along(display: FigureConfig, rows: Rows, metrics: Sequence[str], key: str) -> None:
    if joined_along(display, rows) != display.along:
        raise InputError(f"{key}.along: it has no effect unless x and y are both metrics")
    for column in (column for column in display.along if column in metrics):
        advice = "joining the iterations takes data: curves" if column == "iteration" else ""
        raise InputError(f"{key}.along: {advice or f'{column} is a result, and not a setting'}")
    if (rows.frame[list(display.along)].notna().sum(axis=1) > 1).any():
        raise InputError(
            f"{key}.along: a line follows one setting, so list several only if each belongs to "
            "another method"
        )


def _check_panels(display: FigureConfig, rows: Rows, named: list[str], key: str) -> None:
    # Regions are left aside, since many metrics have a value in few of them.
    apart = rows.unassigned(named, [*display.mean_over, "region", *rows.scattered(display)])
    in_panels = {*display.row, *display.col}
    has_place = "iteration" in {*named, *display.mean_over} - in_panels
    if "iteration" in rows.settings and not (has_place or "iteration" in display.where):
        raise InputError(
            f"{key}: it would have a panel for every iteration; make the iteration its x, or "
            "choose some, as in where: {iteration: [5, 10]}"
        )
    if display.hue == "method":
        apart = [c for c in apart if not is_of_method(c)]
    if (count := rows.count([*display.row, *display.col, *apart])) > limits.PANELS:
        raise InputError(
            f"{key}: it would have {count} panels, and the limit is {limits.PANELS}; narrow it "
            "with where, or give some of its settings to hue or mean_over"
        )
