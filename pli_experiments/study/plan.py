"""List every reconstruction of a run, with the key under which its result is kept."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

from pli_experiments import limits
from pli_experiments.config.targets import build, completed, selected, targets_in, variants
from pli_experiments.errors import InputError
from pli_experiments.evaluation.checks.doubts import all_doubts
from pli_experiments.evaluation.measures import OF_CURVES
from pli_experiments.evaluation.selection import BestSalr, is_iterative
from pli_experiments.evaluation.timing import TimeMetric, TimeToError
from pli_experiments.files.crystals import detectors_of
from pli_experiments.model.phantom import Phantom
from pli_experiments.reconstruction.settings import FitModel
from pli_experiments.store.columns import SHARED_ARGUMENTS
from pli_experiments.store.digests import by_content, code_digest, digest, named_digests
from pli_experiments.store.identities import by_bare_names, identity
from pli_experiments.study.curves import Recorder
from pli_experiments.study.jobs import Job
from pli_experiments.study.replicate import Replicate
from pli_experiments.study.scoring import chosen_metrics, lesions_of, of_curves, without_lesions
from pli_experiments.study.tasks import Curves, Recipe, Task
from pli_experiments.validation.conversion import plain

# A scan without the lesions takes the random numbers of a replicate that no study reaches.
_FIRST_ABSENT = 10 * limits.RECONSTRUCTIONS


@dataclass(frozen=True, eq=False)
class Item:
    """One planned reconstruction.

    `events` and `setting` are digests of the data and of the whole config, which stay the same
    from release to release. `key` adds the code and the files that the method's settings name. With
    `is_absent`, its scan is the one without the lesions, which only observers look at. `truth` is
    the phantom that scores it.
    """

    job: int
    labels: dict[str, Any]
    replicate: Replicate
    recipe: Recipe
    events: str
    setting: str
    key: str
    truth: Phantom
    is_absent: bool = False

    @property
    def former_setting(self) -> str:
        """Return the `setting` that manifests up to version 3 hold for it."""
        return digest(self.events, digest(by_bare_names(plain(self.recipe.of_the_image), Recipe)))


@lru_cache(maxsize=64)
def phantom_digest(phantom: Phantom) -> str:
    """Return a digest of a phantom's grid and images."""
    images = phantom.images.values()
    pixels = hashlib.sha256(b"".join(image.astype(float).tobytes() for image in images))
    more = [
        *list(phantom.images)[3:],
        *([phantom_digest(phantom.fine)] if phantom.make_fine else []),
    ]
    return digest(identity(phantom.grid), phantom.region_names, pixels.hexdigest(), *more)


def plan(jobs: Sequence[Job], keeps_repeats: bool = False) -> list[Item]:
    """List the work. What several jobs share counts once, unless `keeps_repeats`."""
    recipes = [list(_recipes(job)) for job in jobs]
    total = sum(len(own) * job.config.replicates for job, own in zip(jobs, recipes, strict=True))
    if total > limits.RECONSTRUCTIONS:
        raise InputError(
            f"replicates: {total:,} reconstructions; the limit is {limits.RECONSTRUCTIONS:,}"
        )
    items: dict[str, Item] = {}
    for index, job in enumerate(jobs):
        described = [
            (labels, recipe, digest(identity(recipe.of_the_image)), _code(recipe))
            for labels, recipe in recipes[index]
        ]
        for number, replicate, events in _scans(job):
            is_absent, truth = replicate.number != number, job.phantoms[number % len(job.phantoms)]
            for labels, recipe, how, code in described:
                if is_absent and recipe.method is None:
                    continue
                setting, row = digest(events, how), labels | {"replicate": number}
                key = digest(setting, code)
                if is_absent and recipe.curves:
                    key = digest(key, phantom_digest(truth))
                item = Item(index, row, replicate, recipe, events, setting, key, truth, is_absent)
                # Sweeping one method's setting repeats the other methods.
                items.setdefault(digest(row, setting, index * keeps_repeats), item)
    return list(items.values())


def tasks_for(items: Sequence[Item]) -> list[Task]:
    """Return one task for each set of events, whichever jobs ask for it, so that it is simulated
    once.
    """
    tasks: dict[str, Task] = {}
    for item in items:
        task = tasks.setdefault(item.events, Task(item.events, item.replicate, {}))
        task.recipes[item.key] = item.recipe
        if item.is_absent and item.recipe.curves:
            task.truths[item.key] = item.truth
    return list(tasks.values())


def _scans(job: Job) -> Iterator[tuple[int, Replicate, str]]:
    """Yield each scan of the job with the number of its replicate, and the digest of its events."""
    config, detectors = job.config, detectors_of(job.config.scanner)
    setup = by_content(identity(config.scanner)), identity(config.acquisition)
    phantoms = {0: job.phantoms}
    if lesions := lesions_of(chosen_metrics(config.metric, job.phantom), job.phantom):
        phantoms[_FIRST_ABSENT] = tuple(without_lesions(each, lesions) for each in job.phantoms)
    for first, own in phantoms.items():
        sources = [digest(phantom_digest(each), *setup) for each in own]
        for number in range(config.replicates):
            phantom, source = own[number % len(own)], sources[number % len(own)]
            scan = Replicate(phantom, detectors, config.acquisition, config.seed, first + number)
            yield number, scan, digest(source, config.seed, first + number)


def _recipes(job: Job) -> Iterator[tuple[dict[str, Any], Recipe]]:
    config = job.config
    rule = completed(config.selection, "selection", needs="select")
    methods = [
        each for name, node in selected(config.method).items() for each in variants(name, node)
    ]
    of_time = _of_time(job)
    if config.rates:
        yield _labels(job, None, None, {}), Recipe(FitModel(), {}, rates=True)
    for activity, node in selected(config.activity).items():
        base = Recipe(
            config.model, completed(node, f"activity.{activity}"), corrections=config.corrections
        )
        for variant in methods:
            iterative = is_iterative(build(variant.node))
            if iterative and isinstance(build(rule), BestSalr) and len(job.phantom.regions) < 2:
                raise InputError(
                    "selection: SALR needs a phantom with a background and another region; "
                    "give regions, or take selection=held_out or selection=fixed"
                )
            own = {f"method.{variant.name}.{name}": v for name, v in variant.varied.items()}
            labels = _labels(job, activity, variant.name, own)
            labels |= {name: variant.node.get(name) for name in SHARED_ARGUMENTS}
            selection, samples = rule if iterative else None, config.uncertainty.bootstrap
            yield (
                labels,
                replace(
                    base,
                    method=variant.node,
                    selection=selection,
                    bootstrap=samples,
                    checks=config.checks,
                    **of_time,
                ),
            )
        if config.uncertainty.regions:
            yield (
                _labels(job, activity, None, {}),
                replace(
                    base, margin_mm=config.uncertainty.margin_mm, windowed_mean=config.windowed_mean
                ),
            )


def _of_time(job: Job) -> dict[str, Any]:
    """Return the fields of a recipe that follow a method over its iterations and its time."""
    config, chosen = job.config, chosen_metrics(job.config.metric, job.phantom)
    metrics, curves = [each.metric for each in chosen.values()], None
    if config.curves or any(isinstance(each, TimeToError) for each in metrics):
        curves = Curves(of_curves(config.metric, chosen), config.curve_iterations or 0)
        for name in chosen.keys() & OF_CURVES.keys():
            raise InputError(f"metric.{name}: curves.csv has a column of this name; rename it")
    elif config.curve_iterations:
        raise InputError("curve_iterations: it has no effect without curves=true")
    if not selected(config.method) and (curves or config.time_limit_s):
        key = "curves" if curves else "time_limit_s"
        raise InputError(f"{key}: it has no effect, because no method is chosen")
    is_timed = curves or config.time_limit_s or any(isinstance(m, TimeMetric) for m in metrics)
    return {"time_limit_s": config.time_limit_s, "is_timed": bool(is_timed), "curves": curves}


def _labels(
    job: Job, activity: str | None, method: str | None, varied: dict[str, Any]
) -> dict[str, Any]:
    """Return a row's labels, without other methods' swept keys or those with a shared column."""
    labels = {
        key: value
        for key, value in (job.labels | varied).items()
        if not key.startswith("method.")
        or (key.startswith(f"method.{method}.") and key.split(".", 2)[2] not in SHARED_ARGUMENTS)
    }
    return labels | {"activity": activity, "method": method}


def _code(recipe: Recipe) -> list[str]:
    """The digests of the code that makes a result, of the files that this code is given, and of
    what is recorded beside the image.
    """
    modules = [Replicate.__module__, *targets_in(stated := plain(recipe))]
    if recipe.checks:
        modules.append(all_doubts.__module__)
    if recipe.curves:
        modules.append(Recorder.__module__)
    with_files = [stated["method"], stated["selection"], stated["curves"]]
    recorded = [digest(stated["curves"])] if recipe.is_timed else []
    return [*map(code_digest, modules), *named_digests(with_files), *recorded]
