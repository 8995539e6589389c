"""Define the log-likelihood of the rates, given the activity."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from pli_experiments.arrays import Floats, Mask
from pli_experiments.errors import InputError
from pli_experiments.model.delays.lifetime import DelayDensity
from pli_experiments.reconstruction.likelihood.mixture import Sums

_GRID = "; check grid.centre_mm and grid.shape"
OUTSIDE_WINDOW = "τ outside the lifetime window"
NEGATIVE_TAU = "negative τ, which a model without blur cannot give"
NO_ACTIVITY = "no activity on the line within reach of its TOF"


class RateLikelihood(ABC):
    """The log-likelihood of the o-Ps rates λ, given the activity f.

        ℓ(λ) = Σ_k log Σ_j H[row of k, j]·f_j·p(τ_k; λ_j)

    The sum runs over the events k in the lifetime window. H is the system matrix, and p is the
    density of the delay τ. The window-aware form subtracts N·log Σ_j s_j·f_j·P_j, where N counts
    the events, s is the sensitivity, and P_j is the probability of the window. Get one from
    `Problem.likelihood`.

    Attributes
    ----------
    support : numpy.ndarray of bool
        The pixels with activity, in the shape of the grid. The rates are in the order of
        ``image[support]``.
    events : int
        The number of events that are used.
    left_out : dict of int
        The number of events that are not used, by the reason.
    """

    def __init__(
        self,
        activity: Floats,
        tau_ns: Floats,
        is_seen: Mask,
        model: DelayDensity,
        window_ns: tuple[float, float] | None,
        sensitivity: Floats | None,
        count: Callable[[Mask], Any] = np.count_nonzero,
    ) -> None:
        """`is_seen` marks the events on whose line there is activity; `count` counts a mask's."""
        self.model, self.support = model, activity > 0
        low_ns, high_ns = window_ns or (-math.inf, math.inf)
        self._keep = keep = np.ones(len(tau_ns), bool)
        self.left_out: dict[str, int] = {}
        for reason, passes in {
            OUTSIDE_WINDOW: (tau_ns > low_ns) & (tau_ns < high_ns),
            NEGATIVE_TAU: model.sigma_ns > 0 or model.flat_per_ns > 0 or tau_ns >= 0,
            NO_ACTIVITY: is_seen,
        }.items():
            before = count(keep)
            keep &= passes
            if lost := int(before - count(keep)):
                self.left_out[reason] = lost
        if not keep.any():
            reasons = "; ".join(f"{n} for {reason}" for reason, n in self.left_out.items())
            remedy = "" if set(self.left_out) <= {OUTSIDE_WINDOW} else _GRID
            raise InputError(f"no event is left for the lifetime fit (left out: {reasons}){remedy}")
        self.events, self._window_ns = int(count(keep)), np.array([low_ns, high_ns])
        self.signal_events: float = self.events  # which a background makes fewer
        self._constant, self._detected = 0.0, None
        if window_ns and sensitivity is not None:
            self._detected = (sensitivity.ravel() * activity.ravel())[self.support.ravel()]

    @abstractmethod
    def _sums(self, rate_per_ns: Floats) -> Sums:
        """Return the sums without the constant and the window's term."""

    def __call__(self, rate_per_ns: Floats) -> Sums:
        """Evaluate the log-likelihood and its gradient.

        Parameters
        ----------
        rate_per_ns : numpy.ndarray, in 1/ns
            One rate above 0 for each pixel of `support`, with the shape ``(pixels,)``.

        Returns
        -------
        value : float
            The log-likelihood.
        gradient : numpy.ndarray, in ns
            Its derivative by each rate, with the shape ``(pixels,)``.
        shares : numpy.ndarray
            The expected number of the events that came from each pixel, with the same shape. The
            window-aware form includes the events that the window hides.
        """
        rate_per_ns = self._checked(rate_per_ns)
        return self._complete(self._sums(rate_per_ns), rate_per_ns)

    def image(self, values: Floats) -> Floats:
        """Put one value for each pixel of `support` back on the grid.

        Parameters
        ----------
        values : numpy.ndarray
            The values, with the shape ``(pixels,)``.

        Returns
        -------
        numpy.ndarray
            An image with the shape of the grid, which is NaN outside `support`.
        """
        image = np.full(self.support.shape, np.nan)
        image[self.support] = values
        return image

    def _checked(self, rate_per_ns: Floats) -> Floats:
        # The kernels check no index, so a wrong length must not reach them.
        rates, size = np.array(rate_per_ns, dtype=float), np.count_nonzero(self.support)
        if rates.shape != (size,) or not 0 < rates.min() <= rates.max() < math.inf:
            raise ValueError(f"expected {size} finite rates above 0, one per pixel with activity")
        return rates

    def _complete(self, sums: Sums, rate_per_ns: Floats) -> Sums:
        value = sums.value + self._constant
        if self._detected is None:
            return Sums(value, sums.gradient, sums.shares)
        (inside,), (slope,) = self.model.bin_mass(self._window_ns, rate_per_ns)
        total = float(self._detected @ inside)
        emitted = self._detected * (self.signal_events / total)
        return Sums(
            value - self.signal_events * math.log(total),
            sums.gradient - emitted * slope,
            sums.shares + emitted * np.maximum(1 - inside, 0),  # with the events that it hides
        )
