"""Build the report of `pli spectrum`."""

from functools import partial
from pathlib import Path

import pandas as pd

from pli_experiments.files.tables import read_csv
from pli_experiments.report.measured.shared_parts import file_report, histogram_figure, opening
from pli_experiments.report.page import Report
from pli_experiments.store.fits import FIT_FILE, read_fit
from pli_experiments.store.manifest import read_manifest


def spectrum_report(folder: Path) -> Report:
    """Build the report on a folder that `pli spectrum` filled."""
    manifest, fit = read_manifest(folder), read_fit(folder / FIT_FILE)
    errors, quality, rows = fit["standard_errors"], fit["goodness_of_fit"], []
    lists = {"lifetimes_ns": "Lifetime {} (ns)", "intensities": "Intensity {}"}
    if len(fit.get("gaussian_weights", ())) > 1:
        lists["gaussian_fwhm_ns"] = "Gaussian {}: FWHM (ns)"
        lists["gaussian_weights"] = "Gaussian {}: weight"
        lists["gaussian_shifts_ns"] = "Gaussian {}: shift (ns)"
    lists |= {
        "source_lifetimes_ns": "Source {}: lifetime (ns)",
        "source_intensities": "Source {}: intensity",
    }
    for key, title in lists.items():
        pairs = zip(fit.get(key, ()), errors.get(key, ()), strict=True)
        rows += [(title.format(n), *pair) for n, pair in enumerate(pairs, 1)]
    scalars = {
        "fwhm_ns": "Equivalent FWHM (ns)" if "gaussian_weights" in lists else "FWHM (ns)",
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
        "spectrum", caption, partial(histogram_figure, read_csv(folder / "histogram.csv"))
    )
    more = {
        "Channels": manifest["channels"],
        **{f"Left out: {k}": n for k, n in manifest["left_out"].items()},
    }
    return file_report("Lifetime spectrum", manifest, [section], {verdict: table}, more)
