"""Compute the paper's figures of merit. A pixel that a method left without a rate counts as 0."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from pli_experiments.arrays import Floats, Mask
from pli_experiments.model.acquisition import Population
from pli_experiments.model.phantom import Phantom, background_of


def nmse(rate_per_ns: Floats, phantom: Phantom, region: Mask) -> float:
    """Compute the normalised mean squared error ‖λ̂ − λ‖² / ‖λ‖² of the rate in a region.

    Parameters
    ----------
    rate_per_ns : numpy.ndarray, in 1/ns
        The estimate λ̂, with the shape of the phantom's grid. NaN counts as 0.
    phantom : Phantom
        The truth.
    region : numpy.ndarray of bool
        The pixels to score, in the same shape.

    Returns
    -------
    float
        The error, which has no unit.

    Examples
    --------
    >>> from pli_experiments.model.grid import Grid
    >>> from pli_experiments.model.shapes import Shape, draw
    >>> phantom = draw([Shape("disc", radius_mm=50, activity=1, lifetime_ns=2)], Grid())
    >>> round(nmse(1.1 * phantom.rate_per_ns, phantom, phantom.support), 6)
    0.01
    """
    truth = phantom.rate_per_ns[region]
    return float(np.sum((np.nan_to_num(rate_per_ns[region]) - truth) ** 2) / np.sum(truth**2))


def cross_correlation(rate_per_ns: Floats, phantom: Phantom, region: Mask) -> float:
    """Return (λ̂ − λ)·f / (‖λ‖·‖f‖) inside the region, with the true activity f."""
    truth, activity = phantom.rate_per_ns[region], phantom.activity[region]
    error = np.nan_to_num(rate_per_ns[region]) - truth
    return float(error @ activity / (np.linalg.norm(truth) * np.linalg.norm(activity)))


def mean_lifetime_ns(rate_per_ns: Floats, region: Mask) -> float:
    """Return the mean of 1/λ over the region's pixels that have a rate."""
    rates = rate_per_ns[region & (rate_per_ns > 0)]
    return float(np.mean(1 / rates)) if len(rates) else np.nan


def salr(rate_per_ns: Floats, regions: Mapping[str, Mask]) -> float:
    """Return |log(region's mean / background's mean)| / (background's SD / its mean), averaged.

    If no region is named "background", the largest is taken for it.
    """
    if len(regions) < 2:
        return np.nan
    base = background_of(regions)
    rates = np.nan_to_num(rate_per_ns)
    background = rates[regions[base]]
    means = np.array([rates[mask].mean() for name, mask in regions.items() if name != base])
    with np.errstate(divide="ignore", invalid="ignore"):
        contrast = np.abs(np.log(means / background.mean())).mean()
        return float(contrast / (background.std() / background.mean()))


def lifetime_mse_ns2(rate_per_ns: Floats, phantom: Phantom, region: Mask) -> float:
    """Return the mean squared error of the lifetime 1/λ inside the region."""
    rates = rate_per_ns[region]
    lifetime_ns = np.divide(1, rates, out=np.zeros(len(rates)), where=rates > 0)
    return float(np.mean((lifetime_ns - 1 / phantom.rate_per_ns[region]) ** 2))


def scores(
    images: Mapping[str, Floats], phantom: Phantom, populations: Sequence[Population]
) -> Iterator[dict[str, Any]]:
    """Yield for each region the columns of metrics.csv that follow from a result's images.

    `populations` are the simulated ones. An intensity that a method does not estimate is NaN.
    """
    image, regions = images["rate_per_ns"], phantom.regions
    true_intensity, has_intensity = phantom.intensity_under(populations), "ops_intensity" in images
    whole = {
        "salr": salr(image, regions),
        "phantom_nmse": nmse(image, phantom, phantom.support),
        "phantom_lifetime_mse_ns2": lifetime_mse_ns2(image, phantom, phantom.support),
    }
    for name, region in regions.items():
        intensity = np.nan_to_num(images["ops_intensity"][region]) if has_intensity else np.nan
        yield whole | {
            "region": name,
            "nmse": nmse(image, phantom, region),
            "cross_correlation": cross_correlation(image, phantom, region),
            "lifetime_ns": mean_lifetime_ns(image, region),
            "true_lifetime_ns": mean_lifetime_ns(phantom.rate_per_ns, region),
            "lifetime_mse_ns2": lifetime_mse_ns2(image, phantom, region),
            "ops_intensity": float(np.mean(intensity)),
            "true_ops_intensity": float(true_intensity[region].mean()),
            "ops_intensity_mse": float(np.mean((intensity - true_intensity[region]) ** 2)),
        }
