"""Simulated studies: `pli run` and `pli paper`."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from pli_experiments.api.arguments import Folder, invocation_of
from pli_experiments.config.compose import Composer, composer
from pli_experiments.config.invocation import Invocation
from pli_experiments.config.overrides import Axis
from pli_experiments.config.targets import allow_imports
from pli_experiments.errors import InputError
from pli_experiments.study.jobs import Job, compose_jobs

if TYPE_CHECKING:
    from pli_experiments.api.results import StudyResults

_PAPER = Axis("experiment", ("phantom1", "crt_sweep", "two_population"))


def run(
    *overrides: str,
    sweep: Mapping[str, Iterable[Any]] | None = None,
    config_dir: Folder | None = None,
    **settings: Any,
) -> "StudyResults":
    """Run an experiment or a sweep, as `pli run` does, and write its report.

    Args:
        overrides: Settings as they are written on the command line: "method.ps.beta=[0,5]".
        sweep: Keys, each with the values to try: {"scanner.crt_ps": [200, 400]}.
        config_dir: A folder with your own phantoms, experiments and methods.
        settings: Groups and keys: experiment="beta", replicates=3, scanner={"crt_ps": 300}.
    """
    results = run_study(invocation_of("run", overrides, settings, config_dir, sweep))
    results.repeat_warnings()
    return results


def paper(*overrides: str, config_dir: Folder | None = None, **settings: Any) -> "StudyResults":
    """Regenerate the paper's tables and figures, as `pli paper` does. Arguments are as in `run`."""
    results = run_study(invocation_of("paper", overrides, settings, config_dir), is_paper=True)
    results.repeat_warnings()
    return results


def checked_jobs(configs: Composer, invocation: Invocation, is_paper: bool) -> list[Job]:
    if is_paper and "experiment" in invocation.keys:
        raise InputError("experiment: pli paper runs all three; for one, use pli run")
    allow_imports(invocation.import_folders)
    words = [word for word in invocation.words if word not in _for_hydra(invocation.words)]
    return compose_jobs(configs, [_PAPER] * is_paper + configs.axes(words, invocation.multirun))


def run_study(invocation: Invocation, is_paper: bool = False) -> "StudyResults":
    with composer(invocation.config_folders) as configs:
        jobs = checked_jobs(configs, invocation, is_paper)

        # Imported late, so that a mistake in the config is refused without loading the numerics.
        from pli_experiments.api.progress import progress_bar
        from pli_experiments.api.results import StudyResults
        from pli_experiments.study.launchers import Launcher
        from pli_experiments.study.runner import Study

        launcher = Launcher.chosen(configs, _for_hydra(invocation.words))
        name = "paper" if is_paper else jobs[0].labels["experiment"]
        study = Study(jobs, invocation.text, name, invocation.import_folders)
        print(f"Results: {study.folder}", flush=True)
        with progress_bar() as advance:
            study.run(launcher, advance)
    results = StudyResults(study.folder)
    results.write_report()
    return results


def _for_hydra(words: Sequence[str]) -> list[str]:
    return [word for word in words if word.lstrip("+").startswith("hydra")]
