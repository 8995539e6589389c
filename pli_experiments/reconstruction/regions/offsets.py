"""Decide whether the timing offset differs between the groups of a regional fit.

It does in a lung, where a positron takes some tens of ps longer to stop than in water. One offset
for the whole scan would then make the lung's lifetime too long, and the others too short.
"""

import math

import numpy as np
from scipy.special import logsumexp

from pli_experiments.arrays import Floats, Mask

_SPREADS_NS = (0.005, 0.01, 0.02, 0.04, 0.08)
# By Markov's inequality, a scan with one offset reaches a Bayes factor of K at most once in K.
_LEAST_BAYES_FACTOR = 1000


def spread_of_offsets_ns(gradient: Floats, information: Floats, is_offset: Mask) -> float:
    """Return the likeliest SD of the groups' offsets, or 0 if the events show none.

    The gradient and the information are those of a fit that held the groups' offsets at 0.
    `is_offset` marks their entries, and all other entries were fitted.
    """
    cross = information[np.ix_(~is_offset, is_offset)]
    taken = np.linalg.solve(information[np.ix_(~is_offset, ~is_offset)], cross).T
    score = gradient[is_offset] - taken @ gradient[~is_offset]
    curvatures, axes = np.linalg.eigh(information[np.ix_(is_offset, is_offset)] - taken @ cross)
    variances = np.square(_SPREADS_NS)[:, None]
    narrowing = 1 + variances * curvatures.clip(min=0)
    log_factors = (variances * (score @ axes) ** 2 / narrowing - np.log(narrowing)).sum(axis=1) / 2
    if logsumexp(log_factors) < math.log(_LEAST_BAYES_FACTOR * len(_SPREADS_NS)):
        return 0.0
    return _SPREADS_NS[int(log_factors.argmax())]
