"""`pli run`: an experiment or a sweep."""

from collections.abc import Sequence

import yaml

from pli_experiments.config.compose import Composer, composer
from pli_experiments.config.invocation import Invocation
from pli_experiments.config.overrides import Axis
from pli_experiments.config.targets import allow_imports
from pli_experiments.study.jobs import Job, compose_jobs
from pli_experiments.validation.conversion import plain


def main(invocation: Invocation, first: Sequence[Axis] = (), name: str = "") -> int:
    """`first` are axes that come before the command line's own."""
    allow_imports(invocation.import_folders)
    for_hydra = [word for word in invocation.words if word.lstrip("+").startswith("hydra")]
    with composer(invocation.config_folders) as configs:
        axes = configs.axes(
            [w for w in invocation.words if w not in for_hydra], invocation.multirun
        )
        jobs = compose_jobs(configs, [*first, *axes])
        if invocation.only_show_config:
            print(yaml.safe_dump_all((plain(job.config) for job in jobs), sort_keys=False), end="")
            return 0
        return _carry_out(
            invocation, configs, jobs, for_hydra, name or jobs[0].labels["experiment"]
        )


def _carry_out(
    invocation: Invocation, configs: Composer, jobs: list[Job], for_hydra: list[str], name: str
) -> int:
    # Imported late, so that a mistake in the config is refused without waiting for the numerics.
    from pli_experiments.study.launchers import Launcher
    from pli_experiments.study.runner import Study

    launcher = Launcher.chosen(configs, for_hydra)
    study = Study(jobs, invocation.text, name, invocation.import_folders)

    from pli_experiments.cli.report import report
    from pli_experiments.cli.terminal import progress_bar

    print(f"Results: {study.folder}", flush=True)
    with progress_bar() as advance:
        study.run(launcher, advance)
    return report(study.folder)
