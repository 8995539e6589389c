"""Offer `pli pair`, `pli reconstruct` and `pli spectrum`, which take users' data, as functions."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from pli_experiments.api.arguments import Folder, invocation_of
from pli_experiments.config.file_jobs import FileJob, file_jobs
from pli_experiments.config.invocation import Invocation
from pli_experiments.errors import InputError
from pli_experiments.measured.commands import COMMANDS, run_command

if TYPE_CHECKING:
    import pandas as pd

    from pli_experiments.api.results import ImageResults, PairResults, Results, SpectrumResults


def reconstruct(
    events: "Folder | pd.DataFrame",
    *overrides: str,
    regions: Folder | ArrayLike | None = None,
    known_activity: Folder | ArrayLike | None = None,
    attenuation: Folder | ArrayLike | None = None,
    config_dir: Folder | None = None,
    **settings: Any,
) -> "ImageResults":
    """Reconstruct a lifetime image, as `pli reconstruct` does, and write its report.

    Parameters
    ----------
    events : str, Path or pandas.DataFrame
        An event file, or a table with the same columns and one row per event.
    *overrides : str
        Settings as they are written on the command line, such as ``"scanner.crt_ps=300"``.
    regions : str, Path or array_like, optional
        Whole-number labels, in which 0 is no region, or a folder with one mask for each region. An
        array has the shape of the grid.
    known_activity : str, Path or array_like, optional
        An image of the activity, in any unit. An array has the shape of the grid.
    attenuation : str, Path or array_like, optional
        An image of the attenuation at 511 keV in 1/mm, for a scanner of crystals. An array has the
        shape of the grid.
    config_dir : str or Path, optional
        A folder with your own YAML files and code.
    **settings
        Groups and keys, such as ``method="guided"`` or ``grid={"pixel_mm": 2}``.

    Returns
    -------
    ImageResults
        The images, and the lifetimes of any regions.

    Examples
    --------
    >>> import pli_experiments as pli
    >>> scan = pli.simulate(phantom="phantom2", acquisition={"events": 1e5})
    >>> result = pli.reconstruct(scan.events, method="simple", model="measured")
    >>> lifetime_ns = result.images["lifetime_ns"]
    >>> lifetime_ns.shape
    (41, 41)
    >>> round(float(lifetime_ns[scan.phantom.regions["background"]].mean()), 1)
    2.0
    """
    data = {"input": events, "regions_file": regions, "activity_file": known_activity}
    data["attenuation_file"] = attenuation
    invocation = _invocation("reconstruct", data, overrides, settings, config_dir)
    results: ImageResults = _run_alone("reconstruct", invocation)
    results.repeat_warnings()
    return results


def fit_spectrum(
    data: "Folder | pd.DataFrame | ArrayLike", *overrides: str, **settings: Any
) -> "SpectrumResults":
    """Fit the components of a lifetime spectrum, as `pli spectrum` does, and write its report.

    Parameters
    ----------
    data : str, Path, pandas.DataFrame or array_like
        A file with a spectrum or with events, a table of events, or the counts with the shape
        ``(channels,)``. Counts need the setting ``channel_ps``.
    *overrides : str
        Settings as they are written on the command line, such as ``"components=2"``.
    **settings
        Keys, such as ``channel_ps=25`` or ``lifetimes_ns=[0.125, None, None]``.

    Returns
    -------
    SpectrumResults
        The fitted parameters with their errors, and the histogram.

    Examples
    --------
    >>> import numpy as np
    >>> import pli_experiments as pli
    >>> rng = np.random.default_rng(0)
    >>> delays_ns = rng.exponential(2.0, 100_000) + rng.normal(0, 0.1, 100_000)
    >>> counts, _ = np.histogram(delays_ns, bins=1000, range=(-5, 20))
    >>> spectrum = pli.fit_spectrum(counts, channel_ps=25, components=1)
    >>> round(spectrum.fit["lifetimes_ns"][0], 1)
    2.0
    """
    invocation = _invocation("spectrum", {"input": data}, overrides, settings, None)
    results: SpectrumResults = _run_alone("spectrum", invocation)
    results.repeat_warnings()
    return results


def pair(
    singles: "Folder | Sequence[Folder] | pd.DataFrame",
    output: Folder,
    *overrides: str,
    **settings: Any,
) -> "PairResults":
    """Make triples of singles, as `pli pair` does, and write its report.

    Parameters
    ----------
    singles : str, Path, list or pandas.DataFrame
        The file or the files of one scan, or a table with one row per single.
    output : str or Path
        The file of triples to write, which `reconstruct` takes.
    *overrides : str
        Settings as they are written on the command line, such as ``"isotope=i124"``.
    **settings
        Groups and keys, such as ``scanner={"crt_ps": 230}``.

    Returns
    -------
    PairResults
        The counts, and the histogram of the delays.

    Examples
    --------
    >>> import pli_experiments as pli
    >>> scan = pli.simulate(acquisition={"singles": True, "events": 5000})
    >>> paired = pli.pair(scan.events, "triples.npz")
    >>> paired.output.name, paired.counts["singles"] == len(scan)
    ('triples.npz', True)
    """
    given: Any = singles
    if isinstance(singles, list | tuple):
        given = "[" + ",".join(f'"{path}"' for path in singles) + "]"
    invocation = _invocation(
        "pair", {"input": given}, overrides, settings | {"output": output}, None
    )
    results: PairResults = _run_alone("pair", invocation)
    results.repeat_warnings()
    return results


def measured_jobs(command: str, invocation: Invocation) -> list[FileJob[Any]]:
    """Return the checked jobs of `pair`, `reconstruct` or `spectrum`, for `run_job`."""
    jobs: list[FileJob[Any]] = file_jobs(command, COMMANDS[command][0], invocation)
    if command == "pair" and len({job.config.output for job in jobs}) < len(jobs):
        raise InputError(
            "output: each job of a sweep needs a name of its own, as in 'output=${pairing}.npz'"
        )
    return jobs


def run_job(kind: str, job: FileJob[Any], invocation: Invocation) -> "Results":
    """Run one job of `pair`, `reconstruct` or `spectrum`, and open the folder that it fills."""
    # Imported late, so that a mistake in the config is refused without loading the numerics.
    from pli_experiments.api.results import open_results
    from pli_experiments.store.revised_values import with_stored_values

    def report(folder: Path) -> None:
        open_results(folder).write_report()

    config = with_stored_values(job.config, job.composed)
    return open_results(run_command(kind, config, invocation, job.user_files, report))


def _run_alone(command: str, invocation: Invocation) -> Any:
    job, *others = measured_jobs(command, invocation)
    if others:
        raise InputError("this function makes one result; call it once for each setting")
    return run_job(command, job, invocation)


def _invocation(
    command: str,
    data: dict[str, Any],
    overrides: tuple[str, ...],
    settings: dict[str, Any],
    config_dir: Folder | None,
) -> Invocation:
    """Take `data` as a file, a DataFrame, an array or None under each key that names a file."""
    import pandas as pd

    names, in_memory = {}, {}
    for key, value in data.items():
        if isinstance(value, str | os.PathLike):
            names[key] = value
        elif key == "input" and isinstance(value, pd.DataFrame):
            names[key], in_memory[key] = "DataFrame", value
        elif key == "input" and command != "spectrum":
            raise InputError("events: give a file, or a DataFrame such as simulate().events")
        elif value is not None or key == "input":
            names[key], in_memory[key] = f"{key.removesuffix('_file')}_array", _numbers(key, value)
    return invocation_of(command, overrides, names | settings, config_dir, in_memory=in_memory)


def _numbers(key: str, value: Any) -> np.ndarray:
    try:
        return np.atleast_1d(np.asarray(value, dtype=float))
    except (TypeError, ValueError) as error:
        raise InputError(f"{key}: give a file, or an array of numbers") from error
