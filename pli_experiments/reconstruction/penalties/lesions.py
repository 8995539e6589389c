"""Solve the penalised fit of a round lesion without noise, shell by shell."""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import solveh_banded

from pli_experiments.arrays import Floats
from pli_experiments.reconstruction.penalties.smooth_step import Potential, stiffness
from pli_experiments.reconstruction.solvers.neighbours import forward_steps

_REACH_MM = 150.0  # beyond the lesion, about as far as a body reaches
SHARPNESS = 0.85  # what the blur of its edge leaves of a contrast, as simulated lesions show it
_ROUNDS, _DIRECTIONS = 200, 16


class Lesion(NamedTuple):
    """A round lesion in a uniform object.

    Attributes
    ----------
    diameter_mm : float
        Its diameter.
    contrast : float
        By how much the logarithm of its lifetime differs from that of its surroundings.
    information, information_around : float
        The Fisher information on the logarithm of the lifetime, for one voxel of the lesion and
        for one voxel of its surroundings.
    spacing_mm : tuple of float
        The distance between voxels along each of the grid's two or three axes.
    """

    diameter_mm: float
    contrast: float
    information: float
    information_around: float
    spacing_mm: tuple[float, ...]


def voxels_within(radius_mm: Floats | float, spacing_mm: tuple[float, ...]) -> Floats:
    """Return the number of voxels in a disc or a ball."""
    unit = math.pi * (4 / 3 if len(spacing_mm) == 3 else 1)
    return unit * np.power(radius_mm, len(spacing_mm)) / math.prod(spacing_mm)


def kept_by_a_round_lesion(
    potential: Potential, has_diagonals: bool, lesion: Lesion, strength: float
) -> float:
    """Return the lesion's mean in the fit, as a fraction of its true contrast."""
    spacing_mm, radius_mm = lesion.spacing_mm, lesion.diameter_mm / 2
    inside = max(round(radius_mm / min(spacing_mm)), 1)
    shell_mm = radius_mm / inside
    edges_mm = shell_mm * np.arange(inside + math.ceil(_REACH_MM / shell_mm) + 1)
    voxels = np.diff(voxels_within(edges_mm, spacing_mm))
    is_inside = np.arange(len(voxels)) < inside
    information = voxels * np.where(is_inside, lesion.information, lesion.information_around)

    # Between two shells, a pair of neighbours spans some fraction of the step in the value.
    steps, distances = forward_steps(len(spacing_mm), has_diagonals, spacing_mm)
    cosines = (np.arange(_DIRECTIONS) + 0.5) / _DIRECTIONS
    if len(spacing_mm) == 2:
        cosines = np.cos(cosines * math.pi / 2)
    spans = np.outer(np.linalg.norm(steps * spacing_mm, axis=1), cosines) / shell_mm
    weights = strength * spans**2 / distances[:, None] / _DIRECTIONS
    pairs = np.diff(voxels_within((edges_mm[1:] + edges_mm[:-1]) / 2, spacing_mm))

    values = truth = lesion.contrast * is_inside
    for _ in range(_ROUNDS):
        across = np.diff(values)[:, None, None] * spans
        springs = pairs * np.sum(weights * stiffness(potential, 0 * across, across), axis=(1, 2))
        bands = [np.r_[0, -springs], information + np.r_[0, springs] + np.r_[springs, 0]]
        values = solveh_banded(bands, information * truth)
    mean = np.average(values[:inside], weights=voxels[:inside])
    return float(SHARPNESS * mean / lesion.contrast)
