"""What a simulated scan records, and the positron populations behind it."""

import math
from typing import Annotated

from pydantic import AfterValidator, Field

from pli_experiments import limits
from pli_experiments.model.scanner import TravelTime
from pli_experiments.validation.conversion import settings
from pli_experiments.validation.fields import Count, Interval, NonNegative, Positive, Real


@settings
class Population:
    """A share of the positrons. The one without a rate is o-Ps, whose rate is the image."""

    weight: Positive
    rate_per_ns: Positive | None = None


def _check(populations: tuple[Population, ...]) -> tuple[Population, ...]:
    total = sum(population.weight for population in populations)
    if not math.isclose(total, 1, abs_tol=1e-6):
        raise ValueError(f"the weights sum to {total:g} and should sum to 1")
    if sum(population.rate_per_ns is None for population in populations) != 1:
        raise ValueError("exactly one population, the imaged one, should have no rate_per_ns")
    return populations


Populations = Annotated[tuple[Population, ...], AfterValidator(_check)]
ONLY_OPS = (Population(1.0),)


@settings
class Acquisition:
    """`events` is the expected total, randoms included.

    A random triple is a true annihilation pair with the prompt gamma of another decay, so its
    delay is uniform over `randoms_range_ns`.
    """

    events: Annotated[Count, Field(le=limits.EVENTS)] = 1_000_000
    populations: Populations = ONLY_OPS
    randoms_fraction: Annotated[NonNegative, Field(lt=1)] = 0.0
    randoms_range_ns: Interval = (-20.0, 30.0)
    offset_ns: Real = 0.0
    travel_time: TravelTime = "exact"
