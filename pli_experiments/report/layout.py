"""Lay out panels, legends and labels that fit, however long a user's words are.

Text is measured in the font that draws it. It is wrapped and never cut, and the figure grows in
height to make room, so that its width stays what was asked for.
"""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg, RendererAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.text import Text

from pli_experiments.report import style

DPI = 200
SMALL_PT = 7  # of ticks and legends
_LINE_HEIGHT = 1.25 / 72  # in inches per point of the font's size
_AXIS_IN = 0.75  # what an axis with its ticks and its label takes from the figure's width
_SPACE = re.compile(r"(?<!\d) | (?!(?:/?[mnp]?[ms]|MBq|keV)\b)")  # but not before a number's unit
_PASSES = 6  # wrapping a label narrows its neighbours, whose labels may then wrap too


@lru_cache(maxsize=4096)
def width_in(text: str, size_pt: float) -> float:
    """Measure the longest line of plain text."""
    ruler, font = RendererAgg(1, 1, DPI), FontProperties(size=size_pt)
    lines = text.split("\n")
    return max(ruler.get_text_width_height_descent(each, font, False)[0] for each in lines) / DPI


def wrapped(text: str, room_in: float, size_pt: float = 8) -> str:
    """Break plain text into lines of this width, and return it as Matplotlib must be given it."""
    lines = []
    for paragraph in text.split("\n"):
        line = ""
        for word in _SPACE.split(paragraph):
            if line and width_in(f"{line} {word}", size_pt) > room_in:
                lines.append(line)
                line = ""
            line = f"{line} {word}" if line else word
            while len(line) > 1 and (excess := width_in(line, size_pt) / room_in) > 1:
                cut = max(int(0.95 * len(line) / excess), 1)
                lines.append(line[:cut])
                line = line[cut:]
        lines.append(line)
    return style.literal("\n".join(lines))


def height_in(text: str, size_pt: float = 8) -> float:
    """Return the height of a text at this size, in inches."""
    return (text.count("\n") + 1) * size_pt * _LINE_HEIGHT


def grow(figure: Figure, by_in: float) -> None:
    """Make a figure taller by this many inches."""
    figure.set_figheight(figure.get_figheight() + by_in)


def panel_width_in(figure_in: float, columns: int) -> float:
    """Estimate how wide each panel of a line comes out, on the low side."""
    return max((figure_in - _AXIS_IN) / columns - 0.15, 0.3)


def in_lines(groups: Sequence[Sequence[Any]], most_columns: int) -> list[list[Any]]:
    """Start a line of panels for each group, and break a long one into lines of equal length."""
    longest = max(map(len, groups))
    columns = math.ceil(longest / math.ceil(longest / most_columns))
    return [list(g[n : n + columns]) for g in groups for n in range(0, len(g), columns)]


def sheet(
    lines: Sequence[Sequence[Any]], line_in: float, figure_in: float, **shared: Any
) -> tuple[Figure, list[tuple[Any, Axes]]]:
    """Make a panel for each item of these lines, and return the figure and the pairs."""
    columns = max(map(len, lines))
    figure, axes = style.panels(len(lines), columns, len(lines) * line_in, figure_in, **shared)
    for line, row in zip(lines, axes, strict=True):
        for ax in row[len(line) :]:
            ax.remove()
    return figure, [pair for line, row in zip(lines, axes, strict=True) for pair in zip(line, row)]  # noqa: B905


def add_legend(figure: Figure, handles: Mapping[str, Any], title: str = "") -> None:
    """Put a legend above the panels, in as many columns as fit. Its words are plain text."""
    room_in, mark_in = figure.get_figwidth() - 0.15, 0.48
    names = [wrapped(name, room_in - mark_in, SMALL_PT) for name in handles]
    widest_in = max(width_in(name, SMALL_PT) for name in names)
    lines = math.ceil(len(names) / max(int(room_in / (widest_in + mark_in)), 1))
    legend = figure.legend(
        list(handles.values()),
        names,
        title=wrapped(title, room_in - 0.2, SMALL_PT) or None,
        title_fontsize=SMALL_PT,
        loc="outside upper center",
        ncols=math.ceil(len(names) / lines),
    )
    grow(figure, legend.get_window_extent(RendererAgg(1, 1, figure.dpi)).height / figure.dpi)


def add_note(figure: Figure, text: str) -> None:
    """Write a sentence under the panels, so that it travels with the figure's file."""
    note = figure.supxlabel(wrapped(text, figure.get_figwidth() - 0.2, SMALL_PT), size=SMALL_PT)
    grow(figure, height_in(note.get_text(), SMALL_PT))


def names_across(names: Sequence[str], panel_in: float) -> tuple[list[str], dict[str, Any], float]:
    """Fit names side by side under a panel, on end if need be.

    Returns the tick labels, their style, and the height in inches that they add to one line's.
    """
    slot_in = panel_in / len(names) - 0.03
    if all(width_in(word, SMALL_PT) <= slot_in for name in names for word in name.split()):
        labels = [wrapped(name, slot_in, SMALL_PT) for name in names]
        return labels, {}, max(height_in(label, SMALL_PT) for label in labels) - 0.1
    size_pt = min(SMALL_PT, (slot_in + 0.03) / _LINE_HEIGHT)
    lines = max(int(slot_in / (size_pt * _LINE_HEIGHT)), 1)
    longest_in = max(width_in(name, size_pt) for name in names)
    length_in = longest_in + 0.01 if lines == 1 else max(1.2, 1.5 * longest_in / lines)
    labels = [wrapped(name, length_in, size_pt) for name in names]
    return labels, {"rotation": 90, "size": size_pt}, min(length_in, longest_in) - 0.1


def names_down(names: Sequence[str], room_in: float) -> tuple[list[str], float]:
    """Wrap names that stand beside a panel, and return them with the height that they all need."""
    labels = [wrapped(name, room_in, SMALL_PT) for name in names]
    return labels, len(labels) * (max(height_in(label, SMALL_PT) for label in labels) + 0.05)


def finished(draw: Callable[[], Figure]) -> Figure:
    """Draw a figure and lay it out, with every title and axis label wrapped to its panel."""
    figure = draw()
    figure.set_dpi(DPI)
    FigureCanvasAgg(figure)
    if not (engine := figure.get_layout_engine()):
        return figure
    given: dict[Text, str] = {}
    for _ in range(_PASSES):
        engine.execute(figure)
        if not _rewrap(figure, given):
            return figure
    engine.execute(figure)
    return figure


def _rewrap(figure: Figure, given: dict[Text, str]) -> bool:
    """Wrap the labels that are too long, and say whether there were any."""
    added_in: dict[tuple[int, int], float] = defaultdict(float)
    for ax in (ax for ax in figure.axes if ax.get_visible()):
        ax.apply_aspect()
        box = ax.get_window_extent().transformed(figure.dpi_scale_trans.inverted())
        middle_in, edge_in = np.mean(box.intervalx), figure.get_figwidth()
        across_in = min(box.width + 0.08, 2 * middle_in, 2 * (edge_in - middle_in))
        labels = ((ax.title, across_in), (ax.xaxis.label, across_in), (ax.yaxis.label, box.height))
        for number, (label, room_in) in enumerate(labels):
            before, size_pt = label.get_text(), float(label.get_fontsize())
            if before and width_in(before.replace(r"\$", "$"), size_pt) > max(room_in, 0.3):
                plain = given.setdefault(label, before.replace(r"\$", "$"))
                label.set_text(after := wrapped(plain, max(room_in - 0.02, 0.3), size_pt))
                more_in = (height_in(after, size_pt) - height_in(before, size_pt)) * (number < 2)
                line = number, round(10 * float(np.mean(box.intervaly)))
                added_in[line] = max(added_in[line], more_in)
        # The layout misjudges the room above a panel of fixed proportions.
        top_in = ax.title.get_window_extent().y1 / figure.dpi
        if ax.get_title() and top_in > figure.get_figheight():
            added_in[-1, 0] = max(added_in[-1, 0], top_in - figure.get_figheight() + 0.05)
    grow(figure, sum(added_in.values()))
    return bool(added_in)
