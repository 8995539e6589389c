"""The reports of `pli reconstruct` and `pli spectrum`."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from pli_experiments.arrays import Floats
from pli_experiments.files.text import reading
from pli_experiments.files.versions import upgraded
from pli_experiments.model.grid import Grid
from pli_experiments.reconstruction.spectrum_fit import deviance_residuals
from pli_experiments.report import style
from pli_experiments.report.page import Section, write_report
from pli_experiments.report.provenance import provenance_section
from pli_experiments.study import calibration
from pli_experiments.study.manifest import read_manifest

_IMAGES = {  # title, colour map, and whether the scale starts at zero
    "activity": ("Activity (relative)", "gray", True),
    "lifetime_ns": ("Lifetime (ns)", "viridis_r", False),
    "rate_per_ns": ("Rate (1/ns)", "viridis", False),
    "lifetime_sd_ns": ("Bootstrap SD of the lifetime (ns)", "magma", True),
}


def report_reconstruction(folder: Path) -> dict[str, pd.DataFrame]:
    """Returns the tables that a terminal should show, by title."""
    manifest = read_manifest(folder)
    with reading(path := folder / "images.npz", "a NumPy archive"), np.load(path) as archive:
        upgraded(
            "images", {"format": "images", "format_version": archive["format_version"].item()}, path
        )
        images = {name: archive[name] for name in _IMAGES if name in archive}
    grid, section = Grid(**manifest["resolved"]["grid"]), _opening("Images", manifest)
    tuned = "".join(f", {name} {value:.3g}" for name, value in manifest["tuned"].items())
    caption = (
        f"Method {manifest['method']}, iteration {manifest['iteration']}{tuned}. White is outside "
        "the support."
    )
    section.figure("images", caption, partial(_images_figure, grid, images))
    tables = {}
    if (folder / "intervals.csv").exists():
        tables["Regions"] = _intervals(_table(folder / "intervals.csv"))
        section.table("regions", "One lifetime a region, fitted to the events.", tables["Regions"])

    data, total = Section("Events", section.command), manifest["events"]
    caption = "The τ inside the window, less the offset, and the histogram that the images predict."
    data.figure("histogram", caption, partial(_histogram_figure, _table(folder / "histogram.csv")))
    counts = {"read": total, **{f"left out: {why}": n for why, n in manifest["left_out"].items()}}
    counts["in the lifetime fit"] = total - sum(manifest["left_out"].values())
    rows = [(what, f"{count:,}", f"{count / total:.2%}") for what, count in counts.items()]
    tables["Events"] = pd.DataFrame(rows, columns=["Events", "Number", "Share"])
    data.table("events", "The events left out, and why.", tables["Events"])
    resolved = {key.capitalize(): value for key, value in manifest["resolved"].items()}
    _write(folder, "Lifetime image", manifest, [section, data], resolved)
    return tables


def report_spectrum(folder: Path) -> dict[str, pd.DataFrame]:
    manifest, fit = read_manifest(folder), calibration.read_fit(folder / calibration.NAME)
    errors, quality, rows = fit["standard_errors"], fit["goodness_of_fit"], []
    for key, title in {"lifetimes_ns": "Lifetime {} (ns)", "intensities": "Intensity {}"}.items():
        rows += [
            (title.format(n), *pair)
            for n, pair in enumerate(zip(fit[key], errors[key], strict=True), 1)
        ]
    scalars = {
        "fwhm_ns": "FWHM (ns)",
        "offset_ns": "Offset (ns)",
        "background": "Background per channel",
    }
    rows += [(title, fit[key], errors[key]) for key, title in scalars.items()]
    table = pd.DataFrame(
        [
            (t, f"{v:.5g}", {0: "fixed", None: "undetermined"}.get(e) or f"{e:.2g}")
            for t, v, e in rows
        ],
        columns=["Parameter", "Value", "Standard error"],
    )
    verdict = (
        f"The fit is {quality['verdict']}: deviance {quality['deviance']:.1f} for "
        f"{quality['degrees_of_freedom']} degrees of freedom, p = {quality['p_value']:.2g}."
    )
    section = _opening("Fit", manifest)
    section.table("fit", verdict, table)
    caption = "The spectrum, the fit with its components, and the deviance residuals."
    section.figure(
        "spectrum", caption, partial(_histogram_figure, _table(folder / "histogram.csv"))
    )
    more = {
        "Channels": manifest["channels"],
        **{f"Left out: {k}": n for k, n in manifest["left_out"].items()},
    }
    _write(folder, "Lifetime spectrum", manifest, [section], more)
    return {verdict: table}


def _opening(title: str, manifest: dict[str, Any]) -> Section:
    section = Section(title, manifest["command"])
    for warning in manifest["warnings"]:
        section.text(f"Warning: {warning}.", alert=True)
    return section


def _write(
    folder: Path,
    title: str,
    manifest: dict[str, Any],
    sections: list[Section],
    more: dict[str, Any],
) -> None:
    closing = provenance_section(manifest, {"Input's SHA-256": manifest["input_sha256"], **more})
    write_report(
        folder, f"{title} of {Path(manifest['config']['input']).name}", [*sections, closing]
    )


def _table(path: Path) -> pd.DataFrame:
    with reading(path, "CSV"):
        return pd.read_csv(path, converters={"region": str})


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


def _histogram_figure(curves: pd.DataFrame) -> Figure:
    figure, ((top,), (bottom,)) = style.panels(2, 1, 4.2, sharex=True, height_ratios=[3, 1])
    tau_ns, counts, model = (curves[name].to_numpy() for name in ("tau_ns", "counts", "model"))
    dots = {"marker": ".", "markersize": 2.5, "linestyle": "", "color": "0.45", "rasterized": True}
    top.plot(tau_ns, np.where(counts > 0, counts, np.nan), label="Data", **dots)
    top.plot(tau_ns, model, color=style.PALETTE[3], label="Model")
    for index, name in enumerate(curves.filter(like="component_")):
        colour = style.PALETTE[(0, 2, 1, 4, 5, 6, 7, 8)[index]]
        top.plot(
            tau_ns, curves[name], "--", color=colour, linewidth=0.8, label=f"Component {index + 1}"
        )
    lowest = max(counts[counts > 0].min(), counts.max() * 1e-7)
    top.set(yscale="log", ylabel="Counts per channel", ylim=(lowest / 2, counts.max() * 2))
    top.legend(loc="upper right")
    bottom.plot(tau_ns, deviance_residuals(counts, model), **dots)
    bottom.axhline(0, color=style.PALETTE[3], linewidth=0.8)
    bottom.set(xlabel="τ (ns)", ylabel="Residual (SD)")
    return figure
