"""Users' own data: `pli reconstruct` and `pli spectrum`."""

import os
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from pli_experiments.api.arguments import Folder, invocation_of
from pli_experiments.config.file_jobs import FileJob, file_jobs
from pli_experiments.config.invocation import Invocation
from pli_experiments.config.schema import ReconstructConfig, SpectrumConfig
from pli_experiments.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from pli_experiments.api.results import ImageResults, Results, SpectrumResults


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
        regions: Whole-number labels on the grid, as a file or an array; 0 is no region.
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


def measured_jobs(command: str, invocation: Invocation) -> list[FileJob[Any]]:
    """The checked jobs of `reconstruct` or `spectrum`, for `run_job`."""
    if command == "spectrum":
        return file_jobs(command, SpectrumConfig, invocation)
    return file_jobs(command, ReconstructConfig, invocation)


def run_job(config: ReconstructConfig | SpectrumConfig, invocation: Invocation) -> "Results":
    # Imported late, so that a mistake in the config is refused without loading the numerics.
    from pli_experiments.api.results import open_results
    from pli_experiments.measured.output_folder import fill_output_folder
    from pli_experiments.measured.reconstruct import reconstruct_file
    from pli_experiments.measured.spectrum import fit_file

    if isinstance(config, ReconstructConfig):
        kind, work = "reconstruct", partial(reconstruct_file, config, invocation)
    else:
        kind, work = "spectrum", partial(fit_file, config, invocation)
    folder = fill_output_folder(
        kind, invocation, config, work, lambda partial: open_results(partial).write_report()
    )
    return open_results(folder)


def _run_alone(command: str, invocation: Invocation) -> Any:
    job, *others = measured_jobs(command, invocation)
    if others:
        raise InputError("this function makes one result; call it once for each setting")
    return run_job(job.config, invocation)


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
        elif key == "input" and command == "reconstruct":
            raise InputError("events: give a file, or a DataFrame such as simulate().events")
        elif value is not None or key == "input":
            names[key], in_memory[key] = f"{key.removesuffix('_file')}_array", _numbers(key, value)
    return invocation_of(command, overrides, names | settings, config_dir, in_memory=in_memory)


def _numbers(key: str, value: Any) -> np.ndarray:
    try:
        return np.atleast_1d(np.asarray(value, dtype=float))
    except (TypeError, ValueError) as error:
        raise InputError(f"{key}: give a file, or an array of numbers") from error
