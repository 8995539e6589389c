"""Lay out the panels, the titles and the legend of a figure that has axes."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pli_experiments.config.report import FigureConfig
from pli_experiments.report import layout, style
from pli_experiments.report.declared.arrangement import Arrangement

LEAST_PANEL_IN = 1.45
_AROUND_IN = 0.6  # the height of a panel's title, ticks and label


class Panel(NamedTuple):
    """One panel's axes, and the rows that it shows."""

    ax: Axes
    rows: pd.DataFrame
    opens_its_line: bool


@dataclass(frozen=True)
class Sheet:
    """The panels of a figure, in lines of as many as fit.

    A panel needs a width of `least_in`, and names to the left of all panels take `beside_in`.
    """

    config: FigureConfig
    data: Arrangement
    least_in: float
    beside_in: float = 0.0

    @cached_property
    def lines(self) -> list[list[tuple[str, pd.DataFrame]]]:
        """Return the title and the rows of each panel, line by line."""
        room_in = layout.panel_width_in(self._figure_in - self.beside_in, 1) + 0.15
        most = self.config.col_wrap or max(int(room_in / self.least_in), 1)
        return layout.in_lines(self.data.panels(), most)

    @property
    def panel_in(self) -> float:
        """Estimate the width of one panel."""
        return layout.panel_width_in(self._figure_in - self.beside_in, max(map(len, self.lines)))

    def height_in(self, aspect: float, lowest_in: float, highest_in: float) -> float:
        """Return the stated height of a panel, or else one that suits its width."""
        suited_in = np.clip(aspect * self.panel_in, lowest_in, highest_in)
        return (self.config.height_mm or 25.4 * suited_in) / 25.4

    def panels(self, height_in: float, *shared_axes: str) -> tuple[Figure, list[Panel]]:
        """Make the figure. Panels share the axes "x" or "y", unless they have their own scales."""
        shared = {f"share{axis}": not self.config.own_scales for axis in shared_axes}
        figure, pairs = layout.sheet(self.lines, height_in + _AROUND_IN, self._figure_in, **shared)
        opening = [place == 0 for line in self.lines for place in range(len(line))]
        panels = []
        for number, ((title, rows), ax) in enumerate(pairs):
            title = f"({number + 1}) {title}" if self.config.numbered else title
            ax.set_title(style.literal(title))
            panels.append(Panel(ax, rows, opening[number]))
        return figure, panels

    def finish(self, figure: Figure, handles: Mapping[str, Any], note: str) -> Figure:
        """Add the legend and the note, where there are any."""
        if handles:
            layout.add_legend(figure, handles, self.data.title("hue"))
        if note:
            layout.add_note(figure, note)
        return figure

    @property
    def _figure_in(self) -> float:
        return self.config.width_mm / 25.4
