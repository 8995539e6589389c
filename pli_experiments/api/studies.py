"""Offer `pli run` and `pli paper`, which run simulated studies, as functions."""

from collections.abc import Iterable, Mapping
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from pli_experiments.api.arguments import Folder, invocation_of
from pli_experiments.config.compose import Composer, composer
from pli_experiments.config.invocation import Invocation
from pli_experiments.config.overrides import Axis, quoted
from pli_experiments.config.papers import DEFAULT_PAPER, paper_named
from pli_experiments.config.sweep import axes_of, first_values
from pli_experiments.config.targets import allow_imports
from pli_experiments.console import shown_path
from pli_experiments.errors import InputError
from pli_experiments.store.digests import forget_edited_code
from pli_experiments.study.jobs import Job, compose_jobs

if TYPE_CHECKING:
    from pli_experiments.api.results import StudyResults
    from pli_experiments.study.search import Search


def run(
    *overrides: str,
    sweep: Mapping[str, Iterable[Any]] | None = None,
    config_dir: Folder | None = None,
    **settings: Any,
) -> "StudyResults":
    """Run an experiment or a sweep, as `pli run` does, and write its report.

    Parameters
    ----------
    *overrides : str
        Settings as they are written on the command line, such as ``"method.ps.beta=[0,5]"``.
    sweep : dict, optional
        Keys, each with the values to try, such as ``{"scanner.crt_ps": [200, 400]}``.
    config_dir : str or Path, optional
        A folder with your own YAML files and code.
    **settings
        Groups and keys, such as ``experiment="beta"`` or ``scanner={"crt_ps": 300}``.

    Returns
    -------
    StudyResults
        The tables and images. If some reconstructions fail, it holds the rest, with a warning.

    Examples
    --------
    >>> import pli_experiments as pli
    >>> study = pli.run(
    ...     "acquisition.events=2e4",
    ...     method="gamma",
    ...     replicates=1,
    ...     n_jobs=1,
    ...     sweep={"scanner.crt_ps": [200, 800]},
    ... )
    Results: ...
    >>> error = study.metrics.groupby("crt_ps")["nmse"].mean()
    >>> bool(error[200] < error[800])
    True
    """
    results = run_study(invocation_of("run", overrides, settings, config_dir, sweep))
    results.repeat_warnings()
    return results


def paper(*overrides: str, config_dir: Folder | None = None, **settings: Any) -> "StudyResults":
    """Regenerate a paper's tables and figures, as `pli paper` does.

    Parameters
    ----------
    *overrides : str
        The name of the paper, such as ``"nema"``, and settings as they are written on the command
        line. Without a name, it is the EMG-MLE paper.
    config_dir : str or Path, optional
        A folder with your own YAML files and code.
    **settings
        Groups and keys, such as ``seed=1``.

    Returns
    -------
    StudyResults
        The tables and images of all of the paper's experiments.
    """
    results = run_study(invocation_of("paper", overrides, settings, config_dir), is_paper=True)
    results.repeat_warnings()
    return results


def checked_jobs(configs: Composer, invocation: Invocation, is_paper: bool) -> list[Job]:
    """Return every job of the sweep, or for a search those at the ends of its ranges."""
    work = _checked_work(configs, invocation, _paper_name(invocation) if is_paper else None)
    return work if isinstance(work, list) else work.corners


def run_study(invocation: Invocation, is_paper: bool = False) -> "StudyResults":
    """Run a study, write its report, and return its results.

    If the jobs name several output folders, each is a study, and these are then compared.
    """
    with composer(invocation.config_folders) as configs:
        paper_name = _paper_name(invocation) if is_paper else None
        work = _checked_work(configs, invocation, paper_name)
        title = (
            {"paper": paper_name, "title": paper_named(paper_name, configs).title}
            if paper_name
            else {}
        )

        # Imported late, so that a mistake in the config is refused without loading the numerics.
        from pli_experiments.api.progress import progress_display
        from pli_experiments.api.results import StudyResults, draw_ahead
        from pli_experiments.store.comparison import make_comparison
        from pli_experiments.study.engines.choice import engine_for
        from pli_experiments.study.engines.local import LocalEngine
        from pli_experiments.study.runner import prepared
        from pli_experiments.study.tracker import Status

        jobs = work if isinstance(work, list) else work.corners
        name = "paper" if is_paper else jobs[0].labels["experiment"]
        with ExitStack() as held, closing(engine_for(jobs[0])) as engine:
            engine.check(max(job.memory_bytes for job in jobs))
            if isinstance(work, list):
                studies = prepared(jobs, invocation, name, title, held)
            else:
                studies = [work.prepared(invocation, name, held)]
            for study, carry_out in studies:
                print(f"Results: {shown_path(study.folder)}", flush=True)
                with progress_display() as progress:
                    carry_out(engine, progress)
                    progress(Status("Drawing the figures and writing the report"))
                    if isinstance(engine, LocalEngine):
                        engine.offer(partial(draw_ahead, study.folder, study.cache))
                    (results := StudyResults(study.folder)).write_report(study.cache)
                print(_sources_of(study.manifest), flush=True)
    if len(studies) > 1:
        folder = make_comparison([study.folder for study, _ in studies], None, invocation.text)
        (results := StudyResults(folder)).write_report()
    return results


def _sources_of(manifest: Mapping[str, Any]) -> str:
    reused, computed = manifest["reused"], manifest["computed"]
    total = f"{reused + computed:,} result{'' if reused + computed == 1 else 's'}"
    return f"{total}: {reused:,} from the cache, and {computed:,} computed."


def _names_paper(word: str) -> bool:
    return word.startswith("paper=") or not ("=" in word or word.startswith("~"))


def _paper_name(invocation: Invocation) -> str:
    names = [word.removeprefix("paper=") for word in invocation.words if _names_paper(word)]
    if len(names) > 1:
        raise InputError(
            f"give one paper, and not {' and '.join(names)}; a key is given as key=value"
        )
    return names[0] if names else DEFAULT_PAPER


def _checked_work(
    configs: Composer, invocation: Invocation, paper_name: str | None
) -> "list[Job] | Search":
    if paper_name and "experiment" in invocation.keys:
        raise InputError("experiment: pli paper runs all of the paper's; for one, use pli run")
    allow_imports(invocation.import_folders)
    forget_edited_code()
    axes = []
    if paper_name:
        experiments = paper_named(paper_name, configs).experiments
        axes.append(Axis("experiment", tuple(map(quoted, experiments))))
        words = [word for word in invocation.words if not _names_paper(word)]
        invocation = replace(invocation, words=words)
    elif invocation.states("paper"):
        raise InputError(
            "paper: run one with pli paper NAME, or one of its experiments with pli run"
        )
    axes += axes_of(configs, "config", invocation)
    if (
        invocation.may_set_hydra
        and configs.one("config", first_values(axes)).hydra.has_sweeper_plugin
    ):
        from pli_experiments.study.search import Search

        return Search(configs, axes)
    return compose_jobs(configs, axes, paper=paper_name)
