"""Turn a CT in Hounsfield units into a map of the attenuation at 511 keV."""

from dataclasses import replace

import numpy as np

from pli_experiments.errors import InputError
from pli_experiments.files.images.values import Image

# Carney et al., doi:10.1118/1.2174132, at 120 kVp: one line up to soft tissue, and one for bone.
_KNEE_HU = 47
_WATER_PER_MM = 0.0096
_BONE_PER_MM_AND_HU, _BONE_START_PER_MM = 5.10e-6, 4.71e-3
_AIR_HU, _DENSEST_HU = -1000, 3071


def as_attenuation(ct: Image) -> Image:
    """Return the image in 1/mm. Padding below air counts as air, and metal as the densest bone."""
    if not np.nanmin(ct.values) < _AIR_HU / 2:
        raise InputError(
            f"{ct.path}: nothing in it is near the −1000 of air, so it is not in Hounsfield units; "
            "give a map of the attenuation as attenuation_file"
        )
    per_mm = np.empty(ct.values.shape, np.float32)
    for number, plane in enumerate(ct.values):  # one by one, since a CT may fill the memory
        above_air = np.nan_to_num(plane.astype(float).clip(_AIR_HU, _DENSEST_HU) - _AIR_HU)
        bone = _BONE_PER_MM_AND_HU * above_air + _BONE_START_PER_MM
        per_mm[number] = np.where(plane > _KNEE_HU, bone, _WATER_PER_MM / 1000 * above_air)
    return replace(ct, values=per_mm)
