"""Say where there is enough activity to speak of a lifetime."""

import numpy as np
from scipy.ndimage import gaussian_filter, generate_binary_structure, label, median_filter

from pli_experiments.arrays import Floats, Mask
from pli_experiments.reconstruction.problem import Problem
from pli_experiments.reconstruction.settings import OsEm

_POOLED_DECAYS = 100  # whose noise of 10% is far below the step from the body to the air


def activity_support(activity: Floats, fraction: float) -> Mask:
    """Mark the pixels above `fraction` of the mean activity of those same pixels.

    The mean, unlike the maximum, lets a faint body stand beside a hot lesion. Filters close the
    holes and remove the specks that noise makes; `activity` is in counted decays per pixel.
    """
    if not activity.any():
        return activity > 0
    decays = activity[activity > activity.mean() / 2].mean()
    # A Gaussian pools √(4π)·σ pixels along each axis.
    sigma = (_POOLED_DECAYS / decays) ** (1 / activity.ndim) / np.sqrt(4 * np.pi)
    # A cube of neighbours would shave every edge of a volume, so there it takes the nearest six.
    near = generate_binary_structure(activity.ndim, 2 if activity.ndim == 2 else 1)
    filtered = median_filter(gaussian_filter(activity, sigma), footprint=near)
    if not filtered.any():
        return activity > 0
    support = filtered > 0
    while (
        smaller := support & (filtered > fraction * filtered[support].mean())
    ).sum() < support.sum():
        support = smaller
    return support | (activity > activity[support].mean())  # the filter also removes thin parts


def smoothed_within(values: Floats, mask: Mask, sigmas: Floats | float) -> Floats:
    """Smooth an image by a Gaussian of these SDs in pixels, with no part for those outside."""
    total, weight = (gaussian_filter(np.where(mask, each, 0), sigmas) for each in (values, 1.0))
    return np.where(mask, total / weight.clip(min=1e-9), np.nan)


def without_specks(support: Mask, decays: Floats) -> Mask:
    """Drop the islands of too few decays for a lifetime, which no penalty ties to the rest."""
    islands, _ = label(support)
    totals = np.bincount(islands.ravel(), (decays * support).ravel())
    return support & (totals >= min(_POOLED_DECAYS, 0.01 * totals.max()))[islands]


def on_support(problem: Problem, rays: int, fraction: float) -> Problem:
    """Return the problem with `rays` × `rays` rays, and an estimated activity cut to its
    support.
    """
    problem = problem.with_rays(rays)
    if not isinstance(problem.activity_source, OsEm):
        return problem
    return problem.with_activity(problem.activity * support_of(problem, problem.activity, fraction))


def support_of(problem: Problem, activity: Floats, fraction: float) -> Mask:
    """Return the support of an image that EM made of this problem's events, in any unit."""
    counted = problem.sensitivity.ravel() @ activity.ravel()
    is_counted = np.isclose(counted, activity.sum(), rtol=0.5)  # as on a ring, which sees all
    return activity_support(activity * (1 if is_counted else counted / activity.sum()), fraction)
