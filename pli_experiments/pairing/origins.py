"""Say where the singles of a simulated triple came from.

A simulated single has a label: the number of its decay times `DECAY`, plus the bits below.
"""

from collections import Counter

import numpy as np

from pli_experiments.arrays import Integers
from pli_experiments.compiled import fast_kernel, kernel
from pli_experiments.model.acquisition import ORIGINS

SCATTERED, IS_GAMMA, DECAY = 1, 2, 4


@fast_kernel
def origin_of(first: int, second: int, prompt: int) -> int:
    """Return the place in `ORIGINS` of the triple whose singles have these labels."""
    one, two, three = first // DECAY, second // DECAY, prompt // DECAY
    if one != two:
        return 4 if three in (one, two) else 5
    if (first | second) & IS_GAMMA:
        return 3
    if three != one:
        return 2
    return (first | second | prompt) & SCATTERED


def origins_of(labels: Integers) -> Counter[str]:
    """Count the triples of each origin. `labels` is `[single, triple]`, with the prompt last."""
    return Counter(dict(zip(ORIGINS, _counts(labels, len(ORIGINS)).tolist(), strict=True)))


@kernel
def _counts(labels: Integers, origins: int) -> Integers:
    counts = np.zeros(origins, np.int64)
    for n in range(labels.shape[1]):
        counts[origin_of(labels[0, n], labels[1, n], labels[2, n])] += 1
    return counts
