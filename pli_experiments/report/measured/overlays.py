"""Draw the regions' outlines on the activity and the attenuation, where a mirror image
would show.
"""

from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from pli_experiments.arrays import Floats, Integers
from pli_experiments.model.grid import Grid
from pli_experiments.report import style
from pli_experiments.report.page import Section
from pli_experiments.store.images import read_overlays

_LAYERS = {"activity": "Activity (relative)", "attenuation_per_mm": "Attenuation (1/mm)"}
_MOST_OUTLINED = 40


def add_overlays(section: Section, folder: Path, grid: Grid) -> None:
    """Add the figure, if the reconstruction was given regions or a map of the attenuation."""
    if "activity" not in (stored := read_overlays(folder)):
        return
    labels = stored.get("labels", np.zeros(grid.shape, int))
    layers = {title: stored[name] for name, title in _LAYERS.items() if name in stored}
    caption = "Check here that your images lie as the events do."
    if labels.any():
        caption += " The lines are the edges of the regions."
        caption += " The slices go through the smallest region." * grid.is_volume
    section.figure("overlays", caption, partial(_figure, grid, layers, labels), folded=False)


def _figure(grid: Grid, layers: dict[str, Floats], labels: Integers) -> Figure:
    used, sizes = np.unique(labels[labels > 0], return_counts=True)
    through_mm = None
    if len(used) and grid.is_volume:
        smallest = labels == used[np.argmin(sizes)]
        through_mm = np.array([np.median(axis[smallest]) for axis in grid.centres_mm()])
    views = (2, 1, 0) if grid.is_volume else (2,)
    figure, axes = style.panels(len(layers), len(views), 2.4 * len(layers))
    for row, (title, image) in zip(axes, layers.items(), strict=True):
        limits, drawn = style.robust(np.where(image > 0, image, np.nan), True), []
        for ax, across in zip(row, views, strict=True):
            named = title * (across == 2)
            drawn.append(style.show(ax, image, grid, named, limits, "gray", across, through_mm))
            for label in used[np.argsort(sizes)][:_MOST_OUTLINED]:
                style.outline(ax, labels == label, grid, across, through_mm)
        style.colour_bar(figure, drawn, "", aspect=12, shrink=0.9)
    return figure
