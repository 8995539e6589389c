"""The report of `pli spectrum`."""

from functools import partial
from pathlib import Path

import pandas as pd

from pli_experiments.report.single import histogram_figure, opening, read_table, write_single
from pli_experiments.study import calibration
from pli_experiments.study.manifest import read_manifest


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
    section = opening("Fit", manifest)
    section.table("fit", verdict, table)
    caption = "The spectrum, the fit with its components, and the deviance residuals."
    section.figure(
        "spectrum", caption, partial(histogram_figure, read_table(folder / "histogram.csv"))
    )
    more = {
        "Channels": manifest["channels"],
        **{f"Left out: {k}": n for k, n in manifest["left_out"].items()},
    }
    write_single(folder, "Lifetime spectrum", manifest, [section], more)
    return {verdict: table}
