"""Compute confidence intervals of the regions' lifetimes and intensities, and of their
differences.
"""

from itertools import combinations

import numpy as np
from scipy.ndimage import distance_transform_edt
from scipy.special import expit, logit

from pli_experiments.arrays import Floats, Mask
from pli_experiments.model.acquisition import Population
from pli_experiments.model.oversampling import block_means
from pli_experiments.model.phantom import Phantom
from pli_experiments.reconstruction.problem import Problem
from pli_experiments.reconstruction.regions.regional_fit import RegionalFit, lifetime_information
from pli_experiments.reconstruction.scans.base import AnyScan
from pli_experiments.reconstruction.tissue.parameters import Parameter

Z_95 = 1.959964


def estimates(fit: RegionalFit, regions: int) -> dict[str, Floats]:
    """Return what is stored of a fit: each region's values, with the errors of their log or
    logit.
    """
    parameters = fit.parameters[:regions]
    errors = np.sqrt(np.einsum("gpgp->gp", fit.covariance)[:regions])
    return {
        "rate_per_ns": np.exp(-parameters[:, Parameter.LIFETIME]),
        "log_error": errors[:, Parameter.LIFETIME],
        "ops_intensity": expit(parameters[:, Parameter.INTENSITY]),
        "logit_error": errors[:, Parameter.INTENSITY],
    }


def intervals(stored: dict[str, Floats]) -> dict[str, Floats]:
    """Return Wald's 95% intervals on log lifetime and logit intensity, which are nearly normal."""
    rate_per_ns, log_error = stored["rate_per_ns"], stored["log_error"]
    intensity = stored.get("ops_intensity", np.full(len(rate_per_ns), np.nan))
    reach = Z_95 * stored.get("logit_error", intensity)
    with np.errstate(over="ignore"):
        factor = np.exp(Z_95 * log_error)
    return {
        "rate_per_ns": rate_per_ns,
        "lifetime_ns": 1 / rate_per_ns,
        "standard_error_ns": log_error / rate_per_ns,
        "low_ns": 1 / rate_per_ns / factor,
        "high_ns": factor / rate_per_ns,
        "ops_intensity": intensity,
        "ops_intensity_low": expit(logit(intensity) - reach),
        "ops_intensity_high": expit(logit(intensity) + reach),
    }


def differences(fit: RegionalFit, names: list[str]) -> list[dict[str, str | float]]:
    """Return a row for each pair of regions, the first less the second, with its 95% interval.

    Their correlation is allowed for.
    """
    lifetime_ns, intensity = (
        np.exp(fit.parameters[:, Parameter.LIFETIME]),
        expit(fit.parameters[:, Parameter.INTENSITY]),
    )
    quantities = {  # each with its slope by the parameter, and the names of its columns
        Parameter.LIFETIME: (lifetime_ns, lifetime_ns, ("lifetime_ns", "low_ns", "high_ns")),
        Parameter.INTENSITY: (
            intensity,
            intensity * (1 - intensity),
            ("ops_intensity", "ops_intensity_low", "ops_intensity_high"),
        ),
    }
    rows = []
    for pair in map(list, combinations(range(len(names)), 2)):
        row: dict[str, str | float] = {"region": names[pair[0]], "less": names[pair[1]]}
        for column, (values, slopes, keys) in quantities.items():
            signed = slopes[pair] * [1, -1]
            sd = np.sqrt(signed @ fit.covariance[:, column, :, column][np.ix_(pair, pair)] @ signed)
            ends = values[pair[0]] - values[pair[1]] + Z_95 * sd * np.array([0, -1, 1])
            row |= dict(zip(keys, ends.tolist(), strict=True))
        rows.append(row)
    return rows


def known_activity(phantom: Phantom, scan: AnyScan) -> Floats:
    """Return the true activity as a method is given it, with the shape of the phantom's grid.

    It counts the decays whose prompt gamma is detected, in the pixels of the object's rim too.
    """
    return block_means(phantom.fine.activity, phantom.grid) * scan.projector().prompt_share


def information_at_truth(
    problem: Problem, phantom: Phantom, populations: tuple[Population, ...], regions: list[Mask]
) -> Floats:
    """Return a `[region, region]` matrix whose mean is the Fisher information of log lifetimes."""
    with np.errstate(divide="ignore"):
        intensity = logit(phantom.intensity_under(populations).clip(1e-3, 1 - 1e-3))
        images = np.array([-np.log(phantom.rate_per_ns), intensity])
    if phantom.make_fine:  # the rim has some activity, and takes the truth of the nearest pixel
        images = images[:, *distance_transform_edt(~phantom.support, return_indices=True)[1]]
    return lifetime_information(
        problem.with_known_activity(known_activity(phantom, problem.scan)), regions, images
    )


def bound_variances(information: Floats) -> Floats:
    """Return diag(I⁻¹), which is infinite for a parameter that the data do not determine."""
    known = np.diag(information) > 1e-3
    variances = np.full(len(information), np.inf)
    variances[known] = np.diag(np.linalg.pinv(information[np.ix_(known, known)]))
    return np.where(variances > 0, variances, np.inf)
