"""Say what a reconstruction assumes about the data, whichever method runs."""

from typing import Annotated, Literal

from pydantic import Field

from pli_experiments import limits
from pli_experiments.model.acquisition import ONLY_OPS, Populations
from pli_experiments.model.crystals import Detectors
from pli_experiments.model.delays.tail import NO_TAIL, Tail
from pli_experiments.model.scanner import TravelTime
from pli_experiments.validation.conversion import settings
from pli_experiments.validation.fields import Added, Count, Interval, NonNegative, Real, Share

RATE_RANGE_PER_NS = (0.005, 30.0)  # where the methods beyond the paper look: 33 ps to 200 ns
USUAL_WINDOW_NS = (-2.0, 20.0)  # of a model that is found from the events, if these show no cut
SUPPORT_FRACTION = 0.1  # of the mean activity, below which a pixel gets no lifetime

Rays = Annotated[Count, Field(le=limits.RAYS)]
Estimable = Literal["populations", "randoms_per_ns", "offset_ns", "sigma_ns", "window_ns"]


@settings
class FitModel:
    """What a reconstruction assumes about the delays.

    In a config, `populations`, `randoms_per_ns`, `offset_ns`, `sigma_ns` and `window_ns` may be
    ``auto``. They are then found from the events.

    Parameters
    ----------
    window_ns : (float, float) or None, in ns
        The range of delays that is fitted, after `offset_ns` is subtracted. None uses all events.
    rays : int
        The number of rays across each detector of a 2D ring. One ray joins the detectors' centres.
        A method that has its own `rays` uses those.
    populations : tuple of Population
        The ways in which the positrons are assumed to annihilate. The population without a rate is
        imaged.
    offset_ns : float, in ns
        The timing offset, which is subtracted from every delay.
    sigma_ns : float or None, in ns
        The SD of the timing blur of the delay, σ. With None, it follows from the CRT and
        `travel_time`.
    travel_time : {"exact", "measured", "none"}
        How the delays were corrected for the photons' travel. With ``measured``, the σ that follows
        from the CRT includes the error of the position.
    randoms_window_ns : (float, float) or None, in ns
        A range of negative delays in which the random prompt gammas are counted. Give either this
        or `randoms_per_ns`.
    randoms_per_ns : float, in 1/ns
        The number of triples with a random prompt gamma, per true triple and per ns of delay.
    estimate : tuple of {"populations", "randoms_per_ns", "offset_ns", "sigma_ns", "window_ns"}
        The keys that are found from the events. In a config, give those keys the value ``auto``
        instead.
    calibration_errors : (float, float, float)
        The standard errors of a stated calibration: of the offset in ns, of the logarithm of σ, and
        of the logarithm of the longest short lifetime. The key `calibration` sets them.
    tail_share : float
        The fraction of the delays that have a wider blur than the rest. σ is then the SD of all
        delays. If σ is found from the events and this is 0, a tail is looked for too.
    tail_factor : float
        The factor by which the blur of the tail is wider.
    """

    window_ns: Interval | None = (0.0, 20.0)
    rays: Rays = 1
    populations: Populations = ONLY_OPS
    offset_ns: Real = 0.0
    sigma_ns: NonNegative | None = None
    travel_time: TravelTime = "exact"
    randoms_window_ns: Interval | None = None
    randoms_per_ns: NonNegative = 0.0
    estimate: Added[tuple[Estimable, ...]] = ()
    calibration_errors: Added[tuple[NonNegative, NonNegative, NonNegative]] = (0.0, 0.0, 0.0)
    tail_share: Added[Annotated[NonNegative, Field(lt=1)]] = NO_TAIL.share
    tail_factor: Added[Annotated[Real, Field(ge=1, le=20)]] = NO_TAIL.factor

    @property
    def tail(self) -> Tail:
        """Return the tail's share and factor together."""
        return Tail(self.tail_share, self.tail_factor)

    @property
    def has_randoms(self) -> bool:
        """Say whether the model has a flat level of randoms."""
        return bool(self.randoms_window_ns or self.randoms_per_ns)

    @property
    def is_only_ops(self) -> bool:
        """Say whether the model has neither short populations nor randoms."""
        return len(self.populations) == 1 and not self.has_randoms

    def sigma_of(self, scanner: Detectors) -> float:
        """Return the blur of τ in ns."""
        return scanner.tau_sigma_ns(self.travel_time) if self.sigma_ns is None else self.sigma_ns

    def __post_init__(self) -> None:
        if self.window_ns and self.window_ns[1] <= 0:
            raise ValueError("window_ns should reach above 0, where the decays are")
        if self.randoms_window_ns and self.randoms_window_ns[1] >= 0:
            raise ValueError("randoms_window_ns should lie below 0, where no true event is")
        if self.randoms_window_ns and self.randoms_per_ns:
            raise ValueError("give randoms_window_ns or randoms_per_ns, not both")
        if self.has_randoms and not self.window_ns:
            raise ValueError("randoms are flat in τ, so they need a window_ns")


@settings
class KnownActivity:
    """Take the activity from the phantom."""


@settings
class OsEm:
    """Estimate the activity from the events by OS-EM, starting from a uniform image.

    Parameters
    ----------
    iterations : int
        The number of passes through all events.
    subsets : int
        The number of ordered subsets. With 1, the method is ML-EM.
    """

    iterations: Count = 20
    subsets: Count = 1


@settings
class Corrections:
    """The parts of the background that are corrected in a volume, if the events show them.

    Parameters
    ----------
    scatter : bool
        Correct for annihilation photons that scattered in the object.
    prompt_scatter : bool
        Correct for prompt gammas that scattered in the object.
    random_pairs : bool
        Correct for random coincidences of the pair.
    beyond_grid : bool
        Allow for the activity and the attenuation outside the grid.
    energy_resolution : float
        The FWHM of the measured energy at 511 keV, as a fraction. The estimate of the scatter
        assumes it.
    """

    scatter: bool = True
    prompt_scatter: bool = True
    random_pairs: bool = True
    beyond_grid: bool = True
    energy_resolution: Share = 0.1

    @property
    def any(self) -> bool:
        """Say whether anything is to be corrected."""
        return self.scatter or self.prompt_scatter or self.random_pairs or self.beyond_grid
