"""Draw random directions, and Compton's scattering of a photon."""

import math

import numpy as np

from pli_experiments.compiled import bare_kernel
from pli_experiments.model.isotope import ELECTRON_KEV

Vector = tuple[float, float, float]


@bare_kernel
def isotropic(is_planar: bool, rng: np.random.Generator) -> Vector:
    """Draw a unit vector by Marsaglia's method, which needs no sine."""
    while True:
        a, b = 2 * rng.random() - 1, 2 * rng.random() - 1
        square = a * a + b * b
        if 1e-12 < square < 1:
            scale = 1 / math.sqrt(square) if is_planar else 2 * math.sqrt(1 - square)
            return a * scale, b * scale, 0.0 if is_planar else 1 - 2 * square


@bare_kernel
def compton(energy_kev: float, along: Vector, rng: np.random.Generator) -> tuple[float, Vector]:
    """Draw the energy and direction after a scattering, by rejection from Klein and
    Nishina's law.
    """
    while True:
        cos = 2 * rng.random() - 1
        kept = 1 / (1 + energy_kev / ELECTRON_KEV * (1 - cos))
        if 2 * rng.random() < kept * kept * (kept + 1 / kept - 1 + cos * cos):
            break
    while True:  # a random direction at right angles to the old one
        a, b, c = isotropic(False, rng)
        dot = a * along[0] + b * along[1] + c * along[2]
        if abs(dot) < 0.99:
            break
    scale = math.sqrt((1 - cos * cos) / (1 - dot * dot))
    share = cos - scale * dot
    turned = (
        share * along[0] + scale * a,
        share * along[1] + scale * b,
        share * along[2] + scale * c,
    )
    return kept * energy_kev, turned
