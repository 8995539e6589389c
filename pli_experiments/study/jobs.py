"""Compose the points of a sweep, each checked as far as can be done without loading the
numerics.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from pli_experiments import limits, machine
from pli_experiments.config.compose import Composed, Composer
from pli_experiments.config.hydra_settings import HydraSettings
from pli_experiments.config.idle_keys import scan_notes
from pli_experiments.config.overrides import Axis
from pli_experiments.config.packaged import SEVERAL_AT_ONCE
from pli_experiments.config.phantoms import build_phantom, expected_events
from pli_experiments.config.schema import OF_THE_RUN, StudyConfig
from pli_experiments.config.sweep import at_point, expand_study
from pli_experiments.config.targets import build, refuse_unused, selected, variants
from pli_experiments.diagnostics import Coded, warn_of
from pli_experiments.diagnostics.studying import MORE_WARNINGS
from pli_experiments.errors import InputError, suggestion
from pli_experiments.evaluation.measures import STANDARD
from pli_experiments.files.crystals import detectors_of
from pli_experiments.model.phantom import Phantom
from pli_experiments.reconstruction.memory import image_bytes, needed_bytes
from pli_experiments.reconstruction.programs.command import check_geometry, is_program, stated_words
from pli_experiments.store.revised_values import with_stored_values
from pli_experiments.study.papers import Standing, Standings
from pli_experiments.validation.conversion import checked

_MOST_NOTES = 8  # that a design prints, whose points may each have their own
# Swept keys that have a standard column in metrics.csv.
_STANDARD = ("experiment", "phantom", "scanner.crt_ps", "acquisition.events", "activity", "method")


@dataclass(frozen=True, eq=False)
class Job:
    """One point of a sweep.

    `labels` are its columns in metrics.csv, and `swept` has its value of each swept key. There is
    one of `phantoms` for each replicate if the phantom has ranges, and else one for all. `notes`
    are warnings about its settings. `standing` is None unless a paper speaks of its experiment.
    `user_files` are the user's YAML files that the command read, by "group/name".
    """

    config: StudyConfig
    phantoms: tuple[Phantom, ...]
    labels: dict[str, Any]
    swept: dict[str, Any]
    memory_bytes: float
    hydra: HydraSettings
    notes: list[Coded]
    standing: Standing | None = None
    user_files: Mapping[str, Path] = field(default_factory=dict)

    @property
    def phantom(self) -> Phantom:
        """Return the first replicate's phantom. All have the same grid and names of regions."""
        return self.phantoms[0]


def compose_jobs(
    composer: Composer, axes: Sequence[Axis], labelled: Sequence[str] = (), paper: str | None = None
) -> list[Job]:
    """Compose and check a sweep's jobs. The keys in `labelled` get columns, as swept ones do."""
    standings = Standings(composer, paper, [axis.key for axis in axes])
    jobs = [
        _named_job(each, composer, standings) for each in expand_study(composer, axes, labelled)
    ]
    if any(job.config.design and (paper or job.config.published) for job in jobs):
        raise InputError("design: published values hold for fixed settings, and not for a design")
    if varying := [key for job in jobs for key in job.swept if key.split(".")[0] in OF_THE_RUN]:
        raise InputError(f"{varying[0]}: it holds for the whole run and cannot be swept")
    jobs[0].hydra.warn_of_ignored_keys(has_folder_per_job=False)
    for group in SEVERAL_AT_ONCE:
        asked = {axis.key.split(".")[1] for axis in axes if axis.key.startswith(f"{group}.")}
        harmless = [name for name in composer.options[group] if name not in asked]
        refuse_unused(group, [getattr(job.config, group) for job in jobs], harmless)
    notes = list(dict.fromkeys(note for job in jobs for note in job.notes))
    if len(notes) > _MOST_NOTES and any(job.config.design for job in jobs):
        more = len(notes) - _MOST_NOTES
        notes[_MOST_NOTES:] = [MORE_WARNINGS.text(f"the report has {more} more warnings")]
    warn_of(notes)
    return jobs


def _named_metrics(config: StudyConfig, composer: Composer, more: Iterable[str]) -> list[str]:
    """List the metrics to add because the report, the objective, a paper or a target names them."""
    named = [*config.report.named_columns(), config.objective.metric, *more]
    if isinstance(with_target := config.metric.get("time_to_error_s", {}).get("metric"), str):
        named.append(with_target)
    return [name for name in named if name in composer.options["metric"] and name not in STANDARD]


def _baselines(config: StudyConfig, composer: Composer) -> Sequence[str]:
    """List the methods that take part whatever `method` says."""
    for name in config.baselines:
        if name not in composer.options["method"]:
            advice = suggestion(name, composer.options["method"])
            raise InputError(f"baselines: there is no method '{name}'. {advice}")
    return config.baselines


def _with_options(
    config: StudyConfig, composer: Composer, group: str, names: Iterable[str]
) -> StudyConfig:
    """Choose these options of a group too, with any of their keys that the config sets."""
    stated = getattr(config, group)
    added = {
        name: composer.option(group, name) | stated.get(name, {})
        for name in names
        if name not in selected(stated)
    }
    return replace(config, **{group: stated | added}) if added else config


def _named_job(composed: Composed, composer: Composer, standings: Standings) -> Job:
    """Make a job. If it is a point of a design, an error names that point."""
    if not (design := composed.config["design"]):
        return _job(composed, composer, standings)
    try:
        job = _job(composed, composer, standings)
        config = job.config
        for name, node in selected(config.method).items():
            list(variants(name, node))
        for name, node in selected(config.activity).items():
            build(node, f"activity.{name}")
        build(config.selection, "selection")
        if any(key.startswith("metric.") for key in design["keys"]):
            from pli_experiments.study.scoring import chosen_metrics  # slow to import

            chosen_metrics(config.metric, job.phantom)
    except InputError as error:
        raise at_point(error, {key: composed.swept[key] for key in design["keys"]}) from error
    return job


def _job(composed: Composed, composer: Composer, standings: Standings) -> Job:
    standing = standings.of(composed, config := checked(StudyConfig, composed.config))
    config = with_stored_values(config, composed)
    named = standing.published.named_columns() if standing else ()
    config = _with_options(config, composer, "metric", _named_metrics(config, composer, named))
    config = _with_options(config, composer, "method", _baselines(config, composer))
    methods = selected(config.method)
    if not selected(config.activity):
        raise InputError("activity: choose known, estimated or both")
    if not methods and not (config.uncertainty.regions or config.rates):
        raise InputError("method: choose at least one")
    for name in (name for name, node in methods.items() if is_program(node)):
        words = stated_words(methods[name])
        check_geometry(words, config.scanner.is_ring, f"method.{name}.command")
    if config.report.overall and (config.design or not methods):
        raise InputError("report.overall: it needs a study of methods, without a design")
    if config.rates and not config.acquisition.duration_s:
        raise InputError("rates: it needs acquisition.duration_s, which says how long to count")
    if config.replicates > limits.RECONSTRUCTIONS:
        raise InputError(f"replicates: more than the limit of {limits.RECONSTRUCTIONS:,}")
    if (choice := config.grid.merged(config.phantom.grid)).shape:  # before anything is drawn on it
        machine.require_memory(image_bytes(choice.over()), "grid.shape")
    phantoms = _phantoms(config)
    needed, shortage = _demands(config, phantoms[0])
    notes = scan_notes(composed, config, phantoms[0]) + shortage
    labels = {
        "experiment": composed.choices.get("experiment") or "none",
        "phantom": composed.choices.get("phantom") or "none",
        "crt_ps": config.scanner.crt_ps,
        "events": None if config.acquisition.duration_s else config.acquisition.events,
    }
    labels |= {key: value for key, value in composed.swept.items() if key not in _STANDARD}
    return Job(
        config,
        phantoms,
        labels,
        composed.swept,
        needed,
        composed.hydra,
        notes,
        standing,
        composer.used,
    )


def stored_job(config: StudyConfig, labels: dict[str, Any]) -> Job:
    """Make a job again from what a manifest holds of it. It runs on this machine."""
    phantoms = _phantoms(config)
    return Job(config, phantoms, labels, {}, _demands(config, phantoms[0])[0], HydraSettings(), [])


def _phantoms(config: StudyConfig) -> tuple[Phantom, ...]:
    first, count = build_phantom(config), config.replicates if config.phantom.is_random else 1
    machine.require_memory(count * sum(each.nbytes for each in first.images.values()), "replicates")
    return (first, *(build_phantom(config, number) for number in range(1, count)))


def _demands(config: StudyConfig, phantom: Phantom) -> tuple[float, list[Coded]]:
    """Return the bytes that one replicate needs, and any warning that its events are too few."""
    methods = selected(config.method)
    stated = [node.get("rays") for node in methods.values()]
    rays = max([config.model.rays, *(each for each in stated if isinstance(each, int))])
    has_scans = methods or config.uncertainty.regions
    events, shortage = expected_events(config, phantom) if has_scans else (0, [])
    return needed_bytes(events, detectors_of(config.scanner), phantom.grid, rays), shortage
