"""Draw lines, points, bars and boxes of one metric, through seaborn."""

from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import NullLocator
from matplotlib.transforms import ScaledTranslation

from pli_experiments.config.report import FigureConfig, Spread
from pli_experiments.evaluation.measures import Measure
from pli_experiments.report import layout, style
from pli_experiments.report.declared.arrangement import Arrangement, published_columns, spread_ends
from pli_experiments.report.declared.sheets import LEAST_PANEL_IN, Sheet
from pli_experiments.report.words import STOPS, capitalised, is_number

_LOG_SPAN = 10  # settings that span this factor get a logarithmic axis
_NUDGE_IN = 0.02
_TICKS_IN = 0.3  # what a panel with a scale of its own loses to the numbers on it
_DODGE = 0.6  # of the distance between two categories, over which their series are spread
_BOXES = 0.8  # the same for bars and boxes, as seaborn draws them
_PUBLISHED: dict[str, Any] = {"color": "black", "marker": "D", "markersize": 2.5, "linestyle": ""}


@dataclass(frozen=True, eq=False)
class Plot:
    """A figure of the metric against the role "along", with the roles "hue", "row" and "col"."""

    config: FigureConfig
    data: Arrangement
    metric: str
    measure: Measure
    metric_title: str
    note: str = ""
    _nudged: list[tuple[Artist, int]] = field(default_factory=list, init=False)

    def draw(self) -> Figure:
        """Draw a panel for each row and column, with one legend."""
        figure_in = self.config.width_mm / 25.4
        down, down_in = layout.names_down(list(self._along.cat.categories), 0.35 * figure_in)
        beside_in = max(layout.width_in(name, layout.SMALL_PT) for name in down) * self._is_sideways
        least_in = LEAST_PANEL_IN
        if self._has_categories and not self._is_sideways:
            least_in = max(least_in, len(down) * max(0.14, 0.05 * len(self._hues.cat.categories)))
        sheet = Sheet(self.config, self.data, least_in, beside_in)
        panel_in, height_in = sheet.panel_in, sheet.height_in(0.8, 1.4, 2.3)
        if self.config.own_scales and not self._is_sideways:
            panel_in -= _TICKS_IN
        if self._is_sideways and self._has_categories:
            needed_in = max(down_in, 0.06 * len(down) * len(self._hues.cat.categories))
            height_in = max(needed_in, height_in if self.config.height_mm else 0.7)
        figure, panels = sheet.panels(height_in, "x" if self._is_sideways else "y")
        for ax, rows, _ in panels:
            self._marks(ax, rows)
            self._published(ax, rows)
            ax.set(xlabel="", ylabel="")
        for ax, _, opens_its_line in panels:
            self._dress_metric(ax, is_first=opens_its_line)
            added_in = self._dress_along(ax, panel_in, down if opens_its_line else None)
        layout.grow(figure, len(sheet.lines) * added_in)
        self._nudge(figure)
        return sheet.finish(figure, self._handles(), self.note)

    @property
    def has_published(self) -> bool:
        """Say whether any of its rows has a published value to stand beside."""
        column = published_columns(self.metric)[0]
        return column in self.data.frame and bool(self.data.frame[column].notna().any())

    @property
    def _is_sideways(self) -> bool:
        return self.config.x == self.metric

    @cached_property
    def _along(self) -> pd.Series:
        along = self.data.names("along")
        return along.where(self._has_setting).cat.remove_unused_categories()

    @cached_property
    def _hues(self) -> pd.Series:
        return self.data.names("hue")

    @cached_property
    def _has_setting(self) -> pd.Series:
        """A line shows a method that lacks the setting of its axis as a level."""
        has_it = self.data.frame[self.data.roles["along"][0]].notna()
        return has_it | (not self.config.traits.draws_lines or not has_it.any())

    @cached_property
    def _has_categories(self) -> bool:
        column, *others = self.data.roles["along"]
        values = self.data.frame.loc[self._has_setting, column]
        is_numeric = not others and all(map(is_number, values)) and values.notna().all()
        return self.config.traits.is_filled or not is_numeric

    @cached_property
    def _places(self) -> pd.Series:
        if self._has_categories:
            return self._along.cat.codes.where(self._has_setting)
        return self.data.frame[self.data.roles["along"][0]].astype(float)

    @cached_property
    def _is_log(self) -> bool:
        wanted = self.measure.is_error if self.config.log is None else self.config.log
        return (
            wanted and "log" in self.config.traits.keys and (self.data.frame[self.metric] > 0).all()
        )

    def _marks(self, ax: Axes, part: pd.DataFrame) -> None:
        import seaborn as sns  # slow to import, and a cached figure does not need it

        marks, count = self.config.traits.marks, len(self._hues.cat.categories)
        part = part.assign(
            _place=self._places, _hue=self._hues.cat.codes, _value=part[self.metric].astype(float)
        )
        along, other = "yx" if self._is_sideways else "xy"
        mapping = {along: "_place", other: "_value", "ax": ax, "legend": False}
        ends = partial(
            bar_ends, spread=self.config.spread, measure=self.measure, is_log=self._is_log
        )
        if self.config.traits.is_filled:
            mapping |= {
                "hue": "_hue",
                "order": range(len(self._along.cat.categories)),
                "hue_order": range(count),
                "palette": [style.series_style(n)["color"] for n in range(count)],
                "saturation": 1,
                "orient": along,
                "dodge": True,
            }
            if marks == "mean":
                sns.barplot(part, errorbar=ends, err_kws={"lw": 0.7, "color": "0.2"}, **mapping)
            else:
                sns.boxplot(part, linewidth=0.7, fliersize=2, gap=0.15, **mapping)
            return
        for index, own in part.groupby("_hue"):
            look = style.series_style(int(index))
            if own["_place"].isna().all():
                self._level(ax, own["_value"].mean(), ends(own["_value"]), look["color"])
                continue
            shift = _DODGE * ((index + 0.5) / count - 0.5) * self._has_categories
            own = own.assign(_place=own["_place"] + shift)
            if marks == "each":
                sns.scatterplot(own, s=12, linewidth=0, alpha=0.8, **look, **mapping)
                continue
            look |= {"linestyle": "" if self._has_categories else "-", "markeredgewidth": 0}
            bars = {"errorbar": ends, "err_style": "bars", "err_kws": {"elinewidth": 0.7}}
            before = set(ax.get_children())
            sns.lineplot(own, orient=along, **bars, **look, **mapping)
            for stop in (stop for stop in STOPS if stop in own and stop != self.metric):
                points = own.groupby("_place", as_index=False)[["_value", stop]].mean()
                marked = points[points[stop] > 0]
                ax.plot(*(marked[mapping[axis]] for axis in "xy"), **style.STOP_MARKS[stop])
            if not (self._has_categories or self._is_sideways):
                self._nudged.extend((each, index) for each in set(ax.get_children()) - before)

    def _published(self, ax: Axes, part: pd.DataFrame) -> None:
        """Mark each published value, with its SD or interval, just beside our own."""
        if not self.has_published:
            return
        count, columns = len(self._hues.cat.categories), published_columns(self.metric)
        width = _BOXES if self.config.traits.is_filled else _DODGE
        beside = width * ((self._hues.cat.codes + 1) / count - 0.5 - 0.02) * self._has_categories
        if self._has_categories and not self.config.traits.is_filled:
            beside -= width * 0.25 / count
        marks = part.assign(_place=self._places + beside)[["_place", *columns]]
        places, mean, low, high = marks.dropna().drop_duplicates().to_numpy(float).T
        x, y = (mean, places) if self._is_sideways else (places, mean)
        ends: dict[str, Any] = {"xerr" if self._is_sideways else "yerr": [mean - low, high - mean]}
        ax.errorbar(x, y, **ends, elinewidth=0.7, zorder=4, **_PUBLISHED)

    def _nudge(self, figure: Figure) -> None:
        """Move the series a hair apart, so that no error bar hides another."""
        count = len(self._hues.cat.categories)
        while self._nudged:
            artist, index = self._nudged.pop()
            shift_in = min(_NUDGE_IN, 4 * _NUDGE_IN / count) * (index - (count - 1) / 2)
            shift = ScaledTranslation(shift_in, 0, figure.dpi_scale_trans)
            artist.set_transform(artist.get_transform() + shift)

    def _level(self, ax: Axes, mean: float, ends: tuple[float, float], colour: str) -> None:
        line, band = (ax.axvline, ax.axvspan) if self._is_sideways else (ax.axhline, ax.axhspan)
        line(mean, color=colour, linestyle="--")
        if np.isfinite(ends).all():
            band(*ends, color=colour, alpha=0.15, lw=0)

    def _handles(self) -> dict[str, Any]:
        names = self._hues.cat.categories if self.data.roles["hue"] else ()
        handles = {capitalised(name): self._handle(number) for number, name in enumerate(names)}
        if self.has_published:
            handles["Published"] = Line2D([], [], **_PUBLISHED)
        return handles

    def _handle(self, index: int) -> Any:
        look = style.series_style(index)
        if self.config.traits.is_filled:
            return Patch(color=look["color"])
        if not self._has_setting[self._hues.cat.codes == index].any():
            return Line2D([], [], color=look["color"], linestyle="--")
        has_line = self.config.traits.draws_lines and not self._has_categories
        return Line2D([], [], linestyle="-" if has_line else "", **look)

    def _dress_metric(self, ax: Axes, is_first: bool) -> None:
        """The scale is set after drawing, or seaborn would average the logarithms."""
        name, axis = ("x", ax.xaxis) if self._is_sideways else ("y", ax.yaxis)
        set_scale(ax, name, self.measure, self._is_log)
        if self.config.limits:
            ax.set(**{f"{name}lim": self.config.limits})
        if is_first or self._is_sideways:
            axis.set_label_text(style.literal(self.metric_title))
            axis.label.set_visible(True)
        if self._is_sideways:
            ax.tick_params(labelbottom=True)

    def _dress_along(self, ax: Axes, panel_in: float, down: list[str] | None) -> float:
        """Label the axis of the setting, and return the height in inches that its ticks add."""
        name, axis = ("y", ax.yaxis) if self._is_sideways else ("x", ax.xaxis)
        names = [capitalised(each) for each in self._along.cat.categories]
        if down or not self._is_sideways:
            axis.set_label_text(style.literal(self.data.title("along")))
            axis.label.set_visible(True)
        if self._has_categories:
            ends = (-0.5, len(names) - 0.5)
            if self._is_sideways:
                axis.set_ticks(range(len(names)), list(map(capitalised, down or [""] * len(names))))
                ax.set_ylim(ends[::-1])
                return 0.0
            labels, look, added_in = layout.names_across(names, panel_in)
            axis.set_ticks(range(len(names)), labels, **look)
            ax.set_xlim(ends)
            return added_in
        if self.config.traits.draws_lines:
            values = np.unique(self._places.dropna())
            _value_ticks(ax, name, dict(zip(values, names, strict=True)), panel_in)
        return 0.0


def set_scale(ax: Axes, name: str, measure: Measure | None, is_log: bool) -> None:
    """Set the scale of the axis "x" or "y", and mark its metric's ideal value."""
    axis = getattr(ax, f"{name}axis")
    if is_log:
        ax.set(**{f"{name}scale": "log"})
        style.plain_log_ticks(axis)
    elif measure:
        axis.get_major_locator().set_params(nbins=4 if name == "x" else 5)
        marks = [measure.ideal, 0.5 if measure.over_replicates == "auc" else None]
        for level in (level for level in marks if level is not None):
            draw = ax.axvline if name == "x" else ax.axhline
            draw(level, color="0.6", linewidth=0.6, linestyle=":", zorder=0)


def bar_ends(values: Any, spread: Spread, measure: Measure, is_log: bool) -> tuple[float, float]:
    """Return the ends of one error bar, which on a log scale must stay above 0."""
    values = pd.Series(values)
    low, high = spread_ends(values, spread, measure)
    return (min(values.min(), values.mean() / 3) if is_log and low <= 0 else low), high


def _value_ticks(ax: Axes, name: str, labels: dict[float, str], panel_in: float) -> None:
    """Put ticks at the swept values, as many as have room, on a log axis if they span decades."""
    axis, values = getattr(ax, f"{name}axis"), np.array(list(labels))
    least = values[values > 0].min(initial=np.inf)
    if values.min() >= 0 and values.max() >= _LOG_SPAN * least:
        scale = {"value": "symlog", "linthresh": least, "linscale": 0.5} if 0 in values else {}
        getattr(ax, f"set_{name}scale")(**scale or {"value": "log"})
        axis.set_minor_locator(NullLocator())
    transform = axis.get_transform()
    along = transform.transform(values)
    margin = 0.1 * (np.ptp(along) or 1)
    ends = transform.inverted().transform(np.array([along[0] - margin, along[-1] + margin]))
    shown, taken_in = [], -np.inf
    for value, place_in in zip(values, (along - along[0]) / (12 * margin) * panel_in, strict=True):
        half_in = layout.width_in(labels[value], layout.SMALL_PT) / 2 + 0.03
        if place_in - half_in >= taken_in:
            shown.append(value)
            taken_in = place_in + half_in
    axis.set_ticks(shown, [style.literal(labels[value]) for value in shown])
    ax.set(**{f"{name}lim": ends})
