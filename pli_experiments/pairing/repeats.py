"""Find singles that occur more than once, as those of two jobs with one seed do."""

from collections.abc import Iterable, Iterator

import numpy as np

from pli_experiments.pairing.energy import Photons


class Repeats:
    """A counter of photons with the very time and place of another, which it `drops` if asked."""

    def __init__(self, drops: bool) -> None:
        self.count, self._drops = 0, drops

    def __call__(self, blocks: Iterable[Photons]) -> Iterator[Photons]:
        """Pass on blocks in time order, of which no two share a time."""
        for block in blocks:
            ties = np.flatnonzero(block.time_ps[1:] == block.time_ps[:-1])
            if len(tied := np.union1d(ties, ties + 1)):
                keys = (*block.hits[tied].T, block.time_ps[tied])
                order = np.lexsort(keys)
                is_repeat = np.all([key[order][1:] == key[order][:-1] for key in keys], axis=0)
                self.count += int(is_repeat.sum())
                if self._drops:
                    keep = np.ones(len(block), bool)
                    keep[tied[order[1:][is_repeat]]] = False
                    block = block.selected(keep)
            yield block
