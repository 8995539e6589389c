"""Find every combination of a pair and a prompt gamma inside the windows.

Taking only the nearest prompt gamma, which is an option, biases the fits. The
window is on τ after the travel correction, so that randoms are flat up to its very edges.
"""

import math
from collections.abc import Iterable, Iterator
from enum import IntEnum

import numpy as np

from pli_experiments.arrays import Floats, Integers, Mask
from pli_experiments.compiled import bare_kernel, fast_kernel, kernel
from pli_experiments.errors import InputError
from pli_experiments.model.acquisition import ORIGINS
from pli_experiments.model.events import Lines
from pli_experiments.model.scanner import LIGHT_MM_PER_NS
from pli_experiments.pairing.energy import Photons
from pli_experiments.pairing.origins import origin_of
from pli_experiments.pairing.random_pairs import DelayedTriples
from pli_experiments.pairing.settings import Pairing

COLUMNS = (
    *(f"{name}_mm" for name in ("x1", "y1", "z1", "x2", "y2", "z2")),
    *(f"prompt_{axis}_mm" for axis in "xyz"),
    *("tof_ps", "delay_ns", "tau_ns"),
)
_MM_PER_PS = LIGHT_MM_PER_NS / 1000
_TRAVEL_PS = 15_000  # over 4.5 m, which no two crystals are apart
_CROWD = 1000  # photons within one window, which no scanner counts


class Fate(IntEnum):
    """What the pairing counts: photons without a partner, then pairs, then two kinds of triples."""

    NO_PARTNER = 0  # of annihilation photons
    PAIRS = 1
    NEAR_EACH_OTHER = 2
    OUTSIDE_THE_FIELD = 3
    NO_PROMPT = 4
    PROMPT_NEAR_THE_PAIR = 5
    TRIPLES = 6


_FATES = len(Fate)
Limits = tuple[float, float, float, float, float, float, bool]  # as `Coincidences` lists them


class Coincidences:
    """The maker of triples. No pair's photons are more than `longest_axial_mm` apart along z.

    `tally` adds up each `Fate` over all that it is called on. For photons with labels, `origins`
    adds up the triples of each of the `ORIGINS`. If it is given `delayed`, that counts the triples
    of a delayed window.
    """

    def __init__(
        self,
        pairing: Pairing,
        longest_axial_mm: float = math.inf,
        delayed: DelayedTriples | None = None,
    ) -> None:
        self._counts = np.zeros(len(Fate) + len(ORIGINS), np.int64)
        self.tally, self.origins = np.split(self._counts, [len(Fate)])
        pair_ps, (low_ps, high_ps) = 1e3 * pairing.pair_ns, np.multiply(1e3, pairing.window_ns)
        radius_mm = (pairing.fov_mm or math.inf) / 2
        self._limits = (
            pair_ps,
            float(low_ps),
            float(high_ps),
            radius_mm,
            pairing.separation_mm,
            longest_axial_mm,
            pairing.prompts == "nearest",
        )
        self._behind_ps = int(max(high_ps + _TRAVEL_PS, pair_ps)) + 1
        self._ahead_ps = int(pair_ps - low_ps + _TRAVEL_PS) + 1
        # So much later, a photon has nothing to do with any prompt gamma in the window.
        self._span_ps, self._delayed = self._behind_ps + self._ahead_ps, delayed
        self._ahead_ps += self._span_ps * bool(delayed)

    def __call__(self, blocks: Iterable[Photons]) -> Iterator[dict[str, Floats]]:
        """The triples' columns, from blocks that follow each other in time."""
        held, done = None, 0
        for block in filter(len, blocks):
            held = block if held is None else Photons.concatenate([held, block])
            # A photon's turn comes when all that could belong to it are in.
            ready = max(int(np.searchsorted(held.time_ps, held.time_ps[-1] - self._ahead_ps)), done)
            yield self._triples(held, done, ready)
            needed = int(np.searchsorted(held.time_ps, held.time_ps[ready] - self._behind_ps))
            held, done = held.selected(slice(needed, None)), ready - needed
        if held is not None:
            yield self._triples(held, done, len(held))

    def passing(self, centres_mm: Floats, detector: Integers, time_ns: Floats) -> Mask:
        """Say which of some candidates are triples.

        `detector` and `time_ns` are `[single, candidate]`, with the prompt gamma last.
        """
        return _passing(centres_mm, detector, time_ns, self._limits)

    def _triples(self, photons: Photons, first: int, end: int) -> dict[str, Floats]:
        time_ps, span_ps = photons.time_ps, self._span_ps
        if (time_ps[_CROWD:] - time_ps[:-_CROWD] < span_ps).any():
            raise InputError(
                f"input: over {_CROWD} singles lie within {span_ps / 1e3:.0f} ns, which no scanner "
                "counts; check the unit of the times"
            )
        if self._delayed:
            rows, _ = self._combined(photons, first, end, self._span_ps)
            self._delayed.add(
                Lines.between(rows[:, :3], rows[:, 3:6], rows[:, 9] / 1e3, rows[:, 11])
            )
        rows, tally = self._combined(photons, first, end, 0)
        self._counts += tally
        return dict(zip(COLUMNS, np.ascontiguousarray(rows.T), strict=True))

    def _combined(
        self, photons: Photons, first: int, end: int, later_ps: int
    ) -> tuple[Floats, Integers]:
        room = (end - first) // 3 + 16
        while True:
            rows, tally = np.empty((room, len(COLUMNS)), np.float32), np.zeros_like(self._counts)
            _combine(
                photons.time_ps, photons.hits, (first, end, later_ps), self._limits, rows, tally
            )
            if (count := int(tally[Fate.TRIPLES])) <= room:
                return rows[:count], tally
            if (room := count) > 100 * len(photons) + 10_000:
                raise InputError(
                    "input: each single is in over a hundred triples, nearly all of them randoms; "
                    "check the unit of the times, or narrow pairing.window_ns"
                )


@fast_kernel
def _distance_mm(hits: Floats, n: int, x: float, y: float, z: float) -> float:
    return math.sqrt((hits[n, 0] - x) ** 2 + (hits[n, 1] - y) ** 2 + (hits[n, 2] - z) ** 2)


@kernel
def _passing(centres_mm: Floats, detector: Integers, time_ns: Floats, limits: Limits) -> Mask:
    passes, tally = np.zeros(detector.shape[1], np.bool_), np.zeros(_FATES, np.int64)
    time_ps, hits, rows = (
        np.empty(3, np.int64),
        np.zeros((3, 4), np.float32),
        np.empty((0, 12), np.float32),
    )
    hits[2, 3] = 1
    for n in range(len(passes)):
        for single in range(3):
            time_ps[single] = round(1e3 * time_ns[single, n])
            for axis in range(3):
                hits[single, axis] = centres_mm[detector[single, n], axis]
        if abs(time_ps[1] - time_ps[0]) <= limits[0]:
            first, before = int(time_ps[1] < time_ps[0]), tally[Fate.TRIPLES.value]
            _add_triples(time_ps, hits, (first, 1 - first, 0), 2, limits, rows, tally)
            passes[n] = tally[Fate.TRIPLES.value] > before
    return passes


@bare_kernel
def _combine(
    time_ps: Integers,
    hits: Floats,
    photons: tuple[int, int, int],
    limits: Limits,
    rows: Floats,
    tally: Integers,
) -> None:
    """Combine the pairs whose earlier photon is `first` to `end`. Past `rows` it only counts.

    `photons` has those two, and by how much later the partners are looked for.
    """
    (first, end, later_ps), pair_ps, earliest, delayed = photons, limits[0], 0, 0
    for i in range(first, end):
        if hits[i, 3]:
            continue
        while time_ps[i] - time_ps[earliest] > limits[2] + _TRAVEL_PS:
            earliest += 1
        while (
            later_ps
            and delayed < len(time_ps)
            and time_ps[delayed] - time_ps[i] < later_ps - pair_ps
        ):
            delayed += 1
        partners, j = 0, delayed if later_ps else i + 1
        while j < len(time_ps) and time_ps[j] - time_ps[i] <= later_ps + pair_ps:
            if not hits[j, 3]:
                partners += 1
                tally[Fate.PAIRS.value] += 1
                _add_triples(time_ps, hits, (i, j, later_ps), earliest, limits, rows, tally)
            j += 1
        j = i - 1
        while not partners and j >= 0 and time_ps[i] - time_ps[j] <= pair_ps:
            partners, j = partners + (not hits[j, 3]), j - 1
        tally[Fate.NO_PARTNER.value] += not partners


@bare_kernel
def _add_triples(
    time_ps: Integers,
    hits: Floats,
    pair: tuple[int, int, int],
    earliest: int,
    limits: Limits,
    rows: Floats,
    tally: Integers,
) -> None:
    _, low_ps, high_ps, radius_mm, separation_mm, axial_mm, only_nearest = limits
    i, j, later_ps = pair
    x1, y1, z1 = np.float64(hits[i, 0]), np.float64(hits[i, 1]), np.float64(hits[i, 2])
    x2, y2, z2 = np.float64(hits[j, 0]), np.float64(hits[j, 1]), np.float64(hits[j, 2])
    chord_mm, tof_ps = _distance_mm(hits, j, x1, y1, z1), time_ps[i] - time_ps[j] + later_ps
    if chord_mm <= separation_mm:
        tally[Fate.NEAR_EACH_OTHER.value] += 1
        return
    along = 0.5 + _MM_PER_PS / 2 * tof_ps / chord_mm
    x, y, z = x1 + along * (x2 - x1), y1 + along * (y2 - y1), z1 + along * (z2 - z1)
    if not 0 <= along <= 1 or x * x + y * y > radius_mm**2 or abs(z2 - z1) > axial_mm:
        tally[Fate.OUTSIDE_THE_FIELD.value] += 1
        return
    has_prompt, nearest_ps, origin = False, math.inf, 0
    for k in range(earliest, len(time_ps)):
        delay_ps = time_ps[i] - time_ps[k] - tof_ps / 2
        if delay_ps < low_ps - _TRAVEL_PS:
            break
        if not hits[k, 3]:
            continue
        tau_ps = delay_ps - (chord_mm / 2 - _distance_mm(hits, k, x, y, z)) / _MM_PER_PS
        if not low_ps <= tau_ps < high_ps:
            continue
        has_prompt = True
        if (
            min(_distance_mm(hits, k, x1, y1, z1), _distance_mm(hits, k, x2, y2, z2))
            < separation_mm
        ):
            tally[Fate.PROMPT_NEAR_THE_PAIR.value] += 1
            continue
        if only_nearest and nearest_ps < math.inf:
            if abs(tau_ps) >= nearest_ps:
                continue
            tally[Fate.TRIPLES.value] -= 1  # this one takes the row of the last
            if hits.shape[1] > 4:
                tally[_FATES + origin] -= 1
        row, nearest_ps = tally[Fate.TRIPLES.value], abs(tau_ps)
        tally[Fate.TRIPLES.value] += 1
        if hits.shape[1] > 4:
            origin = origin_of(int(hits[i, 4]), int(hits[j, 4]), int(hits[k, 4]))
            tally[_FATES + origin] += 1
        if row < len(rows):
            for axis in range(3):
                rows[row, axis], rows[row, 3 + axis] = hits[i, axis], hits[j, axis]
                rows[row, 6 + axis] = hits[k, axis]
            rows[row, 9], rows[row, 10], rows[row, 11] = tof_ps, delay_ps / 1e3, tau_ps / 1e3
    tally[Fate.NO_PROMPT.value] += not has_prompt
