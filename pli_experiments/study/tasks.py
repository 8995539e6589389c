"""The work that one process does: everything that is wanted of one replicate's events."""

import time
import traceback
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

from threadpoolctl import threadpool_limits

from pli_experiments.config.schema import Node
from pli_experiments.config.targets import allow_imports, build
from pli_experiments.evaluation.outcome import run_method
from pli_experiments.evaluation.selection import Fixed
from pli_experiments.reconstruction.problem import Problem
from pli_experiments.reconstruction.settings import FitModel
from pli_experiments.store.results import Result, Store
from pli_experiments.study.replicate import Replicate, measure_regions


@dataclass(frozen=True)
class Recipe:
    """How to reconstruct. Without a method it is the fit of the regions' lifetimes."""

    model: FitModel
    activity: Node
    method: Node | None = None
    selection: Node | None = None
    bootstrap: int = 0


@dataclass(frozen=True, eq=False)
class Task:
    replicate: Replicate
    recipes: dict[str, Recipe]  # by key


@dataclass(frozen=True)
class Workplace:
    """What a worker must know of the run, in whatever process or on whatever machine it is."""

    cache: Store
    results: Store
    import_folders: tuple[str, ...]

    def recover(self, key: str) -> bool:
        """Whether the run has this result, if need be after copying it from the cache."""
        if self.results.get(key):
            return True
        if result := self.cache.get(key):
            self.results.put(key, result)
        return result is not None

    def note_failure(self, key: str, error: BaseException) -> None:
        reason = " ".join(f"{type(error).__name__}: {error}".split())
        with suppress(OSError):  # a full disk may be the very cause
            self.results.put_failure(key, reason, "".join(traceback.format_exception(error)))


def run_task(task: Task, workplace: Workplace, threads: int) -> int:
    """Store each result as it is finished; a failure costs only its own. Returns their number."""
    allow_imports(workplace.import_folders)
    scan = cache(task.replicate.simulated)

    @lru_cache(maxsize=1)
    def problem(model: FitModel, activity: Any) -> Problem:
        return task.replicate.problem(scan(), model, activity, threads)

    # BLAS threads would oversubscribe the cores, and change the order of sums.
    with threadpool_limits(1):
        for key, recipe in task.recipes.items():
            try:
                if not workplace.recover(key):  # another run may have made it by now
                    result = _result(task, recipe, problem)
                    workplace.results.put(key, result)
                    workplace.cache.put(key, result)
            except (Exception, SystemExit) as error:
                workplace.note_failure(key, error)
    return len(task.recipes)


def _result(task: Task, recipe: Recipe, problem_for: Callable[..., Problem]) -> Result:
    phantom, problem = task.replicate.phantom, problem_for(recipe.model, build(recipe.activity))
    started = time.perf_counter()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        if recipe.method is None:
            arrays, facts = measure_regions(problem, phantom)
        else:
            method, rule = (
                build(recipe.method),
                build(recipe.selection) if recipe.selection else Fixed(1),
            )
            arrays, facts = run_method(problem, method, rule, phantom.regions, recipe.bootstrap)
    facts["warnings"] = sorted({str(warning.message) for warning in caught})
    facts["seconds"] = round(time.perf_counter() - started, 3)
    return Result(arrays, facts)
