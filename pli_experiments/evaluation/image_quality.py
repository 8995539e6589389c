"""Define the metrics of the config group `metric`, and the contract for a user's own."""

from collections.abc import Mapping
from typing import ClassVar, Protocol

import numpy as np
from scipy.ndimage import gaussian_filter

from pli_experiments.arrays import Floats, Mask
from pli_experiments.errors import spelled
from pli_experiments.evaluation.metrics import mean_lifetime_ns, nmse
from pli_experiments.model.phantom import Phantom, background_of
from pli_experiments.validation.conversion import settings
from pli_experiments.validation.fields import Positive

Images = Mapping[str, Floats]

_NO_CONTRAST_NS = 1e-9  # a true difference below this is rounding
_SSIM_CONSTANTS = (0.01, 0.03)  # Wang et al.'s K1 and K2


class Metric(Protocol):
    """What a metric implements. It need not inherit from this class.

    The class or the metric's YAML file may also state these attributes.

    Attributes
    ----------
    title : str
        The metric's name on an axis, with any unit in brackets at its end.
    better : {"higher", "lower"}
        Which way is better.
    ideal : float
        The best value, if there are worse values on both sides of it.
    """

    def score(self, images: Images, phantom: Phantom, region: Mask) -> float:
        """Score one region of one reconstruction.

        Parameters
        ----------
        images : dict of numpy.ndarray
            The images ``lifetime_ns``, ``rate_per_ns`` and ``activity``, and any others that the
            method gave. Each has the shape of the grid, and is NaN where there is no estimate.
        phantom : Phantom
            The truth.
        region : numpy.ndarray of bool
            The pixels to score, in the shape of the grid.

        Returns
        -------
        float
            The score, or NaN if there is none.
        """
        ...


def images_of(arrays: Images) -> dict[str, Floats]:
    """Return the images among a result's arrays, with `lifetime_ns` added."""
    rate_per_ns = arrays["rate_per_ns"]
    images = {name: each for name, each in arrays.items() if each.shape == rate_per_ns.shape}
    return images | {"lifetime_ns": 1 / np.where(rate_per_ns > 0, rate_per_ns, np.nan)}


@settings
class Nmse:
    """The normalised mean squared error of the rate in the region, ‖λ̂ − λ‖² / ‖λ‖²."""

    def score(self, images: Images, phantom: Phantom, region: Mask) -> float:
        """Return the region's NMSE."""
        return nmse(images["rate_per_ns"], phantom, region)


@settings
class ContrastRecovery:
    """The region's contrast, divided by its true contrast.

    The contrast is the region's mean lifetime minus the background's. The recovery is 0 if the
    region does not show, and 1 if it shows in full. A region with the background's true lifetime
    has no value.
    """

    title: ClassVar = "Contrast recovery"
    better: ClassVar = "higher"
    ideal: ClassVar = 1.0

    def score(self, images: Images, phantom: Phantom, region: Mask) -> float:
        """Return the region's contrast recovery, or NaN."""
        true_ns = _contrast_ns(phantom.rate_per_ns, phantom, region)
        if not abs(true_ns) > _NO_CONTRAST_NS:
            return np.nan
        return _contrast_ns(images["rate_per_ns"], phantom, region) / true_ns


@settings
class ContrastToNoise:
    """The region's contrast, divided by the SD of the lifetimes of the background's pixels.

    The contrast is the region's mean lifetime minus the background's. The ratio is negative if the
    contrast has the wrong sign. A perfectly flat background gives no value.
    """

    title: ClassVar = "Contrast-to-noise ratio"
    better: ClassVar = "higher"

    def score(self, images: Images, phantom: Phantom, region: Mask) -> float:
        """Return the region's contrast-to-noise ratio, or NaN."""
        background_ns = images["lifetime_ns"][_background(phantom)]
        background_ns = background_ns[np.isfinite(background_ns)]
        if len(background_ns) < 2 or np.ptp(background_ns) < _NO_CONTRAST_NS:
            return np.nan
        return _signed_contrast_ns(images, phantom, region) / float(background_ns.std(ddof=1))


@settings
class LifetimeBias:
    """The region's mean lifetime minus the true one, in ns.

    Its mean over the replicates is the bias.
    """

    title: ClassVar[str] = "Bias of the lifetime (ns)"
    better: ClassVar = "lower"
    ideal: ClassVar[float | None] = 0.0

    def score(self, images: Images, phantom: Phantom, region: Mask) -> float:
        """Return the error of the region's mean lifetime, in ns."""
        true_ns = mean_lifetime_ns(phantom.rate_per_ns, region)
        return mean_lifetime_ns(images["rate_per_ns"], region) - true_ns


@settings
class LifetimeSd(LifetimeBias):
    """The SD over the replicates of the error of the region's mean lifetime, in ns."""

    title: ClassVar[str] = "SD of the lifetime (ns)"
    ideal: ClassVar[float | None] = None
    over_replicates: ClassVar = "sd"


@settings
class Ssim:
    """The structural similarity of the lifetime image to the truth, averaged over the region.

    It follows Wang et al., doi:10.1109/TIP.2003.819861, with a Gaussian window that covers only the
    object. The dynamic range is the longest true lifetime. A pixel without an estimate counts as a
    lifetime of 0.

    Parameters
    ----------
    sigma_pixels : float, in pixels
        The SD of the Gaussian window.
    """

    title: ClassVar = "SSIM"
    better: ClassVar = "higher"

    sigma_pixels: Positive = 1.5

    def score(self, images: Images, phantom: Phantom, region: Mask) -> float:
        """Return the region's mean structural similarity."""
        inside = phantom.support
        true_ns = np.divide(1, phantom.rate_per_ns, out=np.zeros(inside.shape), where=inside)
        found_ns = np.where(inside, np.nan_to_num(images["lifetime_ns"]), 0)

        def windowed(image: Floats) -> Floats:
            return gaussian_filter(image, self.sigma_pixels, mode="constant")[region]

        weight = windowed(inside.astype(float))
        x, y, xx, yy, xy = (
            windowed(each) / weight
            for each in (found_ns, true_ns, found_ns**2, true_ns**2, found_ns * true_ns)
        )
        c1, c2 = (np.multiply(_SSIM_CONSTANTS, true_ns.max())) ** 2
        luminance = (2 * x * y + c1) / (x**2 + y**2 + c1)
        structure = (2 * (xy - x * y) + c2) / (xx - x**2 + yy - y**2 + c2)
        return float(np.mean(luminance * structure))


@settings
class Detectability:
    """The area under the ROC curve (AUC) for telling scans with a lesion from scans without it.

    The observer knows where the lesion would be, and whether its lifetime is longer or shorter. It
    rates a scan by the region's mean lifetime minus the background's. Each replicate gets a second,
    independent scan, in which the lesions keep their activity but have the lifetime and the o-Ps
    intensity of their surroundings. A subclass with another `score` is another observer.

    Parameters
    ----------
    lesions : tuple of str or None
        The regions that the second scan lacks. None means all regions but the background.
    """

    title: ClassVar = "Detectability (AUC)"
    better: ClassVar = "higher"
    over_replicates: ClassVar = "auc"

    lesions: tuple[str, ...] | None = None

    def lesions_in(self, phantom: Phantom) -> tuple[str, ...]:
        """Name the regions that the second scan lacks."""
        background = background_of(phantom.regions)
        stated = tuple(spelled(name, phantom.region_names) for name in self.lesions or ())
        return stated or tuple(name for name in phantom.region_names if name != background)

    def score(self, images: Images, phantom: Phantom, region: Mask) -> float:
        """Return the observer's statistic. `phantom` has the lesion, whichever scan this is."""
        return float(np.nan_to_num(_signed_contrast_ns(images, phantom, region)))


def _background(phantom: Phantom) -> Mask:
    regions = phantom.regions
    return regions[background_of(regions)]


def _contrast_ns(rate_per_ns: Floats, phantom: Phantom, region: Mask) -> float:
    """Return the region's mean lifetime less the background's, or NaN for the background."""
    if np.array_equal(region, background := _background(phantom)):
        return np.nan
    return mean_lifetime_ns(rate_per_ns, region) - mean_lifetime_ns(rate_per_ns, background)


def _signed_contrast_ns(images: Images, phantom: Phantom, region: Mask) -> float:
    """Return the estimated contrast, counted positive in the direction of the true one."""
    is_shorter = _contrast_ns(phantom.rate_per_ns, phantom, region) < -_NO_CONTRAST_NS
    return _contrast_ns(images["rate_per_ns"], phantom, region) * (-1 if is_shorter else 1)
