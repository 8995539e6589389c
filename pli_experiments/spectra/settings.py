"""What a spectrum fit is told: the number of components, and the parameters to hold fixed."""

from typing import Annotated

from pydantic import Field

from pli_experiments.validation.conversion import settings
from pli_experiments.validation.fields import Count, NonNegative, Positive, Real


@settings
class SpectrumModel:
    """A parameter that is given is fixed; in a list, None leaves that component's free."""

    components: Annotated[Count, Field(le=8)] = 3
    lifetimes_ns: tuple[Positive | None, ...] | None = None
    intensities: tuple[Positive | None, ...] | None = None
    fwhm_ns: Positive | None = None
    offset_ns: Real | None = None
    background: NonNegative | None = None

    def __post_init__(self) -> None:
        for name, values in (
            ("lifetimes_ns", self.lifetimes_ns),
            ("intensities", self.intensities),
        ):
            if values is not None and len(values) != self.components:
                raise ValueError(f"{name} should have {self.components} entries, null where free")
        if self.intensities:
            total = sum(value or 0 for value in self.intensities)
            if total >= 1 if None in self.intensities else abs(total - 1) > 1e-6:
                raise ValueError("intensities should sum to 1, the free ones included")
