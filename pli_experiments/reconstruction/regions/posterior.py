"""State the posterior of a regional fit, with its gradient, its information and its covariance."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from pli_experiments.arrays import Floats, Integers
from pli_experiments.reconstruction.forward_model import BINS, BinnedEvents
from pli_experiments.reconstruction.projectors.binned_lines import BinnedLines
from pli_experiments.reconstruction.projectors.sampled import SampledEvents
from pli_experiments.reconstruction.regions.offsets import spread_of_offsets_ns
from pli_experiments.reconstruction.tissue.parameters import (
    CALIBRATION,
    COUNT,
    REGIONAL,
    Parameter,
)
from pli_experiments.reconstruction.tissue.problem import TissueProblem

OWN, _SHARED = REGIONAL.stop, COUNT - REGIONAL.stop  # parameters of each group, and of all
_ACTIVITY_SD, _ACTIVITY_RANGE = 1.0, (-12, 6)  # of the logarithm of a cell's activity over EM's


class Layout(NamedTuple):
    """Which voxels share their parameters in a fit.

    `groups` and `cells` have a number for each voxel of the tissue's support. `sds` is
    `[group, parameter]`, of the priors. The first `wanted` groups are those whose errors matter.
    """

    tissue: TissueProblem
    groups: Integers
    cells: Integers
    sds: Floats
    wanted: int


class Posterior:
    """The posterior as a function of one vector.

    That holds each group's own parameters, then the calibration, then each group's timing offset
    beyond the calibration's, then each cell's log activity. The groups' offsets stay at 0 unless
    `free_the_offsets` finds that they differ.
    """

    def __init__(self, layout: Layout) -> None:
        tissue, self.of_pixel, cells, own_sds, _ = layout
        self.tissue, self.count = tissue, (count := len(own_sds))
        self.owner = np.zeros(cells.max() + 1, int)
        self.owner[cells] = self.of_pixel
        emitted = tissue.emitted(np.tile(tissue.start, (len(cells), 1))).astype(np.float32)
        place = np.arange(len(cells), dtype=np.int32), cells.astype(np.int32)
        self._merge, self.events = csr_array((emitted, place)), tissue.events()
        # The curvature costs ten times what the gradient does, and changes little between steps.
        self.curvature: Floats | None = None
        self.may_reuse = False
        # The latest gradient and information, by all entries.
        self._latest: tuple[Floats, Floats] = np.empty(0), np.empty((0, 0))
        self.detected = tissue.sensitivity @ self._merge

        means, sds = tissue.calibration_prior
        self.is_free = self._vector(tissue.free[REGIONAL], sds > 0, False, True)
        self.mean = self._vector(tissue.start[REGIONAL], means, 0, 0)
        sds = self._vector(own_sds, sds, 0, _ACTIVITY_SD)
        self.precision = np.where(self.is_free, sds, 1) ** -2.0
        self.start = self._vector(tissue.start[REGIONAL], np.zeros(_SHARED), 0, 0)
        low, high = (
            self._vector(row[REGIONAL], row[CALIBRATION], row[Parameter.OFFSET], activity)
            for row, activity in zip(tissue.bounds, _ACTIVITY_RANGE, strict=True)
        )
        self.bounds = low, high
        # Where in the vector each cell finds its row of parameters, its offset and its activity.
        own = OWN * self.owner[:, None] + np.arange(OWN)
        shared = np.tile(OWN * count + np.arange(_SHARED), (len(own), 1))
        self._offsets = OWN * count + _SHARED + np.arange(count)
        activities = self._offsets[-1] + 1 + np.arange(len(own))
        self.places = np.c_[own, shared, self._offsets[self.owner], activities]

    def _vector(
        self, own: np.ndarray, calibration: np.ndarray, offset: float, activity: float
    ) -> np.ndarray:
        each = np.broadcast_to(own, (self.count, OWN)).ravel()
        offsets, activities = np.full(self.count, offset), np.full(len(self.owner), activity)
        return np.r_[each, calibration, offsets, activities]

    @property
    def information(self) -> Floats:
        """Return that of the latest `scores`."""
        return self._latest[1][np.ix_(self.is_free, self.is_free)]

    def table(self, vector: Floats) -> Floats:
        """Return a row of parameters for each group."""
        own, calibration = np.split(vector[: OWN * self.count + _SHARED], [-_SHARED])
        table = np.c_[own.reshape(-1, OWN), np.tile(calibration, (self.count, 1))]
        table[:, Parameter.OFFSET] += vector[self._offsets]
        return table

    def free_the_offsets(self) -> bool:
        """Give each group an offset of its own if the latest `scores` call for it, and say so."""
        (gradient, information), is_offset = self._latest, np.zeros_like(self.is_free)
        is_offset[self._offsets] = True
        tried = self.is_free | is_offset
        # A shift of all groups is no difference between them, even if the offset is stated.
        tried[self.places[0, Parameter.OFFSET]] = True
        spread_ns = spread_of_offsets_ns(
            gradient[tried], information[np.ix_(tried, tried)], is_offset[tried]
        )
        if spread_ns:
            self.is_free[is_offset], self.precision[is_offset] = True, spread_ns**-2
        return spread_ns > 0

    def scales(self, vector: Floats) -> Floats:
        return np.exp(vector[self.places[:, -1:]])

    def changes(self, before: Floats, after: Floats) -> Floats:
        """Return for each group the mean square of the relative change in its expected events."""
        old, new = (
            self.detected[:, None] * self._emitted(each) + 1e-30 for each in (before, after)
        )
        squares = np.bincount(self.owner, ((new - old) ** 2 / old).sum(axis=1))
        return squares / np.bincount(self.owner, old.sum(axis=1))

    def by_voxel(self, vector: Floats) -> Floats:
        """Return Q, which is what each voxel emits into each bin."""
        return self._merge @ self._emitted(vector)

    def by_bin(self, vector: Floats) -> tuple[Floats, Floats, Floats]:
        """Return each cell's spectrum, and the likelihood's gradient and information by it."""
        emitted = self._emitted(vector)
        if self.curvature is None or not self.may_reuse:
            ratios, self.curvature = self.events.information(self._merge, emitted)
        else:
            ratios = self._merge.T @ self.events.ratios(self._merge @ emitted)
        return emitted, ratios - self.detected[:, None], self.curvature

    def scores(self, vector: Floats) -> tuple[Floats, Floats]:
        """Return the gradient of the log-posterior and its information, for the free entries."""
        emitted, by_spectrum, curvature = self.by_bin(vector)
        slopes_by_bin = self._slopes(vector, emitted)
        gradient, information = -self.precision * (vector - self.mean), np.diag(self.precision)
        for k, (in_bin, slopes) in enumerate(zip(curvature, slopes_by_bin, strict=True)):
            gradient += by_spectrum[:, k] @ slopes
            information += slopes.T @ (slopes.T @ in_bin).T
        self._latest = gradient, information
        return gradient[self.is_free], self.information

    def covariance(self, vector: Floats, information: Floats) -> Floats:
        """Return that of the groups' own parameters, with the errors of the background."""
        whole, size = np.zeros((len(self.is_free),) * 2), OWN * self.count
        inverse = np.linalg.inv(information)
        shifts = [inverse @ pull for pull in self._pulls_of_the_background(vector)]
        whole[np.ix_(self.is_free, self.is_free)] = inverse + sum(np.outer(s, s) for s in shifts)
        return whole[:size, :size].reshape(self.count, OWN, self.count, OWN)

    def _pulls_of_the_background(self, vector: Floats) -> Iterator[Floats]:
        """Yield by how much the gradient changes if a part of the background is one SD larger."""
        tissue, problem = self.tissue, self.tissue.problem
        if not (problem.background and (errors := problem.background.errors())):
            return
        by_cell = self._emitted(vector)
        emitted, slopes = self._merge @ by_cell, self._slopes(vector, by_cell)
        # The change is smooth, so a sample shows it.
        events = self.events.sample if isinstance(self.events, SampledEvents) else self.events
        before = events.ratios(emitted.copy())
        for error in errors:
            added = partial(
                replace(problem, background=error).bin_background, tissue.spectra.edges_ns
            )
            if isinstance(events, BinnedLines):
                changed: BinnedEvents = events.with_more_background(added)
            else:
                background = np.add(added(tissue.bin_of_event), tissue.background)  # type: ignore[arg-type]
                changed = problem.projector.binned(
                    tissue.bin_of_event, tissue.support, problem.threads, None, background
                )
            change = self._merge.T @ (changed.ratios(emitted.copy()) - before)
            pull = np.sum([change[:, k] @ each for k, each in enumerate(slopes)], axis=0)
            yield pull[self.is_free]

    def _emitted(self, vector: Floats) -> Floats:
        return self.scales(vector) * self.tissue.spectra.shares(self.table(vector))[self.owner]

    def _slopes(self, vector: Floats, emitted: Floats) -> list[csr_array]:
        """Return for each bin the derivatives of what the cells emit, as `[cell, entry]`."""
        jacobian = self.tissue.spectra.jacobians(self.table(vector))[self.owner]
        jacobian *= self.scales(vector)[:, None]
        by_offset, by_activity = jacobian[:, [Parameter.OFFSET]], emitted[:, None]
        jacobian = np.concatenate([jacobian, by_offset, by_activity], axis=1)
        rows = np.arange(len(jacobian) + 1) * self.places.shape[1]
        return [
            csr_array((jacobian[..., k].ravel(), self.places.ravel(), rows)) for k in range(BINS)
        ]

    def histograms(self, vector: Floats) -> tuple[Floats, Floats, Floats]:
        """Return each group's expected counts, its counts and their errors.

        One more Newton step, with every bin of every group free, gives counts without a model.
        """
        bins = len(self.tissue.spectra.edges_ns) - 1
        _, by_spectrum, curvature = self.by_bin(vector)
        shares = self.tissue.spectra.shares(self.table(vector))[:, :bins]
        spread = self.scales(vector) * (self.owner[:, None] == np.arange(self.count))
        weak = np.eye(self.count) / (3 * shares.T[:, None]) ** 2
        covariance = np.linalg.inv(spread.T @ curvature[:bins] @ spread + weak)
        unmixed = shares + np.einsum("kgh,hk->gk", covariance, spread.T @ by_spectrum[:, :bins])
        events = (self.detected @ spread)[:, None]
        return events * shares, events * unmixed, events * np.sqrt(np.einsum("kgg->gk", covariance))
