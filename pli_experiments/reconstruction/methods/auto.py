"""Choose the method that suits the events."""

from collections.abc import Iterator
from dataclasses import replace
from typing import ClassVar

from pli_experiments.reconstruction.methods.joint_guided import JointGuided
from pli_experiments.reconstruction.methods.penalized import Penalized
from pli_experiments.reconstruction.problem import Iterate, Problem
from pli_experiments.reconstruction.scans.points import PointScan
from pli_experiments.reconstruction.settings import Rays
from pli_experiments.validation.conversion import settings


@settings
class Auto:
    """Choose between ``penalized`` and ``joint_guided``.

    It takes ``penalized`` for triples of o-Ps alone, without random prompt gammas and with a
    Gaussian timing blur. It takes ``joint_guided`` for all other triples, for points, and if there
    is an anatomical image.

    Parameters
    ----------
    rays : int
        The number of rays across each detector of a 2D ring, in the place of `model.rays`.
    """

    iterative: ClassVar[bool] = False

    rays: Rays = 3

    def chosen(self, problem: Problem) -> tuple[str, Penalized | JointGuided]:
        """Return the name of the method for this problem, and that method."""
        model = problem.model
        is_plain = model.is_only_ops and not (model.tail_share or "anatomy" in problem.guides)
        if is_plain and not isinstance(problem.scan, PointScan):
            return "penalized", Penalized(rays=self.rays)
        return "joint_guided", JointGuided(rays=self.rays)

    def iterates(self, problem: Problem) -> Iterator[Iterate]:
        """Yield the result of the chosen method."""
        _, method = self.chosen(problem)
        for iterate in method.iterates(problem):
            yield replace(iterate, made_by=method)
