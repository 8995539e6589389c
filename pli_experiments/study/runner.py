"""Carrying out a plan: record it, take what the cache has, and compute the rest."""

import time
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from pli_experiments.config.invocation import Invocation
from pli_experiments.config.schema import StudyConfig
from pli_experiments.errors import InputError
from pli_experiments.store import folders
from pli_experiments.store.digests import digest
from pli_experiments.store.manifest import new_manifest, refuse_to_replace, write_manifest
from pli_experiments.store.results import RESULTS, Store
from pli_experiments.study.engines.choice import Engine
from pli_experiments.study.jobs import Job
from pli_experiments.study.plan import Item, phantom_digest, plan, tasks_for
from pli_experiments.study.tasks import Workplace
from pli_experiments.validation.conversion import plain

Progress = Callable[[int, int], None]  # told how many more have ended, and of how many


class Study:
    """One output folder. `settings` are digests of all that it is to hold."""

    def __init__(
        self, config: StudyConfig, invocation: Invocation, name: str, settings: Iterable[str]
    ) -> None:
        self.cache = cache = Store(
            folders.made(folders.cache_folder(config.cache_dir), "cache_dir")
        )
        self.folder = folders.output_folder(config.output_dir, name)
        imports = tuple(invocation.import_folders)
        self._workplace = Workplace(cache, Store(self.folder / RESULTS), imports)
        self.manifest = new_manifest("study", invocation.text, settings)
        self.manifest |= {"jobs": [], "reconstructions": [], "computed": 0, "reused": 0}
        refuse_to_replace(self.folder, self.manifest)

    def add(self, jobs: Sequence[Job], items: Sequence[Item]) -> None:
        """Record the work in the manifest before it starts, so a partial run can be reported."""
        folders.made(self.folder, "output_dir")
        for key, phantom in {phantom_digest(job.phantom): job.phantom for job in jobs}.items():
            self._workplace.results.put_phantom(key, phantom)
        first, entries = len(self.manifest["jobs"]), self.manifest["reconstructions"]
        self.manifest["jobs"] += map(_describe, jobs)
        # A search may try one setting twice, and that counts once.
        repeated = {digest(item.labels) for item in items}
        entries[:] = [entry for entry in entries if digest(entry["labels"]) not in repeated]
        entries += ({"job": first + i.job, "labels": i.labels, "key": i.key} for i in items)
        write_manifest(self.folder, self.manifest)

    def run(
        self, items: Sequence[Item], needed_bytes: float, engine: Engine, progress: Progress
    ) -> None:
        started, workplace = time.perf_counter(), self._workplace
        keys = {item.key for item in items}
        facts = {key: found.facts for key in keys if (found := workplace.recover(key))}
        missing = keys - facts.keys()
        for key in missing:
            workplace.results.forget_failure(key)
        tasks = tasks_for([item for item in items if item.key in missing])
        self.manifest["computed"] += len(missing)
        self.manifest["reused"] += len(keys - missing)
        total = self.manifest["computed"] + self.manifest["reused"]
        progress(len(keys - missing), total)
        try:
            if tasks:
                engine.run(tasks, workplace, needed_bytes, lambda count: progress(count, total))
        except InputError:
            raise
        except Exception as error:  # of the engine: report what it did finish
            for task in tasks:
                workplace.give_up(task, error)
        facts |= {key: workplace.results.facts(key) for key in missing}
        for entry in self.manifest["reconstructions"]:
            entry |= facts.get(entry["key"], {})
        timings_s = self.manifest["timings_s"]
        seconds = timings_s.get("reconstructions", 0) + time.perf_counter() - started
        timings_s["reconstructions"] = round(seconds, 2)
        write_manifest(self.folder, self.manifest)


Prepared = tuple[Study, Callable[[Engine, Progress], None]]  # with the function that runs it


def prepared(jobs: Sequence[Job], invocation: Invocation, name: str) -> list[Prepared]:
    """A study for each output folder. All are checked before the first is written."""
    by_folder: dict[Path | None, list[Job]] = {}
    for job in jobs:
        by_folder.setdefault(job.config.output_dir, []).append(job)
    plans = [(own, plan(own)) for own in by_folder.values()]
    studies = [
        Study(own[0].config, invocation, name, (item.setting for item in items))
        for own, items in plans
    ]
    for study, (own, items) in zip(studies, plans, strict=True):
        study.add(own, items)
    return [
        (study, partial(study.run, items, max(job.memory_bytes for job in own)))
        for study, (own, items) in zip(studies, plans, strict=True)
    ]


def _describe(job: Job) -> dict[str, Any]:
    return {
        "labels": job.labels,
        "swept": list(job.swept),
        "seed": job.config.seed,
        "phantom": phantom_digest(job.phantom),
        "config": plain(job.config),
    }
