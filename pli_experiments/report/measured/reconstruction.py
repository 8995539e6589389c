"""Build the report of `pli reconstruct`."""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from pli_experiments.files.tables import read_csv
from pli_experiments.model.grid import Grid
from pli_experiments.report import style
from pli_experiments.report.gallery import (
    Layer,
    layer_of,
    layers_figure,
    regions_figure,
    views_figure,
)
from pli_experiments.report.measured.background import background_section
from pli_experiments.report.measured.contrast import add_kept_contrast
from pli_experiments.report.measured.regions import regions_section
from pli_experiments.report.measured.shared_parts import file_report, histogram_figure, opening
from pli_experiments.report.measured.tiles import add_tiles, fading_note, with_tiles
from pli_experiments.report.page import Report, Section
from pli_experiments.report.viewer import add_volumes
from pli_experiments.store.images import read_images, read_overlays
from pli_experiments.store.manifest import read_manifest

_IMAGES = {  # each image that is shown, and whether its scale starts at zero
    "lifetime_ns": False,
    "ops_intensity": False,
    "activity": True,
    "randoms_share": True,
    "lifetime_sd_ns": True,
}


def reconstruction_report(folder: Path) -> Report:
    """Build the report on a folder that `pli reconstruct` filled."""
    manifest, stored = read_manifest(folder), read_images(folder)
    layers = [
        layer_of(name, stored[name], style.robust(stored[name], from_zero))
        for name, from_zero in _IMAGES.items()
        if name in stored
    ]
    grid, section = Grid(**manifest["resolved"]["grid"]), opening("Images", manifest)
    chosen = (
        {"iteration": manifest["iteration"]}
        if manifest.get("is_iterative", manifest["iteration"] > 1)
        else {}
    )
    tuned = chosen | manifest["tuned"]
    is_guided = tuned.pop("guidance", None)
    settings = ", ".join(f"{name}={value:.3g}" for name, value in tuned.items())
    method = f"The method is {manifest['method']}" + (f", with {settings}." if tuned else ".")
    if is_guided is not None:
        method += f" The edges of other images were {'' if is_guided else 'not '}used."
    caption = f"{method} White is outside the object."
    side_mm = manifest.get("tile_mm")
    if side_mm:
        local_error = read_overlays(folder)["local_error"]
        layers[:1] = with_tiles(layers[0], stored, local_error)
        caption += f" {fading_note(side_mm, local_error)}"
    if grid.is_volume:
        add_volumes(section, "images", caption, grid, layers, under=_under(folder, layers))
        if side_mm:
            caption = "A shorter figure, with only the lifetime image and the tiles."
            section.figure("tiles", caption, partial(views_figure, grid, layers[:3]), folded=True)
    else:
        caption += " An arrow marks pixels beyond a scale."
        section.figure("images", caption, partial(layers_figure, grid, layers))
    of_tiles = add_tiles(section, read_csv(folder / "tiles.csv"), side_mm) if side_mm else []
    if found := manifest.get("found", []):
        section.points(found)
    found = [*found, *of_tiles, *add_kept_contrast(section, manifest.get("kept_contrast", []))]
    add_overlays(section, folder, grid)
    regions, tables = regions_section(folder, section.command)

    data, total = Section("Events", section.command), manifest["events"]
    caption = "The τ inside the window, less the offset, and the histogram that the images predict."
    data.figure("histogram", caption, partial(histogram_figure, read_csv(folder / "histogram.csv")))
    counts = {"read": total, **{f"left out: {why}": n for why, n in manifest["left_out"].items()}}
    counts["in the lifetime fit"] = total - sum(manifest["left_out"].values())
    rows = [(what, f"{count:,}", f"{count / total:.2%}") for what, count in counts.items()]
    tables["Events"] = pd.DataFrame(rows, columns=["Events", "Number", "Share"])
    data.table("events", "The events left out, and why.", tables["Events"])
    resolved = {key.capitalize(): value for key, value in manifest["resolved"].items()}
    return file_report(
        "Lifetime image",
        manifest,
        [section, regions, background_section(folder, section.command), data],
        tables,
        resolved,
        [*found, method],
    )


def _under(folder: Path, layers: list[Layer]) -> list[Layer]:
    """List the grey images over which the viewer can lay the lifetime."""
    per_mm = read_overlays(folder).get("attenuation_per_mm")
    mapped = (
        [] if per_mm is None else [Layer("Attenuation", per_mm, style.robust(per_mm, True), "gray")]
    )
    return [layer for layer in layers if layer.colours == "gray"] + mapped


def add_overlays(section: Section, folder: Path, grid: Grid) -> None:
    """Show a user's regions and attenuation with the activity, where a mirror image stands out."""
    if "activity" not in (stored := read_overlays(folder)):
        return
    labels = stored.get("labels", np.zeros(grid.shape, int))
    images = {name: stored[name] for name in ("activity", "attenuation_per_mm") if name in stored}
    layers = [
        layer_of(name, image, style.robust(np.where(image > 0, image, np.nan), True))
        for name, image in images.items()
    ]
    caption = "Check here that your images lie as the events do."
    if labels.any():
        caption += " The lines are the edges of the regions."
        caption += " The slices go through the smallest region." * grid.is_volume
    section.figure("overlays", caption, partial(regions_figure, grid, layers, labels), folded=False)
