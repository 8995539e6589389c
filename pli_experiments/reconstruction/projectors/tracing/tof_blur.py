"""Blur an image as the TOF blurs points: along each event's line, whose direction is not kept."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
from scipy import fft
from scipy.special import ndtri

from pli_experiments.arrays import Floats
from pli_experiments.model.grid import Grid

_DIRECTIONS, _DISTANCES = 1500, 61  # over which the kernel is averaged
_GOLDEN = (math.sqrt(5) - 1) / 2


@dataclass(frozen=True, eq=False)
class TofBlur:
    """A Gaussian of `sigma_mm` along a line, averaged over the lines that a scanner counts.

    Their directions are even, as far as the sine of their slant is under `steepest`. The kernel has
    a sharp peak and a long tail. It is symmetric, so the blur is its own adjoint.
    """

    grid: Grid
    sigma_mm: float
    steepest: float

    @cached_property
    def kernel(self) -> Floats:
        """Return the chance that a decay in the middle pixel gives a point in each pixel around."""
        share = (np.arange(_DIRECTIONS) + 0.5) / _DIRECTIONS
        slant, angle = (
            share * self.steepest * self.grid.is_volume,
            2 * np.pi * _GOLDEN * np.arange(_DIRECTIONS),
        )
        flat = np.sqrt(1 - slant**2)
        units = np.array([slant, flat * np.sin(angle), flat * np.cos(angle)])[
            -len(self.grid.shape) :
        ]
        along_mm = self.sigma_mm * ndtri((np.arange(_DISTANCES) + 0.5) / _DISTANCES)
        places = (units[..., None] * along_mm).reshape(len(units), -1).T / self.grid.spacing_mm
        reach = np.ceil(np.abs(places).max(axis=0)).astype(int) + 1
        kernel, below = np.zeros(2 * reach + 1), np.floor(places).astype(int)
        # A decay lies anywhere in its pixel, which shares each offset linearly between two.
        for corner in product((0, 1), repeat=len(reach)):
            weights = np.prod(1 - np.abs(places - below - corner), axis=1)
            np.add.at(kernel, tuple((below + corner + reach).T), weights)
        return kernel / kernel.sum()

    def __call__(self, images: np.ndarray, threads: int = 1) -> Floats:
        """Blur flat images, given as `[image, pixel]`. Points that leave the grid are lost."""
        shape, axes = self.grid.shape, range(1, 1 + len(self.grid.shape))
        stack = np.asarray(images, np.float32).reshape(-1, *shape)
        spectra = fft.rfftn(stack, self._padded, axes, workers=threads)
        spectra *= self._spectrum
        blurred = fft.irfftn(spectra, self._padded, axes, workers=threads, overwrite_x=True)
        return blurred[:, *(slice(side) for side in shape)].reshape(len(stack), -1)

    @cached_property
    def _padded(self) -> tuple[int, ...]:
        sides = zip(self.grid.shape, self.kernel.shape, strict=True)
        return tuple(fft.next_fast_len(max(side + own // 2, own), real=True) for side, own in sides)

    @cached_property
    def _spectrum(self) -> Floats:
        padding = [
            (0, whole - own) for whole, own in zip(self._padded, self.kernel.shape, strict=True)
        ]
        shifts, axes = [-(own // 2) for own in self.kernel.shape], range(self.kernel.ndim)
        return fft.rfftn(np.roll(np.pad(self.kernel, padding), shifts, tuple(axes))).real.astype(
            "f4"
        )
