"""Fit penalised images of lifetime, intensity and randoms, together with the calibration.

Each iteration shares the events out among the pixels, as EM does. That gives every pixel a
histogram, whose Fisher information bounds the likelihood's curvature. The step is then the
penalty's proximal step, with Nesterov's momentum on top (FISTA; Beck and Teboulle, 2009). So this
solver knows the data term only by its `Scores`, and the penalty only by that step.
"""

import math
from collections.abc import Callable

import numpy as np

from pli_experiments import progress
from pli_experiments.arrays import Floats, Integers
from pli_experiments.compiled import kernel
from pli_experiments.reconstruction.forward_model import BinnedEvents
from pli_experiments.reconstruction.joint.jumps import Jumps
from pli_experiments.reconstruction.penalties.base import Penalty
from pli_experiments.reconstruction.penalties.packaged import TotalVariationPenalty
from pli_experiments.reconstruction.projectors.sampled import SampledEvents
from pli_experiments.reconstruction.tissue.parameters import IMAGES, Parameter
from pli_experiments.reconstruction.tissue.problem import TissueProblem
from pli_experiments.reconstruction.tissue.scores import Scores, emitted_by_bin, evaluate

# p-Ps is a third of o-Ps in most matter, but not in all. So logit w = a + b·(logit I − its start),
# with one a and one b for the image. b is 0 if the short populations keep their proportions, and
# near 1.1 if p-Ps follows o-Ps. These are the mean and the SD of its prior, and the SD of a's.
_TIE, _TIE_SPREAD, _PARA_SPREAD = 0.6, 0.6, 2.0
# A large b would let the noise of every pixel into w at little cost in the intensity's penalty. So
# beyond this many pixels its prior narrows. The tolerance, a sum over the pixels, grows likewise.
_FEW_PIXELS = 1500
_USUAL_ITERATIONS, _MOST_ITERATIONS = 40, 300
_STEPS_PER_LOOK = 5  # most fits that start from a similar one have ended by then
_CYCLING = 0.3  # the share of a step that undoes the one before it
_LONGEST_STEP = 0.7
# Each pixel's information gets this share of the mean, and a ridge. That shortens steps but moves
# no optimum. Without it, nearly empty pixels magnify the denoiser's error and never come to rest.
_DAMPING, _RIDGE = 0.3, 0.01


class ImageFit:
    """The fit to one set of events, which each call of `converge` takes further.

    `images` is `[pixel, image]`, for the free ones of lifetime, intensity and randoms.
    `shared` holds a, the calibration's three parameters, and b.
    """

    def __init__(
        self,
        tissue: TissueProblem,
        events: BinnedEvents,
        threads: int,
        penalty: Penalty | None = None,
    ) -> None:
        self._tissue, self._events, self._threads = tissue, events, threads
        self.imaged = np.flatnonzero(tissue.free[IMAGES])
        self.penalty = penalty or TotalVariationPenalty()
        spacing_mm = tissue.problem.scan.grid.spacing_mm
        self._proximal = self.penalty.proximal(tissue.support, spacing_mm, len(self.imaged))
        pixels = int(tissue.support.sum())
        self.images = np.tile(tissue.start[self.imaged], (pixels, 1))
        self.shared = np.r_[tissue.start[Parameter.PARA :], _TIE]
        means, sds = tissue.calibration_prior
        self._size = max(pixels / _FEW_PIXELS, 1)
        sds = np.r_[_PARA_SPREAD, sds, _TIE_SPREAD / self._size]
        self._prior = np.r_[tissue.start[Parameter.PARA], means, _TIE], sds
        self._jumps: Jumps | None = None
        self._levels: Floats = np.zeros(len(self.imaged))
        self._kept: tuple[Floats, Floats, Scores] | None = None
        self._is_free = np.r_[tissue.free[Parameter.PARA :], tissue.free[Parameter.PARA]]

    @property
    def parameters(self) -> Floats:
        """Return the present fit as a table of parameters."""
        return self._table(self.images, self.shared)

    def start_from(self, images: Floats, shared: Floats) -> None:
        """Go on from these `[pixel, image]` images and these shared values."""
        self.images, self.shared = images.copy(), shared.copy()

    @property
    def tie(self) -> float:
        """Return b, the slope of logit w against logit I."""
        return float(self.shared[-1])

    def anchor(self) -> None:
        """If a sample stands for the events, make it exact at the present fit."""
        if isinstance(events := self._events, SampledEvents):
            events.anchor(emitted_by_bin(self._tissue, events, self.parameters, self._threads))
            self._kept = None

    def scores(self) -> Scores:
        """Return the likelihood's gradient and information at the present fit."""
        # Several trials of a strength start from the same fit.
        kept = self._kept
        if not (
            kept and np.array_equal(kept[0], self.images) and np.array_equal(kept[1], self.shared)
        ):
            kept = self._kept = self.images, self.shared, self._scores_at(self.images, self.shared)
        return kept[2]

    def cut(self, labels: Integers, levels: Floats, shift: Floats) -> None:
        """Shift the images, and let them jump freely between pixels of different labels.

        `levels` is a first guess at the value of each pixel's region. All are `[pixel, image]`.
        """
        self._jumps, self._levels = Jumps(labels), levels
        self.images, self.shared = self._bounded(self.images + shift, self.shared)
        # A step that remembers its forces would go on pulling at the edges that are now free.
        if forget := getattr(self._proximal, "forget", None):
            forget(np.ptp(labels, axis=0) > 0)

    def converge(
        self, strengths: Floats, tolerance: float, is_hopeless: Callable[[], bool] = lambda: False
    ) -> bool:
        """Step until one gains less than `tolerance` in log-likelihood, and say whether one did.

        After every few steps, `is_hopeless` may end the fit early.
        """
        ahead, t, caution = (self.images, self.shared), 1.0, 1.0
        before, levels_ahead = np.zeros_like(self.images), self._levels
        for iteration in range(_MOST_ITERATIONS):
            progress.note()
            scores = self._scores_at(*ahead) if iteration else self.scores()
            information = caution * self._damped_information(scores)
            step, levels = self._image_step(ahead[0], levels_ahead, scores, information, strengths)
            images, shared = self._with_calibration(*ahead, step, scores, caution)
            taken, moved = images - ahead[0], images - self.images
            gain = _product(moved, information, moved) / 2
            if _product(taken, information, moved) < 0:
                t = 1.0  # the momentum has overshot (O'Donoghue and Candès, 2015)
            # With few events the likelihood may curve more than expected, and full steps cycle.
            if iteration > _USUAL_ITERATIONS:
                caution *= 1.04
            elif _product(before, information, moved) < -2 * _CYCLING * gain:
                caution *= 1.5
            before = moved
            later = (1 + math.sqrt(1 + 4 * t * t)) / 2
            momentum, t = (t - 1) / later, later
            ahead = self._bounded(
                images + momentum * moved, shared + momentum * (shared - self.shared)
            )
            levels_ahead = levels + momentum * (levels - self._levels)
            self.images, self.shared, self._levels = images, shared, levels
            if gain < tolerance * self._size and iteration > 2:
                return True
            if (iteration + 1) % _STEPS_PER_LOOK == 0 and is_hopeless():
                break
        return False

    def _damped_information(self, scores: Scores) -> Floats:
        """Return the `[pixel, image, image]` curvature that a step assumes."""
        count = len(self.imaged)
        usual = scores.total_information[:count, :count] / len(self.images)
        ridge = (_DAMPING * usual + _RIDGE * np.eye(count)).astype(np.float32)
        return scores.information[..., :count] + ridge

    def _image_step(
        self, images: Floats, levels: Floats, scores: Scores, metric: Floats, strengths: Floats
    ) -> tuple[Floats, Floats]:
        """Return the step of the images, and the new levels of their regions."""
        rest = images - levels
        step = self._proximal(rest, scores.gradient, metric, strengths) - rest
        step = step.clip(-_LONGEST_STEP, _LONGEST_STEP)
        if not self._jumps:
            return step, levels
        left = scores.gradient - np.einsum("jcd,jd->jc", metric, step)
        rise = self._jumps.newton_step(left, metric).clip(-_LONGEST_STEP, _LONGEST_STEP)
        return step + rise, levels + rise

    def _with_calibration(
        self, images: Floats, shared: Floats, step: Floats, scores: Scores, caution: float
    ) -> tuple[Floats, Floats]:
        """Return the images after their step, and the shared values that go with them.

        The calibration is correlated with the mean of each image, which no penalty holds back. So
        these take a Newton step together, from what the images' step leaves of the gradient.
        """
        count = len(self.imaged)
        by_step = scores.information.reshape(step.size, -1)
        left = scores.total_gradient - caution * (step.ravel().astype(np.float32) @ by_step)
        free, (means, sds) = self._is_free, self._prior
        precision = np.r_[np.full(count, _RIDGE), np.where(free, sds, 1) ** -2.0]
        left[count:] -= precision[count:] * (shared - means)
        moving, change = np.r_[np.ones(count, bool), free], np.zeros(len(left))
        curvature = (caution * scores.total_information + np.diag(precision))[
            np.ix_(moving, moving)
        ]
        change[moving] = np.linalg.solve(curvature, left[moving])
        change /= max(np.abs(change).max() / _LONGEST_STEP, 1)
        return self._bounded(images + step + change[:count], shared + change[count:])

    def _scores_at(self, images: Floats, shared: Floats) -> Scores:
        table = self._table(images, shared)
        return evaluate(self._tissue, self._events, table, shared[-1], self._threads)

    def _table(self, images: Floats, shared: Floats) -> Floats:
        start = self._tissue.start
        table = np.tile(np.r_[start[IMAGES], shared[:-1]], (len(images), 1))
        table[:, self.imaged] = images
        table[:, Parameter.PARA] += shared[-1] * (
            table[:, Parameter.INTENSITY] - start[Parameter.INTENSITY]
        )
        return table

    def _bounded(self, images: Floats, shared: Floats) -> tuple[Floats, Floats]:
        bounds = self._tissue.bounds
        shared = np.r_[shared[:-1].clip(*bounds[:, Parameter.PARA :]), shared[-1]]
        return images.clip(*bounds[:, self.imaged]), shared


@kernel
def _product(left: Floats, metric: Floats, right: Floats) -> float:
    """Σ_j left_jᵀ·metric_j·right_j."""
    total = 0.0
    for j in range(len(left)):
        own = 0.0
        for c in range(left.shape[1]):
            for d in range(left.shape[1]):
                own += left[j, c] * metric[j, c, d] * right[j, d]
        total += own
    return total
