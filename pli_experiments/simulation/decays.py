"""Draw decays: their places, their photons' directions, and how long each positron lives."""

from dataclasses import dataclass

import numpy as np

from pli_experiments.arrays import Floats, Integers, Mask
from pli_experiments.errors import InputError
from pli_experiments.model.acquisition import Acquisition, ops_weight
from pli_experiments.model.phantom import Phantom


@dataclass(frozen=True, eq=False)
class Decays:
    """Decays in a 2D ring.

    `is_random` marks those that meet another's prompt gamma, if that depends on the place.
    """

    x_mm: Floats
    y_mm: Floats
    prompt_angle_rad: Floats
    pair_angle_rad: Floats
    lifetime_ns: Floats
    is_random: Mask | None = None


def draw_decays(
    phantom: Phantom, acquisition: Acquisition, count: int, rng: np.random.Generator
) -> Decays:
    """Draw `count` independent decays, each uniform within a pixel drawn by its activity."""
    pixel, is_random = _draw_pixels(phantom, acquisition, count, rng)
    rate_per_ns = _draw_rates(phantom, acquisition, pixel, rng)
    x_mm, y_mm = (
        centres.ravel()[pixel] + (rng.random(count) - 0.5) * phantom.grid.pixel_mm
        for centres in phantom.grid.centres_mm()
    )
    prompt_angle_rad, pair_angle_rad = rng.random((2, count)) * (2 * np.pi)
    lifetime_ns = rng.standard_exponential(count) / rate_per_ns
    return Decays(x_mm, y_mm, prompt_angle_rad, pair_angle_rad, lifetime_ns, is_random)


def draw_lifetimes_ns(
    phantom: Phantom, acquisition: Acquisition, pixel: Integers, rng: np.random.Generator
) -> Floats:
    """Draw the lifetime of one positron in each of these pixels."""
    return rng.standard_exponential(len(pixel)) / _draw_rates(phantom, acquisition, pixel, rng)


def _draw_rates(
    phantom: Phantom, acquisition: Acquisition, pixel: Integers, rng: np.random.Generator
) -> Floats:
    rate_per_ns = phantom.rate_per_ns.ravel()[pixel]
    if len(acquisition.populations) > 1:
        bounds = np.cumsum(population_weights(phantom, acquisition, pixel), axis=1)
        drawn = (rng.random((len(pixel), 1)) >= bounds[:, :-1] / bounds[:, -1:]).sum(axis=1)
        fixed = np.array([each.rate_per_ns or 0.0 for each in acquisition.populations])[drawn]
        rate_per_ns = np.where(fixed > 0, fixed, rate_per_ns)
    return rate_per_ns


def population_weights(phantom: Phantom, acquisition: Acquisition, pixel: Integers) -> Floats:
    """Return the weights as `[pixel, population]`, or as one row if all pixels have the same."""
    populations = acquisition.populations
    usual = np.array([[each.weight for each in populations]])
    if phantom.ops_intensity is None or len(populations) == 1:
        return usual
    rates = np.array([each.rate_per_ns or 0.0 for each in populations])
    follows = rates == 0
    if acquisition.para_follows_ortho and len(populations) > 2:
        follows |= rates == rates.max()
    scale = phantom.intensity_under(populations).ravel()[pixel, None] / ops_weight(populations)
    taken = usual[0, follows].sum()
    if scale.max(initial=0) * taken > 1 + 1e-9:
        raise InputError("phantom: with its p-Ps, this ops_intensity adds up to more than 1")
    return usual * np.where(follows, scale, (1 - scale * taken) / (1 - taken))


def _draw_pixels(
    phantom: Phantom, acquisition: Acquisition, count: int, rng: np.random.Generator
) -> tuple[Integers, Mask | None]:
    active = np.flatnonzero(phantom.support)
    activity = phantom.activity.ravel()[active].astype(float)
    trues, randoms = activity / activity.sum(), None
    if phantom.randoms_level is not None and acquisition.randoms_fraction:
        randoms = trues * phantom.randoms_level.ravel()[active]
        randoms *= acquisition.randoms_fraction / randoms.sum()
        trues *= 1 - acquisition.randoms_fraction
    shares = trues if randoms is None else trues + randoms
    drawn = np.repeat(np.arange(len(active)), rng.multinomial(count, shares))
    rng.shuffle(drawn)  # so that any stretch of an event file is a fair sample
    return active[drawn], None if randoms is None else rng.random(count) < (randoms / shares)[drawn]
