"""Implement what most published scans use: a fit to each pixel's histogram of TOF points."""

from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from pli_experiments.arrays import Floats
from pli_experiments.reconstruction.cross_validation import held_out_parts
from pli_experiments.reconstruction.forward_model import BINS
from pli_experiments.reconstruction.joint.strengths import held_out_score
from pli_experiments.reconstruction.methods.helpers.smoothing import candidate_widths_mm, smoothed
from pli_experiments.reconstruction.problem import Iterate, Problem
from pli_experiments.reconstruction.scans.base import rest_of
from pli_experiments.reconstruction.settings import SUPPORT_FRACTION, Rays
from pli_experiments.reconstruction.tissue.parameters import IMAGES
from pli_experiments.reconstruction.tissue.problem import TissueProblem
from pli_experiments.validation.conversion import settings
from pli_experiments.validation.fields import Fraction, NonNegative

_STEPS, _LONGEST_STEP = 15, 0.5


@settings
class PixelFit:
    """Put each event at the point that its TOF names, and fit each pixel's histogram.

    The lifetime, the o-Ps intensity and the random prompt gammas are fitted, as far as the model
    has them. The blur of the TOF stays in the image.

    Parameters
    ----------
    fwhm_mm : float or None, in mm
        The FWHM of the Gaussian that smooths the histograms across pixels. With None, held-out
        events choose it.
    rays : int
        The number of rays across each detector of a 2D ring, in the place of `model.rays`.
    support_fraction : float
        A pixel gets no lifetime if its estimated activity is below this fraction of the object's
        mean.
    """

    iterative: ClassVar[bool] = False

    fwhm_mm: NonNegative | None = None
    rays: Rays = 3
    support_fraction: Fraction = SUPPORT_FRACTION

    def iterates(self, problem: Problem) -> Iterator[Iterate]:
        """Yield the one result."""
        tissue = TissueProblem(problem.with_rays(self.rays), self.support_fraction)
        cells = problem.scan.tof_pixels() * BINS + tissue.bin_of_event
        counted = (cells >= 0) & (tissue.bin_of_event >= 0)

        def fitted(part: np.ndarray, widths_mm: list[float]) -> Iterator[Floats]:
            scan, grid = problem.scan, problem.scan.grid
            weights = scan.weighted(part)[counted]
            counts = np.bincount(cells[counted], weights, grid.size * BINS).reshape(-1, BINS).T
            if background := problem.background:
                share, inner = weights.sum() / scan.count(counted), background.grid.inner(grid)
                edges_ns = tissue.spectra.edges_ns + problem.model.offset_ns
                for k, own in enumerate(background.weights_of_bins(edges_ns)):
                    counts[k] -= share * background.events(own)[inner].ravel()
            for width_mm in widths_mm:
                smooth = smoothed(counts.reshape(BINS, *grid.shape), grid, width_mm, as_sum=True)
                yield _fit_each(tissue, np.ascontiguousarray(smooth[:, tissue.support].T))

        widths_mm = candidate_widths_mm(self.fwhm_mm, problem.scan.grid)
        if len(widths_mm) > 1:
            held_out = held_out_parts(problem, 5)[0]
            scores = map(held_out_score(tissue, held_out), fitted(rest_of(held_out), widths_mm))
            widths_mm = [widths_mm[int(np.argmax(list(scores)))]]
        (parameters,) = fitted(counted, widths_mm)
        yield tissue.iterate(parameters, {"fwhm_mm": widths_mm[0]})


def _fit_each(tissue: TissueProblem, counts: Floats) -> Floats:
    """Fit by Fisher scoring. A prior of unit SD decides where a pixel has almost no events."""
    counts[counts.sum(axis=1) < 0] = 0  # where the background took more than there was
    parameters, free = np.tile(tissue.start, (len(counts), 1)), np.flatnonzero(tissue.free[IMAGES])
    for _ in range(_STEPS):
        gradient, information = tissue.spectra.scores(parameters, counts)
        pull = (gradient - parameters + tissue.start)[:, free, None]
        step = np.linalg.solve(information[:, free][:, :, free] + np.eye(len(free)), pull)[..., 0]
        parameters[:, free] += step.clip(-_LONGEST_STEP, _LONGEST_STEP)
        parameters = parameters.clip(*tissue.bounds)
    return parameters
