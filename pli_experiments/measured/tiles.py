"""Turn the fit of the tiles into the images and the table that are stored."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy import ndimage

from pli_experiments.arrays import Floats
from pli_experiments.evaluation.intervals import Z_95
from pli_experiments.files.tables import write_csv
from pli_experiments.model.grid import Grid
from pli_experiments.reconstruction.regions.tiles import Tiles


def tile_images(tiles: Tiles) -> dict[str, Floats]:
    """Return the tiles' numbers from 1, their lifetimes and their errors, with NaN outside."""
    by_tile = {
        "tile": np.arange(1.0, len(tiles.lifetime_ns) + 1),
        "tile_lifetime_ns": tiles.lifetime_ns,
        "tile_error_ns": tiles.error_ns,
    }
    return {name: np.r_[values, np.nan][tiles.numbers] for name, values in by_tile.items()}


def write_tile_table(folder: Path, tiles: Tiles, images: dict[str, Floats], grid: Grid) -> None:
    """Write tiles.csv, with the mean that the lifetime image has in each tile."""
    numbers = np.arange(len(tiles.lifetime_ns))
    voxels = np.bincount(tiles.numbers[tiles.numbers >= 0])
    table: dict[str, np.ndarray] = {"tile": numbers + 1, "voxels": voxels}
    for axis, centres_mm in zip("xyz", grid.centres_mm(), strict=False):
        table[f"{axis}_mm"] = ndimage.mean(centres_mm, tiles.numbers, numbers).round(2)
    factor = np.exp(Z_95 * tiles.error_ns / tiles.lifetime_ns)
    weights = np.nan_to_num(images["activity"]) + 1e-30
    weighted, total = (
        ndimage.sum_labels(each, tiles.numbers, numbers)
        for each in (weights * images["lifetime_ns"], weights)
    )
    table |= {
        "lifetime_ns": tiles.lifetime_ns,
        "standard_error_ns": tiles.error_ns,
        "low_ns": tiles.lifetime_ns / factor,
        "high_ns": tiles.lifetime_ns * factor,
        "image_lifetime_ns": weighted / total,
    }
    write_csv(folder / "tiles.csv", pd.DataFrame(table))
