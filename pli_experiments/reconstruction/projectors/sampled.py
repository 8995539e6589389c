"""Let a sample stand for the many events of a scan of lines, without adding to the noise.

A sample gives the data term's curvature well, but its gradient is noisy. So one pass over all
events, at an image called the anchor, finds by how much the sample's gradient is off in each voxel
and bin. Corrected by that, the sample is exact at the anchor. Elsewhere it errs by its own noise
times the change of the image, which is a few per cent. This is the variance reduction of Johnson
and Zhang (2013), with one fixed sample.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from pli_experiments.arrays import Floats
from pli_experiments.compiled import kernel
from pli_experiments.reconstruction.forward_model import TINY, BinnedEvents
from pli_experiments.reconstruction.projectors.binned_lines import BinnedLines

_FEWEST, _PER_VOXEL = 100_000, 2  # events of a sample; with fewer, the voxels take most of the time
_FLOOR = 0.2  # of a voxel's usual gradient, below which the correction is a sum and no factor
_THINNING = 3, 32  # at least, for a sample to be worth its passes, and at most, for its noise


class _Anchor(NamedTuple):
    """The sample's gradient r becomes r + excess·(r + floor). `missing` counts events."""

    excess: Floats
    floor: Floats
    missing: Floats
    constant: float


class SampledEvents:
    """`BinnedEvents` that project only a sample. `of` says where that pays."""

    def __init__(self, every: BinnedLines, thinning: float) -> None:
        self.every, self.sample, self.thinning = every, every.thinned(thinning), thinning
        self.order = every.order
        self._anchor: _Anchor | None = None

    @staticmethod
    def of(events: BinnedEvents, voxels: int) -> BinnedEvents:
        """Return a stand-in for the events, or themselves if a sample would save no time."""
        if not isinstance(events, BinnedLines):
            return events
        thinning = events.count / max(_FEWEST, _PER_VOXEL * voxels)
        if thinning < _THINNING[0]:
            return events
        return SampledEvents(events, min(thinning, _THINNING[1]))

    def anchor(self, emitted: Floats) -> None:
        """Make the data term and its gradient exact at this Q."""
        emitted = np.asarray(emitted, np.float32, self.order)
        (value, ratios), (own, own_ratios) = self.every.terms(emitted), self.sample.terms(emitted)
        ratios -= own_ratios
        missing = emitted * ratios
        usual = np.einsum("jk,jk->j", emitted, ratios + own_ratios) / emitted.sum(axis=1)
        floor = _FLOOR * usual[:, None] + np.float32(TINY)
        constant = value - own - _weighted_logs(missing, emitted)
        self._anchor = _Anchor(ratios / (own_ratios + floor), floor, missing, constant)

    def ratios(self, emitted: Floats) -> Floats:
        # A factor keeps the gradient positive. A sum would let a weakly penalised fit run away.
        ratios = self.sample.ratios(emitted)
        if anchor := self._anchor:
            _correct(ratios.T, anchor.excess.T, anchor.floor[:, 0])
        return ratios

    def log_likelihood(self, emitted: Floats) -> float:
        anchor = self._anchor
        added = anchor.constant + _weighted_logs(anchor.missing, emitted) if anchor else 0.0
        return added + self.sample.log_likelihood(emitted)

    def information(self, merge: csr_array, emitted: Floats) -> tuple[Floats, Floats]:
        gradient, curvature = self.sample.information(merge, emitted)
        return (merge.T @ self.ratios(merge @ emitted) if self._anchor else gradient), curvature


def _weighted_logs(missing: Floats, emitted: Floats) -> float:
    """The bins that a short window leaves unused emit nothing, and miss nothing."""
    return float(np.sum(missing * np.log(np.maximum(emitted, np.float32(TINY))), dtype=float))


@kernel
def _correct(ratios: Floats, excess: Floats, floor: Floats) -> None:
    for k in range(len(ratios)):
        for j in range(len(floor)):
            ratios[k, j] += excess[k, j] * (ratios[k, j] + floor[j])
