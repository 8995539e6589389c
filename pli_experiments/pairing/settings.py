"""Define the windows that make a triple."""

from typing import Annotated, Literal

from pydantic import Field

from pli_experiments.validation.conversion import settings
from pli_experiments.validation.fields import Added, Interval, NonNegative, Positive

_LONGEST_NS = 2000
NEAREST_WARNING = (
    "taking only the nearest prompt gamma thins out long delays and heaps the random prompt "
    "gammas around τ = 0, which no fit allows for, so lifetimes and intensities are biased"
)


@settings
class Pairing:
    """The windows that make triples of singles.

    A pair is any two singles in `pair_kev` that are at most `pair_ns` apart, and whose TOF names a
    point between them. The pair makes a triple with each single in `prompt_kev` for which the delay
    τ lies in `window_ns`.

    Parameters
    ----------
    pair_kev : (float, float), in keV
        The energy window of the annihilation photons. In a config, None takes the window of the
        isotope that you or the file state, or else that of ⁴⁴Sc.
    prompt_kev : (float, float), in keV
        The energy window of the prompt gamma. In a config, None takes the isotope's, as for
        `pair_kev`.
    pair_ns : float, in ns
        The longest time between the two photons of a pair.
    window_ns : (float, float), in ns
        The range of τ that is kept. Its negative part measures the random prompt gammas.
    fov_mm : float or None, in mm
        The diameter within which the TOF must place a pair. None means the whole bore.
    separation_mm : float, in mm
        The least distance between any two photons of a triple. Nearer ones are taken for one photon
        that scattered between crystals.
    prompts : {"every", "nearest"}
        Whether a pair makes a triple with every prompt gamma in the window, or only with the one
        whose τ is nearest to 0. The nearest biases the lifetimes and the intensities.
    """

    pair_kev: Interval = (430.0, 630.0)
    prompt_kev: Interval = (700.0, 1400.0)
    pair_ns: Annotated[Positive, Field(le=20)] = 2.5
    window_ns: Interval = (-20.0, 30.0)
    fov_mm: Positive | None = None
    separation_mm: NonNegative = 40.0
    prompts: Added[Literal["every", "nearest"]] = "every"

    def __post_init__(self) -> None:
        if not self.pair_kev[0] < 511 < self.pair_kev[1]:
            raise ValueError("pair_kev should contain 511 keV")
        if self.prompt_kev[0] < self.pair_kev[1] and self.pair_kev[0] < self.prompt_kev[1]:
            raise ValueError("pair_kev and prompt_kev should not overlap")
        if not -_LONGEST_NS <= self.window_ns[0] < 0 < self.window_ns[1] <= _LONGEST_NS:
            raise ValueError(f"window_ns should contain 0, and lie within ±{_LONGEST_NS} ns")
