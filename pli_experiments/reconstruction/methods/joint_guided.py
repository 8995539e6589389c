"""Estimate what `joint` does, with a penalty that knows the edges of other images."""

from collections.abc import Iterator

import numpy as np
from scipy.special import expit

from pli_experiments import progress
from pli_experiments.arrays import Integers
from pli_experiments.reconstruction.joint.image_fit import ImageFit
from pli_experiments.reconstruction.joint.strengths import Folds
from pli_experiments.reconstruction.methods.joint import Joint
from pli_experiments.reconstruction.problem import Iterate, Problem
from pli_experiments.reconstruction.projectors.sampled import SampledEvents
from pli_experiments.reconstruction.segmentation.borders import along_true_edges, without_speckle
from pli_experiments.reconstruction.segmentation.guidance import Segments, least_errors
from pli_experiments.reconstruction.segmentation.segments import Guide, segments_of
from pli_experiments.reconstruction.tissue.parameters import Parameter
from pli_experiments.reconstruction.tissue.problem import TissueProblem
from pli_experiments.validation.conversion import settings
from pli_experiments.validation.fields import Positive

# The least steps in the logarithms that are edges. Fat attenuates 6% less than muscle does.
_STEPS = {"activity": 0.18, "intensity": 0.12, "attenuation": 0.04, "anatomy": 0.15}
_LEAST_GAIN = 2.0  # in held-out log-likelihood; a few more steps of the fit gain about as much


@settings
class JointGuided(Joint):
    """Fit as ``joint`` does, but let the images jump between segments whose tissue differs.

    The segments follow the edges of the activity, of the o-Ps intensity, and of any attenuation map
    or anatomical image. The other settings are those of ``joint``.

    Parameters
    ----------
    guidance : bool or None
        Whether to allow the jumps. With None, held-out events decide. False gives the image of
        ``joint``.
    threshold : float, in standard errors
        The least difference between two segments that gives a jump. The method raises it by
        itself if only a few of many segments differ.
    """

    guidance: bool | None = None
    threshold: Positive = 2.0

    def iterates(self, problem: Problem) -> Iterator[Iterate]:
        """Yield the converged fit."""
        tissue = TissueProblem(problem.with_rays(self.rays), self.support_fraction)
        events, may_guide = tissue.events(), self.guidance is not False
        # A stated strength may be weak, and the image would then show the noise of a sample.
        are_chosen = (self.strength, self.intensity_strength, self.randoms_strength) == (None,) * 3
        if may_sample := may_guide and are_chosen:
            events = SampledEvents.of(events, tissue.support.sum())
        fit = ImageFit(tissue, events, problem.threads, self.penalty)
        folds = Folds(tissue, 10 * self.tolerance, not may_guide, self.penalty, may_sample)
        strengths, is_guided, bar = self.stated(fit), bool(self.guidance), None
        if may_guide or np.isnan(strengths).any():
            strengths = folds.choose_strengths(strengths, fit)
        if may_guide:
            progress.note("finding the segments")
            fit.anchor()
            labels = _labels(tissue, _guides(tissue, fit))
            segments = Segments(tissue, labels, fit, folds.first_half)
            regions = segments.regions(fit, 2, self.threshold)
            if self.guidance is None and regions.counts.max() > 1:
                gain, factors = folds.judge(lambda half: self._cut(half, segments))
                if is_guided := gain >= _LEAST_GAIN:
                    strengths = factors * strengths
            if is_guided:
                fit.cut(*regions)
            # This is what one more lesion, with a segment of its own, would have to pass.
            bar = float(least_errors(self.threshold, regions.counts[0] + 1, labels.max() + 2))
        yield self.finished(tissue, fit, strengths, {"guidance": float(is_guided)}, bar)

    def _cut(self, half: ImageFit, segments: Segments) -> bool:
        """Guide the fit to half of the events by those alone, and say whether that changes it."""
        regions = segments.regions(half, 1, self.threshold)
        half.cut(*regions)
        return bool(regions.counts.max() > 1)


def _labels(tissue: TissueProblem, guides: list[Guide]) -> Integers:
    support, events = tissue.support, tissue.problem.scan.events
    labels = without_speckle(segments_of(guides, support), support, events / support.sum())
    return along_true_edges(labels, guides, support)


def _guides(tissue: TissueProblem, fit: ImageFit) -> list[Guide]:
    images = {
        "activity": tissue.activity / tissue.problem.projector.prompt_share,
        **tissue.problem.guides,
    }
    if tissue.free[Parameter.INTENSITY]:
        images["intensity"] = tissue.image(expit(fit.parameters[:, Parameter.INTENSITY]))
    return [Guide(image, _STEPS[name]) for name, image in images.items()]
