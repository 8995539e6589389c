"""Random textured phantoms through `pli reconstruct`: are the error bars and the image right?

Name the kinds of scan in the variable SCANS, as in SCANS=ring,points, to run only those.
"""

import os
import warnings
from collections import defaultdict
from collections.abc import Iterator
from contextlib import chdir
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

import pli_experiments as pli
from benchmarks.common import Row
from pli_experiments.arrays import Floats
from pli_experiments.evaluation.intervals import Z_95
from pli_experiments.files.crystals import detectors_of
from pli_experiments.model.events import Lines

_SEED = 4711  # which was not used to develop the methods
_RING = ["phantom=textured", "acquisition=tissue", "acquisition.events=1.5e6"]
_TORSO = ["experiment=torso", "phantom=torso_textured"]
_POINTS = ["phantom=torso_textured", "scanner=quadra", "acquisition=volume", "grid.pixel_mm=10"]
_POINTS += ["grid.shape=[42,24,34]", "acquisition.events=4e6"]
_SCANS = {"ring": (_RING, 12), "torso": (_TORSO, 5), "points": (_POINTS, 4)}
_QUICK = ("method=gamma", "uncertainty.tiles=false")


def rows() -> Iterator[Row]:
    for kind in os.environ.get("SCANS", ",".join(_SCANS)).split(","):
        (words, count), found = _SCANS[kind], defaultdict(list)
        for replicate in range(count):
            with TemporaryDirectory() as folder, chdir(folder), warnings.catch_warnings():
                warnings.simplefilter("ignore")
                scan = pli.simulate(*words, seed=_SEED, replicate=replicate)
                for name, values in _measured(kind, scan, with_widths=replicate == 0).items():
                    found[name].append(values)
        yield from _rows_of(kind, found)


def _measured(kind: str, scan: Any, with_widths: bool) -> dict[str, Any]:
    events, keys = scan.events, {}
    if kind == "points":
        events = _points(scan)
        keys = {"scanner": "quadra", "grid": {"shape": scan.phantom.grid.shape, "pixel_mm": 10}}
    if kind == "torso":
        keys = {"attenuation": scan.phantom.attenuation_per_mm}
    labels = {"regions": scan.phantom.labels} if kind == "torso" else {}
    result, truth = pli.reconstruct(events, **keys, **labels), scan.images
    true_ns = true_means_ns(truth, result.images["tile"])
    tiles = result.tiles.assign(true_ns=true_ns).dropna(subset="true_ns")
    found = {"z": (tiles["lifetime_ns"] - tiles["true_ns"]) / tiles["standard_error_ns"]}
    if labels:
        means_ns = true_means_ns(truth, np.where(scan.phantom.labels, scan.phantom.labels, np.nan))
        names = scan.phantom.region_names
        found["regions"] = result.intervals.assign(true_ns=means_ns, region=names)
    if kind != "points":
        plain = pli.reconstruct(events, "method=joint", "uncertainty.tiles=false", **keys)
        found["mse"] = [
            np.nanmean((each.images["lifetime_ns"] - truth["lifetime_ns"]) ** 2)
            for each in (result, plain)
        ]
    if with_widths:
        regions = np.nan_to_num(result.images["tile"]).astype(int)
        fitted = pli.reconstruct(events, *_QUICK, regions=regions, **keys).intervals
        found["widths"] = result.tiles["standard_error_ns"] / fitted["standard_error_ns"]
    return found


def _points(scan: Any) -> pd.DataFrame:
    events, centres_mm = scan.events, detectors_of(scan.config.scanner).centres_mm
    ends_mm = (centres_mm[events[name]] for name in ("detector1", "detector2"))
    lines = Lines.between(*ends_mm, events["tof_ps"].to_numpy() / 1e3, events["tau_ns"].to_numpy())
    places = pd.DataFrame(lines.rows[:, :3], columns=["x_mm", "y_mm", "z_mm"])
    return places.assign(tau_ns=lines.tau_ns)


def true_means_ns(truth: dict[str, Floats], numbers: Floats) -> Floats:
    """Return the activity-weighted mean lifetime for each number from 1."""
    counted = np.isfinite(numbers) & np.isfinite(truth["lifetime_ns"])
    index, activity = numbers[counted].astype(int) - 1, truth["activity"][counted]
    size = int(np.nanmax(numbers))
    with np.errstate(invalid="ignore"):
        total = np.bincount(index, activity * truth["lifetime_ns"][counted], size)
        return total / np.bincount(index, activity, size)


def _rows_of(kind: str, found: dict[str, list[Any]]) -> Iterator[Row]:
    z = np.concatenate(found["z"])
    covered = np.mean(np.abs(z) < Z_95)
    what = f"{kind}: coverage of {len(z)} tiles"
    yield Row(what, f"{covered:.1%}", "90–98%", 0.9 <= covered <= 0.98)
    yield Row("  their errors over the stated ones: mean, SD", f"{z.mean():+.2f}, {z.std():.2f}")
    widths = np.concatenate(found["widths"])
    what = "  their width over the regional fit's: median, highest"
    yield Row(what, f"{np.median(widths):.2f}, {widths.max():.2f}", "1.3", widths.max() <= 1.3)
    if found["mse"]:
        default, plain = np.transpose(found["mse"])
        ratio = default.mean() / plain.mean()
        yield Row("  the default image's MSE over joint's", f"{ratio:.2f}", "1.05", ratio <= 1.05)
        yield Row("  the same in the worst scan", f"{max(default / plain):.2f}")
    if found["regions"]:
        table = pd.concat(found["regions"]).assign(off_ns=lambda t: t.lifetime_ns - t.true_ns)
        covers = table["true_ns"].between(table["low_ns"], table["high_ns"])
        yield Row("  the organs' intervals that cover", f"{covers.sum()} of {len(covers)}")
        for name, own in table.groupby("region", sort=False):
            error_ns = np.linalg.norm(own["standard_error_ns"]) / len(own)
            yield Row(f"  the bias of {name} (ns)", f"{own['off_ns'].mean():+.3f} ± {error_ns:.3f}")
