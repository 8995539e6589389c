"""The report of `pli reconstruct`."""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from pli_experiments.arrays import Floats
from pli_experiments.files.tables import read_csv
from pli_experiments.model.grid import Grid
from pli_experiments.report import style
from pli_experiments.report.measured.shared_parts import (
    file_report,
    histogram_figure,
    opening,
)
from pli_experiments.report.page import Report, Section
from pli_experiments.store.images import read_images
from pli_experiments.store.manifest import read_manifest

_IMAGES = {  # title, colour map, and whether the scale starts at zero
    "activity": ("Activity (relative)", "gray", True),
    "lifetime_ns": ("Lifetime (ns)", "viridis_r", False),
    "rate_per_ns": ("Rate (1/ns)", "viridis", False),
    "lifetime_sd_ns": ("Bootstrap SD of the lifetime (ns)", "magma", True),
}


def reconstruction_report(folder: Path) -> Report:
    manifest, stored = read_manifest(folder), read_images(folder)
    images = {name: stored[name] for name in _IMAGES if name in stored}
    grid, section = Grid(**manifest["resolved"]["grid"]), opening("Images", manifest)
    tuned = "".join(f", {name} {value:.3g}" for name, value in manifest["tuned"].items())
    caption = (
        f"Method {manifest['method']}, iteration {manifest['iteration']}{tuned}. White is outside "
        "the support."
    )
    section.figure("images", caption, partial(_images_figure, grid, images))
    tables = {}
    if (folder / "intervals.csv").exists():
        tables["Regions"] = _intervals(read_csv(folder / "intervals.csv"))
        section.table(
            "regions", "One lifetime per region, fitted to the events.", tables["Regions"]
        )

    data, total = Section("Events", section.command), manifest["events"]
    caption = "The τ inside the window, less the offset, and the histogram that the images predict."
    data.figure("histogram", caption, partial(histogram_figure, read_csv(folder / "histogram.csv")))
    counts = {"read": total, **{f"left out: {why}": n for why, n in manifest["left_out"].items()}}
    counts["in the lifetime fit"] = total - sum(manifest["left_out"].values())
    rows = [(what, f"{count:,}", f"{count / total:.2%}") for what, count in counts.items()]
    tables["Events"] = pd.DataFrame(rows, columns=["Events", "Number", "Share"])
    data.table("events", "The events left out, and why.", tables["Events"])
    resolved = {key.capitalize(): value for key, value in manifest["resolved"].items()}
    return file_report("Lifetime image", manifest, [section, data], tables, resolved)


def _intervals(frame: pd.DataFrame) -> pd.DataFrame:
    rows = [
        (
            r["region"],
            f"{r['lifetime_ns']:.3f}",
            f"{r['low_ns']:.3f} to {r['high_ns']:.3f}",
            f"{r['rate_per_ns']:.4f}",
        )
        for r in frame.to_dict("records")
    ]
    return pd.DataFrame(
        rows, columns=["Region", "Lifetime (ns)", "95% interval (ns)", "Rate (1/ns)"]
    )


def _images_figure(grid: Grid, images: dict[str, Floats]) -> Figure:
    rows, columns = (1, 3) if len(images) == 3 else (2, 2)
    figure, axes = style.panels(rows, columns, 2.2 if rows == 1 else 5.4)
    for ax, (name, image) in zip(axes.flat, images.items(), strict=True):
        title, colours, from_zero = _IMAGES[name]
        low, high = np.nanpercentile(image, [0.5, 99.5])
        limits = (0, high) if from_zero else style.padded(np.array([low, high]))
        style.colour_bar(
            figure, [style.show(ax, image, grid, title, limits, colours)], "", **style.beside(ax)
        )
    return figure
