"""Do what the SIMPLE methods and SPLIT share: smoothed OS-EM images, then a rate per pixel."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import ClassVar, Self

import numpy as np

from pli_experiments.arrays import Floats
from pli_experiments.reconstruction.cross_validation import hold_out_fifth
from pli_experiments.reconstruction.methods.helpers.smoothing import candidate_widths_mm, smoothed
from pli_experiments.reconstruction.problem import Iterate, Problem
from pli_experiments.reconstruction.settings import SUPPORT_FRACTION, Rays
from pli_experiments.reconstruction.solvers.em import em_iterates, flat_start
from pli_experiments.reconstruction.support import on_support
from pli_experiments.validation.conversion import settings
from pli_experiments.validation.fields import Count, Fraction, NonNegative

Weight = Callable[[Floats], np.ndarray]
_ITERATIONS = (1, 2, 3, 5, 8, 12)


@settings
class FromEmImages(ABC):
    """A fifth of the events is held out to choose `iterations` and `fwhm_mm` if they are None."""

    iterative: ClassVar[bool] = False
    widest_pixels: ClassVar[float] = 6.0  # of the filters that are tried

    iterations: Count | None = None
    fwhm_mm: NonNegative | None = None
    subsets: Count = 4
    rays: Rays = 3
    support_fraction: Fraction = SUPPORT_FRACTION

    @abstractmethod
    def weights(self, problem: Problem) -> list[Weight]:
        """Return for each image the function of τ by which it weights the events."""

    @abstractmethod
    def estimate(self, problem: Problem, values: Floats) -> Floats:
        """Return each pixel's rate in 1/ns, from the images' `[image, pixel]` values."""

    def iterates(self, problem: Problem) -> Iterator[Iterate]:
        problem = on_support(problem, self.rays, self.support_fraction)
        likelihood, tuned = problem.likelihood(), self
        if self.iterations is None or self.fwhm_mm is None:
            fold = hold_out_fifth(problem)
            _, tuned = self.best_settings(problem, lambda r: fold.score(likelihood.image(r)))
        image = likelihood.image(tuned.estimate_once(problem))
        chosen = {key: getattr(tuned, key) for key in ("iterations", "fwhm_mm")}
        yield Iterate(image, problem.activity, likelihood.left_out, chosen)

    def best_settings(
        self, problem: Problem, score: Callable[[Floats], float]
    ) -> tuple[float, Self]:
        """Return the best score of an estimate from four fifths of the events, and its settings."""
        counts = [self.iterations] if self.iterations else list(_ITERATIONS)
        widths_mm = candidate_widths_mm(self.fwhm_mm, problem.scan.grid, self.widest_pixels)
        tried = self._estimates(hold_out_fifth(problem).training, counts, widths_mm)
        best, count, width_mm = max((score(estimate), n, w) for n, w, estimate in tried)
        return best, replace(self, iterations=count, fwhm_mm=width_mm)

    def estimate_once(self, problem: Problem) -> Floats:
        """Estimate from all events, with the settings as they stand."""
        ((*_, estimate),) = self._estimates(problem, [self.iterations or 1], [self.fwhm_mm or 0.0])
        return estimate

    def _estimates(
        self, problem: Problem, counts: list[int], widths_mm: list[float]
    ) -> Iterator[tuple[int, float, Floats]]:
        scan, support = problem.scan, problem.activity > 0
        sums = map(problem.row_sums, self.weights(problem))
        runs = [
            em_iterates(
                problem.projector, each, self.subsets, flat_start(problem.projector, each, support)
            )
            for each in sums
        ]
        for count in range(1, max(counts) + 1):
            stack = np.array([next(run) for run in runs]).reshape(-1, *support.shape)
            for width_mm in widths_mm if count in counts else ():
                values = smoothed(stack, scan.grid, width_mm)[:, support]
                yield count, width_mm, self.estimate(problem, values)
