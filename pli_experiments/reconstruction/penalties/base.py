"""The base class of all penalties."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

import numpy as np

from pli_experiments.arrays import Floats, Mask
from pli_experiments.reconstruction.penalties.lesions import Lesion, kept_by_a_round_lesion
from pli_experiments.reconstruction.penalties.smooth_step import SmoothStep
from pli_experiments.reconstruction.solvers.neighbours import Neighbours

Proximal = Callable[[Floats, Floats, Floats, Floats], Floats]
FLAT = 0.01  # a difference between neighbours that is too small to see


class Penalty(ABC):
    """A penalty on the differences between neighbouring voxels, for `joint` and `joint_guided`.

    The fit maximises the log-likelihood less β·Σ potential(first, second) / distance. The sum is
    over all pairs of neighbours, and the distance is in voxels. The images of the lifetime, the
    o-Ps intensity and the randoms each have a regularisation strength β of their own.

    A subclass needs only `potential`. If it has settings, make it a dataclass, and its fields
    become keys of the config.

    Examples
    --------
    >>> class Quadratic(Penalty):
    ...     def potential(self, first, second):
    ...         return (first - second) ** 2 / 2
    >>> round(Quadratic().usual_slope(), 6)
    0.01
    """

    @abstractmethod
    def potential(self, first: Floats, second: Floats) -> Floats:
        """Return the cost of each pair of neighbours.

        Parameters
        ----------
        first, second : numpy.ndarray
            The values of the two voxels of each pair, in two arrays of one shape. A value is the
            logarithm of the lifetime, the logit of the o-Ps intensity, or the logarithm of the
            level of randoms. The mean of its image has been subtracted.

        Returns
        -------
        numpy.ndarray
            The costs, in the same shape. A cost must not change if the two voxels are swapped, and
            must rise with their difference.
        """

    def has_diagonals(self, axes: int) -> bool:
        """Say whether voxels that share only an edge or a corner are neighbours.

        Parameters
        ----------
        axes : int
            2 for a flat image, and 3 for a volume.

        Returns
        -------
        bool
            By default a pixel has 8 neighbours. A voxel has 6, because 26 would take more time
            than the projections.
        """
        return axes == 2

    def proximal(self, support: Mask, spacing_mm: Sequence[float], images: int) -> Proximal:
        """Build the function that takes one step of the fit.

        Override this for a penalty that is no sum over pairs, or to take a faster step.

        Parameters
        ----------
        support : numpy.ndarray of bool
            The voxels that are fitted, in the shape of the grid.
        spacing_mm : sequence of float
            The distance between voxels along each axis of `support`.
        images : int
            The number of images that are fitted together, from 1 to 3.

        Returns
        -------
        callable
            It takes the values x and the log-likelihood's gradient g, both ``[voxel, image]``,
            the curvature M as ``[voxel, image, image]``, and the β of each image. It returns
            x + d, where d lowers ½·dᵀMd − gᵀd + β·penalty(x + d).
        """
        pairs = Neighbours.within(support, self.has_diagonals(support.ndim), spacing_mm)
        return SmoothStep(self.potential, pairs)

    def kept_contrast(self, lesion: Lesion, strength: float) -> float:
        """Predict the fraction of its contrast that a round lesion keeps in the image.

        Parameters
        ----------
        lesion : Lesion
            Its size, its contrast, and the information that the events hold on it.
        strength : float
            The β of the lifetime image.

        Returns
        -------
        float
            From 0 to 1. By default the penalised fit of the lesion is solved without noise.
        """
        has_diagonals = self.has_diagonals(len(lesion.spacing_mm))
        return kept_by_a_round_lesion(self.potential, has_diagonals, lesion, strength)

    def usual_slope(self) -> float:
        """Return the slope of the potential at a difference of 1%.

        Returns
        -------
        float
            The search for β starts at the noise of the gradient, divided by this slope.
        """
        halves = FLAT * np.array([0.499, 0.501])
        lower, higher = self.potential(halves, -halves)
        return float((higher - lower) / (0.004 * FLAT))
