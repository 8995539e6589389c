"""Let a sweeper plug-in of Hydra's, such as Optuna, choose the jobs of one study.

The plug-in proposes values as it always does. Its launcher is replaced by ours, so that each
trial is checked, cached, run and reported like a job of any other sweep.
"""

import math
from collections.abc import Sequence
from contextlib import ExitStack
from functools import partial
from importlib.metadata import version
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from hydra.core.plugins import Plugins
from hydra.core.utils import JobReturn, JobStatus
from hydra.errors import HydraException
from omegaconf import OmegaConf, open_dict

from pli_experiments.config.compose import Composer, hydra_context
from pli_experiments.config.invocation import Invocation
from pli_experiments.config.overrides import Axis
from pli_experiments.config.sweep import first_values
from pli_experiments.diagnostics.studying import UNKNOWN_DIRECTION, WRONG_DIRECTION
from pli_experiments.errors import InputError, spelled, suggestion
from pli_experiments.evaluation.measures import STANDARD, Measure
from pli_experiments.store.digests import digest
from pli_experiments.store.manifest import MANIFEST_FILE, read_manifest, write_manifest
from pli_experiments.store.runs import Run
from pli_experiments.study.engines.choice import Engine
from pli_experiments.study.jobs import Job, compose_jobs
from pli_experiments.study.plan import plan
from pli_experiments.study.runner import Prepared, Study, check_reports
from pli_experiments.study.scoring import chosen_metrics
from pli_experiments.study.tracker import Progress
from pli_experiments.validation.conversion import plain

_BASIC_LAUNCHER = "hydra._internal.core_plugins.basic_launcher.BasicLauncher"
_MOST_CHECKED = 20  # values of one key; of more, the two ends are checked


class Search:
    """A search runs the values that a sweeper plug-in proposes.

    `corners` are the jobs at the ends of each searched range. They are checked first.
    """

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
        check_reports(self.corners, plan(self.corners))
        self._objective = self.corners[0].config.objective
        self._measure = _measure_of(self.corners[0])
        self._is_maximised = self._direction(axes)
        for job in self.corners:
            region, known = self._objective.region, job.phantom.region_names
            if region and spelled(region, known) not in known:
                advice = suggestion(region, known)
                raise InputError(f"objective.region: there is no '{region}'. {advice}")
        if len({job.config.output_dir for job in self.corners}) > 1:
            raise InputError(
                "output_dir: a search has one folder, so it cannot hold a searched key"
            )

    def prepared(self, invocation: Invocation, name: str, held: ExitStack) -> Prepared:
        """Prepare the search's folder, which only the same search, perhaps longer, may share."""
        sweeper: Any = OmegaConf.to_container(self._hydra.config.hydra.sweeper)
        items, rest = plan(self.corners), (plain(self._objective), sweeper | {"n_trials": None})
        study = Study(
            self.corners[0].config,
            invocation,
            name,
            held,
            [digest([item.setting for item in items], *rest)],
            lambda: [digest([item.former_setting for item in items], *rest)],
        )
        return study, partial(self._run, study)

    def _direction(self, axes: Sequence[Axis]) -> bool:
        """Say whether to maximise: as the user states, or else as the metric does."""
        if "maximize" in str(self._hydra.config.hydra.sweeper.get("direction")):
            is_maximised = True
        elif any(axis.key.lstrip("+") == "hydra.sweeper.direction" for axis in axes):
            is_maximised = False
        elif self._measure.better:
            return self._measure.better == "higher"
        else:
            name = self._objective.metric
            UNKNOWN_DIRECTION.warn(
                f"objective.metric: {name} does not say which way is better, so it is minimised; "
                "hydra.sweeper.direction=maximize changes that"
            )
            return False
        if self._measure.better == ("lower" if is_maximised else "higher"):
            WRONG_DIRECTION.warn(
                f"hydra.sweeper.direction: {self._objective.metric} is better where it is "
                f"{self._measure.better}, so this search looks for the worst setting"
            )
        return is_maximised

    def _run(self, study: Study, engine: Engine, progress: Progress) -> None:
        search = {"objective": plain(self._objective), "is_maximised": self._is_maximised}
        study.manifest["search"] = search | {"trials": []}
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
        if "direction" in sweeper:
            sweeper.direction = "maximize" if self._is_maximised else "minimize"
        if sweeper.get("storage") and int(version("sqlalchemy").partition(".")[0]) > 1:
            raise InputError(
                "hydra.sweeper.storage: this Optuna needs an older SQLAlchemy to store its trials; "
                "run pip install 'sqlalchemy<2' alembic"
            )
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
        searched = {key.split(".")[1] for key in keys if key.startswith("method.")}
        own = {
            digest(item.labels)
            for item in plan(jobs)
            if item.labels["method"] in (searched or {item.labels["method"]} - {None})
        }
        entries = [e for e in study.manifest["reconstructions"] if digest(e["labels"]) in own]
        run = Run(study.folder, study.manifest | {"reconstructions": entries})
        for why in run.reconstructions["missing"].dropna():
            return {"failure": why}
        metric, region, rows = self._objective.metric, self._objective.region, run.samples
        rows = rows[rows["region"] == spelled(region, rows["region"])] if region else rows
        means = self._measure.folded(rows[metric]).groupby(rows["replicate"]).mean()
        if not math.isfinite(means.mean()):
            return {"failure": f"it has no {metric}"}
        has_spread = len(means) > 1 and not self._measure.over_replicates
        spread = float(means.std()) if has_spread else None
        return {"values": jobs[0].swept, "objective": float(means.mean()), "sd": spread}


def _measure_of(job: Job) -> Measure:
    chosen = chosen_metrics(job.config.metric, job.phantom)
    measures = STANDARD | {name: each.measure for name, each in chosen.items()}
    if (name := job.config.objective.metric) not in measures:
        raise InputError(
            f"objective.metric: should be a metric. {suggestion(name, list(measures))}"
        )
    return measures[name]


def _as_job_return(record: dict[str, Any]) -> JobReturn:
    returned = JobReturn(status=JobStatus.FAILED if record["failure"] else JobStatus.COMPLETED)
    returned.return_value = (
        RuntimeError(record["failure"]) if record["failure"] else record["objective"]
    )
    return returned
