"""Draw lines whose points are joined along the iteration or another setting.

A convergence curve has the iteration or the time as its x, and a trade-off has a second metric.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from pli_experiments.config.report import FigureConfig
from pli_experiments.evaluation.measures import Measure
from pli_experiments.report import layout, style
from pli_experiments.report.declared.arrangement import CHOSEN, Arrangement
from pli_experiments.report.declared.plots import bar_ends, set_scale
from pli_experiments.report.declared.sheets import LEAST_PANEL_IN, Sheet
from pli_experiments.report.words import STOPS, capitalised

_MOST_MARKED = 8  # points of one line that get a marker and error bars
_MOST_NAMED = 30  # points of one panel that get their setting written beside them
_LOG_ITERATIONS = 30  # from which the iteration has a logarithmic axis
_LABEL_PT, _CROWDED_IN = 6, 0.07
_STAR: Any = {"marker": "*", "ms": 9, "ls": "", "mec": "0.1", "mew": 0.5, "zorder": 5}


@dataclass(frozen=True, eq=False)
class Paths:
    """A figure with one line for each value of the role "hue", through the values of "along".

    `measures` describes the axes that hold a metric, by their columns.
    """

    config: FigureConfig
    data: Arrangement
    measures: Mapping[str, Measure]
    titles: Mapping[str, str]
    note: str = ""

    def draw(self) -> Figure:
        """Draw a panel for each row and column, with one legend."""
        sheet = Sheet(self.config, self.data, 1.3 * LEAST_PANEL_IN)
        height_in = sheet.height_in(0.85, 1.5, 2.8)
        figure, panels = sheet.panels(height_in, "x", "y")
        drawn = []
        for ax, rows, opens_its_line in panels:
            drawn.append({hue: self._points(own) for hue, own in rows.groupby(self._hue_codes)})
            for hue, points in drawn[-1].items():
                self._line(ax, points, style.series_style(hue))
            if self.config.traits.marks == "each":
                self._replicates(ax, rows)
            self._dress(ax, has_y_title=opens_its_line)
        if not self._is_progress:
            for panel, own in zip(panels, drawn, strict=True):
                _name_points(panel.ax, own, (sheet.panel_in, height_in))
        return sheet.finish(figure, self._handles(), self.note)

    @property
    def has_stars(self) -> bool:
        """Say whether the lines run over iterations among which a rule chose."""
        return list(self.data.roles["along"]) == ["iteration"] and CHOSEN in self.data.frame

    @property
    def _is_progress(self) -> bool:
        return self.config.x in ("iteration", "seconds") and self.has_stars

    @cached_property
    def _hue_names(self) -> pd.Series:
        return self.data.names("hue")

    @cached_property
    def _hue_codes(self) -> pd.Series:
        return self._hue_names.cat.codes

    @cached_property
    def _along(self) -> pd.Series:
        """Each method may have a setting of its own to follow, and one without any is a point."""
        frame, columns = self.data.frame, list(self.data.roles["along"])
        return self.data.names("along") if columns else pd.Series("", frame.index)

    def _is_log(self, axis: str) -> bool:
        column = getattr(self.config, axis)
        values = self.data.frame[column]
        if column not in self.measures:
            return bool(values.max() >= _LOG_ITERATIONS)
        stated = self.config.log if axis == "y" else None
        wanted = self.measures[column].is_error if stated is None else stated
        return wanted and bool((values.dropna() > 0).all())

    def _points(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Return a line's means in their order, and their spreads where these are drawn."""
        groups = rows.groupby(self._along, observed=True)
        x, y = str(self.config.x), str(self.config.y)
        points = pd.DataFrame({"x": groups[x].mean(), "y": groups[y].mean()})
        settings = groups[list(self.data.roles["along"]) or [x]].first()
        points["name"] = [self._name(row) for row in settings.to_dict("records")]
        points["is_chosen"] = False
        if self.has_stars:
            chosen = rows.groupby("replicate")[CHOSEN].first().quantile(0.5, "lower")
            points["is_chosen"] = groups["iteration"].first() == chosen
        places = np.geomspace(1, len(points), _MOST_MARKED - 2).round() - 1
        points["is_marked"] = np.isin(np.arange(len(points)), places) | points["is_chosen"]
        points["is_marked"] |= len(points) <= _MOST_MARKED
        for stop in STOPS.keys() & set(rows):
            points[stop] = groups[stop].any() & (not self.has_stars)
        for axis, column in (("x", x), ("y", y)):
            ends = np.full((len(points), 2), np.nan)
            is_drawn = points["is_marked"] | (self._is_progress and axis == "y")
            if self.config.traits.marks == "mean" and column in self.measures:
                how = self.config.spread, self.measures[column], self._is_log(axis)
                for number, (_, values) in enumerate(groups[column]):
                    if is_drawn.iloc[number] and values.notna().any():
                        ends[number] = bar_ends(values.dropna(), *how)
            points[[f"{axis}_low", f"{axis}_high"]] = ends
        return points.dropna(subset=["x", "y"])

    def _name(self, row: Mapping[str, Any]) -> str:
        columns = [c for c in self.data.roles["along"] if not pd.isna(row[c])]
        return ", ".join(self.data.words.value(column, row[column]) for column in columns)

    def _line(self, ax: Axes, points: pd.DataFrame, look: dict[str, Any]) -> None:
        colour, marked = look["color"], points[points["is_marked"]]
        dots: Any = {} if self._is_progress else {"marker": ".", "markersize": 3}
        ax.plot(points["x"], points["y"], color=colour, **dots)
        ax.plot(marked["x"], marked["y"], linestyle="", markeredgewidth=0, **look)
        bars: dict[str, Any] = {"colors": colour, "linewidths": 0.6, "alpha": 0.6}
        if self._is_progress and len(points) > 1:
            low, high = points["y_low"], points["y_high"]
            ax.fill_between(points["x"], low, high, color=colour, alpha=0.2, linewidth=0)
        else:
            ax.vlines(marked["x"], marked["y_low"], marked["y_high"], **bars)
        ax.hlines(marked["y"], marked["x_low"], marked["x_high"], **bars)
        chosen = points[points["is_chosen"]]
        if len(points) > 1:
            ax.plot(chosen["x"], chosen["y"], color=colour, **_STAR)
        for stop in STOPS.keys() & set(points):
            stopped = points[points[stop]]
            ax.plot(stopped["x"], stopped["y"], **style.STOP_MARKS[stop])

    def _replicates(self, ax: Axes, part: pd.DataFrame) -> None:
        for hue, own in part.groupby(self._hue_codes):
            x, y = own[self.config.x], own[self.config.y]
            ax.scatter(x, y, s=6, linewidths=0, alpha=0.45, **style.series_style(hue))

    def _dress(self, ax: Axes, has_y_title: bool) -> None:
        for name, axis in (("x", ax.xaxis), ("y", ax.yaxis)):
            column = getattr(self.config, name)
            set_scale(ax, name, self.measures.get(column), self._is_log(name))
            if column not in self.measures and not self._is_log(name):
                axis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
            if name == "x" or has_y_title:
                axis.set_label_text(style.literal(self.titles[column]))
                axis.label.set_visible(True)
        ax.tick_params(labelbottom=True)
        if self.config.limits:
            ax.set_ylim(self.config.limits)

    def _handles(self) -> dict[str, Any]:
        names = self._hue_names.cat.categories if self.data.roles["hue"] else ()
        handles = {
            capitalised(name): Line2D([], [], **style.series_style(number))
            for number, name in enumerate(names)
        }
        if self.has_stars and self.data.frame["iteration"].max() > 1:
            handles["Chosen iterate"] = Line2D([], [], color="white", **_STAR)
        return handles


def _name_points(ax: Axes, lines: Mapping[int, pd.DataFrame], size_in: Sequence[float]) -> None:
    """Write each marked point's setting beside it, the ends first, where there is room."""
    ax.autoscale_view()
    to_panel = ax.transScale + ax.transLimits
    wanted = []
    for hue, points in lines.items():
        marked = points[points["is_marked"] & (points["name"] != "")]
        for number, point in enumerate(marked.to_dict("records")):
            is_inner = 0 < number < len(marked) - 1 and not point["is_chosen"]
            wanted.append((is_inner, hue, point, to_panel.transform([point["x"], point["y"]])))
    height_in = layout.height_in("", _LABEL_PT)
    taken = [np.r_[place * size_in - 0.03, place * size_in + 0.03] for *_, place in wanted]
    places_in = np.array([place * size_in for *_, place in wanted])
    for is_inner, hue, point, place in sorted(wanted, key=lambda each: each[0])[:_MOST_NAMED]:
        if is_inner and (np.hypot(*(places_in - place * size_in).T) < _CROWDED_IN).sum() > 1:
            continue  # a reader could not tell whose number it is
        box_in = np.array([layout.width_in(point["name"], _LABEL_PT), height_in])
        for side in ((1, 1), (1, -1), (-1, 1), (-1, -1)):
            corners = place * size_in + np.array(side) * (0.04 + np.outer([0, 1], box_in))
            low, high = corners.min(axis=0), corners.max(axis=0)
            is_covered = any((low < box[2:]).all() and (high > box[:2]).all() for box in taken)
            if is_covered or (low < 0).any() or (high > np.add(size_in, 0.05)).any():
                continue
            taken.append(np.r_[low, high])
            ax.annotate(
                style.literal(point["name"]),
                (point["x"], point["y"]),
                72 * 0.04 * np.array(side),
                textcoords="offset points",
                ha="left" if side[0] > 0 else "right",
                va="bottom" if side[1] > 0 else "top",
                size=_LABEL_PT,
                color=style.series_style(hue)["color"],
                in_layout=False,
                bbox={"facecolor": "white", "alpha": 0.7, "pad": 0.3, "linewidth": 0},
            )
            break
