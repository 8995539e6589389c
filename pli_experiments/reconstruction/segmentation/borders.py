"""Merge the segments between which no guide has an edge that stands out from its texture.

A smooth texture is cut into segments too, along its contour lines. A jump of the lifetime there
would draw a sharp structure that does not exist.
"""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage
from scipy.special import ndtri

from pli_experiments.arrays import Floats, Integers, Mask
from pli_experiments.reconstruction.segmentation.segments import Guide
from pli_experiments.reconstruction.support import smoothed_within

_ACROSS = 3  # voxels, over which the change at a border is taken
_FLOOR = 0.05  # of a guide's mean, so that an empty voxel has a logarithm
_STANDS_OUT = 3.5  # SDs of the texture's changes
_LEAST = 0.8  # of a guide's step; a blurred edge shows only a part of it over so few voxels
_SMOOTHING = 1.5  # voxels, which leave the texture and remove most of the noise
_POOLED, _LEAST_SIGMA = 300, 0.7  # events under a Gaussian, and its least useful SD in voxels
_GAP = 0.6  # of the least height of an edge; where a border is flatter, it has a gap
_MOST_GAPS = 0.08  # of a border's length
_QUANTILE = 0.3  # of the changes; the larger ones may lie at true edges


def along_true_edges(labels: Integers, guides: Sequence[Guide], support: Mask) -> Integers:
    """Return the label of each voxel of the support, after the merging."""
    image = np.full(support.shape, -1)
    image[support] = labels
    logs = [np.log(each.image + _FLOOR * each.image[support].mean() + 1e-30) for each in guides]
    smooth = [smoothed_within(each, support, _SMOOTHING) for each in logs]
    bars = [
        max(_LEAST * g.step, _STANDS_OUT * _texture_sd(s))
        for g, s in zip(guides, smooth, strict=True)
    ]
    steepest = np.max([_steepness(s) / bar for s, bar in zip(smooth, bars, strict=True)], axis=0)
    sums = _across_the_borders(image, np.stack(logs, axis=-1) / bars, steepest < _GAP)
    merged = np.arange(len(sums))
    while (touching := np.argwhere(np.triu(sums[..., -1]))).size:
        own = sums[*touching.T]
        changes, gaps = own[:, :-2] / own[:, -1:], own[:, -2] / own[:, -1]
        # An organ that has merged with a bright spot beside it has a gap in its edge there.
        heights = np.minimum(np.abs(changes).max(axis=1), _MOST_GAPS / (gaps + 1e-9))
        if heights.min() >= 1:
            break
        kept, gone = touching[np.argmin(heights)]
        sums[kept] += sums[gone]
        sums[:, kept] += sums[:, gone]
        sums[gone] = sums[:, gone] = sums[kept, kept] = 0
        merged[merged == gone] = kept
    return np.unique(merged, return_inverse=True)[1][labels]


def without_speckle(labels: Integers, support: Mask, events_per_voxel: float) -> Integers:
    """Where few events make the borders ragged, give each voxel the usual label around it."""
    sigma = (_POOLED / events_per_voxel) ** (1 / support.ndim) / np.sqrt(4 * np.pi)
    if sigma < _LEAST_SIGMA:
        return labels
    image = np.full(support.shape, -1)
    image[support] = labels
    votes = [
        ndimage.gaussian_filter((image == label).astype(np.float32), sigma)[support]
        for label in range(labels.max() + 1)
    ]
    return np.unique(np.argmax(votes, axis=0), return_inverse=True)[1]


def _steepness(smooth: Floats) -> Floats:
    """Return the change over `_ACROSS` voxels, in the direction in which it is largest."""
    axes = [axis for axis, side in enumerate(smooth.shape) if side > 1]
    squares = sum(np.nan_to_num(np.gradient(smooth, axis=axis)) ** 2 for axis in axes)
    return _ACROSS * np.sqrt(squares + np.zeros(smooth.shape))


def _texture_sd(smooth: Floats) -> float:
    """Return the SD by which a guide changes over `_ACROSS` voxels, away from its edges."""
    along = (np.moveaxis(smooth, axis, 0) for axis in range(smooth.ndim))
    changes = np.concatenate([np.abs(each[_ACROSS:] - each[:-_ACROSS]).ravel() for each in along])
    changes = changes[np.isfinite(changes)]
    if not changes.size:
        return 0.0
    return float(np.quantile(changes, _QUANTILE) / ndtri(0.5 + _QUANTILE / 2))


def _across_the_borders(labels: Integers, guides: Floats, is_flat: Mask) -> Floats:
    """Return `[a, b, sum]` over the border from a to b, for guides in units of their bars.

    The sums are each guide's changes, then the pairs of voxels without an edge, and all pairs.
    """
    sums = np.zeros((labels.max() + 1, labels.max() + 1, guides.shape[-1] + 2))
    margin = [(1, 1)] * labels.ndim
    labels = np.pad(labels, margin, constant_values=-1)
    flat = labels.ravel()
    guides = np.pad(guides, [*margin, (0, 0)]).reshape(flat.size, -1)
    is_flat = np.pad(is_flat, margin).ravel()
    inside = np.flatnonzero(flat >= 0)
    strides = np.array(labels.strides) // labels.itemsize
    for step in np.r_[strides, -strides]:
        beyond = flat[inside + step]
        near = inside[(beyond >= 0) & (beyond != flat[inside])]
        far = near + step
        before = np.where(flat[near - step] >= 0, near - step, near)
        after = np.where(flat[far + step] >= 0, far + step, far)
        is_gap = is_flat[near] & is_flat[far]
        values = np.c_[guides[after] - guides[before], is_gap, np.ones(len(near))]
        np.add.at(sums, (flat[near], flat[far]), values)
    return sums
