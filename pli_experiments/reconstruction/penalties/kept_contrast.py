"""Describe typical lesions to the penalty, which predicts how much of their contrast is kept."""

import math
from itertools import product
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from pli_experiments.reconstruction.penalties.base import Penalty
from pli_experiments.reconstruction.penalties.lesions import Lesion, voxels_within
from pli_experiments.reconstruction.penalties.packaged import TotalVariationPenalty
from pli_experiments.reconstruction.tissue.parameters import IMAGES, LIFETIME_SPREAD, Parameter
from pli_experiments.reconstruction.tissue.problem import TissueProblem

DIAMETERS_MM = (10, 20, 40, 80)
DIFFERENCE = 0.25  # by which the lesion's lifetime is shorter, as a share
_KEPT_IF_FOUND = 0.85  # by a lesion with a level of its own, since its edge is not found exactly
UPTAKES = (1, 4)  # its activity over that of its surroundings


def kept_contrast(
    tissue: TissueProblem,
    strength: float,
    threshold: float | None,
    penalty: Penalty | None = None,
) -> list[dict[str, Any]]:
    """Return a row for a round lesion of each size and uptake, in the object's usual activity.

    With a `threshold`, a hot lesion that differs by so many standard errors gets a level of its
    own, as in `joint_guided`. `kept` is then the mean over scans.
    """
    problem, grid = tissue.problem, tissue.problem.scan.grid
    penalty = penalty or TotalVariationPenalty()
    events = float(
        np.median(
            tissue.emitted(np.tile(tissue.start, (len(tissue.sensitivity), 1))) * tissue.sensitivity
        )
    )
    others = problem.background.events_per_voxel(tissue.support) if problem.background else 0.0
    difference, halfway = -math.log(1 - DIFFERENCE), tissue.start[None].copy()
    halfway[0, Parameter.LIFETIME] -= difference / 2
    free = np.flatnonzero(tissue.free[IMAGES])
    per_event = tissue.spectra.scores(halfway, tissue.spectra.shares(halfway))[1][0][
        np.ix_(free, free)
    ]
    rows = []
    for diameter_mm, uptake in product(DIAMETERS_MM, UPTAKES):
        if (voxels := voxels_within(diameter_mm / 2, grid.spacing_mm)) > tissue.support.sum() / 2:
            continue
        own = own_share(diameter_mm, problem.scan.scanner.tof_sigma_mm, grid.is_volume)
        inside, around = (
            events * each**2 * own / (1 + (each - 1) * own + others / events) * per_event
            for each in (uptake, 1)
        )
        lesion = Lesion(diameter_mm, difference, inside[0, 0], around[0, 0], grid.spacing_mm)
        kept = penalty.kept_contrast(lesion, strength)
        if threshold and uptake > 1:
            error = math.sqrt(np.linalg.inv(voxels * inside)[0, 0])
            found = ndtr(difference / error - threshold * math.hypot(1, error / LIFETIME_SPREAD))
            kept += found * max(_KEPT_IF_FOUND - kept, 0)
        rows.append({"diameter_mm": diameter_mm, "uptake": uptake, "kept": round(float(kept), 3)})
    return rows


def own_share(diameter_mm: float, sigma_mm: float, is_volume: bool) -> float:
    """Return how much of the TOF kernel of a lesion's own event lies inside it, on average.

    The event's TOF and the kernel each blur by σ, so this is the overlap of two shifted lesions.
    """
    shift = (math.sqrt(2) * sigma_mm * ndtri(np.linspace(0.505, 0.995, 50)) / diameter_mm).clip(
        max=1
    )
    if is_volume:
        return float(np.mean(1 - 1.5 * shift + 0.5 * shift**3))
    return float(np.mean(np.arccos(shift) - shift * np.sqrt(1 - shift**2)) * 2 / np.pi)
