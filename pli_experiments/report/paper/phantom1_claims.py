"""What the paper says of Phantom 1, tested on our results."""

import numpy as np
import pandas as pd

from pli_experiments.model.scanner import Scanner
from pli_experiments.reconstruction.solvers.neighbours import Neighbours
from pli_experiments.report.paper.published import METHODS, NOT_REPRODUCED, NOT_RUN, REPRODUCED
from pli_experiments.report.paper.scorecard import Verdicts
from pli_experiments.store.runs import Run

_CELLS_NEEDED = {"S1": 45, "I": 22}
_SLIGHTLY, _REMOVED = 0.2, 0.1


def judge_phantom1(
    verdicts: Verdicts, cells: pd.DataFrame, scanner: Scanner, differences: str
) -> None:
    for table, own in cells.groupby("table", sort=False):
        hits, misses = (own[own["verdict"] == verdict] for verdict in (REPRODUCED, NOT_REPRODUCED))
        needed = _CELLS_NEEDED[str(table)]
        named = "; ".join(
            f"{METHODS[c['series']]}, {c['region']}, {c['activity']} ({c['distance_sd']:+.1f} SD)"
            for c in misses.to_dict("records")[:8]
        )
        reason = (
            f"{len(hits)} of {len(own)} means lie within two published SDs; our bar is {needed}."
        )
        reason += f" Outside: {named}{'; …' * (len(misses) > 8)}." if named else ""
        verdicts.judge(f"Table {table}", len(hits) >= needed, reason, differences or _gaps(own))

    nmse = cells[cells["table"] == "S1"]
    obstacle = differences or _gaps(nmse)
    means, sds = (
        nmse.pivot(index=["activity", "region"], columns="series", values=v)
        for v in ("ours", "ours_sd")
    )
    ps = [series for series in METHODS if series.startswith("ps")]

    ratios = (means["emg_mle"] / means[ps].min(axis=1))["estimated"][
        ["upper_left", "lower_right", "background"]
    ]
    verdicts.judge(
        "EMG-MLE has a lower NMSE than PS in the upper-left and lower-right discs and "
        "the background",
        bool((ratios < 1).all()),
        f"Its NMSE there is {', '.join(f'{ratio:.2f}' for ratio in ratios)} times that of "
        "the best PS.",
        obstacle,
    )
    steadier = sds[ps].gt(sds["emg_mle"], axis=0).loc["estimated"].to_numpy()
    verdicts.judge(
        "Most SDs of EMG-MLE are lower than those of PS",
        bool(steadier.mean() > 0.5),
        f"It is lower in {steadier.sum()} of {steadier.size} pairs of region and β.",
        obstacle or ("one replicate has no SD" if sds.isna().any(axis=None) else ""),
    )
    gain = 1 - means["emg_mle"]["known"].mean() / means["emg_mle"]["estimated"].mean()
    verdicts.judge(
        "The true activity lowers EMG-MLE's NMSE only slightly",
        bool(abs(gain) < _SLIGHTLY),
        f"It changes the mean over the regions by {-gain:+.1%}; we take slightly as within "
        f"{_SLIGHTLY:.0%}.",
        obstacle,
    )
    largest = cells.loc[cells["table"] == "I", "ours"].abs().max()
    verdicts.judge(
        "The cross-talk from activity into the rate is negligible",
        False,
        "",
        obstacle
        or "the paper gives no threshold, and in a region of uniform activity its "
        f"cross-correlation is just the relative bias, which reaches {largest:.0%} here",
    )
    channels = scanner.detectors**2 * scanner.bin_count
    verdicts.judge(
        "The scanner has 2.52 million channels",
        f"{channels / 1e6:.2f}" == "2.52",
        f"{scanner.detectors}² detector pairs × {scanner.bin_count} TOF bins = {channels:,}.",
        differences,
    )


def judge_streaks(verdicts: Verdicts, run: Run, rows: pd.DataFrame, differences: str) -> None:
    """Streaks are measured as the RMS step between neighbouring pixels outside the phantom."""
    outside = ~run.phantom(rows["job"].iloc[0]).support
    pairs, roughness = Neighbours.within(outside), []
    for beta in (0, 10):
        keys = rows.query(f"activity == 'estimated' and series == 'ps, β={beta}'")["key"].unique()
        steps = [pairs.differences(run.result(k).arrays["rate_per_ns"][outside]) for k in keys]
        roughness.append(np.sqrt(np.nanmean(np.square(steps))) if np.size(steps) else np.nan)
    verdicts.judge(
        "PS has streaks at β = 0, and β = 10 removes them",
        bool(roughness[1] < _REMOVED * roughness[0]),
        f"Outside the phantom, the RMS step between neighbouring pixels falls from "
        f"{roughness[0]:.2g} to {roughness[1]:.2g} /ns; we take removed as below {_REMOVED:.0%}.",
        differences
        or "it needs PS at both, with the estimated activity" * bool(np.isnan(roughness).any()),
    )


def _gaps(cells: pd.DataFrame) -> str:
    absent = int((cells["verdict"] == NOT_RUN).sum())
    return f"{absent} of its {len(cells)} cells were not run" if absent else ""
