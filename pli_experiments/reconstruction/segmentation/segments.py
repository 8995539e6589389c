"""Divide an object into segments along the edges of its activity and of other guiding images.

Each guide is denoised by total variation, which keeps its edges. Neighbours are then merged in the
order of their likeness, as long as their segments' means agree (Nock and Nielsen, 2004). An edge
leaves thin shells. These are dissolved, and each pixel near an edge goes to the neighbouring
segment that suits it best (Besag, 1986).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from pli_experiments.arrays import Floats, Integers, Mask
from pli_experiments.compiled import kernel
from pli_experiments.reconstruction.solvers.neighbours import Neighbours
from pli_experiments.reconstruction.solvers.tv_denoising import TvDenoiser

_STRENGTH, _ITERATIONS = 0.7, 120  # of the denoising; the first is in SDs of the noise
_THICK = 0.1  # the share of a segment's pixels that lie inside it, below which it is a shell
_PEAK_STEPS = 3.0  # by which a thin segment must top its surroundings, to be a small lesion
_MOST_SEGMENTS = 48  # beyond them, some would differ in their lifetimes by chance
_SWEEPS, _TENSION = 8, 0.5  # the tension is the cost of each neighbour in another segment


class Guide(NamedTuple):
    """A positive image, with the least `step` in its logarithm that is an edge."""

    image: Floats
    step: float


def segments_of(guides: Sequence[Guide], support: Mask) -> Integers:
    """Return the number of the segment of each pixel of the support, counted from 0."""
    pairs = Neighbours.within(support, diagonal=False)
    sharp = [guide.image[support] + 0.02 * guide.image[support].mean() + 1e-30 for guide in guides]
    smooth, noise = zip(*(_denoised(each, pairs, support) for each in sharp), strict=True)
    steps = np.array([guide.step for guide in guides])
    features = np.log(np.transpose(smooth)) / steps
    order = np.argsort(np.abs(pairs.differences(features)).max(axis=1), kind="stable")
    labels = _merged(features.copy(), pairs.first[order], pairs.second[order])
    labels = _without_shells(np.unique(labels, return_inverse=True)[1], features, pairs, support)
    # On a linear scale, a blurred edge is cut at half its height.
    values, spreads = (
        np.transpose(sharp),
        np.hypot(np.transpose(smooth) * steps / 2, np.transpose(noise)),
    )
    ends = np.r_[pairs.first, pairs.second]
    by_pixel = np.argsort(ends, kind="stable")
    starts, others = (
        np.searchsorted(ends[by_pixel], np.arange(pairs.size + 1)),
        np.r_[pairs.second, pairs.first][by_pixel],
    )
    for _ in range(_SWEEPS):
        sizes = np.bincount(labels + 1)[1:].clip(min=1)
        means = np.transpose([np.bincount(labels + 1, each)[1:] / sizes for each in sharp])
        _reassign(labels, values, spreads, means, starts, others)
    return np.unique(labels, return_inverse=True)[1]


def _denoised(values: Floats, pairs: Neighbours, support: Mask) -> tuple[Floats, Floats]:
    """Return a guide's values without their noise, and the SD of that noise in each pixel.

    The noise of counts is about even in their square root. Most neighbours lie on no edge, so the
    median of their differences measures it.
    """
    roots = np.sqrt(values / values.mean())[:, None]
    sd = float(np.median(np.abs(pairs.differences(roots)))) / 0.954 if len(pairs.first) else 0.0
    if sd > 1e-4:
        denoise, unit = TvDenoiser(support, False, (), 1, 1e-3), np.ones((len(roots), 1, 1))
        strength = (
            _STRENGTH * sd * (1 if support.ndim == 3 else 1.5)
        )  # a plane has fewer neighbours
        roots = denoise(roots, 0 * roots, unit, np.array([strength]), _ITERATIONS).clip(
            min=roots.min()
        )
    return roots[:, 0] ** 2 * values.mean(), 2 * sd * roots[:, 0] * values.mean()


def _without_shells(
    labels: Integers, features: Floats, pairs: Neighbours, support: Mask
) -> Integers:
    """Renumber the largest segments that are thick or are peaks, and give −1 to all the rest."""
    sizes, activity = np.bincount(labels), features[:, 0]
    is_inside = pairs.totals(pairs.differences(labels) != 0) == 0
    is_kept = np.bincount(labels, is_inside) > np.maximum(_THICK * sizes, 4)
    image = np.full(support.shape, np.median(activity))
    image[support] = activity
    is_peak = activity == ndimage.maximum_filter(image, 5)[support]
    is_peak &= (
        activity
        > np.maximum(ndimage.minimum_filter(image, 7)[support], np.median(activity)) + _PEAK_STEPS
    )
    is_kept[labels[is_peak]] = is_kept[np.argmax(sizes)] = True
    counts = np.bincount(labels, np.exp((activity - activity.max()) / _PEAK_STEPS))
    kept = np.argsort(-counts * is_kept, kind="stable")[: min(is_kept.sum(), _MOST_SEGMENTS)]
    numbers = np.full(len(sizes), -1)
    numbers[kept] = np.arange(len(kept))
    return numbers[labels]


@kernel
def _merged(sums: Floats, firsts: Integers, seconds: Integers) -> Integers:
    """Join each pair's segments if their means differ by under 1 in every feature."""
    parent, sizes = np.arange(len(sums)), np.ones(len(sums))

    def root(pixel: int) -> int:
        while parent[pixel] != pixel:
            parent[pixel] = parent[parent[pixel]]
            pixel = parent[pixel]
        return pixel

    for n in range(len(firsts)):
        a, b, gap = root(firsts[n]), root(seconds[n]), 0.0
        for feature in range(sums.shape[1]):
            gap = max(gap, abs(sums[a, feature] / sizes[a] - sums[b, feature] / sizes[b]))
        if a != b and gap < 1:
            parent[b], sizes[a] = a, sizes[a] + sizes[b]
            for feature in range(sums.shape[1]):
                sums[a, feature] += sums[b, feature]
    return np.array([root(pixel) for pixel in range(len(sums))])


@kernel
def _reassign(
    labels: Integers,
    values: Floats,
    spreads: Floats,
    means: Floats,
    starts: Integers,
    others: Integers,
) -> None:
    """Give each pixel the label of a neighbour, or its own, whichever costs least."""
    before = labels.copy()
    for j in range(len(labels)):
        least = np.inf
        for n in range(starts[j] - 1, starts[j + 1]):
            label = before[j] if n < starts[j] else before[others[n]]
            if label < 0:
                continue
            cost = 0.0
            for feature in range(values.shape[1]):
                cost += (
                    (values[j, feature] - means[label, feature]) / spreads[j, feature]
                ) ** 2 / 2
            for m in range(starts[j], starts[j + 1]):
                cost += _TENSION * (labels[others[m]] >= 0 and labels[others[m]] != label)
            if cost < least:
                least, labels[j] = cost, label
