"""Let a sample stand for the many events of a scan of lines, without adding to the noise.

A sample gives the data term's curvature well, but its gradient is noisy. So one pass over all
events, at an image called the anchor, finds by how much the sample's gradient is off in each voxel
and bin. Corrected by that, the sample is exact at the anchor. Elsewhere it errs by its own noise
times the change of the image, which is a few per cent. This is the variance reduction of Johnson
and Zhang (2013), with one fixed sample.

The correction has to be a sum. A factor would keep each gradient positive, but it would also halve
the curvature, and whatever has no penalty would move twice as far as it should.
"""

import numpy as np
from scipy.sparse import csr_array

from pli_experiments.arrays import Floats
from pli_experiments.reconstruction.forward_model import BinnedEvents
from pli_experiments.reconstruction.projectors.binned_lines import BinnedLines

_FEWEST, _PER_VOXEL = 100_000, 2  # events of a sample; with fewer, the voxels take most of the time
_THINNING = 3, 32  # at least, for a sample to be worth its passes, and at most, for its noise


class SampledEvents:
    """`BinnedEvents` that project only a sample. `of` says where that pays."""

    def __init__(self, every: BinnedLines, thinning: float) -> None:
        self.every, self.sample, self.thinning = every, every.thinned(thinning), thinning
        self.order = every.order
        # What the sample lacked at the anchor, of the gradient and of the value.
        self._missing: Floats | None = None
        self._constant = 0.0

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
        self._missing = ratios
        self._constant = value - own - self._linear_part(emitted)

    def ratios(self, emitted: Floats) -> Floats:
        ratios = self.sample.ratios(emitted)
        if self._missing is not None:
            ratios += self._missing
        return ratios

    def log_likelihood(self, emitted: Floats) -> float:
        added = self._constant + self._linear_part(emitted)
        return added + self.sample.log_likelihood(emitted)

    def information(self, merge: csr_array, emitted: Floats) -> tuple[Floats, Floats]:
        gradient, curvature = self.sample.information(merge, emitted)
        if self._missing is not None:
            gradient = gradient + merge.T @ self._missing
        return gradient, curvature

    def _linear_part(self, emitted: Floats) -> float:
        if self._missing is None:
            return 0.0
        return float(np.sum(self._missing * emitted, dtype=float))
