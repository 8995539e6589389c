"""The paper's figures of merit. A pixel that a method left without a rate counts as 0."""

from collections.abc import Mapping

import numpy as np

from pli_experiments.arrays import Floats, Mask
from pli_experiments.model.phantom import BACKGROUND, Phantom


def nmse(rate_per_ns: Floats, phantom: Phantom, region: Mask) -> float:
    """The normalised mean squared error ‖λ̂ − λ‖² / ‖λ‖² inside the region.

    `rate_per_ns` is the estimate λ̂, and `region` a boolean image; both have the phantom's shape.
    """
    truth = phantom.rate_per_ns[region]
    return float(np.sum((np.nan_to_num(rate_per_ns[region]) - truth) ** 2) / np.sum(truth**2))


def cross_correlation(rate_per_ns: Floats, phantom: Phantom, region: Mask) -> float:
    """(λ̂ − λ)·f / (‖λ‖·‖f‖) inside the region, with the true activity f."""
    truth, activity = phantom.rate_per_ns[region], phantom.activity[region]
    error = np.nan_to_num(rate_per_ns[region]) - truth
    return float(error @ activity / (np.linalg.norm(truth) * np.linalg.norm(activity)))


def mean_lifetime_ns(rate_per_ns: Floats, region: Mask) -> float:
    """The mean of 1/λ over the region's pixels that have a rate."""
    rates = rate_per_ns[region & (rate_per_ns > 0)]
    return float(np.mean(1 / rates)) if len(rates) else np.nan


def salr(rate_per_ns: Floats, regions: Mapping[str, Mask]) -> float:
    """|log(region's mean / background's mean)| / (background's SD / its mean), averaged.

    If no region is named "background", the largest is taken for it.
    """
    if len(regions) < 2:
        return np.nan
    base = max(regions, key=lambda name: (name == BACKGROUND, regions[name].sum()))
    rates = np.nan_to_num(rate_per_ns)
    background = rates[regions[base]]
    means = np.array([rates[mask].mean() for name, mask in regions.items() if name != base])
    with np.errstate(divide="ignore", invalid="ignore"):
        contrast = np.abs(np.log(means / background.mean())).mean()
        return float(contrast / (background.std() / background.mean()))
