"""Say what a spectrum fit is told: the number of components, and the parameters to hold fixed."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, PlainSerializer

from pli_experiments.validation.conversion import settings
from pli_experiments.validation.fields import Added, Count, Interval, NonNegative, Positive, Real

Free = tuple[Positive | None, ...] | None
_LONGEST_TRAVEL_NS = 5.0  # the correction for 1.5 m, which no scanner of a body exceeds


def _listed(value: object) -> object:
    return (value,) if isinstance(value, int | float | str) else value


def _unlisted(values: tuple[float | None, ...] | None) -> Any:
    """Store the FWHM of a single Gaussian as a number."""
    return values and (values[0] if len(values) == 1 else list(values))


@settings
class SpectrumSettings:
    """The model of a lifetime spectrum, and the parameters that its fit holds fixed.

    A parameter that you give is fixed. None leaves a parameter free, also as an entry of a list.

    Parameters
    ----------
    components : int
        The number of exponential components of the sample, from 1 to 8.
    lifetimes_ns : tuple of (float or None) or None, in ns
        Lifetimes that are held fixed, one for each component. None leaves a lifetime free.
    intensities : tuple of (float or None) or None
        Intensities that are held fixed, one for each component. They are fractions of the sample's
        counts, and sum to 1 with the free ones.
    fwhm_ns : tuple of (float or None) or None, in ns
        Fixes the FWHM of each Gaussian of the timing resolution.
    offset_ns : float or None, in ns
        Fixes time zero, which is the centroid of the timing resolution on the spectrum's axis.
    background : float or None, in counts per channel
        Fixes the flat background.
    gaussians : int
        The number of Gaussians whose sum is the timing resolution, from 1 to 3.
    gaussian_weights : tuple of (float or None) or None
        Fixes the weights of the Gaussians. They sum to 1 with the free ones.
    gaussian_shifts_ns : tuple of (float or None) or None, in ns
        Fixes the centre of each Gaussian, counted from the centre of the first.
    source_lifetimes_ns : tuple of float, in ns
        The lifetimes of the source's own components, which are always fixed.
    source_intensities : tuple of float
        The intensities of the source's components, as fractions of all counts above the background.
    """

    components: Annotated[Count, Field(le=8)] = 3
    lifetimes_ns: Free = None
    intensities: Free = None
    fwhm_ns: Annotated[Free, BeforeValidator(_listed), PlainSerializer(_unlisted)] = None
    offset_ns: Real | None = None
    background: NonNegative | None = None
    gaussians: Added[Annotated[Count, Field(le=3)]] = 1
    gaussian_weights: Added[Free] = None
    gaussian_shifts_ns: Added[tuple[Real | None, ...] | None] = None
    source_lifetimes_ns: Added[Annotated[tuple[Positive, ...], BeforeValidator(_listed)]] = ()
    source_intensities: Added[Annotated[tuple[Positive, ...], BeforeValidator(_listed)]] = ()

    def __post_init__(self) -> None:
        for count, names in {
            "components": ("lifetimes_ns", "intensities"),
            "gaussians": ("fwhm_ns", "gaussian_weights", "gaussian_shifts_ns"),
        }.items():
            for name, size in ((name, getattr(self, count)) for name in names):
                if (values := getattr(self, name)) is not None and len(values) != size:
                    raise ValueError(
                        f"{name} should have {size} entries, null where free, since {count}={size}"
                    )
        for name in ("intensities", "gaussian_weights"):
            shares = getattr(self, name) or (None,)
            total = sum(share or 0 for share in shares)
            if total >= 1 if None in shares else abs(total - 1) > 1e-6:
                raise ValueError(f"{name} should sum to 1, the free ones included")
        if self.gaussian_shifts_ns and self.gaussian_shifts_ns[0]:
            raise ValueError("gaussian_shifts_ns count from the first Gaussian, whose own is 0")
        if len(self.source_lifetimes_ns) != len(self.source_intensities):
            raise ValueError("source_lifetimes_ns and source_intensities should be equally long")
        if sum(self.source_intensities) >= 1:
            raise ValueError("source_intensities are shares of all counts, such as 0.15")


@settings
class WindowedMean:
    """Estimate a region's lifetime from its mean delay τ, and not by a fit.

    This estimator is for comparing with papers that use it. In tissue it is biased, because it
    takes all true triples in its range for o-Ps.

    Parameters
    ----------
    range_ns : (float, float), in ns
        The range of τ over which the mean is taken.
    prompt_ns : float, in ns
        The longest time between a pair and its prompt gamma, either way, before the correction for
        the photons' travel.
    delayed_ns : float, in ns
        The delay of a second window, which measures the random prompt gammas.
    prompts : {"every", "nearest"}
        Whether a pair takes every prompt gamma of a window, or only the nearest in time.
    edge_sigma_ns : float, in ns
        The SD of the blur of the window's edge on the axis of τ. With 0, the edge is taken to be
        sharp.
    """

    range_ns: Interval = (1.0, 5.0)
    prompt_ns: Positive = 5.0
    delayed_ns: Positive = 50.0
    prompts: Literal["every", "nearest"] = "every"
    edge_sigma_ns: NonNegative = 0.0

    def __post_init__(self) -> None:
        if self.range_ns[0] < 0 or self.range_ns[1] > self.prompt_ns:
            raise ValueError("range_ns should lie between 0 and prompt_ns")
        if self.delayed_ns <= 2 * self.prompt_ns:
            raise ValueError("delayed_ns should be over twice prompt_ns, or the windows overlap")

    @property
    def needed_ns(self) -> tuple[float, float]:
        """Return the range of τ that holds the triples of both windows."""
        reach_ns = self.prompt_ns + _LONGEST_TRAVEL_NS
        return -self.delayed_ns - reach_ns, reach_ns
