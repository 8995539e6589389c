"""Carry out a plan: record it, take what the cache has, and compute the rest."""

import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack
from functools import cache, partial
from operator import attrgetter
from pathlib import Path
from typing import Any

from pli_experiments.config.invocation import Invocation
from pli_experiments.config.phantoms import drawn_columns
from pli_experiments.config.report import ReportConfig
from pli_experiments.config.schema import StudyConfig
from pli_experiments.config.targets import selected
from pli_experiments.errors import InputError
from pli_experiments.store import folders
from pli_experiments.store.digests import digest
from pli_experiments.store.locks import writing
from pli_experiments.store.manifest import new_manifest, refuse_to_replace, write_manifest
from pli_experiments.store.published_rows import check_published
from pli_experiments.store.report_checks import check_report
from pli_experiments.store.results import RESULTS, Store
from pli_experiments.store.runs import Run
from pli_experiments.store.sources import keep_sources, method_code
from pli_experiments.study.engines.choice import Engine
from pli_experiments.study.jobs import Job
from pli_experiments.study.plan import Item, phantom_digest, plan, tasks_for
from pli_experiments.study.scoring import chosen_metrics, scores_of, times_of
from pli_experiments.study.tasks import Workplace
from pli_experiments.study.tracker import Progress, Tracker
from pli_experiments.validation.conversion import plain


class Study:
    """A study fills one output folder, which it locks until `held` is closed.

    `settings` are digests of all that it is to hold, and `former` is as for `refuse_to_replace`.
    """

    def __init__(
        self,
        config: StudyConfig,
        invocation: Invocation,
        name: str,
        held: ExitStack,
        settings: Iterable[str] = (),
        former: Callable[[], Iterable[str]] = tuple,
    ) -> None:
        self.cache = Store(folders.made(folders.cache_folder(config.cache_dir), "cache_dir"))
        self._added: list[tuple[Job, dict[str, Any]]] = []
        self._seen: set[str] = set()
        self.folder = folders.output_folder(config.output_dir, name)
        imports, results = tuple(invocation.import_folders), Store(self.folder / RESULTS)
        self._workplace = Workplace(
            self.cache, results, imports, config.recompute, is_named=bool(config.output_dir)
        )
        self.manifest = new_manifest("study", invocation.text, settings)
        self.manifest |= {"jobs": [], "reconstructions": [], "computed": 0, "reused": 0}
        self.manifest["published"] = {}
        held.enter_context(writing(folders.made(self.folder, "output_dir")))
        refuse_to_replace(self.folder, self.manifest, former)

    def add(self, jobs: Sequence[Job], items: Sequence[Item]) -> None:
        """Record the work in the manifest before it starts, so a partial run can be reported."""
        for key, phantom in {phantom_digest(p): p for job in jobs for p in job.phantoms}.items():
            self._workplace.results.put_phantom(key, phantom)
        first, entries = len(self.manifest["jobs"]), self.manifest["reconstructions"]
        self.manifest["jobs"] += map(_describe, jobs)
        configs = [job["config"] for job in self.manifest["jobs"]]
        user_files = {option: file for job in jobs for option, file in job.user_files.items()}
        self.manifest["source"] = keep_sources(self.folder, configs, user_files)
        published = {j.labels["experiment"]: j.standing.published for j in jobs if j.standing}
        self.manifest["published"] |= {name: plain(each) for name, each in published.items()}
        # A search may try one setting twice, and that counts once.
        repeated = {digest(item.labels) for item in items}
        entries[:] = [entry for entry in entries if digest(entry["labels"]) not in repeated]
        self._added = [(jobs[item.job], _entry(item, jobs[item.job], first)) for item in items]
        entries += (entry for _, entry in self._added)
        write_manifest(self.folder, self.manifest)

    def run(
        self, items: Sequence[Item], needed_bytes: float, engine: Engine, progress: Progress
    ) -> None:
        """Take what the cache has of these items, have the engine make the rest, and record all."""
        started, workplace = time.perf_counter(), self._workplace
        keys = {item.key for item in items}
        for key in keys - self._seen if workplace.recompute else ():
            workplace.set_aside(key)
        self._seen |= keys
        facts = {key: found.facts for key in keys if (found := workplace.recover(key))}
        missing = keys - facts.keys()
        for key in missing:
            workplace.results.forget_failure(key)
        tasks = tasks_for([item for item in items if item.key in missing])
        self.manifest["computed"] += len(missing)
        self.manifest["reused"] += len(keys - missing)
        total = self.manifest["computed"] + self.manifest["reused"]
        waiting = {item.key: item.labels for item in items if item.key in missing}
        try:
            if tasks:
                tracker = Tracker(waiting, progress, total, engine.check(needed_bytes))
                engine.run(tasks, workplace, needed_bytes, tracker)
        except InputError:
            raise
        except Exception as error:  # of the engine: report what it did finish
            for task in tasks:
                workplace.give_up(task, error)
        facts |= {key: workplace.results.facts(key) for key in missing}
        for entry in self.manifest["reconstructions"]:
            entry |= facts.get(entry["key"], {})
        self._score()
        timings_s = self.manifest["timings_s"]
        seconds = timings_s.get("reconstructions", 0) + time.perf_counter() - started
        timings_s["reconstructions"] = round(seconds, 2)
        write_manifest(self.folder, self.manifest)

    def _score(self) -> None:
        """Record the chosen metrics in the manifest, so that no report has to run their code."""
        metrics_of = cache(lambda job: chosen_metrics(job.config.metric, job.phantom))
        for job, entry in self._added:
            if "scores" in entry and (result := self._workplace.results.get(entry["key"])):
                phantom = job.phantoms[entry["labels"]["replicate"] % len(job.phantoms)]
                entry |= scores_of(metrics_of(job), result.arrays, phantom, "is_absent" in entry)
                entry["scores"] |= times_of(metrics_of(job), result, phantom)


Prepared = tuple[Study, Callable[[Engine, Progress], None]]  # with the function that runs it


def prepared(
    jobs: Sequence[Job], invocation: Invocation, name: str, more: Mapping[str, str], held: ExitStack
) -> list[Prepared]:
    """Return a study for each output folder, with `more` in its manifest. All are checked first."""
    by_folder: dict[Path | None, list[Job]] = {}
    for job in jobs:
        by_folder.setdefault(job.config.output_dir, []).append(job)
    plans = [(own, plan(own)) for own in by_folder.values()]
    for own, items in plans:
        check_reports(own, items)
    studies = [
        Study(
            own[0].config,
            invocation,
            name,
            held,
            [item.setting for item in items],
            partial(map, attrgetter("former_setting"), items),
        )
        for own, items in plans
    ]
    for study, (own, items) in zip(studies, plans, strict=True):
        study.manifest |= more
        study.add(own, items)
    return [
        (study, partial(study.run, items, max(job.memory_bytes for job in own)))
        for study, (own, items) in zip(studies, plans, strict=True)
    ]


def check_reports(jobs: Sequence[Job], items: Sequence[Item]) -> None:
    """Refuse a report or a paper that names a column or a value which this plan will not give."""
    reports = {job.labels["experiment"]: job.config.report for job in reversed(jobs)}
    # Words on the command line may take away rows that a paper speaks of, which is no mistake.
    standings = {job.labels["experiment"]: job.standing for job in jobs}
    papers = {name: own.published for name, own in standings.items() if own and own.is_as_filed}
    if not papers and all(report == ReportConfig() for report in reports.values()):
        return
    entries = [_entry(item, jobs[item.job], 0) for item in items]
    run = Run(
        Path(), {"kind": "study", "jobs": [*map(_describe, jobs)], "reconstructions": entries}
    )
    for experiment, report in reports.items():
        check_report(report, planned := run.planned(experiment))
        if experiment in papers:
            check_published(papers[experiment], planned, f"{experiment}: published")


def _describe(job: Job) -> dict[str, Any]:
    metrics = chosen_metrics(job.config.metric, job.phantom)
    described = {
        "labels": job.labels,
        "swept": list(job.swept),
        "seed": job.config.seed,
        "phantom": phantom_digest(job.phantom),
        "notes": job.notes,
        "departures": job.standing.departures if job.standing else "",
        "regions": job.phantom.region_names,
        "metrics": {name: plain(each.measure) for name, each in metrics.items()},
        "config": (config := plain(job.config)),
        "method_code": method_code(config),
    }
    if job.config.phantom.is_random:
        described["phantoms"] = [phantom_digest(phantom) for phantom in job.phantoms]
    return described


def _entry(item: Item, job: Job, first_job: int) -> dict[str, Any]:
    """Describe one reconstruction for the manifest. Its `scores` are None until they are known."""
    entry = {"job": first_job + item.job, "labels": item.labels, "key": item.key}
    if item.recipe.rates:
        entry["is_rates"] = True
    if item.is_absent:
        entry["is_absent"] = True
    if item.recipe.curves:
        entry["has_curve"] = True
    if job.config.phantom.ranges:
        entry["drawn"] = drawn_columns(job.config, item.labels["replicate"])
    if selected(job.config.metric) and item.recipe.method:
        entry["scores"] = None
    return entry
