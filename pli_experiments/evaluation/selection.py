"""Define rules that choose one of a method's iterates."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Protocol

import numpy as np

from pli_experiments.arrays import Floats, Mask
from pli_experiments.diagnostics.studying import BEST_IS_FIRST, BEST_IS_LAST, NO_PEAK
from pli_experiments.evaluation.iterations import iterates_of
from pli_experiments.evaluation.metrics import salr
from pli_experiments.reconstruction.cross_validation import hold_out_fifth
from pli_experiments.reconstruction.problem import Iterate, Method, Problem
from pli_experiments.validation.conversion import settings
from pli_experiments.validation.fields import Count


@dataclass(frozen=True, eq=False)
class Choice:
    """The iterate that a selection rule picked.

    Parameters
    ----------
    iterate : Iterate
        The chosen images.
    iteration : int
        Its number, counted from 1.
    trace : numpy.ndarray
        The rule's score of each iterate that it saw, with the shape ``(iterations,)``.
    """

    iterate: Iterate
    iteration: int
    trace: Floats


class Rule(Protocol):
    """What a selection rule implements: it decides at which iteration a method stops."""

    def select(self, method: Method, problem: Problem, regions: Mapping[str, Mask]) -> Choice:
        """Run the method, and pick one of its iterates.

        Parameters
        ----------
        method : Method
            The method to run.
        problem : Problem
            The events and the model.
        regions : dict of numpy.ndarray
            The boolean image of each region, by name. It may be empty.

        Returns
        -------
        Choice
            The chosen iterate.
        """


def select(rule: Rule, method: Method, problem: Problem, regions: Mapping[str, Mask]) -> Choice:
    """Apply the rule, unless the method has only one image to give."""
    return (rule if is_iterative(method) else Fixed(1)).select(method, problem, regions)


def is_at_guard(trace: Sequence[float] | Floats, iteration: int, first_iteration: int) -> bool:
    """Say whether the first allowed iteration was chosen while the score was already falling."""
    return iteration == first_iteration > 1 and not trace[iteration - 1] > trace[iteration - 2]


def is_iterative(method: Method) -> bool:
    """Say whether a rule has to pick among this method's iterates."""
    return bool(getattr(method, "iterative", True))


@settings
class Fixed:
    """Pick a given iteration.

    Parameters
    ----------
    iteration : int
        The iteration to pick, counted from 1. If the method ends earlier, its last iteration is
        used.
    """

    iteration: Count = 4

    def select(self, method: Method, problem: Problem, regions: Mapping[str, Mask]) -> Choice:
        """Return that iterate, with the SALR of each iterate as the trace."""
        trace = []
        for iterate in islice(iterates_of(method, problem), self.iteration):
            trace.append(salr(iterate.rate_per_ns, regions))
        return Choice(iterate, len(trace), np.array(trace))


@settings
class _Search:
    """The search for the iteration with the best score.

    Parameters
    ----------
    first_iteration : int
        The minimum iteration. No earlier one is chosen, unless the method ends before it.
    patience : int or None
        The search ends after this many iterations without a better score. With None, it runs to
        `max_iterations`.
    max_iterations : int
        The last iteration that is tried.
    """

    first_iteration: Count = 1
    patience: Count | None = 10
    max_iterations: Count = 200

    def __post_init__(self) -> None:
        if self.first_iteration > self.max_iterations:
            raise ValueError("first_iteration should not exceed max_iterations")

    def _best(self, iterates: Iterator[Iterate], score: Callable[[Floats], float]) -> Choice:
        trace: list[float] = []
        best, best_score = 0, -np.inf
        for iteration, iterate in enumerate(islice(iterates, self.max_iterations), start=1):
            trace.append(score(iterate.rate_per_ns))
            # Until the first candidate the latest stands in, should the method end that early.
            if iteration <= self.first_iteration or trace[-1] > best_score:
                chosen, best = iterate, iteration
                best_score = -np.inf if np.isnan(trace[-1]) else trace[-1]
            elif self.patience and iteration - best >= self.patience:
                break
        if best == len(trace) > 1:
            message = f"the best iteration is the last one, {best}; a later one may be better"
            BEST_IS_LAST.warn(message)
        if best == 1 < len(trace):
            message = "the best iteration is the first, so the image mostly shows the start value"
            BEST_IS_FIRST.warn(message)
        if is_at_guard(trace, best, self.first_iteration):
            NO_PEAK.warn(
                "the stopping rule's score has no peak after its minimum iteration. The minimum is "
                f"used instead (selection.first_iteration={best}), and the image may be far from "
                "the best; compare with selection=fixed"
            )
        return Choice(chosen, best, np.array(trace))


@settings
class BestSalr(_Search):
    """Pick the iteration with the highest SALR, as the EMG-MLE paper does.

    The standardised absolute log ratio (SALR) is the regions' contrast against the background,
    divided by the background's relative SD. It needs the true regions. An early image can have an
    almost flat background, and so a high SALR although it shows little.

    Parameters
    ----------
    first_iteration : int
        The minimum iteration. If SALR keeps falling after it, this iteration is used, with a
        warning.
    """

    first_iteration: Count = 3

    def select(self, method: Method, problem: Problem, regions: Mapping[str, Mask]) -> Choice:
        """Return the iterate with the highest SALR."""
        return self._best(iterates_of(method, problem), lambda image: salr(image, regions))


@settings
class HeldOut(_Search):
    """Pick the iteration at which a fit to four fifths of the events best predicts the rest.

    The method then runs that far on all events. It needs no truth.
    """

    def select(self, method: Method, problem: Problem, regions: Mapping[str, Mask]) -> Choice:
        """Return the iterate of all events, with the held-out scores as the trace."""
        fold = hold_out_fifth(problem)
        trial = self._best(iterates_of(method, fold.training), fold.score)
        return replace(Fixed(trial.iteration).select(method, problem, {}), trace=trial.trace)
