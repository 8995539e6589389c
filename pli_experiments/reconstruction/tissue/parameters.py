"""Define the parameters of the tissue model, with their ranges and priors.

A *table of parameters* is `[voxel, parameter]`, and has a column for each `Parameter`. Each is a
logarithm or a logit, so that it may take any value and its errors are nearly normal.
"""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from pli_experiments.model.delays.lifetime import DIRECT_SPREAD
from pli_experiments.reconstruction.settings import RATE_RANGE_PER_NS


class Parameter(IntEnum):
    """The number of each parameter's column."""

    LIFETIME = 0  # the logarithm of the o-Ps lifetime in ns
    INTENSITY = 1  # the logit of the o-Ps intensity I
    RANDOMS = 2  # the logarithm of the randoms r per true event and ns
    PARA = 3  # the logit of the share w of p-Ps among the short populations
    OFFSET = 4  # the time offset in ns, beyond the model's own
    SIGMA = 5  # the logarithm of the blur σ, relative to the model's own
    DIRECT = 6  # likewise, of the longest short lifetime


class Traits(NamedTuple):
    """The range of a parameter, who has a value of it, and the SDs of its normal prior.

    The priors only keep a fit from running away where the events are too few. A user's region gets
    a wider one than the voxels around the regions do.
    """

    low: float
    high: float
    varies_by: str
    region_sd: float
    rest_sd: float


_SHORTEST, _LONGEST = (-math.log(rate) for rate in RATE_RANGE_PER_NS[::-1])
TRAITS = {
    Parameter.LIFETIME: Traits(_SHORTEST, _LONGEST, "voxel", 3.0, 0.5),
    Parameter.INTENSITY: Traits(-7, 7, "voxel", 3.0, 1.0),
    Parameter.RANDOMS: Traits(-16, 5, "voxel", 3.0, 1.5),
    Parameter.PARA: Traits(-7, 7, "region", 1.5, 1.5),
    Parameter.OFFSET: Traits(-1, 1, "scan", 0.3, 0.3),
    Parameter.SIGMA: Traits(-2, 2, "scan", 0.5, 0.5),
    Parameter.DIRECT: Traits(-1, 1, "scan", DIRECT_SPREAD, DIRECT_SPREAD),
}
LOW, HIGH, _VARIES_BY, REGION_SD, REST_SD = map(np.array, zip(*TRAITS.values(), strict=True))
COUNT = len(Parameter)
# The columns that have an image, those that a region has its own of, and those that all share.
IMAGES = slice(int(np.sum(_VARIES_BY == "voxel")))
REGIONAL = slice(int(np.sum(_VARIES_BY != "scan")))
CALIBRATION = slice(REGIONAL.stop, None)
# The SD of the log lifetime among tissues, which live for 1.4 to 2.7 ns. As a prior, it
# asks more of a segment whose own error is about as large.
LIFETIME_SPREAD = 0.2
ABSENT = 40.0  # a logit or logarithm of this size switches its part off
