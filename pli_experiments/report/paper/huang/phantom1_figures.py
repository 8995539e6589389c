"""Draw the paper's Figure 5."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pli_experiments.arrays import Floats
from pli_experiments.model.phantom import Phantom
from pli_experiments.report import style
from pli_experiments.report.gallery import true_rates

# Our name of each series, and the paper's.
METHODS = {
    "emg_mle": "EMG-MLE",
    "exp_mle": "Exp-MLE",
    "ps, β=0": "PS β=0",
    "ps, β=5": "PS β=5",
    "ps, β=10": "PS β=10",
}
_PICTURED = ("emg_mle", "ps, β=0", "ps, β=10")


def estimated_figure(phantom: Phantom, activity: Floats, images: dict[str, Floats]) -> Figure:
    """Draw the estimated activity, and the rate images that follow from it."""
    figure = Figure((style.PAGE_IN, 4.6), layout="constrained")
    upper, lower = figure.subfigures(2, 1, height_ratios=[1, 1.25], squeeze=False)[:, 0]
    axes, grid = upper.subplots(1, 4), phantom.grid
    drawn = style.show(axes[0], activity, grid, "(1) OS-EM activity", (0, activity.max()), "gray")
    style.colour_bar(figure, [drawn], "Decays per pixel", **style.beside(axes[0]))
    limits, rates = style.padded(true_rates(phantom)), []
    for number, (ax, series) in enumerate(zip(axes[1:], _PICTURED, strict=True), start=2):
        image = images.get(series, np.full(grid.shape, np.nan))
        title = f"({number}) {METHODS[series]}" + ("" if series in images else ": not run")
        rates.append(style.show(ax, image, grid, title, limits))
        ax.set(ylabel="", yticks=[])
        style.outline(ax, phantom.support, grid)
    style.rate_bar(figure, rates, **style.beside(axes[-1]))
    left, right = lower.subplots(1, 2, sharey=True)
    _profiles(left, phantom, images, "upper_left", "(5) Through the upper discs")
    _profiles(right, phantom, images, "lower_left", "(6) Through the lower discs")
    left.set_ylabel("Rate (1/ns)")
    lower.legend(*left.get_legend_handles_labels(), loc="outside lower center", ncols=6)
    return figure


def _profiles(ax: Axes, phantom: Phantom, images: dict[str, Floats], disc: str, title: str) -> None:
    """A disc's centre lies between two rows, so a profile is their mean."""
    centre = np.nonzero(phantom.regions[disc])[0].mean()
    rows = [int(np.floor(centre)), int(np.ceil(centre))]
    inside = phantom.support[rows].all(axis=0)
    x_mm = phantom.grid.centres_mm()[0][0, inside]
    truth = phantom.rate_per_ns[rows].mean(axis=0)[inside]
    ax.plot(x_mm, truth, color="black", drawstyle="steps-mid", label="Truth")
    for index, (series, name) in enumerate(METHODS.items()):
        if series in images:
            profile = images[series][rows].mean(axis=0)[inside]
            ax.plot(
                x_mm, profile, label=name, linewidth=0.8, markersize=2, **style.series_style(index)
            )
    ax.set(title=title, xlabel="x (mm)")
