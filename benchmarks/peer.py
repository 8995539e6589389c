"""libparallelproj, the yardstick of the 3D projector. It is not part of the project.

`make peer` installs conda-forge's build of version 1.10.2. PARALLELPROJ may name another file.
"""

import ctypes
import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pli_experiments.arrays import Floats, Integers
from pli_experiments.model.grid import Grid

_INSTALLED = Path(__file__).resolve().parents[1] / ".venv/peer/lib/libparallelproj_c.so"
LIBRARY = os.environ.get("PARALLELPROJ") or (str(_INSTALLED) if _INSTALLED.exists() else None)
_SIGMAS = 3.0


@dataclass(frozen=True, eq=False)
class Peer:
    """Its weight is a TOF bin's probability and ours is a density, so it is divided by the bin."""

    grid: Grid
    first_mm: Floats
    second_mm: Floats
    tof_bin: Integers
    sigma_mm: float
    bin_mm: float

    def forward(self, image: Floats) -> Floats:
        sums = np.zeros(len(self.tof_bin), np.float32)
        self._call("fwd", np.ascontiguousarray(image[:, ::-1].T, np.float32), sums)
        return sums / np.float32(self.bin_mm)

    def back(self, values: Floats) -> Floats:
        image = np.zeros(self.grid.counts, np.float32)
        self._call("back", image, np.ascontiguousarray(values, np.float32))
        return image.T[:, ::-1] / self.bin_mm

    def _call(self, way: str, image: Floats, values: Floats) -> None:
        def at(array: object, kind: type = np.float32) -> ctypes.c_void_p:
            return np.ascontiguousarray(array, kind).ctypes.data_as(ctypes.c_void_p)

        grid, voxel_mm = self.grid, np.abs(self.grid.steps_mm)
        getattr(ctypes.CDLL(LIBRARY), f"joseph3d_{way}_tof_lm")(
            *(at(self.first_mm), at(self.second_mm), at(image)),
            *(at(grid.middle_mm - voxel_mm * (grid.counts - 1) / 2), at(voxel_mm)),
            *(at(values), ctypes.c_longlong(len(values)), at(grid.counts, np.int32)),
            *(ctypes.c_float(self.bin_mm), at([self.sigma_mm]), at([0]), ctypes.c_float(_SIGMAS)),
            *(at(self.tof_bin, np.int16), ctypes.c_ubyte(0), ctypes.c_ubyte(0)),
        )
