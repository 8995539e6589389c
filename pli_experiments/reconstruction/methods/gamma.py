"""Implement conjugate Gamma, after the abstract of arXiv:2604.09804; not checked against
its code.
"""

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
    """Share each event among pixels as H·f; then λ_j ~ Gamma(α + Σ shares, β + Σ shares·τ).

    The prior is worth α = `prior_events` events of the pooled mean τ. The posterior mean is
    corrected for window, blur, randoms and other populations through the lifetime model.
    """

    iterative: ClassVar[bool] = False

    prior_events: Positive = 1.0
    rays: Rays = 3
    support_fraction: Fraction = SUPPORT_FRACTION

    def iterates(self, problem: Problem) -> Iterator[Iterate]:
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
