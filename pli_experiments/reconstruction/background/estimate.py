"""Split the events of each cell into true ones, scatter and random pairs.

The events of cell c with a delay in bin k are

    N[c, k] = T[c, k] + α·Σ_s K[c, s]·(T[s] shifted)[k] + β·R[c, k].

K says how much scatter a true event of cell s brings to c, and R is the shape of the random pairs;
`response.py` computes both. The scales α and β, and the lower end of the energy window, are fitted
to the events in the air beside the body. T then follows by iteration, with no model of a lifetime.
Where the air was cropped away, α stays 0, and so does β unless the pairing has measured it.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy  # loads scipy.optimize, which is slow, only when that is used
from scipy import ndimage
from scipy.sparse import coo_array
from scipy.special import ndtr

from pli_experiments.arrays import Floats, Integers
from pli_experiments.model.delays.bins import rebinning
from pli_experiments.model.isotope import ELECTRON_KEV
from pli_experiments.model.scanner import FWHM_PER_SIGMA
from pli_experiments.reconstruction.background.body import BANDS, Body
from pli_experiments.reconstruction.background.conditions import Conditions
from pli_experiments.reconstruction.background.photons import SHIFTS_NS, Found
from pli_experiments.reconstruction.background.response import response_of

_ROUNDS = 4  # each leaves about a third of the last one's error
_LEAK_CELLS = 1.8  # within this distance outside the body, the TOF's blur leaves true events
_SMOOTHING_CELLS = {"scatter": 0.6, "random_pairs": 2.0, "prompts": 1.5, "spectra": 1.0}
_GROUPS_NS = (-3.0, -0.5, 0.8, 3.0)  # part the flat level, the random pairs' foot, peak and tail
_EARLY_NS = -2.5  # before it, only the flat level is left
_STEP_KEV = 5.0
_BAND_MISFIT, _GROUP_MISFIT = 0.04, 0.02  # what coarse cells leave of the shapes in the air
_SCALE_SD = {True: 0.1, False: 0.25}  # of the prior on log α, with a map and without
_WINDOW_SD_KEV = {True: 15.0, False: 35.0}  # of the prior on the window, if it is known or not
_NO_SCATTER = 0.1  # of what the body should give; a simulation without scatter leaves less


class Counts(NamedTuple):
    """The counts between `edges_ns`, as `[cell, bin]`, and those in the air as `[band, bin]`."""

    edges_ns: Floats
    offset_ns: float
    cells: Floats
    bands: Floats


class Fit(NamedTuple):
    """The fitted values: α, which is 0 without scatter, the window's lower end in keV, and β."""

    scale: float
    lowest_kev: float
    random_pairs: float


@dataclass(frozen=True, eq=False)
class Estimate:
    """The background on the body's cells. Each array but the last two is `[cell, bin]`.

    Attributes:
        scatter, random_pairs: The numbers of those events.
        spectra: The shares of each cell's true events.
        prompts: How much scatter of the prompt gamma adds to those shares. A row sums to 0.
        prompt_gain: The prompt gammas that are counted per unscattered one, in each cell.
        in_the_air: The scatter and the random pairs in all bands together, as `[kind, bin]`.
    """

    fit: Fit
    scatter: Floats
    random_pairs: Floats
    spectra: Floats
    prompts: Floats
    prompt_gain: Floats
    in_the_air: Floats


class _Splitter:
    """The present split of the events, which each call of `improve` takes further."""

    def __init__(
        self, body: Body, counts: Counts, conditions: Conditions, resolution: float, threads: int
    ) -> None:
        self.body, self.counts, self.conditions, self.resolution = (
            body,
            counts,
            conditions,
            resolution,
        )
        is_source = body.by_cell(body.inside).any(axis=1)
        self.cells = np.flatnonzero(is_source)
        away, nearest = ndimage.distance_transform_edt(
            ~is_source.reshape(body.cells.shape), return_indices=True
        )
        near = np.flatnonzero(away.ravel() < _LEAK_CELLS)
        owner = np.searchsorted(self.cells, np.ravel_multi_index(nearest, away.shape).ravel()[near])
        self._gather = coo_array((np.ones(len(near)), (owner, near)), (len(self.cells), away.size))
        self.trues = self._gather @ counts.cells * 0.7  # a start, as in a torso
        self.response = response_of(body, self.cells, self.trues.sum(axis=1), conditions, threads)
        self._middles_ns = (counts.edges_ns[1:] + counts.edges_ns[:-1]) / 2 - counts.offset_ns
        # Each node stands for an interval of shifts, which is wide far out.
        within_ns = np.interp(
            np.arange(len(SHIFTS_NS))[:, None] + [-0.33, 0, 0.33], range(len(SHIFTS_NS)), SHIFTS_NS
        )
        self._shifting = rebinning(counts.edges_ns, counts.edges_ns - within_ns[..., None]).mean(
            axis=1
        )
        self._energy = np.rint((ELECTRON_KEV - self.response.scatter.kev) / _STEP_KEV).astype(int)

    @property
    def pooled(self) -> Floats:
        """Return the shares of all true events in each bin."""
        return (totals := self.trues.sum(axis=0).clip(min=0)) / totals.sum()

    def improve(self, with_spectra: bool) -> tuple[Fit, Floats, Floats, Floats]:
        """Return the fit, the scatter, the random pairs, and both in the air. Update the trues."""
        found, totals, pooled = (
            self.response.scatter,
            self.trues.sum(axis=1).clip(min=0),
            self.pooled,
        )
        shifted, widths_ns = self._shifting @ pooled, np.diff(self.counts.edges_ns)
        is_early = self._middles_ns < _EARLY_NS
        flat = widths_ns * pooled[is_early].sum() / (widths_ns[is_early].sum() or 1)
        # Either photon of a random pair may bring its prompt gamma, which halves the flat share.
        of_pairs, weights = shifted - flat / 2, found.weight * totals[found.source]
        energies = self._energy.max(initial=0) + 1
        by_energy = _sums(found, self._energy * BANDS + found.band, energies * BANDS, weights)
        by_energy = by_energy.reshape(energies, BANDS, -1) @ shifted
        pairs_in_air = (
            _sums(self.response.random_pairs, self.response.random_pairs.band, BANDS) @ of_pairs
        )
        measured = self._measured(shifted - flat)
        if self.body.is_cropped:
            fit = Fit(0.0, self.conditions.pairing.pair_kev[0], measured or 0.0)
        else:
            fit = self._fit(by_energy, pairs_in_air, measured)

        accepted = fit.scale * self._acceptance(fit.lowest_kev)
        per_true = found.weight * accepted[self._energy]
        scatter = _sums(
            found, found.cell, self.body.cells.size, per_true * totals[found.source], False
        )
        scatter = self.smoothed(scatter, "scatter") @ shifted
        if with_spectra:  # what sets a source apart is small, so its shift can be neglected
            spread = coo_array((per_true, (found.cell, found.source)), (len(scatter), len(totals)))
            own = self.trues - self.trues.sum(axis=1, keepdims=True) * pooled
            scatter += self.smoothed(spread @ own, "scatter")
        in_the_air = np.sum(
            [np.tensordot(accepted, by_energy, 1), fit.random_pairs * pairs_in_air], axis=1
        )
        # Prompt gammas that lose energy pass for annihilation photons, and add to the flat level.
        unexplained = (self.counts.bands.sum(axis=0) - in_the_air.sum(axis=0))[is_early].sum()
        more = max(unexplained, 0) * widths_ns / (widths_ns[is_early].sum() or 1)
        in_the_air[1] += more
        per_pair = more / max(np.count_nonzero(self.response.random_pairs.band >= 0), 1)
        random_pairs = self._pairs_by_shift @ (fit.random_pairs * of_pairs + per_pair)
        self.trues += 0.8 * (
            self._gather @ (self.counts.cells - scatter - random_pairs) - self.trues
        )
        return fit, scatter, random_pairs, in_the_air

    def smoothed(self, values: Floats, kind: str) -> Floats:
        """Smooth `[cell, column]` values across the cells, against the noise of the photons."""
        images = values.astype(np.float32).reshape(*self.body.cells.shape, -1)
        smooth = ndimage.gaussian_filter(
            images, _SMOOTHING_CELLS[kind], mode="nearest", axes=(0, 1, 2), truncate=3
        )
        return smooth.reshape(len(values), -1)

    def on_cells(self, values: Floats, kind: str) -> Floats:
        """Put `[source, column]` values on all cells, and smooth them."""
        every = np.zeros((self.body.cells.size, values.shape[1]), np.float32)
        every[self.cells] = values
        return self.smoothed(every, kind)

    def prompt_terms(self) -> tuple[Floats, Floats]:
        """Return `Estimate.prompts` and `Estimate.prompt_gain`."""
        response = self.response
        weights = self.on_cells(np.c_[response.prompts, response.straight], "prompts")
        by_shift, counted = weights[:, :-1], weights[:, :-1].sum(axis=1) + 1e-9
        usual = np.tensordot(
            self.response.prompts.sum(axis=0) / response.prompts.sum(), self._shifting, 1
        )
        unscattered = self.pooled
        for _ in range(3):  # van Cittert's iteration, whose first steps add no noise to speak of
            unscattered = unscattered + self.pooled - usual @ unscattered
        changes = by_shift / counted[:, None] @ (self._shifting @ unscattered - unscattered)
        return changes, counted / (weights[:, -1] + 1e-9)

    @cached_property
    def _pairs_by_shift(self) -> Floats:
        found = self.response.random_pairs
        return self.smoothed(
            _sums(found, found.cell, self.body.cells.size, None, False), "random_pairs"
        )

    def _acceptance(self, lowest_kev: float) -> Floats:
        """Return the chance that a photon of each energy is counted, over that of 511 keV."""
        kev = ELECTRON_KEV - _STEP_KEV * np.arange(self._energy.max(initial=0) + 1)
        sigma_kev = self.resolution / FWHM_PER_SIGMA * np.sqrt(ELECTRON_KEV * kev) + _STEP_KEV / 2
        chance = ndtr((kev - lowest_kev) / sigma_kev)
        return chance / chance[0]

    def _measured(self, foot: Floats) -> float | None:
        """Return β as the pairing's delayed window gives it, from the `[shift, bin]` foot."""
        if (measured := self.conditions.random_pairs) is None:
            return None
        cells = self.body.cells
        places_mm = np.reshape(cells.centres_mm(), (3, -1))[:, self.cells]
        expected = (
            measured.foot_per_mm3(places_mm, self.counts.edges_ns[[0, -1]]).sum()
            * cells.pixel_mm**3
        )
        return float(expected / (self._pairs_by_shift[self.cells] @ foot).sum())

    def _fit(self, by_energy: Floats, random_pairs: Floats, measured: float | None) -> Fit:
        """Fit the events in the air, with models of `[energy, band, bin]` and `[band, bin]`."""
        groups = np.eye(len(_GROUPS_NS) + 1)[np.searchsorted(_GROUPS_NS, self._middles_ns)]
        counts = (self.counts.bands @ groups).ravel()
        same_band = np.kron(np.eye(BANDS), np.ones((len(groups.T),) * 2))
        misfit = _GROUP_MISFIT**2 * np.eye(len(counts)) + _BAND_MISFIT**2 * same_band
        covariance = np.diag(counts + 1) + misfit * np.outer(counts, counts)
        if (self._middles_ns < _EARLY_NS).any():  # each band's flat level is left free
            flat = np.tile(np.diff(self.counts.edges_ns) @ groups, BANDS) / np.ptp(
                self.counts.edges_ns
            )
            covariance += same_band * np.outer(flat, flat) * counts.sum() ** 2
        whitening = np.linalg.inv(np.linalg.cholesky(covariance)).T
        by_energy = (by_energy @ groups).reshape(len(by_energy), -1) @ whitening
        counts, pairs = counts @ whitening, (random_pairs @ groups).ravel() @ whitening
        if measured is not None:
            counts, pairs = counts - measured * pairs, 0 * pairs
        stated_kev, knows_windows = (
            self.conditions.pairing.pair_kev[0],
            self.conditions.knows_windows,
        )

        def with_pairs(scale: float, lowest_kev: float) -> tuple[Fit, Floats]:
            left = counts - scale * self._acceptance(lowest_kev) @ by_energy
            amount = max(float(left @ pairs), 0) / float(pairs @ pairs or 1)
            return Fit(scale, lowest_kev, amount + (measured or 0)), left - amount * pairs

        rough = scipy.optimize.nnls(np.c_[self._acceptance(stated_kev) @ by_energy, pairs], counts)[
            0
        ][0]
        if rough < _NO_SCATTER:
            return with_pairs(0.0, stated_kev)[0]
        scale_sd, window_sd_kev = _SCALE_SD[self.body.has_map], _WINDOW_SD_KEV[knows_windows]

        def at(sds: Floats) -> tuple[Fit, Floats]:
            return with_pairs(
                math.exp(scale_sd * sds[0]), float(stated_kev + window_sd_kev * sds[1])
            )

        lowest, highest = np.array([-50, max(500 - stated_kev, 1)]) / window_sd_kev
        start, bounds = [math.log(rough) / scale_sd, 0], ([-np.inf, lowest], [np.inf, highest])
        return at(
            scipy.optimize.least_squares(lambda sds: np.r_[at(sds)[1], sds], start, bounds=bounds).x
        )[0]


def _sums(
    found: Found, index: Integers, size: int, weights: Floats | None = None, in_air: bool = True
) -> Floats:
    """Add up the events' weights as `[index, shift]`, by default of those in the air alone."""
    kept = found.band >= 0 if in_air else slice(None)
    weights = found.weight if weights is None else weights
    places = index[kept].astype(np.int64) * len(SHIFTS_NS) + found.shift[kept]
    return np.bincount(places, weights[kept], size * len(SHIFTS_NS)).reshape(size, -1).astype(float)


def estimate_background(
    body: Body, counts: Counts, conditions: Conditions, resolution: float, threads: int
) -> Estimate:
    """Split the counts. `resolution` is the FWHM of the energy at 511 keV, as a share."""
    splitter = _Splitter(body, counts, conditions, resolution, threads)
    for number in range(_ROUNDS):
        fit, scatter, random_pairs, in_the_air = splitter.improve(with_spectra=number >= 2)
    spectra = splitter.on_cells(splitter.trues, "spectra").clip(min=0) + 1e-3 * splitter.pooled
    spectra /= spectra.sum(axis=1, keepdims=True)
    return Estimate(fit, scatter, random_pairs, spectra, *splitter.prompt_terms(), in_the_air)
