"""Find several clocks in one stream of singles, as joining the files of GATE's jobs leaves them."""

from dataclasses import replace

import numpy as np

from pli_experiments.pairing.energy import Photons

_LEAST_RUN = 30  # photons in order, of which a run of one clock has more and a shuffle fewer
_SAMPLE = 2000
_TOGETHER_PS = 3000
_LEAST_SHARE = (
    0.01  # of neighbours that are a pair; by chance that takes millions of singles a second
)
_PAUSE_PS = 10**7  # longer than any window of τ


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
