"""Do the work that one process does: everything that is wanted of one replicate's events."""

import math
import sys
import time
import traceback
import warnings
import zlib
from collections.abc import Callable
from contextlib import AbstractContextManager, chdir, nullcontext, suppress
from dataclasses import dataclass, field, replace
from functools import cache, lru_cache, partial
from pathlib import Path

from threadpoolctl import ThreadpoolController

from pli_experiments import progress
from pli_experiments.config.schema import Node
from pli_experiments.config.targets import allow_imports, build
from pli_experiments.diagnostics import warn_of
from pli_experiments.errors import ProgramError
from pli_experiments.evaluation.checks.doubts import all_doubts
from pli_experiments.evaluation.curves import SECONDS
from pli_experiments.evaluation.iterations import Limit
from pli_experiments.evaluation.outcome import Outcome, Watch, run_method
from pli_experiments.evaluation.selection import Fixed
from pli_experiments.model.phantom import Phantom
from pli_experiments.reconstruction.problem import Problem
from pli_experiments.reconstruction.programs.command import is_program
from pli_experiments.reconstruction.scans.base import AnyScan
from pli_experiments.reconstruction.settings import Corrections, FitModel
from pli_experiments.spectra.settings import WindowedMean
from pli_experiments.store.results import Result, Store
from pli_experiments.study.curves import Recorder
from pli_experiments.study.replicate import Replicate
from pli_experiments.study.windowed_regions import windowed_result
from pli_experiments.validation.fields import Added


@dataclass(frozen=True)
class Curves:
    """Asks for these metrics of every iterate, up to at least so many `iterations`."""

    metric: dict[str, Node]
    iterations: int


@dataclass(frozen=True)
class Recipe:
    """A recipe says how to reconstruct. Without a method it is the fit of the regions' lifetimes.

    With `rates` nothing is reconstructed, and the scanner's sensitivity is measured. With
    `windowed_mean`, that estimate takes the place of the regions' fit. `is_timed` and `curves` add
    to a result without changing its image. `stop_after` repeats the stop that an earlier run made
    at its time limit.
    """

    model: FitModel
    activity: Node
    method: Node | None = None
    selection: Node | None = None
    bootstrap: int = 0
    margin_mm: Added[float] = 0.0
    checks: Added[bool] = False
    rates: Added[bool] = False
    corrections: Added[Corrections] = field(default_factory=Corrections)
    windowed_mean: Added[WindowedMean | None] = None
    time_limit_s: Added[float | None] = None
    is_timed: Added[bool] = False
    curves: Added[Curves | None] = None
    stop_after: Added[tuple[int, ...]] = ()

    @property
    def of_the_image(self) -> "Recipe":
        """Return the recipe without what only adds to the result."""
        return replace(self, is_timed=False, curves=None)


@dataclass(frozen=True, eq=False)
class Task:
    """All that is wanted of one replicate.

    `events` is a digest of the replicate, and `recipes` are by the key of their result. If the
    replicate is a scan without its lesions, `truths` has the phantom with them for each curve.
    """

    events: str
    replicate: Replicate
    recipes: dict[str, Recipe]
    truths: dict[str, Phantom] = field(default_factory=dict)


@dataclass(frozen=True)
class Workplace:
    """What a worker must know of the run, in whatever process or on whatever machine.

    With `recompute`, no result is taken from the cache. The run `is_named` if the user chose its
    folder.
    """

    cache: Store
    results: Store
    import_folders: tuple[str, ...]
    recompute: bool = False
    working_folder: Path = field(default_factory=Path.cwd, kw_only=True)
    is_named: bool = field(default=True, kw_only=True)

    def entered(self, recipe: Recipe) -> AbstractContextManager[None]:
        """Work in the submitter's folder. Only a program fails on a machine that lacks it."""
        is_needed = is_program(recipe.method) or self.working_folder.is_dir()
        return chdir(self.working_folder) if is_needed else nullcontext()

    @property
    def launcher_folder(self) -> Path:
        """Return where a launcher keeps its scripts and logs."""
        return self.results.folder.parent / "launcher"

    def recover(self, key: str) -> Result | None:
        """Return the run's result, if need be after copying it from the cache."""
        if result := self.results.get(key):
            return result
        if not self.recompute and (result := self.cache.get(key)):
            try:
                self.results.copy_from(self.cache, key)
            except FileNotFoundError:  # the cache was pruned just now
                self.results.put(key, result)
            self.cache.mark_used(key)
        return result

    def set_aside(self, key: str) -> None:
        """Move a result from the run to the cache, which keeps it until a new one is finished."""
        if result := self.results.get(key):
            self.cache.put(key, result)
            self.results.remove(key)

    def note_failure(self, key: str, cause: BaseException | str) -> None:
        """Store why a key has no result, with the traceback if the cause is an error."""
        reason, details, output = cause, "", ""
        if isinstance(cause, BaseException):
            reason = f"{type(cause).__name__}: {cause}"
            details = "".join(traceback.format_exception(cause))
        if isinstance(cause, ProgramError):
            reason, output = str(cause), cause.output
        with suppress(OSError):  # a full disk may be the very cause
            self.results.put_failure(key, " ".join(str(reason).split()), details, output)

    def unfinished(self, task: Task) -> list[str]:
        """Return the keys that have neither a result nor a failure."""
        return [key for key in task.recipes if not self.results.has_ended(key)]

    def give_up(self, task: Task, cause: BaseException | str) -> None:
        """Note the same failure for all of a task's keys that have not ended."""
        for key in self.unfinished(task):
            self.note_failure(key, cause)


class Reconstructor:
    """A maker of one result at a time, which keeps the events and the problem for the next."""

    def __init__(self) -> None:
        self._events = ""

    def finish(self, task: Task, key: str, workplace: Workplace, threads: int) -> None:
        """Store the result, or else why there is none."""
        allow_imports(workplace.import_folders)
        if task.events != self._events:
            self._events, scan = task.events, cache(partial(task.replicate.simulated, threads))
            self._scan = scan
            self._prompts_of_pairs = cache(partial(task.replicate.prompts_of_pairs, threads))
            self._problem = lru_cache(maxsize=1)(
                lambda *settings: task.replicate.problem(scan()[0], threads, *settings)
            )
        try:
            if not workplace.recover(key):  # another run may have made it by now
                # BLAS threads would oversubscribe the cores, and change the order of sums.
                one_thread = _thread_pools(len(sys.modules)).limit(limits=1)
                with one_thread, workplace.entered(task.recipes[key]), progress.shown(every_s=45):
                    result = self._computed(task, key)
                workplace.results.put(key, result)
                with suppress(OSError):  # the run is whole without a copy in a full cache
                    workplace.cache.copy_from(workplace.results, key, is_spare=True)
        except (Exception, SystemExit) as error:
            workplace.note_failure(key, error)

    def _computed(self, task: Task, key: str) -> Result:
        recipe = task.recipes[key]
        if recipe.rates:
            return Result({}, {"rates": task.replicate.rates(), "warnings": []})
        if recipe.windowed_mean:
            regions = task.replicate.drawn_regions(recipe.margin_mm)
            triples, detected = self._prompts_of_pairs()
            result = windowed_result(triples, regions, recipe.windowed_mean)
        else:
            scan, detected = self._scan()
            result = _result(task, key, scan, self._problem)
        result.facts["detected"] = detected
        return result


@lru_cache(maxsize=1)
def _thread_pools(_modules: int) -> ThreadpoolController:
    """Finding them is slow, and only an import can load another."""
    return ThreadpoolController()


def _result(task: Task, key: str, whole: AnyScan, problem_for: Callable[..., Problem]) -> Result:
    recipe = task.recipes[key]
    problem = problem_for(recipe.model, build(recipe.activity), recipe.corrections)
    started = time.perf_counter()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        if recipe.method is None:
            arrays, facts = task.replicate.measure_regions(problem, recipe.margin_mm)
        else:
            arrays, facts = _reconstructed(task, key, problem)
        is_checked = recipe.checks and recipe.method is not None
        warn_of(all_doubts(problem, whole, arrays, facts) if is_checked else problem.doubts)
    facts["warnings"] = sorted({str(warning.message) for warning in caught})
    facts["seconds"] = round(time.perf_counter() - started, 3)
    # A method with random numbers of its own gives other images when it is computed again.
    repeatable = (array for name, array in arrays.items() if name != SECONDS)
    facts["checksum"] = zlib.crc32(b"".join(array.tobytes() for array in repeatable))
    return Result(arrays, facts)


def _reconstructed(task: Task, key: str, problem: Problem) -> Outcome:
    recipe, phantom = task.recipes[key], task.replicate.phantom
    assert recipe.method is not None
    method, rule = build(recipe.method), build(recipe.selection) if recipe.selection else Fixed(1)
    run = partial(run_method, problem, method, rule, phantom.regions, recipe.bootstrap)
    limit = Limit(recipe.time_limit_s or math.inf, recipe.stop_after)
    if not recipe.curves:
        return run(Watch(limit) if recipe.is_timed else None)
    truth, populations = task.truths.get(key, phantom), task.replicate.acquisition.populations
    recorder = Recorder(recipe.curves.metric, problem, truth, populations, key in task.truths)
    arrays, facts = run(Watch(limit, [recorder], recipe.curves.iterations))
    recorder.finished().store_in(arrays, facts)
    return arrays, facts
