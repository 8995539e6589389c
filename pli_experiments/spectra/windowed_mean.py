"""Estimate a lifetime from the mean τ within a range, as Dhar and Peter do in Me3tu/pli-gate.

The prompt gammas are chosen by the raw delay, before it is corrected for the photons' travel. On
the axis of τ, the edges of their window are therefore soft.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr

from pli_experiments.arrays import Floats, Integers, Mask
from pli_experiments.model.events import Columns
from pli_experiments.spectra.settings import WindowedMean

_LIFETIMES_NS = (0.02, 50.0)  # between which the mean is inverted
_POINTS = 4000  # of the integrals over the range


@dataclass(frozen=True, eq=False)
class PromptsOfPairs(Columns):
    """Triples, of which those with the same number `pair` share their pair.

    `pixel` is the flat index of the pair's TOF point. `delay_ns` is raw, and `tau_ns` is corrected.
    """

    pair: Integers
    pixel: Integers
    delay_ns: Floats
    tau_ns: Floats


class Estimate(NamedTuple):
    """One lifetime, with the counts within the range. Without a decay, the lifetime is NaN."""

    lifetime_ns: float
    standard_error_ns: float
    triples: int
    randoms: int


def estimate_regions(
    triples: PromptsOfPairs, regions: list[Mask], settings: WindowedMean
) -> list[Estimate]:
    """Estimate the lifetime of each region from the triples whose TOF point lies in it."""
    prompt = in_window(triples, 0.0, settings)
    delayed = in_window(triples, settings.delayed_ns, settings)
    return [
        estimate(
            prompt.tau_ns[inside[prompt.pixel]], delayed.tau_ns[inside[delayed.pixel]], settings
        )
        for inside in (region.ravel() for region in regions)
    ]


def in_window(triples: PromptsOfPairs, later_ns: float, settings: WindowedMean) -> PromptsOfPairs:
    """Return the triples of the window that lies `later_ns` after the pair, with times from it."""
    kept = triples.selected(np.abs(triples.delay_ns + later_ns) <= settings.prompt_ns)
    kept = PromptsOfPairs(kept.pair, kept.pixel, kept.delay_ns + later_ns, kept.tau_ns + later_ns)
    if settings.prompts == "every":
        return kept
    order = np.lexsort((np.abs(kept.delay_ns), kept.pair))
    _, firsts = np.unique(kept.pair[order], return_index=True)
    return kept.selected(order[firsts])


def estimate(tau_ns: Floats, random_tau_ns: Floats, settings: WindowedMean) -> Estimate:
    """Subtract the randoms, and find the exponential that has the same mean within the range."""
    low_ns, high_ns = settings.range_ns
    triples_ns, randoms_ns = (
        each[(each > low_ns) & (each < high_ns)].astype(float) for each in (tau_ns, random_tau_ns)
    )
    counts = len(triples_ns), len(randoms_ns)
    signal = counts[0] - counts[1]
    mean_ns = (triples_ns.sum() - randoms_ns.sum()) / signal if signal > 0 else math.nan
    lowest_ns, highest_ns = (_moments(each, settings)[0] for each in _LIFETIMES_NS)
    if not lowest_ns < mean_ns < highest_ns:
        return Estimate(math.nan, math.nan, *counts)
    lifetime_ns = brentq(lambda each: _moments(each, settings)[0] - mean_ns, *_LIFETIMES_NS)
    squares_ns2 = np.sum((np.r_[triples_ns, randoms_ns] - mean_ns) ** 2)
    # For an exponential under any acceptance, d(mean) / d(lifetime) = variance / lifetime².
    slope = _moments(lifetime_ns, settings)[1] / lifetime_ns**2
    return Estimate(lifetime_ns, math.sqrt(squares_ns2) / signal / slope, *counts)


def _moments(lifetime_ns: float, settings: WindowedMean) -> tuple[float, float]:
    """Return the mean and the variance of the τ that the window accepts within the range."""
    low_ns, high_ns = settings.range_ns
    tau_ns = low_ns + (np.arange(_POINTS) + 0.5) * (high_ns - low_ns) / _POINTS
    weights = np.exp(-(tau_ns - low_ns) / lifetime_ns)
    if settings.edge_sigma_ns:
        weights *= ndtr((settings.prompt_ns - tau_ns) / settings.edge_sigma_ns)
    mean_ns = np.average(tau_ns, weights=weights)
    return float(mean_ns), float(np.average((tau_ns - mean_ns) ** 2, weights=weights))
