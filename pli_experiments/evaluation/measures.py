"""Say what a report must know of each column of numbers: its name, and which way is better."""

from typing import Any, Literal

import numpy as np

from pli_experiments.model.acquisition import ORIGINS
from pli_experiments.validation.conversion import settings
from pli_experiments.validation.fields import Real


@settings
class Measure:
    """What one metric means, and how it is shown.

    It is stored, so a report needs none of the metric's code.

    Attributes:
        title: For an axis, with any unit in brackets at its end.
        better: Which way is better, or None if neither is known to be.
        ideal: The best possible value, if there are worse ones on both sides of it.
        is_error: Whether it is positive and spans decades, and so is compared by ratios.
        is_regional: Whether it differs from region to region.
        over_replicates: How the scores of all replicates make its one value, if they do.
        is_time: Whether it is a measured time, which no recomputation gives again.
    """

    title: str
    better: Literal["higher", "lower"] | None = None
    ideal: Real | None = None
    is_error: bool = False
    is_regional: bool = True
    over_replicates: Literal["sd", "auc"] | None = None
    is_time: bool = False

    def folded(self, values: Any, means: Any = None) -> Any:
        """Mirror the values that lie beyond the ideal, so that passing it is no gain.

        If each value's mean over the replicates is given, that decides whether it is mirrored.
        """
        if self.ideal is None:
            return values
        side = np.where((values if means is None else means) >= self.ideal, 1, -1)
        return self.ideal + (values - self.ideal) * side * (-1 if self.better == "higher" else 1)


def _error(title: str, is_regional: bool = True) -> Measure:
    return Measure(title, "lower", is_error=True, is_regional=is_regional)


# The columns that every metrics.csv has, in their order.
STANDARD = {
    "iteration": Measure("Iteration", is_regional=False),
    "salr": Measure("SALR", "higher", is_regional=False),
    "nmse": _error("NMSE"),
    "cross_correlation": Measure("Cross-correlation", "lower", ideal=0),
    "phantom_nmse": _error("NMSE of the whole phantom", is_regional=False),
    "lifetime_ns": Measure("Lifetime (ns)"),
    "true_lifetime_ns": Measure("True lifetime (ns)"),
    "at_guard": Measure("Fraction stopped at the minimum iteration", is_regional=False),
    "lifetime_mse_ns2": _error("Mean squared error of the lifetime (ns²)"),
    "phantom_lifetime_mse_ns2": _error("Mean squared error of all lifetimes (ns²)", False),
    "ops_intensity": Measure("o-Ps intensity"),
    "true_ops_intensity": Measure("True o-Ps intensity"),
    "ops_intensity_mse": _error("Mean squared error of the o-Ps intensity"),
    "detected_events": Measure("Detected triples", is_regional=False),
}
# Those of them that change from iterate to iterate.
OF_AN_IMAGE = (
    *("salr", "nmse", "cross_correlation", "phantom_nmse", "lifetime_ns", "lifetime_mse_ns2"),
    *("phantom_lifetime_mse_ns2", "ops_intensity", "ops_intensity_mse"),
)
# What metrics.csv adds if there is a time limit.
OF_A_TIME_LIMIT = {
    "at_time_limit": Measure("Fraction stopped at the time limit", is_regional=False)
}
# What curves.csv adds to the columns of metrics.csv.
OF_CURVES = {
    "seconds": Measure("Time (s)", "lower", is_error=True, is_regional=False, is_time=True),
    "is_chosen": Measure("Fraction of replicates that stop here", is_regional=False),
}
# What metrics.csv and intervals.csv add if the scans followed from an activity.
ORIGIN_COUNTS = {
    f"detected_{name}": Measure(title, is_regional=False) for name, title in ORIGINS.items()
}
# What a paper may speak of, and only its comparison computes.
DERIVED = {
    "channels": Measure("Number of the scanner's channels", is_regional=False),
    "outside_step_per_ns": _error(
        "RMS difference of neighbouring pixels outside the phantom (1/ns)", False
    ),
}
OF_RATES = {
    "pair_sensitivity_cps_per_kbq": Measure(
        "Sensitivity to pairs (cps/kBq)", "higher", is_regional=False
    ),
    "triple_sensitivity_cps_per_kbq": Measure(
        "Sensitivity to triples (cps/kBq)", "higher", is_regional=False
    ),
    "scatter_fraction": Measure("Scatter fraction", "lower", is_regional=False),
}
# What intervals.csv adds if its lifetimes are windowed means.
OF_WINDOWED_MEANS = {
    "absolute_error_percent": Measure("Absolute error of the lifetime (%)", "lower"),
    "triples_in_range": Measure("Triples in the range of the mean"),
    "randoms_in_range": Measure("Random prompt gammas in the range of the mean"),
}
# The columns of intervals.csv.
OF_INTERVALS = {
    "rate_per_ns": Measure("Rate (1/ns)"),
    "lifetime_ns": STANDARD["lifetime_ns"],
    "standard_error_ns": _error("Standard error of the lifetime (ns)"),
    "low_ns": Measure("Lower end of the 95% interval (ns)"),
    "high_ns": Measure("Upper end of the 95% interval (ns)"),
    "true_lifetime_ns": STANDARD["true_lifetime_ns"],
    "cramer_rao_ns": _error("Cramér–Rao bound (ns)"),
    "ops_intensity": STANDARD["ops_intensity"],
    "ops_intensity_low": Measure("Lower end of the intensity's 95% interval"),
    "ops_intensity_high": Measure("Upper end of the intensity's 95% interval"),
    "true_ops_intensity": STANDARD["true_ops_intensity"],
    "error_ns": Measure("Error of the lifetime (ns)", "lower", ideal=0),
    "detected_events": STANDARD["detected_events"],
}
