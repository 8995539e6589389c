"""A stored spectrum fit as the calibration of a reconstruction."""

from dataclasses import fields
from pathlib import Path
from typing import Any

from pli_experiments.model.scanner import FWHM_PER_SIGMA
from pli_experiments.store.fits import FIT_FILE, read_fit
from pli_experiments.validation.conversion import checked, settings
from pli_experiments.validation.fields import NonNegative, Positive, Real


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


def calibrated_model(path: Path) -> dict[str, Any]:
    """The keys of `model` that the fit sets. Its longest component is the imaged one."""
    path = path / FIT_FILE if path.is_dir() else path
    stored = read_fit(path)
    needed = {field.name: stored[field.name] for field in fields(_Fit) if field.name in stored}
    fit = checked(_Fit, needed, str(path))
    *short, (_, imaged) = sorted(zip(fit.lifetimes_ns, fit.intensities, strict=True))
    total = sum(fit.intensities)
    fixed = [{"weight": weight / total, "rate_per_ns": 1 / ns} for ns, weight in short]
    return {
        "populations": [{"weight": imaged / total}, *fixed],
        "offset_ns": fit.offset_ns,
        "sigma_ns": fit.fwhm_ns / FWHM_PER_SIGMA,
        "randoms_per_ns": fit.randoms_per_ns,
        "randoms_window_ns": None,
    }
