"""`fit.json`: a spectrum fit as it is stored, and as the calibration of a reconstruction."""

import json
import math
from pathlib import Path
from typing import Any

from pli_experiments.errors import InputError
from pli_experiments.files.atomic import write_text
from pli_experiments.files.text import open_text, reading
from pli_experiments.files.versions import stamped, upgraded
from pli_experiments.model.scanner import FWHM_PER_SIGMA

NAME = "fit.json"


def write_fit(path: Path, fit: dict[str, Any]) -> None:
    """An infinite error becomes null, since JSON has no such number."""

    def finite(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: finite(each) for key, each in value.items()}
        if isinstance(value, list):
            return [finite(each) for each in value]
        return None if isinstance(value, float) and not math.isfinite(value) else value

    write_text(path, json.dumps(stamped("spectrum fit", finite(fit)), indent=1) + "\n")


def read_fit(path: Path) -> dict[str, Any]:
    with reading(path, "JSON"), open_text(path) as file:
        return upgraded("spectrum fit", json.load(file), path)


def calibrated_model(path: Path) -> dict[str, Any]:
    """The keys of `model` that the fit sets. Its longest component is the imaged one."""
    path = path / NAME if path.is_dir() else path
    fit = read_fit(path)
    try:
        *short, (_, imaged) = sorted(zip(fit["lifetimes_ns"], fit["intensities"], strict=True))
        total = sum(fit["intensities"])
        fixed = [{"weight": weight / total, "rate_per_ns": 1 / ns} for ns, weight in short]
        return {
            "populations": [{"weight": imaged / total}, *fixed],
            "offset_ns": fit["offset_ns"],
            "sigma_ns": fit["fwhm_ns"] / FWHM_PER_SIGMA,
            "randoms_per_ns": fit["randoms_per_ns"],
            "randoms_window_ns": None,
        }
    except (KeyError, TypeError, ValueError, ZeroDivisionError) as error:
        raise InputError(
            f"calibration: {path} is not as pli spectrum wrote it: {error!r}"
        ) from error
