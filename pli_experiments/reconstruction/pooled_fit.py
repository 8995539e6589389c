"""One rate for all events together, and with it the level of the randoms."""

from dataclasses import replace

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import xlogy

from pli_experiments.arrays import Floats
from pli_experiments.errors import InputError
from pli_experiments.model.lifetime import LifetimeModel
from pli_experiments.model.ticks import Ticks, even_edges
from pli_experiments.reconstruction.settings import RATE_RANGE_PER_NS

_BINS = 200


def count_between(tau_ns: Floats, window_ns: tuple[float, float]) -> int:
    return int(np.count_nonzero((tau_ns > window_ns[0]) & (tau_ns < window_ns[1])))


def fit_pooled(
    tau_ns: Floats,
    model: LifetimeModel,
    window_ns: tuple[float, float] | None,
    randoms_window_ns: tuple[float, float] | None,
    ticks: Ticks | None,
) -> tuple[LifetimeModel, float]:
    """Fit the histogram of τ. Returns the model, with its flat level if measured, and the rate."""
    bins = _BINS
    if ticks:
        low_ns, high_ns = window_ns or (tau_ns.min() - 1e-3, tau_ns.max() + 1e-3)
        between_ticks = even_edges(low_ns, high_ns, _BINS, ticks)
        bins, window_ns = len(between_ticks) - 1, (between_ticks[0], between_ticks[-1])
    counts, edges_ns = np.histogram(tau_ns, bins, range=window_ns)
    randoms_per_ns = 0.0
    if randoms_window_ns:
        width_ns = randoms_window_ns[1] - randoms_window_ns[0]
        randoms_per_ns = count_between(tau_ns, randoms_window_ns) / width_ns
    trues = counts.sum() - randoms_per_ns * float(edges_ns[-1] - edges_ns[0])
    if trues <= 0:
        raise InputError(
            f"no true event lies inside model.window_ns={window_ns}; "
            "check the unit of τ and model.offset_ns"
        )

    def with_randoms(rate_per_ns: float) -> LifetimeModel:
        if not randoms_window_ns:
            return model
        inside, _ = model.bin_mass(edges_ns[[0, -1]], np.array([rate_per_ns]))
        return replace(model, flat_per_ns=float(randoms_per_ns * inside.item() / trues))

    def cost(log_rate: float) -> float:
        rate_per_ns = np.exp(log_rate)
        mass = with_randoms(rate_per_ns).bin_mass(edges_ns, rate_per_ns)[0].ravel() + 1e-300
        return -float(xlogy(counts, mass / mass.sum()).sum())

    best = minimize_scalar(cost, bounds=np.log(RATE_RANGE_PER_NS), method="bounded")
    rate_per_ns = float(np.exp(best.x))
    return with_randoms(rate_per_ns), rate_per_ns
