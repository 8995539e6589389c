"""Find several clocks in one stream of singles, as joining the files of GATE's jobs leaves them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from pli_experiments.diagnostics import Coded
from pli_experiments.diagnostics.pairing import FILES_OVERLAP, SEVERAL_CLOCKS
from pli_experiments.pairing.energy import Photons

_LEAST_RUN = 30  # photons in order, of which a run of one clock has more and a shuffle fewer
_SAMPLE = 2000
_TOGETHER_PS = 3000
_LEAST_SHARE = (
    0.01  # of neighbours that are a pair; by chance that takes millions of singles a second
)
_PAUSE_PS = 10**7  # longer than any window of τ
_OVERLAPPING = 1.2  # the sum of the files' durations, over the time that they cover
_ADDS_RANDOMS = "that adds random coincidences and random prompt gammas"


class Clocks:
    """A counter of the `restarts` of one file's clock.

    If it `separates`, the runs follow each other. A restart is a fall of the time by most of what
    the run has lasted, between two runs that each hold whole decays. A file that is only sorted by
    detector or by energy has no such runs. Where the prompt gammas are kept apart, the
    `restarts_of_pairs` are only counted.
    """

    def __init__(self, separates: bool) -> None:
        self.restarts, self.separates, self._shift_ps = 0, separates, 0
        self._tail: Photons | None = None  # the last photons of the present run
        self._first_ps = self.restarts_of_pairs = 0

    def __call__(self, photons: Photons) -> Photons:
        """Take the next photons in the order of the file."""
        if not len(photons):
            return photons
        time_ps, tail = photons.time_ps, self._tail
        if tail is None:
            self._first_ps = int(time_ps[0])
        last_ps = np.r_[time_ps[0] if tail is None else tail.time_ps[-1], time_ps[:-1]]
        falls = np.flatnonzero(last_ps - time_ps > _PAUSE_PS)
        shifts_ps, start = np.full(len(photons), self._shift_ps), 0
        for at in (
            falls.tolist() if len(falls) * _LEAST_RUN <= max(len(photons), _LEAST_RUN) else ()
        ):
            if 2 * (last_ps[at] - time_ps[at]) < last_ps[at] - self._first_ps:
                continue
            before = _last(tail, photons.selected(slice(start, at)))
            after = photons.selected(slice(at, at + _SAMPLE))
            is_cut_short = len(after) < _LEAST_RUN
            if not (before.hits[:, 3].any() or after.hits[:, 3].any()):
                self.restarts_of_pairs += _holds_pairs(before) and _holds_pairs(after)
            elif _holds_decays(before) and (is_cut_short or _holds_decays(after)):
                self.restarts += 1
                self._shift_ps += int(last_ps[at] - time_ps[at]) + _PAUSE_PS
                shifts_ps[at:] = self._shift_ps
            tail, start, self._first_ps = None, at, int(time_ps[at])
        self._tail = _last(tail, photons.selected(slice(start, None)))
        is_shifted = self.separates and self.restarts
        return replace(photons, time_ps=time_ps + shifts_ps) if is_shifted else photons


def restart_doubts(path: Path, clocks: Clocks, is_alone: bool) -> Iterator[Coded]:
    """Warn of a file with several clocks. It `is_alone` if no other file is merged with it."""
    if not clocks.restarts:
        return
    ending = "the runs are put one after another"
    if not clocks.separates:
        ending = f"{_ADDS_RANDOMS}, so give independent_files=true"
    elif not is_alone:
        ending += "; if the files are separate runs too, give independent_files=true"
    yield SEVERAL_CLOCKS.text(
        f"{path}: it holds {clocks.restarts + 1} clocks that each start anew, as when the files of "
        f"several jobs are joined; {ending}"
    )


def durations_ps(spans_ps: Sequence[tuple[int, int]]) -> tuple[float, float]:
    """Return the sum of the spans' lengths, and the time that at least one of them covers."""
    first_ps, last_ps = np.array(sorted(spans_ps), float).T
    reached_ps = np.r_[-np.inf, np.maximum.accumulate(last_ps)[:-1]]
    covered_ps = (last_ps - np.maximum(first_ps, reached_ps)).clip(min=0).sum()
    return float((last_ps - first_ps).sum()), float(covered_ps)


def overlap_doubts(spans_ps: Sequence[tuple[int, int]]) -> Iterator[Coded]:
    """Warn if files that were merged, with these first and last times, cover the same time."""
    total_ps, covered_ps = durations_ps(spans_ps)
    if total_ps > _OVERLAPPING * covered_ps:
        yield FILES_OVERLAP.text(
            "the files overlap in time and were merged, which is right if each has a part of the "
            f"scanner or one thread of a run; if they are separate runs, {_ADDS_RANDOMS}, so give "
            "independent_files=true"
        )


def _last(earlier: Photons | None, later: Photons) -> Photons:
    later = later.selected(slice(-_SAMPLE, None))
    both = [later] if earlier is None else [earlier, later]
    return Photons.concatenate(both).selected(slice(-_SAMPLE, None))


def _holds_decays(photons: Photons) -> bool:
    """Say whether neighbours are often a pair, and some a prompt gamma's."""
    together = np.abs(np.diff(photons.time_ps)) < _TOGETHER_PS
    return _holds_pairs(photons) and bool((together & np.diff(photons.hits[:, 3] > 0)).any())


def _holds_pairs(photons: Photons) -> bool:
    """Say whether neighbours are often a pair on opposite sides."""
    if len(photons) < _LEAST_RUN:
        return False
    together = np.abs(np.diff(photons.time_ps)) < _TOGETHER_PS
    places_mm, is_prompt = photons.hits[:, :2], photons.hits[:, 3] > 0
    are_opposite = (places_mm[1:] * places_mm[:-1]).sum(axis=1) < 0
    pairs = together & are_opposite & ~(is_prompt[1:] | is_prompt[:-1])
    return bool(pairs.mean() > _LEAST_SHARE)
