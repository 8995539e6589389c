"""Draw one metric over two settings at once."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from pli_experiments.config.report import FigureConfig
from pli_experiments.evaluation.measures import Measure
from pli_experiments.report import layout, style
from pli_experiments.report.declared.arrangement import Arrangement, spread_ends
from pli_experiments.report.digits import decimals_for, rivals_of, rounded
from pli_experiments.report.words import capitalised, signs_of

_CELL_IN = 0.55  # a cell at least this wide has its numbers written in it
_BAR_IN = 0.9


@dataclass(frozen=True, eq=False)
class HeatMap:
    """A map of the metric over the roles "x" and "y", with a panel for each "row" and "col"."""

    config: FigureConfig
    data: Arrangement
    metric: str
    measure: Measure
    metric_title: str
    note: str = ""

    def draw(self) -> Figure:
        """Draw a panel of coloured cells for each row and column, with one colour bar."""
        import seaborn as sns  # slow to import, and a cached figure does not need it

        xs, ys, figure_in = self.data.names("x"), self.data.names("y"), self.config.width_mm / 25.4
        down, down_in = layout.names_down(list(map(capitalised, ys.cat.categories)), figure_in / 4)
        beside_in = _BAR_IN + max(layout.width_in(name, layout.SMALL_PT) for name in down) - 0.3
        across = len(xs.cat.categories)
        fitting = layout.panel_width_in(figure_in - beside_in, 1) / max(
            across * _CELL_IN + 0.15, 1.2
        )
        lines = layout.in_lines(self.data.panels(), self.config.col_wrap or max(int(fitting), 1))
        panel_in = layout.panel_width_in(figure_in - beside_in, max(map(len, lines)))
        has_numbers = panel_in / across >= _CELL_IN
        names, look, added_in = layout.names_across(
            [*map(capitalised, xs.cat.categories)], panel_in
        )
        line_in = (self.config.height_mm or 0) / 25.4 or max(0.33 * len(down) * has_numbers, 1.1)
        line_in = max(line_in, down_in)
        figure, panels = layout.sheet(lines, line_in + 0.6 + added_in, figure_in)
        cells = [part.groupby([ys, xs], observed=False) for (_, part), _ in panels]
        means = [each[self.metric].mean().unstack().astype(float) for each in cells]
        norm = self._norm(np.array(means))
        colours = "viridis_r" if self.measure.better == "lower" else "viridis"
        firsts = {id(line[0]) for line in lines}
        for (panel, ax), own, mean in zip(panels, cells, means, strict=True):
            texts = self._texts(own, mean) if has_numbers and line_in >= 0.26 * len(down) else None
            sns.heatmap(
                mean.to_numpy(),
                norm=norm,
                cmap=colours,
                annot=texts,
                fmt="",
                annot_kws={"size": 6.5},
                cbar=False,
                xticklabels=False,
                yticklabels=False,
                ax=ax,
            )
            ax.invert_yaxis()
            self._frame_the_best(ax, mean.to_numpy())
            ax.set_xticks(np.arange(across) + 0.5, names, **look)
            ax.set(title=style.literal(panel[0]), xlabel=style.literal(self.data.title("x")))
            if id(panel) in firsts:
                ax.set_yticks(np.arange(len(down)) + 0.5, down)
                ax.set_ylabel(style.literal(self.data.title("y")))
        beyond = bool(np.nanmin(means) < norm.vmin) + 2 * bool(np.nanmax(means) > norm.vmax)
        bar = figure.colorbar(
            ax.collections[0],
            ax=[ax for _, ax in panels],
            label=style.literal(self.metric_title),
            aspect=12 * len(lines),
            extend=style.BAR_ENDS[beyond],
        )
        if isinstance(norm, LogNorm):
            style.plain_log_ticks(bar.ax.yaxis)
        if self.note:
            layout.add_note(figure, self.note)
        return figure

    def _norm(self, means: np.ndarray) -> Any:
        low, high = self.config.limits or (np.nanmin(means), np.nanmax(means))
        is_log = self.measure.is_error if self.config.log is None else self.config.log
        return (LogNorm if is_log and low > 0 else Normalize)(low, high + 1e-6 * abs(high) + 1e-30)

    def _texts(self, cells: Any, mean: pd.DataFrame) -> np.ndarray:
        def reach(values: pd.Series) -> float:
            ends = spread_ends(values, self.config.spread, self.measure)
            return np.abs(np.subtract(ends, values.mean())).max()

        spread = cells[self.metric].agg(reach).unstack().astype(float)
        signs = cells[self.metric].agg(
            lambda own: signs_of(self.data.frame.loc[own.index], but=[self.metric])
        )

        flat, sign = pd.Series(mean.to_numpy().ravel()), 1 if self.measure.better == "lower" else -1
        rivals = rivals_of(flat, sign * self.measure.folded(flat), np.zeros(len(flat)))

        def text(value: float, half: float, rival: float, marks: Any) -> str:
            if not np.isfinite(value):
                return ""
            decimals = decimals_for(value, half, [rival])
            lower = f"\n± {rounded(half, decimals)}" if np.isfinite(half) else ""
            return f"{rounded(value, decimals)}{marks}{lower}"

        cells = mean, spread, rivals.to_numpy().reshape(mean.shape), signs.unstack()
        with np.errstate(invalid="ignore"):
            return np.vectorize(text, otypes=[object])(*cells)

    def _frame_the_best(self, ax: Axes, means: np.ndarray) -> None:
        if self.measure.better:
            best = np.nanargmin if self.measure.better == "lower" else np.nanargmax
            y, x = np.unravel_index(best(self.measure.folded(means)), means.shape)
            frame = Rectangle((float(x), float(y)), 1, 1, fill=False, ec=style.ACCENT, lw=2)
            ax.add_patch(frame).set_clip_on(False)
