"""Use a stored spectrum fit as the calibration of a reconstruction."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from pli_experiments.diagnostics.reconstructing import CALIBRATION_SIMPLIFIED
from pli_experiments.errors import InputError
from pli_experiments.model.scanner import FWHM_PER_SIGMA
from pli_experiments.reconstruction.settings import FitModel
from pli_experiments.store.fits import FIT_FILE, read_fit
from pli_experiments.store.manifest import read_manifest
from pli_experiments.validation.conversion import checked, plain, settings
from pli_experiments.validation.fields import NonNegative, Positive, Real

_UNCERTAIN = ("offset_ns", "sigma_ns", "populations")
_LONGEST_SHORT_NS = 0.8
_CONCENTRIC = 0.1  # of the wider FWHM: a shift that leaves the response nearly symmetric
_NO_RANDOMS_PER_NS = 1e-6  # a fit ends near its bound of 0, not at it


@settings
class _Fit:
    """The part of a fit that a calibration needs."""

    lifetimes_ns: tuple[Positive, ...]
    intensities: tuple[Positive, ...]
    fwhm_ns: Positive
    offset_ns: Real
    randoms_per_ns: NonNegative

    def __post_init__(self) -> None:
        if not 0 < len(self.lifetimes_ns) == len(self.intensities):
            raise ValueError("lifetimes_ns and intensities should have one entry per component")


def with_calibration(model: FitModel, path: Path, stated: set[str], events_digest: str) -> FitModel:
    """Return the model with the values of a stored fit, but for the keys that the user `stated`.

    A fit to the very events that are to be imaged is biased if their lifetime varies. What it left
    free is therefore found again, together with the image.
    """
    path = path / FIT_FILE if path.is_dir() else path
    keys, errors = calibrated_model(path), _errors(read_fit(path))
    for loss in _losses(read_fit(path)):
        CALIBRATION_SIMPLIFIED.warn(f"the calibration {loss}")
    if stated & (randoms := {"randoms_per_ns", "randoms_window_ns"}):
        stated = stated | randoms
    keys = {key: value for key, value in keys.items() if key not in stated}
    errors = [error * (key in keys) for key, error in zip(_UNCERTAIN, errors, strict=True)]
    estimate: list[str] = [key for key in model.estimate if key not in keys]
    if _input_digest(path.parent) == events_digest:
        estimate += [key for key, error in zip(_UNCERTAIN, errors, strict=True) if error]
        errors = [0.0] * len(errors)
    found = keys | {"estimate": estimate, "calibration_errors": errors}
    return checked(FitModel, plain(model) | found, "calibration, model")


def calibrated_model(path: Path) -> dict[str, Any]:
    """Return the keys of `model` that the fit sets. Its longest component is the imaged one."""
    path = path / FIT_FILE if path.is_dir() else path
    stored = read_fit(path)
    needed = {field.name: stored[field.name] for field in fields(_Fit) if field.name in stored}
    fit = checked(_Fit, needed, str(path))
    *short, (_, imaged) = sorted(zip(fit.lifetimes_ns, fit.intensities, strict=True))
    total = sum(fit.intensities)
    fixed = [{"weight": weight / total, "rate_per_ns": 1 / ns} for ns, weight in short]
    trues_are_alone = fit.randoms_per_ns < _NO_RANDOMS_PER_NS
    return {
        "populations": [{"weight": imaged / total}, *fixed],
        "offset_ns": fit.offset_ns,
        "sigma_ns": fit.fwhm_ns / FWHM_PER_SIGMA,
        "randoms_per_ns": 0.0 if trues_are_alone else fit.randoms_per_ns,
        "randoms_window_ns": None,
        **_tail(stored),
    }


def _tail(stored: dict[str, Any]) -> dict[str, float]:
    """Return the keys of the model's tail, if the fit has two Gaussians about one centre."""
    weights, widths_ns, shifts_ns = (
        np.ravel(stored.get(f"gaussian_{name}", 0)) for name in ("weights", "fwhm_ns", "shifts_ns")
    )
    if not len(weights) == len(widths_ns) == 2 or np.ptp(shifts_ns) > _CONCENTRIC * widths_ns.max():
        return {}
    share, factor = float(weights[np.argmax(widths_ns)]), float(widths_ns.max() / widths_ns.min())
    return {"tail_share": share, "tail_factor": factor} if share < 1 and factor <= 20 else {}


def _losses(stored: dict[str, Any]) -> Iterator[str]:
    """What the fit has that the imaging model cannot carry."""
    if np.size(stored.get("gaussian_weights", 1)) > 1 and not _tail(stored):
        yield (
            "has a resolution of several Gaussians, and the imaging model cannot carry more than "
            "two about one centre; it takes one of the same mean and variance, which "
            "may bias lifetimes"
        )
    if stored.get("source_intensities"):
        yield (
            "has a source correction, which the imaging model cannot carry; it is left out, which "
            "is right only if the scanned object has no such source"
        )
    if long_ns := [ns for ns in sorted(stored["lifetimes_ns"])[:-1] if ns > _LONGEST_SHORT_NS]:
        yield (
            "has several long components, and the imaging model has one; that of "
            f"{long_ns[-1]:.3g} ns is held fixed, and that of {max(stored['lifetimes_ns']):.3g} ns "
            "is imaged"
        )


def _errors(stored: dict[str, Any]) -> list[float]:
    """Return a fit's `FitModel.calibration_errors`. An error that is missing counts as none."""
    errors = stored.get("standard_errors")
    if not isinstance(errors, dict):
        return [0.0] * len(_UNCERTAIN)

    def size(error: Any, value: float = 1.0) -> float:
        return min(error / value, 1.0) if isinstance(error, int | float) and error >= 0 else 1.0

    pairs = sorted(
        zip(stored["lifetimes_ns"], errors.get("lifetimes_ns") or (), strict=False),
        key=lambda pair: pair[0],
    )
    direct = size(pairs[-2][1], pairs[-2][0]) if len(pairs) > 1 else 0.0
    return [
        size(errors.get("offset_ns", 0)),
        size(errors.get("fwhm_ns", 0), stored["fwhm_ns"]),
        direct,
    ]


def _input_digest(folder: Path) -> str | None:
    with suppress(InputError):  # a fit.json may have been copied away from its folder
        return read_manifest(folder).get("input_sha256")
    return None
