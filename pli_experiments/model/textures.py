"""Draw smooth random fields, which give a phantom's tissues a texture."""

import math

import numpy as np

from pli_experiments.arrays import Floats
from pli_experiments.model.grid import Grid

_WAVES = 200  # enough for the values to be nearly normal


def random_field(grid: Grid, sigma_mm: float, stream: np.random.SeedSequence) -> Floats:
    """Return an image that is like white noise blurred by `sigma_mm`, with mean 0 and SD 1.

    It is a sum of plane waves, so a finer or a larger grid shows the same field.
    """
    rng = np.random.default_rng(stream)
    per_mm = rng.normal(0, 1 / (math.sqrt(2) * sigma_mm), (3, _WAVES))
    phases = np.exp(2j * math.pi * rng.random(_WAVES))
    x, y, z = (
        np.exp(1j * np.outer(first_mm + step_mm * np.arange(count), own))
        for first_mm, step_mm, count, own in zip(
            grid.first_mm, grid.steps_mm, grid.counts, per_mm, strict=True
        )
    )
    slices = [((y * plane * phases) @ x.T).real for plane in z]
    # Rounded, because the last digits of a product of matrices depend on the machine.
    return (math.sqrt(2 / _WAVES) * np.reshape(slices, grid.shape)).round(6)
