"""Say which of the paper's drawings each of its experiments gets."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import pandas as pd
from matplotlib.figure import Figure

from pli_experiments.arrays import Floats
from pli_experiments.model.phantom import Phantom
from pli_experiments.model.scanner import Scanner
from pli_experiments.report import gallery, style
from pli_experiments.report.labels import first_replicates
from pli_experiments.report.page import Section
from pli_experiments.report.paper.huang.detection import detection_figure
from pli_experiments.report.paper.huang.phantom1_figures import METHODS, estimated_figure
from pli_experiments.report.reported_run import ReportedRun
from pli_experiments.report.study.default_figures import add_by_region, add_traces
from pli_experiments.report.words import AT_MINIMUM, listed

_REGIONS = {"background", "upper_left", "upper_right", "lower_left", "lower_right"}
_MODELS = {1: "Single-population", 2: "Two-population"}


class Drawn(NamedTuple):
    """Whether the rows could be drawn, and whether the drawings show all of them."""

    at_all: bool
    shows_all: bool = False


def _phantom1(section: Section, run: ReportedRun, rows: pd.DataFrame) -> Drawn:
    """Add Figures 1, 2, 4 and 5."""
    is_papers = rows["series"].isin(METHODS)
    if not (_has_rings(run, rows) and set(rows["region"]) == _REGIONS and is_papers.any()):
        return Drawn(False)
    phantom, config = run.phantom(rows["job"].iloc[0]), run.config(rows["job"].iloc[0])
    draw = partial(detection_figure, phantom, Scanner(**config["scanner"]), config["seed"])
    caption = (
        "Figure 1. Detection of one simulated event by the 2D TOF-PET system. Each photon is "
        "labelled with the number of its detector and with α, the distance that it travelled."
    )
    section.figure("figure_1_detection", caption, draw)
    caption = f"Figure 2. {_phantom_caption(1, phantom)}"
    section.figure("figure_2_phantom1", caption, partial(gallery.phantom_figure, phantom))
    first = first_replicates(rows[is_papers]).to_dict("records")
    known, estimated = (
        {r["series"]: run.result(r["key"]).arrays for r in first if r["activity"] == activity}
        for activity in ("known", "estimated")
    )
    pictured = enumerate(("emg_mle", "exp_mle", "ps, β=0", "ps, β=10"), start=1)
    if images := {
        f"({n}) {METHODS[s]}": known[s]["rate_per_ns"] for n, s in pictured if s in known
    }:
        caption = (
            "Figure 4. Rate-constant images of Phantom 1 from one replicate, reconstructed with "
            f"the true activity by {listed(list(images))}. "
        )
        draw = partial(gallery.rate_images, phantom, images, 4)
        section.figure("figure_4_known_activity", caption + gallery.caption_note(phantom), draw)
    if estimated:
        activity = next(iter(estimated.values()))["activity"]
        images = {series: arrays["rate_per_ns"] for series, arrays in estimated.items()}
        caption = (
            "Figure 5. Results for Phantom 1 from one replicate. Panel (1) is the activity that "
            "OS-EM estimates. Panels (2) to (4) are the rate-constant images that EMG-MLE and PS "
            "reconstruct with this activity; the orange line is the true outline of the phantom. "
            "Panels (5) and (6) are horizontal profiles through the centres of the upper and the "
            "lower discs, for the truth and for every method."
        )
        draw = partial(estimated_figure, phantom, activity, images)
        section.figure("figure_5_estimated_activity", caption, draw)
    if is_papers.all():
        add_traces(section, rows["experiment"].iloc[0], run, rows)
    return Drawn(True, bool(is_papers.all()))


def _crt(section: Section, run: ReportedRun, rows: pd.DataFrame) -> Drawn:
    """Add Figure 3, and the images of the CRT sweep, which the paper only describes."""
    is_papers = rows["series"].isin(["emg_mle", "exp_mle"]).all()
    if not (_has_rings(run, rows) and is_papers and rows["activity"].nunique() == 1):
        return Drawn(False)
    phantom, name = run.phantom(rows["job"].iloc[0]), rows["experiment"].iloc[0]
    if name == "crt_sweep":
        draw = partial(gallery.phantom_figure, phantom)
        section.figure("figure_3_phantom2", f"Figure 3. {_phantom_caption(2, phantom)}", draw)
    images = {}
    for row in first_replicates(rows).sort_values(["series", "crt_ps"]).to_dict("records"):
        title = f"{METHODS[row['method']]}, {row['crt_ps']:g} ps{' †' * row['at_guard']}"
        images[title] = run.result(row["key"]).arrays["rate_per_ns"]
    caption = f"Rate-constant images of one replicate at each CRT. {gallery.caption_note(phantom)}"
    caption += f" † marks {AT_MINIMUM}." * bool(rows["at_guard"].any())
    draw = partial(gallery.rate_images, phantom, images, min(rows["crt_ps"].nunique(), 5))
    section.figure(f"{name}_images", caption, draw)
    add_by_region(section, name, run, rows, "nmse")
    return Drawn(True, True)


def _two_population(section: Section, run: ReportedRun, rows: pd.DataFrame) -> Drawn:
    """Add Figure 7."""
    own = rows.query("series == 'emg_mle' and activity == 'known'")
    keys = {
        len(run.config(row["job"])["model"]["populations"]): row["key"]
        for row in reversed(own.to_dict("records"))
    }
    if not (_has_rings(run, rows) and keys.keys() >= _MODELS.keys()):
        return Drawn(False)
    images = {
        f"({count}) {model} model": run.result(keys[count]).arrays["rate_per_ns"]
        for count, model in _MODELS.items()
    }
    caption = (
        "Figure 7. The o-Ps rate-constant image of Phantom 2 from one scan whose events belong "
        "to two populations, reconstructed with (1) the single-population model and (2) the "
        "two-population model. Each panel has its own colour scale."
    )
    draw = partial(_on_own_scales, run.phantom(own["job"].iloc[0]), images)
    section.figure("figure_7_two_population", caption, draw)
    return Drawn(True, len(own) == len(rows))


def _phantom_caption(number: int, phantom: Phantom) -> str:
    return (
        f"(1) The activity image and (2) the rate-constant image of Phantom {number}. The pixels "
        f"are {phantom.grid.pixel_mm:g} mm wide."
    )


def _on_own_scales(phantom: Phantom, images: dict[str, Floats]) -> Figure:
    """The single-population rates lie far above the truth, and would fill its scale."""
    figure, (axes,) = style.panels(1, len(images), 2.4)
    for ax, (title, image) in zip(axes, images.items(), strict=True):
        drawn = style.show(ax, image, phantom.grid, title, style.padded(image))
        style.rate_bar(figure, [drawn], **style.beside(ax))
    return figure


def _has_rings(run: ReportedRun, rows: pd.DataFrame) -> bool:
    scanners = [Scanner(**run.config(job)["scanner"]) for job in rows["job"].unique()]
    return bool(scanners) and all(scanner.is_ring for scanner in scanners)


DRAWINGS: dict[str, Callable[[Section, ReportedRun, pd.DataFrame], Drawn]] = {
    "huang_phantom1": _phantom1,
    "huang_crt": _crt,
    "huang_two_population": _two_population,
}
