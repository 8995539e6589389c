"""Show volumes in three orthogonal views: as a figure, and in the page with sliders."""

import base64
import math
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure

from pli_experiments.arrays import Floats, Mask
from pli_experiments.model.grid import Grid
from pli_experiments.report import style
from pli_experiments.report.page import Section

_MOST_VOXELS = 1_000_000  # of one volume in the page; a larger one is thinned


class Layer(NamedTuple):
    """This is an image with its colour scale. NaN has no estimate."""

    title: str
    image: Floats
    limits: style.Limits
    colours: str


def add_volumes(
    section: Section,
    name: str,
    caption: str,
    grid: Grid,
    layers: Sequence[Layer],
    outlined: Mask | None = None,
) -> None:
    """Add the viewer and its figure. The edge of the mask `outlined` is drawn on every layer."""
    section.viewer(
        f"{caption} Move the sliders, or click in a view.",
        partial(_for_the_page, grid, layers, outlined),
    )
    section.figure(
        name,
        f"{caption} These are the middle slices.",
        partial(_views, grid, layers, outlined),
        True,
    )


def _views(grid: Grid, layers: Sequence[Layer], outlined: Mask | None) -> Figure:
    x, y, z = grid.half_size_mm
    row_in = 0.6 + min(4.9 * max(y, z) / (2 * x + y), 2.4)
    figure, axes = style.panels(len(layers), 3, len(layers) * row_in, width_ratios=[x, x, y])
    for row, (title, image, limits, colours) in zip(axes, layers, strict=True):
        drawn = [
            style.show(
                ax, image, grid, style.literal(title) * (across == 2), limits, colours, across
            )
            for ax, across in zip(row, (2, 1, 0), strict=True)
        ]
        for ax, across in zip(row, (2, 1, 0), strict=True):
            if outlined is not None:
                style.outline(ax, outlined, grid, across)
        style.colour_bar(figure, drawn, "", aspect=12, shrink=0.9)
    return figure


def _for_the_page(grid: Grid, layers: Sequence[Layer], outlined: Mask | None) -> dict[str, Any]:
    """What viewer.js reads. A voxel is a byte: 0 outside, and else its place on the scale."""
    every = math.ceil((grid.size / _MOST_VOXELS) ** (1 / 3))
    shown = []
    for title, image, (low, high), colours in layers:
        thinned = image[::every, ::every, ::every]
        levels = np.nan_to_num(1.5 + 254 * ((thinned - low) / (high - low or 1)).clip(0, 1))
        palette = mpl.colormaps[colours](np.linspace(0, 1, 255), bytes=True)
        shown.append(
            {
                "title": title,
                "limits": [low, high],
                "levels": base64.b64encode(levels.astype(np.uint8).tobytes()).decode(),
                "palette": base64.b64encode(bytes(4) + palette.tobytes()).decode(),
            }
        )
    inside = b"" if outlined is None else outlined[::every, ::every, ::every].tobytes()
    return {
        "outlined": base64.b64encode(inside).decode(),
        "counts": (-(-grid.counts // every)).tolist(),
        "firstMm": grid.first_mm.tolist(),
        "stepsMm": (grid.steps_mm * every).tolist(),
        "layers": shown,
    }
