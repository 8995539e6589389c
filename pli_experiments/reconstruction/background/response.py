"""Compute what the true events of each cell of the body bring with them, by following photons."""

from typing import NamedTuple

import numpy as np

from pli_experiments.arrays import Floats, Integers
from pli_experiments.reconstruction.background import photons
from pli_experiments.reconstruction.background.body import Body
from pli_experiments.reconstruction.background.conditions import Conditions
from pli_experiments.reconstruction.background.photons import SHIFTS_NS, Found, Totals, World
from pli_experiments.threads import even_blocks, in_threads

_DECAYS, _FEWEST_DECAYS = 120_000, 40  # shared out by activity, and in each cell besides
_RANDOM_PAIRS = 600_000
_BELOW_THE_WINDOW_KEV = 70.0  # how far the fit may lower the window, with a resolution's tail
_BLOCKS = 16  # fixed, each with its own random numbers, so that threads change no result
_FAINT = 0.1  # of the usual chance of a true pair; a fainter cell's events say little of its decays


class Response(NamedTuple):
    """How the body's sources, which are some of its cells, give background.

    Attributes:
        scatter: Scattered pairs, whose weights are per true event of their source.
        random_pairs: Random pairs of unit weight, in no particular number.
        prompts: The weight of the prompt gammas by their shift of τ, as `[source, shift]`.
        straight: The part of each source's weight that has not scattered.
    """

    scatter: Found
    random_pairs: Found
    prompts: Floats
    straight: Floats


def response_of(
    body: Body, cells: Integers, events: Floats, conditions: Conditions, threads: int
) -> Response:
    """Follow photons from these cells of the body, which hold about these numbers of events."""
    pairing, grid = conditions.pairing, body.grid
    lowest_kev = max(pairing.pair_kev[0] - _BELOW_THE_WINDOW_KEV, 180.0)
    windows_kev = lowest_kev, float(pairing.pair_kev[0]), float(pairing.prompt_kev[0])
    images = body.per_mm.astype(np.float32), body.inside.copy(), body.band
    placing = tuple(grid.first_mm.tolist()), float(grid.pixel_mm)
    world = World(body.wall, *images, *placing, float(conditions.prompt_kev), windows_kev)
    decays = (_FEWEST_DECAYS + _DECAYS * events / events.sum()).astype(np.int64)
    before = np.r_[0, np.cumsum(decays)]
    sums = np.zeros(len(cells)), np.zeros((len(cells), len(SHIFTS_NS))), np.zeros(len(cells))
    singles, blocks = np.zeros((before[-1], 10)), even_blocks(before, _BLOCKS)

    def block(number: int) -> Found:
        (first, end), rng = blocks[number], np.random.default_rng(number)
        totals = Totals._make(
            [*(each[first:end] for each in sums), singles[before[first] : before[end]]]
        )
        found = Found.room(photons.ORDERS**2 * len(totals.singles))
        work = np.empty(2 * sum(grid.shape)), np.zeros((4, photons.ORDERS, 6))
        sources = cells[first:end], decays[first:end], first
        count = photons.scatter_from(world, sources, rng, work, totals, found)
        return found.first(count)

    scatter = Found(*map(np.concatenate, zip(*in_threads(block, _BLOCKS, threads), strict=True)))
    trues = np.maximum(sums[0], _FAINT * decays * np.average(sums[0] / decays, weights=events))
    scatter.weight[:] /= trues[scatter.source]
    weights = photons.single_weights(singles) * np.repeat(events / trues, decays)
    return Response(scatter, _random_pairs(world, singles, weights, pairing.pair_ns), *sums[1:])


def _random_pairs(world: World, singles: Floats, weights: Floats, pair_ns: float) -> Found:
    rng, found = np.random.default_rng(_BLOCKS), Found.room(_RANDOM_PAIRS + 1)
    firsts = np.repeat(
        np.arange(len(weights)), rng.multinomial(_RANDOM_PAIRS, weights / weights.sum())
    )
    count = photons.pair_at_random(
        world, singles, (firsts, rng.permutation(firsts), pair_ns), rng, found
    )
    found.weight[:] = 1
    return found.first(count)
