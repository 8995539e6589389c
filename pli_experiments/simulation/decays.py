"""Monte Carlo decays: where, in which directions, and how long the positron lives."""

from dataclasses import dataclass

import numpy as np

from pli_experiments.arrays import Floats
from pli_experiments.model.acquisition import Population
from pli_experiments.model.phantom import Phantom


@dataclass(frozen=True, eq=False)
class Decays:
    x_mm: Floats
    y_mm: Floats
    prompt_angle_rad: Floats
    pair_angle_rad: Floats
    lifetime_ns: Floats


def draw_decays(
    phantom: Phantom, populations: tuple[Population, ...], count: int, rng: np.random.Generator
) -> Decays:
    """`count` independent decays, each uniform within a pixel drawn by its activity."""
    active = np.flatnonzero(phantom.support)
    activity = phantom.activity.ravel()[active].astype(float)
    pixel = np.repeat(active, rng.multinomial(count, activity / activity.sum()))
    rng.shuffle(pixel)  # so that any stretch of an event file is a fair sample

    rate_per_ns = phantom.rate_per_ns.ravel()[pixel]
    if len(populations) > 1:
        weights = np.array([population.weight for population in populations])
        fixed = np.array([population.rate_per_ns or 0.0 for population in populations])
        drawn = rng.choice(fixed, count, p=weights / weights.sum())
        rate_per_ns = np.where(drawn > 0, drawn, rate_per_ns)

    x_mm, y_mm = (
        centres.ravel()[pixel] + (rng.random(count) - 0.5) * phantom.grid.pixel_mm
        for centres in phantom.grid.centres_mm()
    )
    prompt_angle_rad, pair_angle_rad = rng.random((2, count)) * (2 * np.pi)
    lifetime_ns = rng.standard_exponential(count) / rate_per_ns
    return Decays(x_mm, y_mm, prompt_angle_rad, pair_angle_rad, lifetime_ns)
