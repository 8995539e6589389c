"""Estimate the o-Ps lifetime, the o-Ps intensity and the randoms of every pixel together."""

from collections.abc import Iterator
from dataclasses import field, replace
from typing import ClassVar

import numpy as np

from pli_experiments import progress
from pli_experiments.arrays import Floats
from pli_experiments.diagnostics.reconstructing import NOT_CONVERGED
from pli_experiments.reconstruction.joint.image_fit import ImageFit
from pli_experiments.reconstruction.joint.strengths import Folds
from pli_experiments.reconstruction.penalties.choice import PenaltyChoice
from pli_experiments.reconstruction.penalties.kept_contrast import kept_contrast
from pli_experiments.reconstruction.problem import Iterate, Problem
from pli_experiments.reconstruction.settings import SUPPORT_FRACTION, Rays
from pli_experiments.reconstruction.tissue.problem import TissueProblem
from pli_experiments.validation.conversion import settings
from pli_experiments.validation.fields import Added, Fraction, Positive

_STRENGTHS = ("strength", "intensity_strength", "randoms_strength")


@settings
class Joint:
    """Fit three images together: the o-Ps lifetime, the o-Ps intensity and the randoms.

    It maximises the likelihood of the binned delays, with a penalty on each image. The penalty acts
    on the logarithm of the lifetime, the logit of the intensity, and the logarithm of the level of
    random prompt gammas. An image that the model does not need is left out. The parts of the
    calibration that the model finds from the events are refined together with the images.

    Parameters
    ----------
    strength : float or None
        The regularisation strength β of the lifetime image. With None, cross-validation chooses it.
    intensity_strength : float or None
        The β of the image of the o-Ps intensity. With None, cross-validation chooses it.
    randoms_strength : float or None
        The β of the image of the random prompt gammas. With None, cross-validation chooses it.
    tolerance : float
        The fit ends when an iteration gains less log-likelihood than this. In an image of more than
        1,500 pixels, it is the gain per 1,500 pixels.
    rays : int
        The number of rays across each detector of a 2D ring, in the place of `model.rays`.
    support_fraction : float
        A pixel gets no lifetime if its estimated activity is below this fraction of the object's
        mean.
    penalty : Penalty, str or None
        The penalty: ``total_variation``, ``relative_difference``, or a class with its settings, as
        in ``{_target_: my_module.MyPenalty}``. None means total variation.
    """

    iterative: ClassVar[bool] = False

    strength: Positive | None = None
    intensity_strength: Positive | None = None
    randoms_strength: Positive | None = None
    tolerance: Positive = 0.01
    rays: Rays = 3
    support_fraction: Fraction = SUPPORT_FRACTION
    penalty: Added[PenaltyChoice] = field(default=None, kw_only=True)

    def iterates(self, problem: Problem) -> Iterator[Iterate]:
        """Yield the converged fit."""
        tissue = TissueProblem(problem.with_rays(self.rays), self.support_fraction)
        fit = ImageFit(tissue, tissue.events(), problem.threads, self.penalty)
        strengths = self.stated(fit)
        if np.isnan(strengths).any():
            folds = Folds(tissue, 10 * self.tolerance, penalty=self.penalty)
            strengths = folds.choose_strengths(strengths, fit)
        yield self.finished(tissue, fit, strengths, {})

    def stated(self, fit: ImageFit) -> Floats:
        """Return the strength of each of a fit's images, which is NaN if it is to be chosen."""
        return np.array([getattr(self, _STRENGTHS[column]) for column in fit.imaged], dtype=float)

    def finished(
        self,
        tissue: TissueProblem,
        fit: ImageFit,
        strengths: Floats,
        tuned: dict[str, float],
        threshold: float | None = None,
    ) -> Iterate:
        """Take the fit to all events to its end, and return it with all that was `tuned`."""
        progress.note("fitting the images to all events")
        if not fit.converge(strengths, self.tolerance):
            NOT_CONVERGED.warn(
                "the joint fit had not converged; raise its regularisation strengths"
            )
        names = (_STRENGTHS[column] for column in fit.imaged)
        iterate = tissue.iterate(
            fit.parameters, dict(zip(names, strengths.tolist(), strict=True)) | tuned
        )
        kept = kept_contrast(tissue, strengths[0], threshold, fit.penalty)
        return replace(iterate, kept_contrast=kept)
