"""Predict how much of a lesion's contrast a total-variation image keeps.

A lesion whose log lifetime differs by Δ gains the likelihood I·Δ²/2, and costs strength·P·Δ, where
I is the events' information on it and P is its surface as the penalty counts that. The image keeps
the share 1 − strength·P / (I·Δ), or nothing if that is negative (Strong and Chan, 2003).
"""

import math
from itertools import product
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from pli_experiments.reconstruction.solvers.neighbours import forward_steps
from pli_experiments.reconstruction.tissue.guidance import LIFETIME_SPREAD
from pli_experiments.reconstruction.tissue.parameters import IMAGES, Parameter
from pli_experiments.reconstruction.tissue.problem import TissueProblem

DIAMETERS_MM = (10, 20, 40, 80)
DIFFERENCE = 0.25  # by which the lesion's lifetime is shorter, as a share
_SHARPNESS = 0.85  # what the blur of its edge leaves besides, as simulated lesions show it
UPTAKES = (1, 4)  # its activity over that of its surroundings


def kept_contrast(
    tissue: TissueProblem, strength: float, threshold: float | None
) -> list[dict[str, Any]]:
    """Return a row for a round lesion of each size and uptake, in the object's usual activity.

    With a `threshold`, a hot lesion that differs by so many standard errors keeps all its contrast,
    as in `joint_guided`. `kept` is then the mean over scans.
    """
    problem, grid = tissue.problem, tissue.problem.scan.grid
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
    steps, distances = forward_steps(len(grid.shape), not grid.is_volume, grid.spacing_mm)
    rows = []
    for diameter_mm, uptake in product(DIAMETERS_MM, UPTAKES):
        size = math.pi * diameter_mm ** len(grid.shape) / (6 if grid.is_volume else 4)
        if (voxels := size / math.prod(grid.spacing_mm)) > tissue.support.sum() / 2:
            continue
        # Each line of voxels through the lesion crosses its surface twice.
        shadow = math.pi * diameter_mm**2 / 4 if grid.is_volume else diameter_mm
        lines = (
            shadow * np.linalg.norm(steps * grid.spacing_mm, axis=1) / math.prod(grid.spacing_mm)
        )
        own = _own_share(diameter_mm, problem.scan.scanner.tof_sigma_mm, grid.is_volume)
        purity = uptake * own / (1 + (uptake - 1) * own + others / events)
        information = voxels * events * uptake * purity * per_event
        kept = max(
            1 - strength * 2 * np.sum(lines / distances) / (information[0, 0] * difference), 0
        )
        if threshold and uptake > 1:
            error = math.sqrt(np.linalg.inv(information)[0, 0])
            found = ndtr(difference / error - threshold * math.hypot(1, error / LIFETIME_SPREAD))
            kept += found * (1 - kept)
        rows.append(
            {
                "diameter_mm": diameter_mm,
                "uptake": uptake,
                "kept": round(float(_SHARPNESS * kept), 3),
            }
        )
    return rows


def _own_share(diameter_mm: float, sigma_mm: float, is_volume: bool) -> float:
    """Return how much of the TOF kernel of a lesion's own event lies inside it, on average.

    The event's TOF and the kernel each blur by σ, so this is the overlap of two shifted lesions.
    """
    shift = (math.sqrt(2) * sigma_mm * ndtri(np.linspace(0.505, 0.995, 50)) / diameter_mm).clip(
        max=1
    )
    if is_volume:
        return float(np.mean(1 - 1.5 * shift + 0.5 * shift**3))
    return float(np.mean(np.arccos(shift) - shift * np.sqrt(1 - shift**2)) * 2 / np.pi)
