"""Score each iterate of a simulated scan as it comes, so that no image needs to be kept."""

import warnings
from collections.abc import Mapping, Sequence

import numpy as np

from pli_experiments.arrays import Floats
from pli_experiments.config.schema import Node
from pli_experiments.diagnostics.studying import CURVE_GAPS
from pli_experiments.evaluation import metrics
from pli_experiments.evaluation.curves import Curve
from pli_experiments.evaluation.measures import OF_AN_IMAGE
from pli_experiments.evaluation.outcome import images_in
from pli_experiments.model.acquisition import Population
from pli_experiments.model.phantom import Phantom
from pli_experiments.reconstruction.problem import Iterate, Problem
from pli_experiments.study.scoring import chosen_metrics, scores_of


class Recorder:
    """An observer of the iteration loop. With `is_absent`, the scan lacks the truth's lesions."""

    def __init__(
        self,
        nodes: Mapping[str, Node],
        problem: Problem,
        truth: Phantom,
        populations: Sequence[Population],
        is_absent: bool,
    ) -> None:
        self._problem, self._truth, self._populations = problem, truth, populations
        self._chosen, self._is_absent = chosen_metrics(dict(nodes), truth), is_absent
        self._scores: list[Floats] = []
        self._seconds: list[float] = []
        self._failures: dict[str, str] = {}

    def __call__(self, iterate: Iterate, seconds: float) -> None:
        images = images_in(iterate, self._problem)
        with warnings.catch_warnings(action="ignore"):  # they would pass for the method's own
            standard = list(metrics.scores(images, self._truth, self._populations))
            chosen = scores_of(self._chosen, images, self._truth, self._is_absent)
        rows = [
            [row[name] for name in OF_AN_IMAGE]
            + [chosen["scores"].get(name, {}).get(row["region"]) for name in self._chosen]
            for row in standard
        ]
        self._scores.append(np.array(rows, float))
        self._seconds.append(seconds)
        for name, why in chosen["failed_metrics"].items():
            self._failures.setdefault(name, why)

    def finished(self) -> Curve:
        """Return the curve, and warn of the metrics that failed on some iterate."""
        for name, why in self._failures.items():
            CURVE_GAPS.warn(f"the curve of the metric {name} has gaps, from {why}")
        columns = [*OF_AN_IMAGE, *self._chosen]
        return Curve(columns, np.array(self._scores), np.array(self._seconds))
