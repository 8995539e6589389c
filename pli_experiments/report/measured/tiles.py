"""Build the part of a reconstruction's report that says how well the lifetime is known."""

from collections.abc import Mapping
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy.special import ndtri

from pli_experiments.arrays import Floats
from pli_experiments.report import style
from pli_experiments.report.gallery import Layer
from pli_experiments.report.page import Section

_KNOWN, _UNKNOWN = 0.07, 0.15  # relative errors, between which a colour fades
_FAINTEST = 0.12
_RISK = 0.05  # of naming any tile as different in a uniform object
_NAMED = 4


def with_tiles(lifetime: Layer, images: Mapping[str, Floats], local_error: Floats) -> list[Layer]:
    """Return the faded lifetime image, the tiles on the same scale, and their errors."""
    tiles_ns, errors_ns = images["tile_lifetime_ns"], images["tile_error_ns"]
    telling_ns = tiles_ns[errors_ns < _UNKNOWN * tiles_ns]
    # The scale spans the usual error, so that a difference within the noise does not look large.
    usual_ns = np.nanmedian(tiles_ns) + np.nanmedian(errors_ns) * np.array([-1, 1])
    spanned_ns = np.r_[lifetime.limits, telling_ns, usual_ns.clip(min=0)]
    limits = float(spanned_ns.min()), float(spanned_ns.max())
    highest_ns = float(min(np.nanmax(errors_ns), 3 * np.nanmedian(errors_ns)))
    return [
        lifetime._replace(limits=limits, opacity=_opacity(local_error)),
        Layer(
            "Lifetime of the tiles (ns)",
            tiles_ns,
            limits,
            lifetime.colours,
            _opacity(errors_ns / tiles_ns),
        ),
        Layer("Error of the tiles (ns)", errors_ns, (0.0, highest_ns), "magma"),
    ]


def fading_note(side_mm: float, local_error: Floats) -> str:
    """Say what the tiles are, and what the grey of a faded image means."""
    grey = np.mean(local_error[np.isfinite(local_error)] > _UNKNOWN)
    return (
        f"Each tile of {side_mm:g} mm has an unsmoothed mean lifetime and a standard error. "
        "Grey means that the lifetime is not known there. The colour starts to fade where "
        f"such an error is {_KNOWN:.0%} of the lifetime, and is gone at {_UNKNOWN:.0%}. It is gone "
        f"in {grey:.0%} of this object."
    )


def _opacity(relative_error: Floats) -> Floats:
    return np.interp(np.nan_to_num(relative_error), [_KNOWN, _UNKNOWN], [1, _FAINTEST])


def add_tiles(section: Section, tiles: pd.DataFrame, side_mm: float) -> list[str]:
    """Add the tiles' intervals, and return the findings on them."""
    findings = [_precision(tiles, side_mm), *_differences(tiles)]
    section.points(findings)
    caption = (
        "Each tile's mean lifetime with its 95% interval, fitted without a penalty. The cross is "
        "the mean of the lifetime image in that tile. If the two disagree, trust the tile, because "
        "the image is drawn toward its mean. The dashed line is the mean of all tiles. One "
        "interval in twenty misses the truth by chance. tiles.csv has the place of each tile."
    )
    section.figure("tile_intervals", caption, partial(_intervals_figure, tiles))
    return findings


def _precision(tiles: pd.DataFrame, side_mm: float) -> str:
    errors_ns = tiles["standard_error_ns"]
    if len(tiles) == 1:
        mean = f"{tiles['lifetime_ns'].iloc[0]:.3f} ± {errors_ns.iloc[0]:.2g} ns"
        return f"One tile of {side_mm:g} mm holds the whole object. Its mean lifetime is {mean}."
    text = (
        f"The object was divided into {len(tiles)} tiles of {side_mm:g} mm. A typical tile's mean "
        f"lifetime has a standard error of ± {errors_ns.median():.2g} ns."
    )
    unknown = int((errors_ns > _UNKNOWN * tiles["lifetime_ns"]).sum())
    if unknown:
        text += f" In {unknown} of the tiles it is over {_UNKNOWN:.0%}, so they say little."
    return text


def _mean_ns(tiles: pd.DataFrame) -> float:
    weights = (tiles["lifetime_ns"] / tiles["standard_error_ns"]) ** 2
    return float(np.exp(np.average(np.log(tiles["lifetime_ns"]), weights=weights)))


def _differences(tiles: pd.DataFrame) -> list[str]:
    """Compare each tile with the weighted mean of all, at Bonferroni's level."""
    if len(tiles) == 1:
        return []
    logs, errors = np.log(tiles["lifetime_ns"]), tiles["standard_error_ns"] / tiles["lifetime_ns"]
    mean = np.log(_mean_ns(tiles))
    apart = (logs - mean).abs() / errors
    clear = apart[apart > -ndtri(_RISK / 2 / len(tiles))].sort_values(ascending=False)
    whole = f"the object's mean of {np.exp(mean):.2f} ns"
    if clear.empty:
        return [f"No single tile differs clearly from {whole}."]
    named = []
    for _, tile in tiles.loc[clear.index[:_NAMED]].iterrows():
        place = ", ".join(str(round(tile[f"{a}_mm"])) for a in "xyz" if f"{a}_mm" in tile)
        named.append(
            f"{tile['lifetime_ns']:.2f} ± {tile['standard_error_ns']:.2f} ns at ({place}) mm"
        )
    if len(clear) == 1:
        return [f"One tile differs clearly from {whole}: it has {named[0]}."]
    which = "The clearest have" if len(clear) > _NAMED else "They have"
    return [f"{len(clear)} tiles differ clearly from {whole}. {which} {'; '.join(named)}."]


def _intervals_figure(tiles: pd.DataFrame) -> Figure:
    figure, ((ax,),) = style.panels(1, 1, 2.8)
    lifetime_ns, numbers = tiles["lifetime_ns"], tiles["tile"]
    reach_ns = [lifetime_ns - tiles["low_ns"], tiles["high_ns"] - lifetime_ns]
    ax.errorbar(numbers, lifetime_ns, reach_ns, fmt=".", color="0.3", elinewidth=0.6, label="Tile")
    ax.plot(numbers, tiles["image_lifetime_ns"], "x", color=style.ACCENT, mew=0.7, label="Image")
    ax.axhline(_mean_ns(tiles), color="0.5", linestyle="--", linewidth=0.6)
    ax.set(xlabel="Number of the tile", ylabel="Mean lifetime (ns)")
    ax.set_ylim(top=min(ax.get_ylim()[1], 1.5 * max(lifetime_ns.max(), lifetime_ns.median() * 1.5)))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    figure.legend(loc="outside upper right", ncols=2)
    return figure
