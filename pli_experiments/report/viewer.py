"""Put volumes into the page, where the reader moves through them with sliders."""

import base64
import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import matplotlib as mpl
import numpy as np

from pli_experiments.arrays import Mask
from pli_experiments.model.grid import Grid
from pli_experiments.report import style
from pli_experiments.report.gallery import Layer, views_figure
from pli_experiments.report.page import Section

_BEYOND = 50  # widths of a scale, up to which a reader can widen it
_MOST_VOXELS = 500_000  # of one volume in the page; a larger one is thinned


def add_volumes(
    section: Section,
    name: str,
    caption: str,
    grid: Grid,
    layers: Sequence[Layer],
    outlined: Mask | None = None,
    under: Sequence[Layer] = (),
) -> None:
    """Add the viewer and its figure. The edge of the mask `outlined` is drawn on every layer.

    In the viewer, the first layer can be laid over any of those `under`.
    """
    section.viewer(
        f"{caption} Move the sliders, click in a view, or type the ends of a scale.",
        partial(_for_the_page, grid, layers, outlined, under),
    )
    section.figure(
        name,
        f"{caption} These are the middle slices.",
        partial(views_figure, grid, layers, outlined),
        True,
    )


def _for_the_page(
    grid: Grid, layers: Sequence[Layer], outlined: Mask | None, under: Sequence[Layer]
) -> dict[str, Any]:
    """Return what viewer.js reads. A voxel is two bytes: 0 outside, or its place in the range."""
    every = math.ceil((grid.size / _MOST_VOXELS) ** (1 / 3))

    def encoded(layer: Layer) -> dict[str, Any]:
        thinned = layer.image[::every, ::every, ::every].astype(float)
        finite = np.r_[thinned[np.isfinite(thinned)], layer.limits]
        # An absurd voxel must not take the precision of all others.
        reach = _BEYOND * (layer.limits[1] - layer.limits[0])
        low, high = (
            max(finite.min(), layer.limits[0] - reach),
            min(finite.max(), layer.limits[1] + reach),
        )
        levels = np.nan_to_num(1.5 + 65_534 * ((thinned - low) / (high - low or 1)).clip(0, 1))
        palette = mpl.colormaps[layer.colours](np.linspace(0, 1, 256), bytes=True)
        opacity = np.empty(0) if layer.opacity is None else layer.opacity[::every, ::every, ::every]
        return {
            "opacity": base64.b64encode(np.rint(255 * opacity).astype("u1").tobytes()).decode(),
            "title": layer.title,
            "limits": list(layer.limits),
            "range": [float(low), float(high)],
            "levels": base64.b64encode(levels.astype("<u2").tobytes()).decode(),
            "palette": base64.b64encode(palette.tobytes()).decode(),
        }

    inside = b"" if outlined is None else outlined[::every, ::every, ::every].tobytes()
    return {
        "outlined": base64.b64encode(inside).decode(),
        "faded": round(255 * style.FADED),
        "counts": (-(-grid.counts // every)).tolist(),
        "firstMm": grid.first_mm.tolist(),
        "stepsMm": (grid.steps_mm * every).tolist(),
        "layers": [encoded(layer) for layer in layers],
        "under": [encoded(layer) for layer in under],
    }
