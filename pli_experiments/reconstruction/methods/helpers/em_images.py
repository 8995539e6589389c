"""What SIMPLE and SPLIT share: several OS-EM images, smoothed, then a rate for each pixel."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import ClassVar

import numpy as np
from scipy.ndimage import gaussian_filter

from pli_experiments.arrays import Floats
from pli_experiments.model.scanner import FWHM_PER_SIGMA
from pli_experiments.reconstruction.cross_validation import hold_out_fifth
from pli_experiments.reconstruction.problem import Iterate, Problem
from pli_experiments.reconstruction.settings import SUPPORT_FRACTION, Rays
from pli_experiments.reconstruction.solvers.em import em_iterates
from pli_experiments.reconstruction.support import on_support
from pli_experiments.validation.conversion import settings
from pli_experiments.validation.fields import Count, Fraction, NonNegative

_ITERATIONS = (1, 2, 3, 5, 8, 12)
_FWHM_PIXELS = (0.0, 1.5, 2.0, 2.5, 3.0, 4.0, 6.0)


@settings
class FromEmImages(ABC):
    """A fifth of the events is held out to choose `iterations` and `fwhm_mm` if they are None."""

    iterative: ClassVar[bool] = False

    iterations: Count | None = None
    fwhm_mm: NonNegative | None = None
    subsets: Count = 4
    rays: Rays = 3
    support_fraction: Fraction = SUPPORT_FRACTION

    @abstractmethod
    def data(self, problem: Problem) -> list[np.ndarray]:
        """The sums over each channel's events from which the images are made."""

    @abstractmethod
    def rates(self, problem: Problem, values: Floats) -> Floats:
        """A rate for each pixel, from its values as `[image, pixel]`."""

    def iterates(self, problem: Problem) -> Iterator[Iterate]:
        problem = on_support(problem, self.rays, self.support_fraction)
        counts = [self.iterations] if self.iterations else list(_ITERATIONS)
        widths_mm = [pixels * problem.scan.grid.pixel_mm for pixels in _FWHM_PIXELS]
        widths_mm = widths_mm if self.fwhm_mm is None else [self.fwhm_mm]
        if len(counts) * len(widths_mm) > 1:
            fold = hold_out_fifth(problem)
            images = self._images(fold.training, counts, widths_mm)
            _, count, width_mm = max((fold.score(image), n, w) for n, w, image in images)
            counts, widths_mm = [count], [width_mm]
        ((count, width_mm, image),) = self._images(problem, counts, widths_mm)
        left_out = problem.likelihood().left_out
        yield Iterate(image, problem.activity, left_out, {"iterations": count, "fwhm_mm": width_mm})

    def _images(
        self, problem: Problem, counts: list[int], widths_mm: list[float]
    ) -> Iterator[tuple[int, float, Floats]]:
        scan, support = problem.scan, problem.activity > 0
        start = support.astype(float)
        runs = [em_iterates(scan, y, self.rays, self.subsets, start) for y in self.data(problem)]
        for count in range(1, max(counts) + 1):
            stack = np.array([next(run) for run in runs])
            for width_mm in widths_mm if count in counts else ():
                sigma = width_mm / scan.grid.pixel_mm / FWHM_PER_SIGMA
                image = np.full(support.shape, np.nan)
                smooth = gaussian_filter(stack, (0, sigma, sigma))
                image[support] = self.rates(problem, smooth[:, support])
                yield count, width_mm, image
