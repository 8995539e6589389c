"""Letting a sweeper plug-in of Hydra's, such as Optuna, choose the jobs of one study.

The plug-in proposes values as it always does. Its launcher is replaced by ours, so that each
trial is checked, cached, run and reported like a job of any other sweep.
"""

import math
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import pandas as pd
from hydra.core.plugins import Plugins
from hydra.core.utils import JobReturn, JobStatus
from hydra.errors import HydraException
from omegaconf import OmegaConf, open_dict

from pli_experiments.config.compose import Composer, hydra_context
from pli_experiments.config.invocation import Invocation
from pli_experiments.config.overrides import Axis
from pli_experiments.config.sweep import first_values
from pli_experiments.errors import InputError, suggestion
from pli_experiments.evaluation.metrics import scores
from pli_experiments.store.digests import digest
from pli_experiments.store.manifest import MANIFEST_FILE, read_manifest, write_manifest
from pli_experiments.store.results import RESULTS, Store
from pli_experiments.study.engines.choice import Engine
from pli_experiments.study.jobs import Job, compose_jobs
from pli_experiments.study.plan import plan
from pli_experiments.study.runner import Prepared, Progress, Study
from pli_experiments.validation.conversion import plain

_BASIC_LAUNCHER = "hydra._internal.core_plugins.basic_launcher.BasicLauncher"
_MOST_CHECKED = 20  # values of one key; of more, the two ends are checked


class Search:
    """`corners` are the jobs at the ends of each searched range. They are checked first."""

    def __init__(self, configs: Composer, axes: Sequence[Axis]) -> None:
        self._configs = configs
        self._hydra = configs.one("config", first_values(axes)).hydra
        params = [f"{key}={values}" for key, values in self._hydra.sweeper_params.items()]
        by_key = {axis.key: axis for axis in (*configs.axes(params, multirun=True), *axes)}
        self._fixed = [axis for axis in by_key.values() if len(axis.values) == 1]
        self._searched = [axis for axis in by_key.values() if len(axis.values) > 1]
        start = first_values(self._searched)
        points = [start] + [
            start | {axis.key: value}
            for axis in self._searched
            for value in axis.values[1 if len(axis.values) <= _MOST_CHECKED else -1 :]
        ]
        self.corners = [job for point in points for job in self._jobs(point)]
        plan(self.corners)
        self._objective = self.corners[0].config.objective
        for job in self.corners:
            if (region := self._objective.region) and region not in job.phantom.regions:
                advice = suggestion(region, job.phantom.region_names)
                raise InputError(f"objective.region: there is no '{region}'. {advice}")
        if len({job.config.output_dir for job in self.corners}) > 1:
            raise InputError(
                "output_dir: a search has one folder, so it cannot hold a searched key"
            )

    def prepared(self, invocation: Invocation, name: str) -> Prepared:
        """Only the same search, perhaps with more trials, may share its folder."""
        sweeper: Any = OmegaConf.to_container(self._hydra.config.hydra.sweeper)
        settings = [item.setting for item in plan(self.corners)]
        identity = digest(settings, plain(self._objective), sweeper | {"n_trials": None})
        study = Study(self.corners[0].config, invocation, name, [identity])
        return study, partial(self._run, study)

    def _run(self, study: Study, engine: Engine, progress: Progress) -> None:
        config = self._hydra.config
        is_maximised = "maximize" in str(config.hydra.sweeper.get("direction"))
        search = {"objective": plain(self._objective), "is_maximised": is_maximised, "trials": []}
        study.manifest["search"] = search
        if (study.folder / MANIFEST_FILE).exists():  # its trials stay in the tables
            earlier = read_manifest(study.folder)
            study.manifest |= {key: earlier[key] for key in ("jobs", "reconstructions", "search")}
        sweeper = self._sweeper(study.folder)
        study.add([], [])
        # The plug-ins keep their launcher on an inner object, so that importing them stays cheap.
        getattr(sweeper, "sweeper", sweeper).launcher = SimpleNamespace(
            launch=lambda trials, **_: self._launch(trials, study, engine, progress)
        )
        try:
            sweeper.sweep([f"{axis.key}={axis.source}" for axis in self._searched])
        except Exception as error:
            # A sweeper fails if no trial has a value, and the report then says why none has.
            trials = study.manifest["search"]["trials"]
            if isinstance(error, InputError) or not any(trial["failure"] for trial in trials):
                raise

    def _sweeper(self, folder: Path) -> Any:
        config = self._hydra.config
        with open_dict(config.hydra):
            config.hydra.sweep.dir = str(folder).replace("${", r"\${")
            config.hydra.launcher = {"_target_": _BASIC_LAUNCHER}
        sweeper = config.hydra.sweeper
        if "params" in sweeper:
            sweeper.params = None  # they are among the axes
        if sweeper.get("max_failure_rate") == 0:
            sweeper.max_failure_rate = 1.0  # one failure must not end the search
        if OmegaConf.select(sweeper, "sampler.seed", default=0) is None:
            sweeper.sampler.seed = self.corners[0].config.seed  # so the same command resumes
        try:
            return Plugins.instance().instantiate_sweeper(
                hydra_context=hydra_context(), task_function=lambda _: None, config=config
            )
        except HydraException as error:
            raise InputError(f"hydra.sweeper: {error.__cause__ or 'check its keys'}") from error

    def _jobs(self, point: dict[str, str]) -> list[Job]:
        axes = [*self._fixed, *(Axis(key, (value,)) for key, value in point.items())]
        return compose_jobs(self._configs, axes, labelled=list(point))

    def _launch(
        self, trials: Sequence[Sequence[str]], study: Study, engine: Engine, progress: Progress
    ) -> list[JobReturn]:
        """Run one batch of trials together, and return what a launcher of Hydra's would."""
        records, jobs, owners = list[dict[str, Any]](), list[Job](), list[int]()
        for words in trials:
            point = first_values(self._configs.axes(words))
            records.append({"setting": " ".join(words), "keys": list(point), "failure": None})
            try:
                plan(own := self._jobs(point))
                engine.check(max(job.memory_bytes for job in own))
            except InputError as error:
                records[-1]["failure"] = str(error)
                continue
            jobs, owners = jobs + own, owners + [len(records) - 1] * len(own)
        if items := plan(jobs):
            study.add(jobs, items)
            study.run(items, max(job.memory_bytes for job in jobs), engine, progress)
        for number, record in enumerate(records):
            own = [job for job, owner in zip(jobs, owners, strict=True) if owner == number]
            record |= self._score(own, record["keys"], study) if own else {}
        done = {record["setting"]: record for record in study.manifest["search"]["trials"]}
        study.manifest["search"]["trials"] = list(
            (done | {r["setting"]: r for r in records}).values()
        )
        write_manifest(study.folder, study.manifest)
        return [_as_job_return(record) for record in records]

    def _score(self, jobs: list[Job], keys: list[str], study: Study) -> dict[str, Any]:
        """The objective over the replicates, of the searched methods or else of all."""
        store, metric, rows = Store(study.folder / RESULTS), self._objective.metric, []
        searched = {key.split(".")[1] for key in keys if key.startswith("method.")}
        for item in plan(jobs):
            method = item.labels["method"]
            if method is None or (searched and method not in searched):
                continue
            if (result := store.get(item.key)) is None:
                return {"failure": store.facts(item.key)["missing"]}
            simulated = item.replicate
            for row in scores(result.arrays, simulated.phantom, simulated.acquisition.populations):
                if self._objective.region in (None, row["region"]):
                    rows.append((item.replicate.number, abs(row[metric])))
        means = (
            pd.DataFrame(rows, columns=["replicate", metric]).groupby("replicate")[metric].mean()
        )
        if not math.isfinite(means.mean()):
            return {"failure": f"it has no {metric}"}
        spread = float(means.std()) if len(means) > 1 else None
        return {"values": jobs[0].swept, "objective": float(means.mean()), "sd": spread}


def _as_job_return(record: dict[str, Any]) -> JobReturn:
    returned = JobReturn(status=JobStatus.FAILED if record["failure"] else JobStatus.COMPLETED)
    returned.return_value = (
        RuntimeError(record["failure"]) if record["failure"] else record["objective"]
    )
    return returned
