"""State the contract of a method: it takes a `Problem` and yields rate images."""

from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from pli_experiments import clock
from pli_experiments.arrays import Floats, Integers, Mask
from pli_experiments.diagnostics import Coded
from pli_experiments.model.delays.bins import bins_of, graded_edges_ns
from pli_experiments.model.delays.lifetime import DelayDensity
from pli_experiments.model.delays.ticks import Ticks, even_edges
from pli_experiments.reconstruction.background.images import Background
from pli_experiments.reconstruction.forward_model import BINS, Projector, RowSums
from pli_experiments.reconstruction.likelihood.binned import BinnedLikelihood
from pli_experiments.reconstruction.likelihood.objective import RateLikelihood
from pli_experiments.reconstruction.likelihood.ring import RingLikelihood
from pli_experiments.reconstruction.pooled_fit import fit_pooled
from pli_experiments.reconstruction.scans.base import AnyScan
from pli_experiments.reconstruction.scans.delays import Delays
from pli_experiments.reconstruction.scans.list_mode import list_mode
from pli_experiments.reconstruction.scans.ring import RingScan
from pli_experiments.reconstruction.settings import FitModel, OsEm
from pli_experiments.reconstruction.solvers.em import estimate_activity, flat_start

if TYPE_CHECKING:
    import pandas as pd

_POOLED_BINS = 200
_UNSEEN = 1e-20  # expected events in a row, near the least that float32 holds of their square


@dataclass(frozen=True, eq=False)
class Problem:
    """All that a method gets: the events, and what is assumed about them.

    Whatever follows from these is computed once, when it is first asked for.

    Parameters
    ----------
    scan : AnyScan
        The events, sorted by their rows of the system matrix, with their ``scanner`` and the
        image's ``grid``. ``scan.matrix(rays)`` is the system matrix, with the shape
        ``(rows, pixels)``, and ``scan.counts`` has the number of events in each row.
    model : FitModel
        What is assumed about the delays.
    activity_source : OsEm or numpy.ndarray
        How to estimate the activity, or a known activity with the shape of the grid. With a
        `background`, a known activity must be in counted decays; see `with_known_activity`.
    seed : int
        Decides which events are held out.
    threads : int
        The number of threads. It changes only the speed.
    background : Background or None
        The estimated scatter and random coincidences.
    guides : dict of numpy.ndarray
        The images ``attenuation`` and ``anatomy``, if there are any. A method may use their edges.
    doubts : tuple of str
        Warnings about the corrections.

    Examples
    --------
    >>> import numpy as np
    >>> from pli_experiments.model.acquisition import Acquisition
    >>> from pli_experiments.model.grid import Grid
    >>> from pli_experiments.model.scanner import Scanner
    >>> from pli_experiments.model.shapes import Shape, draw
    >>> from pli_experiments.reconstruction.scans.ring import RingScan
    >>> from pli_experiments.simulation.detection import simulate
    >>> scanner, grid = Scanner(detectors=120), Grid((15, 15), pixel_mm=8)
    >>> phantom = draw([Shape("disc", radius_mm=50, activity=1, lifetime_ns=2)], grid)
    >>> events = simulate(phantom, scanner, Acquisition(events=20_000), seed=0)
    >>> problem = Problem(RingScan.from_events(events, scanner, grid))
    >>> round(problem.pooled_rate_per_ns, 1)
    0.5
    >>> likelihood = problem.likelihood(window_aware=True)
    >>> ones = np.ones(likelihood.support.sum())
    >>> bool(likelihood(0.5 * ones).value > likelihood(0.6 * ones).value)
    True
    """

    scan: AnyScan
    model: FitModel = field(default_factory=FitModel)
    activity_source: OsEm | Floats = field(default_factory=OsEm)
    seed: int = 0
    threads: int = 1
    background: Background | None = None
    guides: Mapping[str, Floats] = field(default_factory=dict)
    doubts: tuple[Coded, ...] = ()
    _likelihoods: dict[tuple[bool, bool], RateLikelihood] = field(default_factory=dict, init=False)
    # For a method to keep what another rule of selection would have it compute again.
    memory: dict[Hashable, Any] = field(default_factory=dict, init=False, repr=False)
    _original: "Problem | None" = field(default=None, init=False, repr=False)

    @cached_property
    def projector(self) -> Projector:
        """Return the scan's projector, with the model's number of rays."""
        return self.scan.projector(self.model.rays)

    @property
    def events(self) -> "pd.DataFrame":
        """Build the table of list-mode events, inside and outside the window.

        Returns
        -------
        pandas.DataFrame
            One row per event. A ring has ``detector1``, ``detector2`` and ``tof_bin``. Any other
            scanner has ``x1_mm`` to ``z2_mm``, and ``tof_ps``. Points have ``x_mm``, ``y_mm`` and
            perhaps ``z_mm``. All have ``tau_ns``, the delay less the timing offset, and ``row``,
            the event's row of the system matrix.
        """
        import pandas as pd  # slow to import, and no packaged method needs it

        return pd.DataFrame(list_mode(self.scan, self.tau_ns))

    @property
    def sigma_ns(self) -> float:
        """Return σ, the SD of τ's timing blur in ns: as stated, found, or implied by the CRT."""
        return self.model.sigma_of(self.scan.scanner)

    @property
    def window_ns(self) -> tuple[float, float]:
        """Return the lowest and the highest `tau_ns` that the model is to be fitted to."""
        return self.window[:2]

    @property
    def sensitivity(self) -> Floats:
        """Return the chance that a pixel's pair is counted, in the shape of the grid."""
        return self.projector.sensitivity()[0].reshape(self.scan.grid.shape)

    @cached_property
    def activity(self) -> Floats:
        """Return the known or estimated activity, in the shape of the grid.

        An estimate is in decays per pixel, of those whose prompt gamma is counted.
        """
        if self._original:
            with clock.untimed():
                return self._original.activity
        if isinstance(self.activity_source, OsEm):
            sums = self.row_sums(self.is_inside) if self.background else RowSums(self.scan.counts)
            return self.em_image(self.activity_source, sums)
        if self.activity_source.shape != self.scan.grid.shape:
            raise ValueError(f"the activity should have the grid's shape {self.scan.grid.shape}")
        return self.activity_source

    def em_image(self, em: OsEm, sums: RowSums) -> Floats:
        """Reconstruct an image of the activity from these sums over each row."""
        start = flat_start(self.projector, sums, self.background.body) if self.background else None
        return estimate_activity(self.projector, em, sums, start).reshape(self.scan.grid.shape)

    def row_sums(self, weight: Callable[[Floats], np.ndarray]) -> RowSums:
        """Add up a function of the delay over the events of each row of the system matrix.

        Parameters
        ----------
        weight : callable
            It takes an array of delays in ns, and returns one weight for each.

        Returns
        -------
        counts : numpy.ndarray
            The sum over each row's events, with the shape ``(rows,)``.
        background : numpy.ndarray or None
            The part of that sum that scatter and random coincidences are expected to give.
        """
        counts = self.scan.row_sums(weight(self.tau_ns))
        if not (background := self.background):
            return RowSums(counts)
        weights = background.weights_of(lambda tau_ns: weight(tau_ns - self.model.offset_ns))
        wider = self.scan.projector_on(background.grid)
        return RowSums(counts, wider.matrix @ background.decays(weights).ravel())

    def bin_background(self, edges_ns: Floats, bin_of_event: Integers) -> Floats | None:
        """Return the background in the bins between these edges, as the projector takes it."""
        if not (background := self.background):
            return None
        weights = background.weights_of_bins(edges_ns + self.model.offset_ns)
        wider = self.scan.projector_on(background.grid)
        return wider.project_bins(bin_of_event, lambda k: background.decays(weights[k]))

    @property
    def delays(self) -> Delays:
        """Return the delays from which the model is found, which are free of any background."""
        return self.background.delays if self.background else self.scan.delays

    @property
    def _counted(self) -> AnyScan | Delays:
        return self.delays if self.background else self.scan

    @cached_property
    def tau_ns(self) -> Floats:
        """Return the delays in ns less the timing offset, in the order of the scan's rows.

        In a scan of points, one entry stands for all events of a voxel in a narrow bin of τ.
        """
        offset_ns = self.model.offset_ns
        return self.scan.tau_ns - np.float32(offset_ns) if offset_ns else self.scan.tau_ns

    @property
    def ticks(self) -> Ticks | None:
        """Return the ticks of the clock on the axis of `tau_ns`, or None if there are none."""
        ticks = self.delays.ticks
        return ticks and ticks._replace(origin_ns=ticks.origin_ns - self.model.offset_ns)

    @property
    def lifetime(self) -> DelayDensity:
        """Return the density of τ that the model implies, with the level of its randoms."""
        return self._pooled[0] if self.model.randoms_window_ns else self._stated_lifetime

    @property
    def pooled_rate_per_ns(self) -> float:
        """Return the one rate that fits all events best: a start value that suits any object."""
        return self._pooled[1]

    @property
    def _stated_lifetime(self) -> DelayDensity:
        model = self.model
        return DelayDensity(
            model.sigma_of(self.scan.scanner), model.populations, model.randoms_per_ns, model.tail
        )

    @cached_property
    def _pooled(self) -> tuple[DelayDensity, float]:
        model = self.model
        window_ns = model.window_ns or (float(self.tau_ns.min()), float(self.tau_ns.max()) + 1e-9)
        early_ns, randoms_per_ns = model.randoms_window_ns, None
        if early_ns:
            (early,) = self._counted.histogram(1, early_ns, model.offset_ns)
            randoms_per_ns = early / (early_ns[1] - early_ns[0])
        counts, edges_ns = self.histogram(_POOLED_BINS, window_ns)
        return fit_pooled(counts, edges_ns, self._stated_lifetime, randoms_per_ns)

    def histogram(self, bins: int, range_ns: tuple[float, float]) -> tuple[np.ndarray, Floats]:
        """Return the counts and edges of about this many even bins of `tau_ns`."""
        edges_ns = even_edges(*range_ns, bins, self.ticks)
        range_ns = float(edges_ns[0]), float(edges_ns[-1])
        return self._counted.histogram(len(edges_ns) - 1, range_ns, self.model.offset_ns), edges_ns

    def snapped(self, edges_ns: Floats) -> Floats:
        """Return the nearest edges at which counting `tau_ns` is exact."""
        return self.scan.snapped(edges_ns + self.model.offset_ns) - self.model.offset_ns

    def bin_edges_ns(self, window_ns: tuple[float, float], sigma_ns: float) -> Floats:
        """Return the edges of the binned likelihoods' bins, on the axis of `tau_ns`."""
        return np.unique(self.snapped(graded_edges_ns(window_ns, 0.0, sigma_ns, BINS, self.ticks)))

    @cached_property
    def window(self) -> tuple[float, float, Mask]:
        """Return the window's bounds in ns, or else the data's, and mark the events inside."""
        tau_ns = self.tau_ns
        low_ns, high_ns = self.model.window_ns or (tau_ns.min() - 1e-3, tau_ns.max() + 1e-3)
        return float(low_ns), float(high_ns), (tau_ns > low_ns) & (tau_ns < high_ns)

    def is_inside(self, tau_ns: Floats) -> Mask:
        """Mark the delays that lie inside the lifetime window.

        Parameters
        ----------
        tau_ns : numpy.ndarray, in ns
            Delays less the timing offset, in any shape.

        Returns
        -------
        numpy.ndarray of bool
            A mask of the same shape.
        """
        return (tau_ns > self.window[0]) & (tau_ns < self.window[1])

    def likelihood(self, *, blur: bool = True, window_aware: bool = False) -> RateLikelihood:
        """Build the log-likelihood of the rate image for this scan.

        Parameters
        ----------
        blur : bool
            Model the timing blur, which gives the EMG density. Without it the density is
            exponential.
        window_aware : bool
            Correct for the events that fall outside the lifetime window.

        Returns
        -------
        RateLikelihood
            Call it with one rate in 1/ns for each pixel of its ``support``.
        """
        if (blur, window_aware) not in self._likelihoods:
            density = self.lifetime if blur else replace(self.lifetime, sigma_ns=0.0)
            sensitivity = self.sensitivity if window_aware else None
            make = self._unbinned if isinstance(self.scan, RingScan) else self._binned
            self._likelihoods[blur, window_aware] = make(density, sensitivity)
        return self._likelihoods[blur, window_aware]

    def _unbinned(self, density: DelayDensity, sensitivity: Floats | None) -> RingLikelihood:
        data = self.projector.matrix, self.activity, self.scan.counts, self.tau_ns, density
        earlier = (each for each in self._likelihoods.values() if isinstance(each, RingLikelihood))
        return RingLikelihood(
            *data,
            window_ns=self.model.window_ns,
            sensitivity=sensitivity,
            threads=self.threads,
            like=next(earlier, None),
        )

    def _binned(self, density: DelayDensity, sensitivity: Floats | None) -> BinnedLikelihood:
        (low_ns, high_ns, _), activity = self.window, self.activity
        low_ns = low_ns if density.sigma_ns or density.flat_per_ns else max(low_ns, -1e-6)
        edges_ns = self.bin_edges_ns((low_ns, high_ns), density.sigma_ns)
        bins = bins_of(self.tau_ns, edges_ns)
        if (background := self.bin_background(edges_ns, bins)) is not None:
            # The density is of true events alone, while the activity counts all in the window.
            background *= density.bin_mass(edges_ns[[0, -1]], np.array([self.pooled_rate_per_ns]))[
                0
            ].item()
        binned = partial(
            self.projector.binned, bins, activity > 0, self.threads, background=background
        )
        is_seen = self.projector.matrix @ activity.ravel() > _UNSEEN
        events = self.tau_ns, is_seen.repeat(len(bins) // len(is_seen))  # rows have equal entries
        window = self.model.window_ns, sensitivity
        likelihood = BinnedLikelihood(
            edges_ns, binned, activity, *events, density, *window, self.scan.count
        )

        if self.background:
            likelihood.signal_events = float(np.vdot(self.sensitivity, activity))
        return likelihood

    def afresh(self) -> "Problem":
        """Return the problem without the work of earlier methods, so that each is timed alike.

        Only the activity is kept, and it counts for no method's time.
        """
        fresh = replace(self)
        object.__setattr__(fresh, "_original", self)
        return fresh

    def with_rays(self, rays: int) -> "Problem":
        """Return the same problem with this many rays across each detector of a ring."""
        return replace(self, model=replace(self.model, rays=rays))

    def with_activity(self, activity: Floats) -> "Problem":
        """Return the same problem with this image as its known activity."""
        return replace(self, activity_source=activity)

    def with_known_activity(self, activity: Floats) -> "Problem":
        """Make the same problem with a known activity.

        Parameters
        ----------
        activity : numpy.ndarray
            An image with the shape of the grid, in any unit. It is scaled to suit any background.

        Returns
        -------
        Problem
            A new problem.
        """
        if self.background and (counted := float(np.vdot(self.sensitivity, activity))):
            activity = activity * (self.background.signal_events / counted)
        return self.with_activity(activity)

    def with_events(self, part: np.ndarray) -> "Problem":
        """Return the problem of a part of the events, with the activity and the randoms of all."""
        flat_per_ns = self.lifetime.flat_per_ns
        model = replace(self.model, randoms_window_ns=None, randoms_per_ns=flat_per_ns)
        scan, activity, background = self.scan.resampled(part), self.activity, self.background
        if background:
            share = scan.events / self.scan.events
            activity, background = share * activity, background.scaled(share)
        return replace(
            self, scan=scan, model=model, activity_source=activity, background=background
        )


@dataclass(frozen=True, eq=False)
class Iterate:
    """One iteration's result: the rate image and optional extra images.

    Each image has the shape of the grid.

    Parameters
    ----------
    rate_per_ns : numpy.ndarray, in 1/ns
        The annihilation rate of o-Ps. It is NaN where there is no estimate.
    activity : numpy.ndarray or None
        The method's own activity image, if it did not take the problem's.
    left_out : dict of int or None
        The number of events that the method did not use, by the reason.
    tuned : dict of float
        The method's settings that it chose from the data, by name. A bootstrap keeps them fixed.
    ops_intensity : numpy.ndarray or None
        The fraction of the positrons that form o-Ps, if the method estimates it.
    randoms_share : numpy.ndarray or None
        The fraction of the events that have a random prompt gamma, if the method estimates it.
    model : FitModel or None
        The model, if the method refined it.
    kept_contrast : list of dict or None
        The predicted fraction ``kept`` of a lesion's contrast, for each ``diameter_mm`` and
        ``uptake``.
    made_by : Method or None
        The method that did the work, if this one handed it on. `tuned` then holds the settings of
        that method.
    seconds : float or None, in s
        The method's own time so far. Only a method that keeps running while its iterates are scored
        needs to state it.
    """

    rate_per_ns: Floats
    activity: Floats | None = None
    left_out: Mapping[str, int] | None = None
    tuned: Mapping[str, float] = field(default_factory=dict)
    ops_intensity: Floats | None = None
    randoms_share: Floats | None = None
    model: FitModel | None = None
    kept_contrast: list[dict[str, Any]] | None = None
    made_by: "Method | None" = None
    seconds: float | None = None


class Method(Protocol):
    """What a reconstruction method implements. It need not inherit from this class.

    A class that sets ``iterative = False`` yields only its result, and no selection rule applies.
    """

    def iterates(self, problem: Problem) -> Iterator[Iterate | Floats]:
        """Reconstruct the rate image, one iteration after the other.

        The iteration may be endless, because the selection rule stops it.

        Parameters
        ----------
        problem : Problem
            The events and the model. It never holds the true lifetimes.

        Yields
        ------
        numpy.ndarray or Iterate
            The o-Ps rate in 1/ns, with the shape of the grid, and NaN where there is no estimate.
        """
        ...
