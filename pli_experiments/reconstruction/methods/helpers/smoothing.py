"""Define the Gaussian filters among which held-out events choose."""

import numpy as np
from scipy.ndimage import gaussian_filter

from pli_experiments.arrays import Floats
from pli_experiments.model.grid import Grid
from pli_experiments.model.scanner import FWHM_PER_SIGMA

_FWHM_PIXELS = (0.0, 1.5, 2.0, 2.5, 3.0, 4.0, 6.0, 9.0, 13.0, 20.0)


def candidate_widths_mm(
    stated_mm: float | None, grid: Grid, most_pixels: float = np.inf
) -> list[float]:
    """List the FWHMs to choose among, which is the stated one alone if there is one."""
    if stated_mm is not None:
        return [stated_mm]
    return [grid.pixel_mm * pixels for pixels in _FWHM_PIXELS if pixels <= most_pixels]


def smoothed(images: np.ndarray, grid: Grid, fwhm_mm: float, as_sum: bool = False) -> Floats:
    """Smooth each of a stack of images. `as_sum` scales counts to the number that is pooled."""
    sigmas = fwhm_mm / np.array(grid.spacing_mm) / FWHM_PER_SIGMA
    pooled = np.maximum(np.sqrt(4 * np.pi) * sigmas, 1).prod() if as_sum else 1
    return pooled * gaussian_filter(images.astype(float), (0, *sigmas))
