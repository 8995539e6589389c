"""The packaged penalties."""

import math
from collections.abc import Sequence

import numpy as np

from pli_experiments.arrays import Floats, Mask
from pli_experiments.reconstruction.penalties.base import FLAT, Penalty, Proximal
from pli_experiments.reconstruction.penalties.lesions import SHARPNESS, Lesion, voxels_within
from pli_experiments.reconstruction.solvers.neighbours import forward_steps
from pli_experiments.reconstruction.solvers.tv_denoising import TvDenoiser
from pli_experiments.validation.conversion import settings
from pli_experiments.validation.fields import NonNegative, Positive


@settings
class TotalVariationPenalty(Penalty):
    """Total variation, which keeps edges sharp and flattens what is small or faint.

    Parameters
    ----------
    epsilon : float
        The penalty is the size of the difference between two neighbours, but a parabola for
        differences below this value.
    diagonals : bool or None
        Whether voxels that touch only at an edge or a corner are neighbours. With None, they are
        neighbours in a 2D image, but not in a volume.
    """

    epsilon: Positive = FLAT
    diagonals: bool | None = None

    def potential(self, first: Floats, second: Floats) -> Floats:
        """Return Huber's function of the difference."""
        size = np.abs(first - second)
        return np.where(size < self.epsilon, size**2 / (2 * self.epsilon), size - self.epsilon / 2)

    def has_diagonals(self, axes: int) -> bool:
        """Follow `diagonals`, if that is given."""
        return super().has_diagonals(axes) if self.diagonals is None else self.diagonals

    def proximal(self, support: Mask, spacing_mm: Sequence[float], images: int) -> Proximal:
        """Build a compiled denoiser, which solves the dual problem."""
        has_diagonals = self.has_diagonals(support.ndim)
        return TvDenoiser(support, has_diagonals, spacing_mm, images, self.epsilon)

    def kept_contrast(self, lesion: Lesion, strength: float) -> float:
        """Return 1 − β·surface / (information·contrast), after Strong and Chan (2003)."""
        if self.epsilon > FLAT:  # a wide parabola blurs the edge
            return super().kept_contrast(lesion, strength)
        spacing_mm, diameter_mm = lesion.spacing_mm, lesion.diameter_mm
        axes = len(spacing_mm)
        steps, distances = forward_steps(axes, self.has_diagonals(axes), spacing_mm)
        # Each line of voxels through the lesion crosses its surface twice.
        shadow = math.pi * diameter_mm**2 / 4 if axes == 3 else diameter_mm
        lines = shadow * np.linalg.norm(steps * spacing_mm, axis=1) / math.prod(spacing_mm)
        information = voxels_within(diameter_mm / 2, spacing_mm) * lesion.information
        lost = strength * 2 * np.sum(lines / distances) / (information * lesion.contrast)
        return SHARPNESS * max(1 - float(lost), 0)

    def usual_slope(self) -> float:
        """Return 1, unless `epsilon` is above 1%."""
        return min(FLAT / self.epsilon, 1.0)


@settings
class RelativeDifferencePenalty(Penalty):
    """The relative difference prior of Nuyts et al. (2002), which gives smooth images.

    The potential is (a − b)² / (a + b + γ·|a − b|). For the lifetime, a and b are the two voxels'
    lifetimes, divided by the image's geometric mean.

    Parameters
    ----------
    gamma : float
        A higher γ keeps edges sharper. Differences below about 2/γ of the value are smoothed.
    """

    gamma: NonNegative = 2.0

    def potential(self, first: Floats, second: Floats) -> Floats:
        """Return the relative difference of the values' exponentials."""
        a, b = np.exp(first), np.exp(second)
        return (a - b) ** 2 / (a + b + self.gamma * np.abs(a - b))
