"""Read a series of DICOM slices in a folder, through pydicom."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from pli_experiments.arrays import Floats
from pli_experiments.errors import InputError
from pli_experiments.extras import optional
from pli_experiments.files.images.values import check_shape
from pli_experiments.files.opening import files_in, reading

_EVEN = 0.02  # of the distance between slices; positions are written with few digits
_LPS_TO_RAS = np.diag([-1.0, -1.0, 1.0, 1.0])


def read_series(folder: Path) -> tuple[np.ndarray, Floats]:
    """Return the volume as `[column, row, slice]`, with the affine that NIfTI would give it."""
    pydicom = optional("pydicom", "dicom")
    with warnings.catch_warnings(action="ignore"):  # of tags that break the standard harmlessly
        slices = _slices(pydicom, folder)
        first = next(iter(slices.values()))
        along_row, along_column = np.reshape(np.array(first.ImageOrientationPatient, float), (2, 3))
        normal = np.cross(along_row, along_column)
        places_mm = {path: np.array(s.ImagePositionPatient, float) for path, s in slices.items()}
        paths = sorted(slices, key=lambda path: places_mm[path] @ normal)
        steps_mm = np.diff([places_mm[path] for path in paths], axis=0)
        step_mm = steps_mm.mean(axis=0)
        if np.abs(steps_mm - step_mm).max() >= _EVEN * np.linalg.norm(step_mm):
            raise InputError(
                f"{folder}: its slices are not evenly spaced, so one is missing or there twice"
            )
        check_shape(folder, (len(paths), first.Rows, first.Columns), is_placed=True)
        volume = np.empty((len(paths), first.Rows, first.Columns), np.float32)
        for number, path in enumerate(paths):
            with reading(path, "a DICOM image"):
                data = pydicom.dcmread(path)
                slope, intercept = data.get("RescaleSlope", 1), data.get("RescaleIntercept", 0)
                volume[number] = data.pixel_array * float(slope) + float(intercept)
    down_mm, across_mm = map(float, first.PixelSpacing)
    affine = np.eye(4)
    affine[:3] = np.c_[along_row * across_mm, along_column * down_mm, step_mm, places_mm[paths[0]]]
    return volume.T, _LPS_TO_RAS @ affine


def _slices(pydicom: Any, folder: Path) -> dict[Path, Any]:
    """Return the header of each slice. Other files, and a CT's scout views, are passed over."""
    series: dict[str, dict[Path, Any]] = {}
    for path in filter(pydicom.misc.is_dicom, files_in(folder)):
        with reading(path, "DICOM"):
            data = pydicom.dcmread(path, stop_before_pixels=True)
            tags = ("ImagePositionPatient", "ImageOrientationPatient", "PixelSpacing", "Rows")
            if all(data.get(tag) for tag in tags) and "LOCALIZER" not in data.get("ImageType", ()):
                series.setdefault(str(data.get("SeriesInstanceUID")), {})[path] = data
    if len(series) > 1:
        raise InputError(f"{folder}: it holds {len(series)} series; give a folder with one")
    if len(slices := next(iter(series.values()), {})) < 2:
        raise InputError(f"{folder}: it holds no series of DICOM slices with one file for each")
    return slices
