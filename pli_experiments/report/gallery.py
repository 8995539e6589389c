"""Draw the figures that are panels of images.

`image_panels` sets the images of several methods on one scale, under the outline of the truth.
The other figures show *layers*, which are different images of one scan, each on its own scale.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage

from pli_experiments.arrays import Floats, Integers, Mask
from pli_experiments.model.grid import Grid
from pli_experiments.model.phantom import Phantom
from pli_experiments.report import layout, style

SCALES = {  # the title and the colours of each image
    "lifetime_ns": ("o-Ps lifetime (ns)", "viridis_r"),
    "rate_per_ns": ("Rate (1/ns)", "viridis"),
    "activity": ("Activity (relative)", "gray"),
    "ops_intensity": ("o-Ps intensity", "cividis"),
    "randoms_share": ("Random prompt gammas (fraction)", "magma"),
    "lifetime_sd_ns": ("Bootstrap SD of the lifetime (ns)", "magma"),
    "attenuation_per_mm": ("Attenuation (1/mm)", "gray"),
}
_BESIDE_IN = {"rate_per_ns": 1.5}  # for the axis and the colour bar, whose ticks may be long
_LARGEST_IN = 2.2
_MOST_OUTLINED = 40
_OUTLINED = {"object": "the phantom", "regions": "each region"}


class Panel(NamedTuple):
    """One image on the grid of the phantom or its finer truth, or None if it is missing.

    Of a volume it shows the slice through the point `through_mm`, or else the middle one.
    """

    title: str
    image: Floats | None
    phantom: Phantom
    through_mm: Floats | None = None


class Scale(NamedTuple):
    name: str
    limits: style.Limits


class Layer(NamedTuple):
    """An image with its colour scale. NaN has no estimate, and a low `opacity` fades to grey."""

    title: str
    image: Floats
    limits: style.Limits
    colours: str
    opacity: Floats | None = None


def layer_of(name: str, image: Floats, limits: style.Limits) -> Layer:
    """Give one of the images of `SCALES` its title and its colours."""
    title, colours = SCALES[name]
    return Layer(title, image, limits, colours)


def true_rates(phantom: Phantom) -> Floats:
    """Return the phantom's rates in 1/ns as an image that is NaN outside the object."""
    return np.where(phantom.support, phantom.rate_per_ns, np.nan)


def scale_of(name: str, truths: Sequence[Floats], limits: style.Limits | None = None) -> Scale:
    """Return the colour scale for this kind of image, which by default spans the true values."""
    low, high = style.padded(np.concatenate([truth.ravel() for truth in truths]))
    return Scale(name, limits or (0 if name == "activity" else low, high))


def caption_note(phantom: Phantom, outline: str = "object", has_region: bool = False) -> str:
    """Say how to read a figure of `image_panels`."""
    note = "White pixels have no estimate."
    if outline != "none":
        note += f" The orange line is the true outline of {_OUTLINED[outline]}."
    where = "the slice through the region's middle" if has_region else "the middle slice"
    return note + f" Each panel shows {where}." * phantom.grid.is_volume


def image_panels(
    lines: Sequence[Sequence[Panel]],
    scale: Scale,
    width_in: float | None = None,
    outline: str = "object",
    line_titles: Sequence[str] = (),
) -> Figure:
    """Draw lines of panels on one colour scale. Without a width, it is what they need.

    `line_titles` stand at the left of the lines.
    """
    columns, beside_in = max(map(len, lines)), _BESIDE_IN.get(scale.name, 1.2)
    width_in = width_in or min(style.PAGE_IN, _LARGEST_IN * columns + beside_in)
    x_mm, y_mm, *_ = lines[0][0].phantom.grid.half_size_mm
    side_in = min(max((width_in - beside_in) / columns - 0.08, 0.3) * y_mm / x_mm, _LARGEST_IN)
    figure, panels = layout.sheet(lines, side_in + (0.14 if line_titles else 0.28), width_in)
    layout.grow(figure, 0.35 + 0.15 * bool(line_titles))
    drawn = [_draw(ax, panel, scale, outline) for panel, ax in panels]
    has_one_grid = len({panel.phantom.grid for panel, _ in panels}) == 1
    places = [(n, column) for n, line in enumerate(lines) for column in range(len(line))]
    for (n, column), (_, ax) in zip(places, panels, strict=True):
        if column and has_one_grid:
            ax.set(ylabel="", yticks=[])
        if n + 1 < len(lines) and column < len(lines[n + 1]) and has_one_grid:
            ax.set(xlabel="", xticks=[])
        if line_titles and not column:
            ax.set_ylabel(style.literal(f"{line_titles[n]}\n{ax.get_ylabel()}"))
    placing = {"shrink": min(0.8, 1.6 / len(lines)), "aspect": 16}
    if scale.name == "rate_per_ns":
        style.rate_bar(figure, drawn, **placing)
    else:
        style.colour_bar(figure, drawn, SCALES[scale.name][0], **placing)
    return figure


def rate_images(phantom: Phantom, images: Mapping[str, Floats], columns: int) -> Figure:
    """Draw rate images of one phantom, by their titles."""
    panels = [Panel(title, image, phantom) for title, image in images.items()]
    lines = [panels[n : n + columns] for n in range(0, len(panels), columns)]
    return image_panels(lines, scale_of("rate_per_ns", [true_rates(phantom)]))


def phantom_figure(phantom: Phantom) -> Figure:
    """Draw the phantom's activity, its rates, and any intensity of its own."""
    phantom = phantom.fine
    has_intensity = phantom.ops_intensity is not None
    figure, ((left, right, *more),) = style.panels(1, 2 + has_intensity, 2.6 - 0.7 * has_intensity)
    if phantom.ops_intensity is not None:
        image = np.where(phantom.support, phantom.ops_intensity, np.nan)
        shown = style.show(
            more[0], image, phantom.grid, "(3) o-Ps intensity", style.padded(image), "cividis"
        )
        style.colour_bar(figure, [shown], "", **style.beside(more[0]))
    limits = (0, float(phantom.activity.max()))
    activity = style.show(left, phantom.activity, phantom.grid, "(1) Activity", limits, "gray")
    style.colour_bar(figure, [activity], "Activity (relative)", **style.beside(left))
    rates = true_rates(phantom)
    drawn = style.show(right, rates, phantom.grid, "(2) Rate constant", style.padded(rates))
    style.rate_bar(figure, [drawn], **style.beside(right))
    return figure


def layers_figure(grid: Grid, layers: Sequence[Layer]) -> Figure:
    """Draw the layers of a 2D image, two in a line."""
    rows, (width_mm, height_mm) = -(-len(layers) // 2), grid.half_size_mm
    figure, axes = style.panels(rows, 2, rows * (0.55 + 2.5 * min(height_mm / width_mm, 1.5)))
    for ax, layer in zip(axes.flat, layers, strict=False):
        style.colour_bar(figure, [_show(ax, layer, grid)], "", **style.beside(ax))
    for ax in axes.flat[len(layers) :]:
        ax.set_visible(False)
    return figure


def views_figure(grid: Grid, layers: Sequence[Layer], outlined: Mask | None = None) -> Figure:
    """Draw the three middle slices of each layer of a volume, with the edge of a mask."""
    x, y, z = grid.half_size_mm
    row_in = 0.6 + min(4.9 * max(y, z) / (2 * x + y), 2.4)
    figure, axes = style.panels(len(layers), 3, len(layers) * row_in, width_ratios=[x, x, y])
    _views(figure, axes, grid, layers, outlined)
    return figure


def regions_figure(grid: Grid, layers: Sequence[Layer], labels: Integers) -> Figure:
    """Draw each layer under the edges of the regions. A volume is cut through the smallest one."""
    used, through_mm = _smallest_first(labels), None
    if used and grid.is_volume:
        smallest = labels == used[0]
        through_mm = np.array([np.median(axis[smallest]) for axis in grid.centres_mm()])
    figure, axes = style.panels(len(layers), 3 if grid.is_volume else 1, 2.4 * len(layers))
    _views(figure, axes, grid, layers, labels, through_mm)
    return figure


def _views(
    figure: Figure,
    axes: Any,
    grid: Grid,
    layers: Sequence[Layer],
    labels: Integers | Mask | None,
    through_mm: Floats | None = None,
) -> None:
    """Fill a line of axes for each layer, with its slices across z, y and x."""
    outlined = [] if labels is None else _smallest_first(labels)[:_MOST_OUTLINED]
    for row, layer in zip(axes, layers, strict=True):
        drawn = []
        for ax, across in zip(row, (2, 1, 0), strict=False):
            titled = layer if across == 2 else layer._replace(title="")
            drawn.append(_show(ax, titled, grid, across, through_mm))
            for label in outlined:
                style.outline(ax, np.asarray(labels == label), grid, across, through_mm)
        style.colour_bar(figure, drawn, "", aspect=12, shrink=0.9)


def _smallest_first(labels: Integers | Mask) -> list[int]:
    used, sizes = np.unique(labels[labels > 0], return_counts=True)
    return used[np.argsort(sizes, kind="stable")].tolist()


def _show(
    ax: Axes, layer: Layer, grid: Grid, across: int = 2, through_mm: Floats | None = None
) -> AxesImage:
    title, image, limits, colours, opacity = layer
    title = style.literal(title)
    return style.show(ax, image, grid, title, limits, colours, across, through_mm, opacity)


def _draw(ax: Axes, panel: Panel, scale: Scale, outline: str) -> AxesImage:
    title, image, phantom, through_mm = panel
    fine = phantom.fine
    if phantom.grid.is_volume and through_mm is None:  # the finer truth has another middle slice
        through_mm = phantom.grid.first_mm + phantom.grid.counts // 2 * phantom.grid.steps_mm
    if image is None:
        image = np.full(phantom.grid.shape, np.nan)
        ax.text(0.5, 0.5, "Not\nestimated", ha="center", va="center", transform=ax.transAxes)
    grid = phantom.grid if image.shape == phantom.grid.shape else fine.grid
    drawn = _show(ax, Layer(title, image, scale.limits, SCALES[scale.name][1]), grid, 2, through_mm)
    masks = {"object": [fine.support], "regions": [fine.support, *fine.regions.values()]}
    for mask in masks.get(outline, ()):
        style.outline(ax, mask, fine.grid, 2, through_mm)
    return drawn
