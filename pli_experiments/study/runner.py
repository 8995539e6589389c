"""Carrying out a plan: record it, take what the cache has, compute the rest."""

import time
from collections.abc import Callable, Sequence
from typing import Any

from pli_experiments import machine
from pli_experiments.errors import InputError
from pli_experiments.store import folders
from pli_experiments.store.manifest import new_manifest, refuse_to_replace, write_manifest
from pli_experiments.store.results import RESULTS, Store
from pli_experiments.study.jobs import Job
from pli_experiments.study.launchers import Launcher
from pli_experiments.study.plan import Item, phantom_digest, plan, tasks_for
from pli_experiments.study.tasks import Workplace
from pli_experiments.study.workers import run_locally, run_on_dask
from pli_experiments.validation.conversion import plain


class Study:
    """Making one checks everything and writes the manifest, so a partial run can be reported."""

    def __init__(
        self, jobs: Sequence[Job], command: str, name: str, imports: Sequence[str]
    ) -> None:
        self._jobs, self._config, self.items = jobs, jobs[0].config, plan(jobs)
        cache = Store(folders.cache_folder(self._config.cache_dir))
        self.folder = folders.output_folder(self._config.output_dir, name)
        self._workplace = Workplace(cache, Store(self.folder / RESULTS), tuple(imports))
        self._manifest = new_manifest("study", command, (item.setting for item in self.items))
        self._manifest["jobs"] = [_describe_job(job) for job in jobs]
        self._manifest["reconstructions"] = [_describe_item(item) for item in self.items]
        refuse_to_replace(self.folder, self._manifest)
        folders.made(self.folder, "output_dir")
        for key, phantom in {phantom_digest(job.phantom): job.phantom for job in jobs}.items():
            self._workplace.results.put_phantom(key, phantom)
        write_manifest(self.folder, self._manifest)

    def run(self, launcher: Launcher | None, progress: Callable[[int, int], None]) -> None:
        """`progress` is told how many more reconstructions have ended, and of how many."""
        started, workplace = time.perf_counter(), self._workplace
        tasks = tasks_for([item for item in self.items if not workplace.recover(item.key)])
        total, missing = len({i.key for i in self.items}), sum(len(t.recipes) for t in tasks)
        self._manifest |= {"computed": missing, "reused": total - missing}
        progress(total - missing, total)
        cores = machine.cores(self._config.n_jobs)
        fitting = int(machine.memory_bytes() // max(job.memory_bytes for job in self._jobs))
        address = self._config.dask_scheduler
        try:
            if tasks and launcher:
                launcher.run(tasks, workplace, min(cores, fitting), self.folder / "launcher")
                progress(missing, total)
            elif tasks and address:
                run_on_dask(tasks, workplace, address, lambda count: progress(count, total))
            elif tasks:
                run_locally(tasks, workplace, cores, fitting, lambda count: progress(count, total))
        except InputError:
            raise
        except Exception as error:  # of the engine: report what it did finish
            results = workplace.results
            for key in (key for task in tasks for key in task.recipes if not results.get(key)):
                workplace.note_failure(key, error)
        self._finish(time.perf_counter() - started)

    def _finish(self, seconds: float) -> None:
        for entry in self._manifest["reconstructions"]:
            entry |= self._workplace.results.facts(entry["key"])
        self._manifest["timings_s"]["reconstructions"] = round(seconds, 2)
        write_manifest(self.folder, self._manifest)


def _describe_job(job: Job) -> dict[str, Any]:
    return {
        "labels": job.labels,
        "swept": job.swept,
        "seed": job.config.seed,
        "phantom": phantom_digest(job.phantom),
        "config": plain(job.config),
    }


def _describe_item(item: Item) -> dict[str, Any]:
    return {"job": item.job, "labels": item.labels, "key": item.key}
