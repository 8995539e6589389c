"""Restate a problem in the terms of the tissue model: its bins, its start values and what
is free.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import expit, logit

from pli_experiments.arrays import Floats, Integers, Mask
from pli_experiments.errors import InputError
from pli_experiments.model.acquisition import Population, ops_weight
from pli_experiments.model.delays.bins import bins_of
from pli_experiments.model.delays.lifetime import DIRECT_NS
from pli_experiments.reconstruction.forward_model import BinnedEvents, RowSums
from pli_experiments.reconstruction.likelihood.objective import NO_ACTIVITY, OUTSIDE_WINDOW
from pli_experiments.reconstruction.problem import Iterate, Problem
from pli_experiments.reconstruction.settings import SUPPORT_FRACTION, FitModel, OsEm
from pli_experiments.reconstruction.support import support_of, without_specks
from pli_experiments.reconstruction.tissue.parameters import (
    ABSENT,
    CALIBRATION,
    COUNT,
    HIGH,
    LOW,
    REGION_SD,
    Parameter,
)
from pli_experiments.reconstruction.tissue.spectra import Spectra

_SLOWER_THAN_DIRECT = 1.5  # o-Ps is the slowest population by at least this factor


@dataclass(frozen=True, eq=False)
class TissueProblem:
    """A problem in the terms of the tissue model.

    Tables have one row per pixel of the `support`. `also` are pixels that it must include.
    """

    problem: Problem
    support_fraction: float = SUPPORT_FRACTION
    also: Mask | None = None

    @cached_property
    def spectra(self) -> Spectra:
        """Return the model's spectra, over the bins of the window."""
        problem, lifetime = self.problem, self.problem.lifetime
        edges_ns = problem.bin_edges_ns(problem.window[:2], lifetime.sigma_ns)
        short = sorted(
            (p for p in lifetime.populations if p.rate_per_ns), key=lambda p: p.rate_per_ns or 0
        )
        return Spectra(edges_ns, lifetime.sigma_ns, tuple(short), lifetime.tail)

    @cached_property
    def bin_of_event(self) -> Integers:
        """Return the bin of each of the scan's entries, which is −1 outside the window."""
        bins = bins_of(self.problem.tau_ns, self.spectra.edges_ns)
        if bins.max() < 0:
            raise InputError("no event is left for the lifetime fit: all lie outside the window")
        return bins

    @cached_property
    def events_inside(self) -> int:
        """Return the number of events inside the window."""
        return self.problem.scan.count(self.bin_of_event >= 0)

    @property
    def is_activity_known(self) -> bool:
        return not isinstance(self.problem.activity_source, OsEm)

    @cached_property
    def activity(self) -> Floats:
        """Return the activity image. An estimate counts all events in the window, randoms too."""
        problem, source = self.problem, self.problem.activity_source
        if not isinstance(source, OsEm):
            return problem.activity
        if problem.background:
            return problem.activity
        return problem.em_image(source, RowSums(problem.scan.row_sums(self.bin_of_event >= 0)))

    @cached_property
    def support(self) -> Mask:
        """Mark the pixels that get a lifetime."""
        if not self.activity.any():
            raise InputError("grid: no event comes from it; check grid.centre_mm and grid.shape")
        if self.is_activity_known:
            return self.activity > 0
        support = support_of(self.problem, self.activity, self.support_fraction)
        support = without_specks(support, self.activity * self.problem.sensitivity)
        return (support if self.also is None else support | self.also) & (self.activity > 0)

    @cached_property
    def sensitivity(self) -> Floats:
        """Return the sensitivity of each pixel of the support."""
        return self.problem.sensitivity[self.support]

    def emitted(self, parameters: Floats) -> Floats:
        """Return each pixel's events inside the window.

        A known activity counts true decays alone.
        """
        activity = self.activity[self.support]
        if not self.is_activity_known:
            return activity
        totals = activity * self.spectra.totals(parameters)
        events = self.sensitivity @ activity if self.problem.background else self.events_inside
        return totals * (events / (self.sensitivity @ totals))

    @cached_property
    def background(self) -> Floats | None:
        """Return the background in the bins of the spectra, as the projector takes it."""
        return self.problem.bin_background(self.spectra.edges_ns, self.bin_of_event)

    def events(self, part: np.ndarray | None = None, threads: int | None = None) -> BinnedEvents:
        """Count all events, or a part of them, into the bins of the spectra."""
        threads = threads or self.problem.threads
        return self.problem.projector.binned(
            self.bin_of_event, self.support, threads, part, self.background
        )

    @property
    def left_out(self) -> dict[str, int]:
        """Count the events that the fit cannot use, by the reason."""
        scan, inside = self.problem.scan, self.bin_of_event >= 0
        unseen = self.problem.projector.matrix @ self.support.ravel().astype(np.float32) == 0
        counts = {
            OUTSIDE_WINDOW: scan.count(~inside),
            NO_ACTIVITY: scan.row_sums(inside)[unseen].sum(),
        }
        return {reason: int(count) for reason, count in counts.items() if count}

    @cached_property
    def start(self) -> Floats:
        """Return one row of parameters, from the model and the fit to all events together."""
        lifetime, short, start = self.problem.lifetime, self.spectra.short, np.zeros(COUNT)
        start[Parameter.LIFETIME] = np.clip(
            -np.log(self.problem.pooled_rate_per_ns), *self.bounds[:, Parameter.LIFETIME]
        )
        start[Parameter.INTENSITY] = logit(ops_weight(lifetime.populations)) if short else ABSENT
        start[Parameter.RANDOMS] = (
            np.log(max(lifetime.flat_per_ns, 1e-6)) if self.free[Parameter.RANDOMS] else -ABSENT
        )
        if len(short) > 1:
            start[Parameter.PARA] = logit(short[-1].weight / sum(each.weight for each in short))
        return start

    @cached_property
    def bounds(self) -> Floats:
        """Return the lowest and the highest row."""
        bounds = np.array([LOW, HIGH])
        for slowest in self.spectra.short[:1]:
            shortest = np.log(_SLOWER_THAN_DIRECT / (slowest.rate_per_ns or 1))
            bounds[0, Parameter.LIFETIME] = max(LOW[Parameter.LIFETIME], shortest)
        return np.where(self.free, bounds, [[-ABSENT], [ABSENT]])

    @cached_property
    def free(self) -> Mask:
        """Return which parameters the model has, and leaves open."""
        shorts, free = len(self.spectra.short), np.ones(COUNT, bool)
        free[Parameter.INTENSITY], free[Parameter.PARA] = shorts > 0, shorts > 1
        free[Parameter.RANDOMS] = self.problem.model.has_randoms
        free[CALIBRATION] = self.calibration_prior[1] > 0
        return free

    @cached_property
    def calibration_prior(self) -> tuple[Floats, Floats]:
        """Return the means and SDs of the last three parameters.

        What the user stated has an SD of 0.
        """
        model, short = self.problem.model, self.spectra.short
        is_found = [key in model.estimate for key in ("offset_ns", "sigma_ns", "populations")]
        sds = np.where(is_found, REGION_SD[CALIBRATION], model.calibration_errors)
        sds *= [1, self.spectra.sigma_ns > 0, bool(short)]
        direct = np.log(DIRECT_NS * (short[0].rate_per_ns or 1)) if short and is_found[2] else 0.0
        return np.array([0, 0, direct]), sds

    def image(self, values: Floats) -> Floats:
        """Put one value for each pixel of the support into an image that is NaN elsewhere."""
        image = np.full(self.support.shape, np.nan)
        image[self.support] = values
        return image

    def iterate(self, parameters: Floats, tuned: dict[str, float]) -> Iterate:
        """Return what a method yields. Its activity counts true decays alone."""
        trues = self.emitted(parameters) / self.spectra.totals(parameters)
        intensity, randoms = (
            expit(parameters[:, Parameter.INTENSITY]),
            self.spectra.randoms_share(parameters),
        )
        return Iterate(
            self.image(np.exp(-parameters[:, Parameter.LIFETIME])),
            self.activity if self.is_activity_known else np.nan_to_num(self.image(trues)),
            self.left_out,
            tuned,
            ops_intensity=self.image(intensity) if self.free[Parameter.INTENSITY] else None,
            randoms_share=self.image(randoms) if self.free[Parameter.RANDOMS] else None,
            model=self.model_of(parameters),
        )

    def model_of(self, parameters: Floats) -> FitModel:
        """Return the model with the refined calibration, and weights averaged over pixels."""
        model, short = self.problem.model, self.spectra.short
        trues = self.emitted(parameters) / self.spectra.totals(parameters)
        intensity, para = expit(parameters[:, [Parameter.INTENSITY, Parameter.PARA]]).T
        offset_ns, widening, stretch = parameters[0, CALIBRATION].tolist()
        weights = np.array([each.weight for each in short])
        if len(short) > 1:
            weights[-1] = np.average(para, weights=trues * (1 - intensity))
            weights[:-1] *= (1 - weights[-1]) / weights[:-1].sum()
        ops = float(np.average(intensity, weights=trues))
        rates = [(p.rate_per_ns or 1) / np.exp(stretch * (n == 0)) for n, p in enumerate(short)]
        others = map(Population, ((1 - ops) * weights / (weights.sum() or 1)).tolist(), rates)
        flat_per_ns = np.average(np.exp(parameters[:, Parameter.RANDOMS]), weights=trues)
        window_ns = model.window_ns and tuple(end - offset_ns for end in model.window_ns)
        return replace(
            model,
            window_ns=window_ns,
            populations=(Population(ops), *others),
            offset_ns=model.offset_ns + offset_ns,
            sigma_ns=self.spectra.sigma_ns * float(np.exp(widening)),
            randoms_window_ns=None,
            randoms_per_ns=float(flat_per_ns) * model.has_randoms,
        )
