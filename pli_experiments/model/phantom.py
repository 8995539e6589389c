"""Hold the truth of a simulation, as images."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from pli_experiments.arrays import Floats, Integers, Mask
from pli_experiments.errors import InputError, spelled
from pli_experiments.model.acquisition import Population, ops_weight
from pli_experiments.model.crystals import Detectors, check_dimensions
from pli_experiments.model.grid import Grid

BACKGROUND = "background"


def background_of(regions: Mapping[str, Mask]) -> str:
    """Name the region that the others are compared with: "background", or else the largest."""
    named = spelled(BACKGROUND, regions)
    return max(regions, key=lambda name: (name == named, regions[name].sum()))


@dataclass(frozen=True, eq=False)
class Phantom:
    """The true images of an object. Each image has the shape of the grid.

    Parameters
    ----------
    grid : Grid
        Where the pixels lie.
    activity : numpy.ndarray
        The activity, in any unit.
    rate_per_ns : numpy.ndarray, in 1/ns
        The annihilation rate of o-Ps. It is above 0 wherever there is activity.
    labels : numpy.ndarray of int
        The pixels with the label i + 1 form the region ``region_names[i]``. The label 0 is no
        region.
    region_names : tuple of str
        The names of the regions.
    ops_intensity : numpy.ndarray or None
        The fraction of the positrons that form o-Ps. Where it is NaN or None, the acquisition's
        populations give it.
    randoms_level : numpy.ndarray or None
        The relative number of random prompt gammas per true event.
    attenuation_per_mm : numpy.ndarray or None, in 1/mm
        The linear attenuation coefficient at 511 keV.
    make_fine : callable or None
        Returns the finer truth, if there is one. It is made on demand, because it may be large.
    """

    grid: Grid
    activity: Floats
    rate_per_ns: Floats
    labels: Integers
    region_names: tuple[str, ...]
    ops_intensity: Floats | None = None
    randoms_level: Floats | None = None
    attenuation_per_mm: Floats | None = None  # at 511 keV
    make_fine: "Callable[[], Phantom] | None" = None

    def __post_init__(self) -> None:
        if not self.support.any():
            raise InputError("phantom: no pixel has any activity")
        if not (self.rate_per_ns[self.support] > 0).all():
            raise InputError("phantom: rate_per_ns should be above 0 wherever there is activity")
        if self.randoms_level is not None:
            levels = self.randoms_level[self.support]
            if levels.min() < 0 or not levels.any():
                raise InputError(
                    "phantom: randoms_level should be at least 0, and not 0 everywhere"
                )
        for name, region in self.regions.items():
            if not region.any():
                raise InputError(f"phantom: the region '{name}' has no pixel with activity")

    @property
    def support(self) -> Mask:
        """Mark the pixels that have activity, in a boolean image."""
        return self.activity > 0

    @property
    def regions(self) -> dict[str, Mask]:
        """Return a boolean image for each region, by name. It marks only pixels with activity."""
        names = enumerate(self.region_names, start=1)
        return {name: (self.labels == label) & self.support for label, name in names}

    @property
    def fine(self) -> "Phantom":
        """Return the phantom that is simulated: the finer one if there is one, and else this."""
        return self.make_fine() if self.make_fine else self

    @property
    def images(self) -> dict[str, np.ndarray]:
        """Return all its images, by the names of their fields."""
        return {name: each for name, each in vars(self).items() if isinstance(each, np.ndarray)}

    def intensity_under(self, populations: Sequence[Population]) -> Floats:
        """Return the o-Ps intensity of every pixel, in a scan of these populations."""
        usual = ops_weight(populations)
        if self.ops_intensity is None or len(populations) == 1:
            return np.full(self.grid.shape, usual)
        return np.where(np.isnan(self.ops_intensity), usual, self.ops_intensity)

    def truth(self, populations: Sequence[Population]) -> dict[str, Floats]:
        """Return its images under the names that a reconstruction uses, with NaN outside it."""
        images = {
            "activity": self.activity,
            "rate_per_ns": self.rate_per_ns,
            "ops_intensity": self.intensity_under(populations),
        }
        images = {name: np.where(self.support, each, np.nan) for name, each in images.items()}
        return images | {"lifetime_ns": 1 / images["rate_per_ns"]}

    def check_inside(self, scanner: Detectors) -> None:
        """Refuse a phantom whose activity does not fit into the scanner's bore."""
        check_dimensions(scanner, self.grid)
        x_mm, y_mm = (np.abs(c[self.support]) for c in self.grid.centres_mm()[:2])
        reach_mm = np.hypot(x_mm + self.grid.pixel_mm / 2, y_mm + self.grid.pixel_mm / 2).max()
        if reach_mm >= scanner.radius_mm:
            raise InputError(
                f"phantom: it reaches {reach_mm:.0f} mm from the centre, outside the ring of "
                f"scanner.diameter_mm={2 * scanner.radius_mm:g}"
            )
