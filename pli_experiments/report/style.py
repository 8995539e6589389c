"""Define the look of all figures."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.collections import LineCollection
from matplotlib.colors import to_hex, to_rgb
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator
from scipy.ndimage import binary_erosion

from pli_experiments.arrays import Floats, Mask
from pli_experiments.model.grid import Grid
from pli_experiments.report.words import number

PAGE_IN = 7.2  # the width of a journal's page
# Okabe and Ito's colours, which stay apart under colour blindness, and two of Tol's.
PALETTE = "#0072b2 #e69f00 #009e73 #d55e00 #cc79a7 #56b4e9 #000000 #999999 #882255 #999933".split()  # noqa: SIM905
MARKERS = "os^Dv<>PX*"
ACCENT = PALETTE[3]  # stands out on every colour map in use
FADED = 0.78  # the grey of what is not known, which no colour map of a lifetime holds
BAR_ENDS = ("neither", "min", "max", "both")  # by whether values lie below, plus twice if above
GUARD_RING: Any = {"marker": "o", "ls": "", "color": "0.2", "ms": 8, "mfc": "none", "mew": 0.6}
STOP_MARKS = {"at_guard": GUARD_RING, "at_time_limit": GUARD_RING | {"marker": "s"}}
RC: Any = {
    "font.size": 8,
    "axes.titlesize": 8,
    "axes.titley": 1.0,  # finding the height automatically takes a third of the drawing time
    "legend.fontsize": 7,
    "legend.frameon": False,
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "lines.linewidth": 1.1,
    "lines.markersize": 3.5,
    "pdf.fonttype": 42,  # journals refuse Type 3
    "svg.hashsalt": "pli",  # or the same figure would give another file each time
    "text.usetex": False,  # users' labels are text
}

Limits = tuple[float, float]


def panels(
    rows: int, columns: int, height_in: float, width_in: float = PAGE_IN, **shared: Any
) -> tuple[Figure, Any]:
    """Return a new figure and its `[row, column]` axes."""
    figure = Figure((width_in, height_in), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **shared)


def literal(text: object) -> str:
    """Escape a user's text, whose `$…$` Matplotlib would typeset and whose `_` it would hide."""
    return str(text).replace("$", r"\$").replace("_", "\N{ZERO WIDTH SPACE}_", str(text)[:1] == "_")


def series_style(index: int) -> dict[str, Any]:
    """Return the style of a series. Colour and marker both differ, for print in grey."""
    lighter = 0.55 * (index // 10 % 2)  # so that bars, which have no marker, stay apart past ten
    colour = to_hex(np.array(to_rgb(PALETTE[index % 10])) * (1 - lighter) + lighter)
    return {"color": colour, "marker": MARKERS[(index + index // 10) % 10]}


def show(
    ax: Axes,
    image: Floats,
    grid: Grid,
    title: str,
    limits: Limits,
    cmap: str = "viridis",
    across: int = 2,
    through_mm: Floats | None = None,
    opacity: Floats | None = None,
) -> AxesImage:
    """Draw an image, or a volume's slice `across` the axis x, y or z, which are 0, 1 and 2.

    The slice is the one through the point `through_mm`, or else the middle one. Where the image
    of the `opacity` is below 1, the colours fade to grey.
    """
    right, up = (axis for axis in range(3) if axis != across)
    (image, extent), middle = _section(image, grid, across, through_mm), grid.middle_mm
    drawn = ax.imshow(
        image, cmap, vmin=limits[0], vmax=limits[1], extent=extent, interpolation="none"
    )
    if opacity is not None:
        veil = np.full((*image.shape, 4), FADED)
        veil[..., 3] = np.isfinite(image) * (1 - _section(opacity, grid, across, through_mm)[0])
        ax.imshow(veil, extent=extent, interpolation="none")
    ax.set(title=title, xlabel=f"{'xyz'[right]} (mm)", ylabel=f"{'xyz'[up]} (mm)")
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5, 10], symmetric=not middle.any()))
    ax.spines[:].set_visible(True)
    return drawn


def outline(
    ax: Axes, mask: Mask, grid: Grid, across: int = 2, through_mm: Floats | None = None
) -> None:
    """Draw the edge of a mask over an image that `show` drew with the same slice."""
    inside, (left, right, bottom, top) = _section(mask, grid, across, through_mm)
    framed, ends = np.pad(inside, 1), np.array([[0], [1]])
    rows, columns = np.nonzero(framed[1:-1, 1:] != framed[1:-1, :-1])
    upright = np.stack(np.broadcast_arrays(columns, rows + ends)).T
    rows, columns = np.nonzero(framed[1:, 1:-1] != framed[:-1, 1:-1])
    level = np.stack(np.broadcast_arrays(columns + ends, rows)).T
    steps_mm = np.array([right - left, bottom - top]) / inside.shape[::-1]
    edges_mm = np.concatenate([upright, level]) * steps_mm + (left, top)
    lines = LineCollection(list(edges_mm), colors=ACCENT, linewidths=0.6, capstyle="projecting")
    ax.add_collection(lines, autolim=False)


def _section(image: Any, grid: Grid, across: int, through_mm: Floats | None) -> tuple[Any, Any]:
    """Return the slice as it is drawn, and its left, right, bottom and top in mm."""
    right, up = (axis for axis in range(3) if axis != across)
    if grid.is_volume:
        index = grid.counts[across] // 2
        if through_mm is not None:
            index = round((through_mm[across] - grid.first_mm[across]) / grid.steps_mm[across])
        image = np.take(image, index, axis=2 - across)
        image = image[::-1] if up == 2 else image
        image = image[:, ::-1] if right == 1 else image
    middle, half = grid.middle_mm, grid.half_size_mm
    return image, [middle[axis] + side * half[axis] for axis in (right, up) for side in (-1, 1)]


def colour_bar(figure: Figure, drawn: Sequence[AxesImage], label: str, **placing: Any) -> Any:
    """Add one bar for images on one scale. An arrow marks an end that some pixel lies beyond."""
    values = np.ma.concatenate([np.ma.ravel(np.ma.asarray(each.get_array())) for each in drawn])
    low, high = drawn[0].get_clim()
    ends = BAR_ENDS[bool(values.min() < low) + 2 * bool(values.max() > high)]
    placing.setdefault("ax", None if "cax" in placing else [each.axes for each in drawn])
    return figure.colorbar(drawn[0], label=label, extend=ends, **placing)


def rate_bar(figure: Figure, drawn: Sequence[AxesImage], **placing: Any) -> None:
    """Add a colour bar whose ticks give the rate and its lifetime."""
    bar = colour_bar(figure, drawn, "Rate (1/ns) and lifetime", **placing)
    low, high = drawn[0].get_clim()
    ticks = [
        t
        for t in MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(low, high)
        if low <= t <= high and t > 0
    ]
    bar.set_ticks(ticks, labels=[f"{tick:.3g} ({1 / tick:.2f} ns)" for tick in ticks])


def beside(ax: Axes) -> dict[str, Any]:
    """Return the arguments that place a colour bar as tall as this one image."""
    return {"cax": ax.inset_axes((1.05, 0, 0.06, 1))}


def padded(values: Floats) -> Limits:
    """Return the range of these positive values with a margin, for images that estimate them."""
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    margin = max(0.1 * (high - low), 0.1 * high)
    return max(low - margin, low / 2), high + margin


def robust(image: Floats, from_zero: bool) -> Limits:
    """Return the range of the body's pixels, but for its rim and a few extremes.

    It spans at least ±5%, so that the noise of a uniform image does not look like structure.
    """
    # The outermost pixels have few events of their own, so they must not set the scale.
    inner = binary_erosion(np.isfinite(image), iterations=2, border_value=True)
    tail = 0.05 if image.ndim == 3 else 1  # per cent; a lesion is a smaller share of a volume
    values = image[inner] if inner.sum() > 0.2 * np.isfinite(image).sum() else image
    low, high = np.nanpercentile(values, [tail, 100 - tail])
    margin = max(0.05 * (high - low), 0.05 * high - (high - low) / 2)
    return (0.0 if from_zero else float(low - margin), float(high + margin))


class _ReadableLog(LogLocator):
    """A locator that has more ticks per decade, the fewer decades an axis spans."""

    def tick_values(self, vmin: float, vmax: float) -> Any:
        ratio = vmax / vmin if vmin > 0 else np.inf
        if ratio < 4:
            return MaxNLocator(4, steps=[1, 2, 5, 10]).tick_values(vmin, vmax)
        return LogLocator(subs=(1, 2, 5) if ratio < 100 else (1,)).tick_values(vmin, vmax)


def plain_log_ticks(axis: Axis) -> None:
    """Give a logarithmic axis ticks that are plain numbers."""
    axis.set_major_locator(_ReadableLog())
    axis.set_major_formatter(lambda value, _: number(value))
    axis.set_minor_locator(NullLocator())
