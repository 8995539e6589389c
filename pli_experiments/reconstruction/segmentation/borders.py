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

_ACROSS = 3  # voxels, over which the change at a border is taken
_FLOOR = 0.05  # of a guide's mean, so that an empty voxel has a logarithm
_STANDS_OUT = 3.5  # SDs of the texture's changes
_LEAST = 0.8  # of a guide's step; a blurred edge shows only a part of it over so few voxels
_SMOOTHING = 1.5  # voxels, which leave the texture and remove most of the noise
_POOLED, _LEAST_SIGMA = 300, 0.7  # events under a Gaussian, and its least useful SD in voxels
_QUANTILE = 0.3  # of the changes; the larger ones may lie at true edges


def along_true_edges(labels: Integers, guides: Sequence[Guide], support: Mask) -> Integers:
    """Return the label of each voxel of the support, after the merging."""
    image = np.full(support.shape, -1)
    image[support] = labels
    logs = [np.log(each.image + _FLOOR * each.image[support].mean() + 1e-30) for each in guides]
    bars = [
        max(_LEAST * guide.step, _STANDS_OUT * _texture_sd(own, support))
        for guide, own in zip(guides, logs, strict=True)
    ]
    sums = _beside_the_borders(image, np.stack([*logs, np.ones(support.shape)], axis=-1))
    merged = np.arange(len(sums))
    while (touching := np.argwhere(np.triu(sums[..., -1]))).size:
        first, second = touching.T
        changes = (sums[first, second] - sums[second, first])[:, :-1] / sums[first, second, -1:]
        heights = (np.abs(changes) / bars).max(axis=1)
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


def _texture_sd(values: Floats, support: Mask) -> float:
    """Return the SD by which a guide changes over `_ACROSS` voxels, away from its edges."""
    total, weight = (
        ndimage.gaussian_filter(np.where(support, each, 0), _SMOOTHING) for each in (values, 1.0)
    )
    smooth = np.where(support, total / weight.clip(min=1e-9), np.nan)
    along = (np.moveaxis(smooth, axis, 0) for axis in range(support.ndim))
    changes = np.concatenate([np.abs(each[_ACROSS:] - each[:-_ACROSS]).ravel() for each in along])
    changes = changes[np.isfinite(changes)]
    if not changes.size:
        return 0.0
    return float(np.quantile(changes, _QUANTILE) / ndtri(0.5 + _QUANTILE / 2))


def _beside_the_borders(labels: Integers, values: Floats) -> Floats:
    """Add up the values on a's side of its border with b, as `[a, b, guide]`."""
    sums = np.zeros((labels.max() + 1, labels.max() + 1, values.shape[-1]))
    margin = [(1, 1)] * labels.ndim
    labels = np.pad(labels, margin, constant_values=-1)
    flat, values = labels.ravel(), np.pad(values, [*margin, (0, 0)]).reshape(labels.size, -1)
    inside = np.flatnonzero(flat >= 0)
    strides = np.array(labels.strides) // labels.itemsize
    for step in np.r_[strides, -strides]:
        beyond = flat[inside + step]
        place = inside[(beyond >= 0) & (beyond != flat[inside])]
        deeper = np.where(flat[place - step] >= 0, place - step, place)
        np.add.at(sums, (flat[place], flat[place + step]), values[deeper])
    return sums
