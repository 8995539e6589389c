"""Find those edges of the guiding images across which the tissue differs.

One Newton step from an unguided fit gives each segment's own lifetime, intensity and randoms, with
their covariance. Neighbouring segments that agree are merged into regions. Only the jumps between
these cost nothing, so a structure that is merely hot gets no contrast, and the penalty stays as it
was for a lesion that the lifetime alone shows.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.special import ndtr, ndtri

from pli_experiments.arrays import Floats, Integers
from pli_experiments.reconstruction.forward_model import BinnedEvents
from pli_experiments.reconstruction.joint.image_fit import ImageFit
from pli_experiments.reconstruction.solvers.neighbours import Neighbours
from pli_experiments.reconstruction.tissue.parameters import LIFETIME_SPREAD, REST_SD, Parameter
from pli_experiments.reconstruction.tissue.problem import TissueProblem

_LONGEST_SHIFT = 0.5  # of a logarithm, beyond which one Newton step cannot be trusted


class Regions(NamedTuple):
    """The merged segments of each image, as `[pixel, image]` arrays.

    They hold the label of a pixel's region, its level, and the fit's shift towards that level.
    """

    labels: Integers
    levels: Floats
    shift: Floats

    @property
    def counts(self) -> Integers:
        """Return the number of regions in each image."""
        return np.array([np.count_nonzero(np.bincount(each)) for each in self.labels.T])


def least_errors(threshold: float, regions: Integers, segments: int) -> Floats:
    """Return by how many standard errors neighbours must differ, if so many regions are left.

    Among many segments, some differ by chance. So the bar is `threshold` if all of them differ, and
    rises when few do, which bounds the share of false edges (Benjamini and Hochberg, 1995).
    """
    return -ndtri(ndtr(-threshold) * np.maximum(regions - 1, 1) / max(segments - 1, 1))


class Segments:
    """The segments of a support, with what `events` can tell of their parameters."""

    def __init__(
        self, tissue: TissueProblem, labels: Integers, fit: ImageFit, events: BinnedEvents
    ) -> None:
        self._labels, self._imaged, count = labels, fit.imaged, int(labels.max()) + 1
        self._is_volume = tissue.problem.scan.grid.is_volume
        pairs = Neighbours.within(tissue.support, diagonal=False)
        ends = np.sort([labels[pairs.first], labels[pairs.second]], axis=0)
        self._touching = np.array(
            np.divmod(np.unique((ends[0] * count + ends[1])[ends[0] != ends[1]]), count)
        ).T
        emitted = tissue.emitted(fit.parameters).astype(np.float32)
        self._merge = csr_array(
            (emitted, (np.arange(len(labels), dtype="i4"), labels.astype("i4")))
        )
        table = self._means(fit.parameters)
        curvature = events.information(self._merge, tissue.spectra.shares(table))[1]
        slopes = tissue.spectra.jacobians(table)
        slopes[:, Parameter.INTENSITY] += fit.tie * slopes[:, Parameter.PARA]
        slopes = slopes[:, fit.imaged]
        information = np.einsum("gpk,kgh,hqk->gphq", slopes, curvature, slopes, optimize=True)
        self._information = information.reshape(count * len(fit.imaged), -1)

    def regions(self, fit: ImageFit, more: float, threshold: float) -> Regions:
        """Merge the segments that do not differ by `least_errors` in a fit's events.

        These are `more` times as many as the events that were given at first.
        """
        count, images = self._merge.shape[1], len(self._imaged)
        gradient = (self._merge > 0).T @ fit.scores().gradient.astype(float)
        spreads = np.where(
            self._imaged == Parameter.LIFETIME, LIFETIME_SPREAD, REST_SD[self._imaged]
        )
        prior = np.diag(np.tile(spreads**-2.0, count))
        covariance = np.linalg.inv(more * self._information + prior)
        before = self._means(fit.images)
        values = before.ravel() + covariance @ gradient.ravel()
        # Entry g·images + i is image i of segment g.
        pairs = (self._touching[:, None] * images + np.arange(images)[:, None]).reshape(-1, 2)
        group, left = np.arange(len(values)), np.full(images, count)
        while len(pairs := pairs[group[pairs[:, 0]] != group[pairs[:, 1]]]):
            a, b = pairs.T
            variances = (covariance[a, a] + covariance[b, b] - 2 * covariance[a, b]).clip(min=1e-12)
            errors = np.abs(values[a] - values[b]) / np.sqrt(variances)
            errors /= least_errors(threshold, left, count)[a % images]
            if errors[n := int(np.argmin(errors))] >= 1:
                break
            # Knowing that the two are equal also tells about everything that is correlated.
            gain = covariance[a[n]] - covariance[b[n]]
            values = values - gain * (values[a[n]] - values[b[n]]) / variances[n]
            covariance = covariance - np.outer(gain, gain) / variances[n]
            group[group == group[b[n]]] = group[a[n]]
            left[a[n] % images] -= 1
        weights = np.repeat(self._merge.sum(axis=0), images)
        steps = (
            np.bincount(group, weights * (values - before.ravel()))[group]
            / np.bincount(group, weights)[group]
        )
        shift = steps.reshape(count, images).clip(-_LONGEST_SHIFT, _LONGEST_SHIFT)
        # The randoms change smoothly, so they get no edges of their own.
        has_edges = self._imaged != Parameter.RANDOMS
        by_segment = group.reshape(count, images), values.reshape(count, images), shift
        regions = Regions(*((each * has_edges)[self._labels] for each in by_segment))
        if self._is_volume:
            # Attenuation gives a deep organ more randoms, which would pass for a longer lifetime.
            regions.labels[:, ~has_edges] = regions.labels[:, [Parameter.LIFETIME]]
        return regions

    def _means(self, table: Floats) -> Floats:
        return self._merge.T @ table / self._merge.sum(axis=0)[:, None]
