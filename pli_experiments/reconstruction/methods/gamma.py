"""Implement conjugate Gamma, after the abstract of arXiv:2604.09804 and not its code."""

from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from pli_experiments.reconstruction.forward_model import TINY
from pli_experiments.reconstruction.methods.helpers.mean_delay import rate_with_mean
from pli_experiments.reconstruction.problem import Iterate, Problem
from pli_experiments.reconstruction.settings import SUPPORT_FRACTION, Rays
from pli_experiments.reconstruction.support import on_support
from pli_experiments.validation.conversion import settings
from pli_experiments.validation.fields import Fraction, Positive


@settings
class ConjugateGamma:
    """Estimate each pixel's rate from one back-projection, with a Gamma prior.

    Each event is divided among the pixels in proportion to H·f, the system matrix times the
    activity. With these fractions u, the rate of pixel j has the posterior Gamma(α + Σ u, β + Σ
    u·τ). Its mean is corrected for the window, the blur, the random prompt gammas and the other
    populations.

    Parameters
    ----------
    prior_events : float, in events
        The weight α of the prior, whose mean delay is that of all events.
    rays : int
        The number of rays across each detector of a 2D ring, in the place of `model.rays`.
    support_fraction : float
        A pixel gets no lifetime if its estimated activity is below this fraction of the object's
        mean.
    """

    iterative: ClassVar[bool] = False

    prior_events: Positive = 1.0
    rays: Rays = 3
    support_fraction: Fraction = SUPPORT_FRACTION

    def iterates(self, problem: Problem) -> Iterator[Iterate]:
        """Yield the one result."""
        problem = on_support(problem, self.rays, self.support_fraction)
        scan, activity, inside = problem.scan, problem.activity, problem.window[2]
        likelihood = problem.likelihood()
        sums = [
            problem.row_sums(w) for w in (problem.is_inside, lambda t: problem.is_inside(t) * t)
        ]
        counts, background = [each.counts for each in sums], sums[0].background
        if background is not None:  # each row's events hold their share of its background
            expected = problem.projector.matrix @ activity.ravel() + background
            per_event = counts[0] / np.maximum(expected, TINY)
            counts = [each.counts - per_event * each.background for each in sums]
        events, total_ns = (
            activity.ravel() * problem.projector.data_term(each, activity, None, background)[1]
            for each in counts
        )
        total = scan.weighted(inside * problem.tau_ns).sum(dtype=float), scan.count(inside)
        total = total if background is None else (total_ns.sum(), events.sum())
        prior_ns = self.prior_events * total[0] / total[1]
        mean_ns = (prior_ns + total_ns) / (self.prior_events + events.clip(min=0))
        rate_per_ns = rate_with_mean(problem, mean_ns[activity.ravel() > 0])
        yield Iterate(likelihood.image(rate_per_ns), activity, likelihood.left_out)
