"""Maximise a penalised likelihood that lets the lifetime jump where the activity does."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pli_experiments.arrays import Floats
from pli_experiments.diagnostics.configuring import IDLE_KEY
from pli_experiments.reconstruction.methods.helpers.sharp_activity import sharp_activity
from pli_experiments.reconstruction.methods.penalized import Penalized
from pli_experiments.reconstruction.problem import Iterate, Problem
from pli_experiments.reconstruction.settings import OsEm
from pli_experiments.reconstruction.solvers.neighbours import Neighbours
from pli_experiments.reconstruction.solvers.total_variation import LogLikelihood, TotalVariation
from pli_experiments.validation.conversion import settings
from pli_experiments.validation.fields import Added, Fraction, Positive

_PILOT = 1 / 3  # of the strength, which is high because guided edges cost little


@settings
class Guided(Penalized):
    """Fit as ``penalized`` does, with a weaker penalty across the edges of the activity f.

    The weight of each pair of neighbours is multiplied by

        floor + (1 − floor)·exp(−(Δ log f / edge)²).

    The weights are also lowered at the edges of a first, unguided fit, so that the lifetimes can
    overrule an edge that the activity misplaced. An estimated activity is first sharpened under a
    total variation of its own. The other settings are those of ``penalized``.

    Parameters
    ----------
    edge : float
        The step in the logarithm of the activity that counts as an edge.
    floor : float
        The fraction of its penalty that a pair of neighbours keeps across an edge.
    activity_strength : float or None
        The regularisation strength with which an estimated activity is sharpened. With None,
        cross-validation chooses it.
    """

    edge: Positive = 0.25
    floor: Fraction = 0.1
    activity_strength: Added[Positive | None] = None

    def iterates(self, problem: Problem) -> Iterator[Iterate]:
        """Yield the converged fit."""
        tuned = {}
        if isinstance(problem.activity_source, OsEm):
            problem = self.prepare(problem)
            sharp, strength = sharp_activity(problem, self.edge, self.folds, self.activity_strength)
            problem, tuned = problem.with_activity(sharp), {"activity_strength": strength}
        elif self.activity_strength:
            IDLE_KEY.warn("activity_strength has no effect, because the activity is known")
        for iterate in super().iterates(problem):
            yield replace(iterate, tuned={**iterate.tuned, **tuned})

    def weights(self, problem: Problem, pairs: Neighbours) -> Floats:
        """Return the weight of each pair of neighbours, which is low across an edge."""
        steps = pairs.differences(np.log(problem.activity[problem.activity > 0]))
        alike = np.exp(-((steps / self.edge) ** 2))
        return (self.floor + (1 - self.floor) * alike) / pairs.distance

    def fit(
        self, penalty: TotalVariation, likelihood: LogLikelihood, strength: float, start: Floats
    ) -> Floats:
        """Return the rates in 1/ns, after a first fit has shown the lifetime's own edges."""
        unguided = replace(penalty, weights=1 / penalty.pairs.distance)
        pilot = super().fit(unguided, likelihood, _PILOT * strength, start)
        return super().fit(penalty.relaxed(pilot, self.edge), likelihood, strength, pilot)
