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

    Args:
        events: An event file, or a DataFrame with the same columns and one row per event.
        overrides: Settings as they are written on the command line: "scanner.crt_ps=300".
        regions: Whole-number labels on the grid, as a file or an array; 0 is no region. Or a
            folder with one mask for each region.
        known_activity: An activity image on the grid, as a file or an array, in any unit.
        attenuation: The attenuation at 511 keV in 1/mm, likewise, for a scanner of crystals.
        config_dir: A folder with your own methods and scanners.
        settings: Groups and keys: method="guided", grid={"shape": [64, 64], "pixel_mm": 2}.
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

    Args:
        data: A spectrum or event file, a DataFrame of events, or the counts of each channel.
        overrides: Settings as they are written on the command line.
        settings: Keys: channel_ps=25, components=3, lifetimes_ns=[0.125, None, None].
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

    Args:
        singles: The files of one scan, or a DataFrame with one row per single.
        output: The file of triples to write, which `reconstruct` takes.
        overrides: Settings as they are written on the command line: "pairing=i124".
        settings: Groups and keys: scanner={"crt_ps": 230}, pairing={"prompt_kev": [900, 1400]}.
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
    """`data` holds a file, a DataFrame, an array or None under each key that names a file."""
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
