"""Join rows that share their pixels, as the TOF bins of one line do, so that each is loaded
once.
"""

from typing import NamedTuple

import numpy as np

from pli_experiments.arrays import Floats, Integers
from pli_experiments.compiled import bare_kernel
from pli_experiments.reconstruction.likelihood.mixture import Mixture

ROWS = 4  # of a bundle, at most


class Bundles(NamedTuple):
    """Bundle b has the mixture's rows `rows[b]:rows[b + 1]`.

    Its pixels are `columns[starts[b]:starts[b + 1]]`, each with a row of `ROWS` `weights`.
    """

    rows: Integers
    starts: Integers
    columns: Integers
    weights: Floats


def bundled(mixture: Mixture) -> Bundles:
    """Join neighbouring rows of a mixture that share their pixels into bundles."""
    # Room for the worst case; the pages that stay unused are never touched, so they cost nothing.
    entries, ends = len(mixture.columns), np.zeros((2, len(mixture.starts)), np.int64)
    room = Bundles(
        ends[0], ends[1], np.empty(entries, np.uint32), np.zeros((entries, ROWS), np.float32)
    )
    count = _fill(mixture, np.full(int(mixture.columns.max()) + 1, -1), room)
    end = room.starts[count]
    return Bundles(
        room.rows[: count + 1], room.starts[: count + 1], room.columns[:end], room.weights[:end]
    )


@bare_kernel
def _fill(mixture: Mixture, latest: Integers, bundles: Bundles) -> int:
    """`latest` is where each pixel was last put. Returns the number of bundles."""
    count = filled = 0
    for row in range(len(mixture.starts) - 1):
        first, end = mixture.starts[row], mixture.starts[row + 1]
        # The row joins the last bundle if that has room, and has the row's middle pixel.
        joins = count and row - bundles.rows[count - 1] < ROWS
        if not (joins and latest[mixture.columns[(first + end) // 2]] >= bundles.starts[count - 1]):
            count += 1
        start, place = bundles.starts[count - 1], row - bundles.rows[count - 1]
        for i in range(np.uint64(first), np.uint64(end)):
            column = mixture.columns[i]
            if latest[column] < start:
                latest[column], bundles.columns[filled] = filled, column
                filled += 1
            bundles.weights[np.uint64(latest[column]), place] += mixture.weights[i]
        bundles.rows[count], bundles.starts[count] = row + 1, filled
    return count
