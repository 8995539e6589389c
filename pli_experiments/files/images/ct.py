"""Turn a CT in Hounsfield units into a map of the attenuation at 511 keV."""

from dataclasses import replace

import numpy as np

from pli_experiments.diagnostics.reading_images import (
    CT_MOSTLY_BONE,
    CT_VOLTAGE_OUT_OF_RANGE,
    CT_VOLTAGE_OVERRIDDEN,
)
from pli_experiments.errors import InputError
from pli_experiments.files.images.values import Image

# Carney et al., doi:10.1118/1.2174132: one line up to soft tissue, and one for bone. By the tube
# voltage in kVp, these are the knee in HU, and the bone's slope in 1/(mm HU) and start in 1/mm.
_BONE_LINES = {
    80: (50, 3.64e-6, 6.26e-3),
    100: (52, 4.43e-6, 5.44e-3),
    110: (43, 4.92e-6, 4.88e-3),
    120: (47, 5.10e-6, 4.71e-3),
    130: (37, 5.51e-6, 4.24e-3),
    140: (30, 5.64e-6, 4.08e-3),
}
_USUAL_KVP = 120
_WATER_PER_MM = 0.0096
_AIR_HU, _DENSEST_HU = -1000, 3071

_INTERCEPT_HU = 1024  # by which a scanner's stored numbers usually exceed the Hounsfield units
_PADDING_HU, _FAT_HU, _SOFT_HU = -1100, -60, 200  # the upper ends of each
_RIM = 0.02  # of the voxels; interpolation leaves fewer between the padding and the air
_AN_OBJECT, _TOO_MUCH_BONE = 0.002, 0.2  # fractions of the voxels near +1024
_SAMPLE = 2_000_000


def as_attenuation(ct: Image, kvp: float | None = None) -> Image:
    """Return the image in 1/mm. Padding counts as air, and metal as the densest bone.

    `kvp` is the tube voltage that the user stated, which goes before the file's.
    """
    _require_hounsfield_units(ct)
    voltage, voltages = _voltage(ct, kvp), list(_BONE_LINES)
    knee_hu, slope, start = (
        np.interp(voltage, voltages, column) for column in zip(*_BONE_LINES.values(), strict=True)
    )
    per_mm = np.empty(ct.values.shape, np.float32)
    for number, plane in enumerate(ct.values):  # one by one, since a CT may fill the memory
        above_air = np.nan_to_num(plane.astype(float).clip(_AIR_HU, _DENSEST_HU) - _AIR_HU)
        bone = slope * above_air + start
        per_mm[number] = np.where(plane > knee_hu, bone, _WATER_PER_MM / 1000 * above_air)
    return replace(ct, values=per_mm)


def _voltage(ct: Image, stated: float | None) -> float:
    own = ct.notes.kvp
    if stated and own and stated != own:
        message = f"{ct.path}: it was taken at {own:g} kVp, but ct_kvp={stated:g} is used"
        CT_VOLTAGE_OVERRIDDEN.warn(message)
    voltage, lowest, highest = stated or own or _USUAL_KVP, min(_BONE_LINES), max(_BONE_LINES)
    if not lowest <= voltage <= highest:
        nearest, error = (lowest, "high") if voltage < lowest else (highest, "low")
        CT_VOLTAGE_OUT_OF_RANGE.warn(
            f"{ct.path}: the conversion to 511 keV is known from {lowest} to {highest} kVp. Its "
            f"{voltage:g} kVp are converted as {nearest} kVp, so the attenuation of bone is too "
            f"{error}"
        )
    return voltage


def _require_hounsfield_units(ct: Image) -> None:
    def refuse(cause: str, remedy: str) -> InputError:
        return InputError(f"{ct.path}: {cause}, so it is not in Hounsfield units; {remedy}")

    other_key = "give a map of the attenuation as attenuation_file"
    if ct.notes.content:
        raise refuse(f"it holds {ct.notes.content}", other_key)
    step = int(np.ceil((ct.values.size / _SAMPLE) ** (1 / ct.values.ndim)))
    sample = ct.values[(slice(None, None, step),) * ct.values.ndim].astype(np.float32)
    padding, inside = sample[sample < _PADDING_HU], sample[sample >= _PADDING_HU]
    light, soft = (inside < _FAT_HU).sum(), (np.abs(inside) < _SOFT_HU).sum()
    raised = (np.abs(inside - _INTERCEPT_HU) < _SOFT_HU).sum()
    lacks_air = not np.fmin.reduce(ct.values, None) < _AIR_HU / 2
    has_only_padding = light < min(_RIM * inside.size, padding.size)
    rescale = "apply the DICOM files' RescaleIntercept, or give their folder"
    if ct.path.is_dir():
        rescale = "check the DICOM files' RescaleIntercept"
    if (lacks_air or has_only_padding) and raised > _AN_OBJECT * inside.size:
        raise refuse("it has no air near −1000, and much of it is near +1000", rescale)
    if lacks_air:
        raise refuse("nothing in it is near the −1000 of air", other_key)
    is_lowered = padding.size and abs(np.median(padding) - (_AIR_HU - _INTERCEPT_HU)) < 10
    if is_lowered and light > soft:
        cause = "its air is near −2024 and its tissue near −1024"
        raise refuse(cause, "apply the RescaleIntercept only once")
    if raised > _TOO_MUCH_BONE * (inside > _AIR_HU / 2).sum():
        CT_MOSTLY_BONE.warn(
            f"{ct.path}: much of the object is near +1000 HU, as dense bone is. If it is soft "
            f"tissue, the image is not in Hounsfield units; {rescale}"
        )
