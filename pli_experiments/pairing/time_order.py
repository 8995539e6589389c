"""Put photons into the order of their times, by a merge sort on disk.

Any order takes the same memory: that of one run, and a mark for every thousandth photon.
"""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from pli_experiments.arrays import Integers
from pli_experiments.files.spool import Spool
from pli_experiments.pairing.energy import Photons

RUN, BLOCK, MARK = 1_000_000, 500_000, 1024  # photons


def in_time_order(chunks: Iterable[Photons], folder: Path | None) -> Iterator[Photons]:
    """Yield the photons in order of time. Meanwhile the folder holds 24 bytes for each."""
    with Spool(folder) as spool:
        starts, marks_ps = [0], []
        for run in _runs(chunks):
            spool.append(run.columns())
            starts.append(len(spool))
            marks_ps.append(run.time_ps[::MARK].copy())
        if not marks_ps:
            return
        cursors, ends = starts[:-1], starts[1:]
        next_ps = np.array([marks[0] for marks in marks_ps])
        never_ps = np.iinfo(np.int64).max
        for cut_ps in (
            *np.sort(np.concatenate(marks_ps))[BLOCK // MARK :: BLOCK // MARK],
            never_ps,
        ):
            parts = []
            for n in np.flatnonzero(next_ps < cut_ps):
                stop = min(
                    starts[n] + MARK * int(np.searchsorted(marks_ps[n], cut_ps)) + 1, ends[n]
                )
                time_ps = spool.columns["time_ps"][cursors[n] : stop]
                count = int(np.searchsorted(time_ps, cut_ps))
                hits = spool.columns["hits"][cursors[n] : cursors[n] + count]
                parts.append(Photons(time_ps[:count], hits))
                cursors[n] += count
                next_ps[n] = time_ps[count] if count < len(time_ps) else never_ps
            if parts:
                yield _sorted(parts)


def _runs(chunks: Iterable[Photons]) -> Iterator[Photons]:
    waiting: list[Photons] = []
    for chunk in filter(len, chunks):
        waiting.append(chunk)
        if sum(map(len, waiting)) >= RUN:
            yield _sorted(waiting)
            waiting = []
    if waiting:
        yield _sorted(waiting)


def _sorted(parts: list[Photons]) -> Photons:
    photons = Photons.concatenate(parts) if len(parts) > 1 else parts[0]
    time_ps: Integers = photons.time_ps
    if not (time_ps[1:] < time_ps[:-1]).any():
        return photons
    # The stable sort is quick on long stretches that are in order, and the other one elsewhere.
    is_shuffled = np.count_nonzero(time_ps[64:] < time_ps[:-64]) > len(time_ps) / 8
    order = np.argsort(time_ps, stable=not is_shuffled)
    return Photons(time_ps[order], photons.hits.take(order, axis=0))
