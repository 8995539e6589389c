"""Define list-mode events: singles, and triple coincidences."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from pli_experiments.arrays import Floats, Integers
from pli_experiments.model.crystals import Crystals
from pli_experiments.model.scanner import LIGHT_MM_PER_NS, Ring
from pli_experiments.threads import in_threads

_CHUNK = 200_000


def _rows(values: np.ndarray, keep: np.ndarray | slice) -> np.ndarray:
    """`take` is several times as fast as an index, for a table with short rows."""
    is_index = isinstance(keep, np.ndarray) and keep.dtype != bool
    return values.take(keep, axis=0) if is_index else values[keep]  # type: ignore[arg-type]


class Columns:
    """A dataclass of arrays, with one element or row per event."""

    def __len__(self) -> int:
        return len(next(iter(vars(self).values())))

    def columns(self) -> dict[str, np.ndarray]:
        """Return the arrays that it has, by name."""
        return {name: values for name, values in vars(self).items() if values is not None}

    def selected(self, keep: np.ndarray | slice) -> Self:
        """Return the events that a mask, a slice or an array of indices picks."""
        return type(self)(**{name: _rows(values, keep) for name, values in self.columns().items()})

    @classmethod
    def drain(cls, parts: list[Self], threads: int = 1) -> Self:
        """Join the parts, and empty their list on the way, which takes half the memory."""
        end, like = sum(map(len, parts)), parts[0].columns()
        whole = {name: np.empty((end, *each.shape[1:]), each.dtype) for name, each in like.items()}
        ends = np.cumsum([len(part) for part in parts])
        waiting = dict(enumerate(parts))
        parts.clear()

        def move(number: int) -> None:
            for name, values in waiting.pop(number).columns().items():
                whole[name][ends[number] - len(values) : ends[number]] = values

        in_threads(move, len(ends), threads)
        return cls(**whole)

    @classmethod
    def concatenate(cls, parts: Sequence[Self]) -> Self:
        """Join the parts in their order."""
        return cls(
            **{n: np.concatenate([getattr(p, n) for p in parts]) for n in parts[0].columns()}
        )


@dataclass(frozen=True, eq=False)
class RingEvents(Columns):
    """The triples of a 2D ring. `delay_ns` is (t1 + t2)/2 − tγ, and τ is that less the travel."""

    detector1: Integers
    detector2: Integers
    tof_bin: Integers
    tau_ns: Floats
    prompt_detector: Integers | None = None
    delay_ns: Floats | None = None


@dataclass(frozen=True, eq=False)
class CrystalEvents(Columns):
    """The triples of a scanner of crystals. Only `tau_ns` is corrected; the rest is raw."""

    detector1: Integers
    detector2: Integers
    tof_ps: Floats
    tau_ns: Floats
    prompt_detector: Integers
    delay_ns: Floats

    def lines(self, crystals: Crystals) -> "Lines":
        """Return the events as lines between the centres of their crystals."""
        parts = (self.selected(slice(n, n + _CHUNK)) for n in range(0, max(len(self), 1), _CHUNK))
        return Lines.drain([
            Lines.between(*pair_of(crystals, p.detector1, p.detector2, p.tof_ps / 1e3), p.tau_ns)
            for p in parts
        ])  # fmt: skip


@dataclass(frozen=True, eq=False)
class Lines(Columns):
    """Triples as a reconstruction needs them, in 32 bytes each.

    A row of `rows` has the point that the TOF names, the line's unit vector, and the point's
    distance along that from the line's middle, all in mm.
    """

    rows: Floats
    tau_ns: Floats

    @staticmethod
    def between(first_mm: Floats, second_mm: Floats, tof_ns: Floats, tau_ns: Floats) -> "Lines":
        """Make lines between `[event, (x, y, z)]` ends. Swapping the ends changes nothing."""
        # Each row of these is one axis, since NumPy is slow along short rows.
        first_mm, second_mm = np.ascontiguousarray(first_mm.T), np.ascontiguousarray(second_mm.T)
        x, y, z = chord_mm = second_mm - first_mm
        u, v, w = unit = chord_mm / np.maximum(np.sqrt(x * x + y * y + z * z), 1e-9)
        along_mm, largest = LIGHT_MM_PER_NS / 2 * tof_ns, np.where(np.abs(v) > np.abs(u), v, u)
        sign = np.sign(np.where(np.abs(w) > np.abs(largest), w, largest))
        rows = np.empty((len(sign), 7), np.float32)
        rows.T[:3], rows.T[3:6] = (first_mm + second_mm) / 2 + along_mm * unit, sign * unit
        rows[:, 6] = sign * along_mm
        return Lines(rows, tau_ns.astype(np.float32))


@dataclass(frozen=True, eq=False)
class Singles(Columns):
    """Singles are detected photons. `places_mm` is `[photon, (x, y, z)]`."""

    time_ps: Integers
    energy_kev: Floats
    places_mm: Floats

    @staticmethod
    def in_crystals(
        crystals: Crystals, time_ps: Integers, energy_kev: Floats, detector: Integers
    ) -> "Singles":
        """Make singles at the centres of their crystals, less those crystals' time offsets."""
        late_ps = np.rint(1e3 * crystals.offsets_ns[detector]).astype(np.int64)
        return Singles(time_ps - late_ps, energy_kev, crystals.centres_mm.take(detector, axis=0))


AnyEvents = RingEvents | CrystalEvents
Events = RingEvents  # its released name


def pair_of(
    crystals: Crystals, detector1: Integers, detector2: Integers, tof_ns: Floats
) -> tuple[Floats, Floats, Floats]:
    """Return the places of the two photons, and the TOF less the detectors' time offsets."""
    offsets_ns = crystals.offsets_ns[detector1] - crystals.offsets_ns[detector2]
    first_mm, second_mm = (
        crystals.centres_mm.take(each, axis=0) for each in (detector1, detector2)
    )
    return first_mm, second_mm, tof_ns - offsets_ns


def late_by_ns(
    crystals: Crystals, detector1: Integers, detector2: Integers, prompt: Integers
) -> Floats:
    """Return what the detectors' time offsets add to the delay."""
    offsets_ns = crystals.offsets_ns
    return (offsets_ns[detector1] + offsets_ns[detector2]) / 2 - offsets_ns[prompt]


def travel_in_space_ns(
    first_mm: Floats, second_mm: Floats, tof_ns: Floats, prompt_mm: Floats
) -> Floats:
    """Return `measured_travel_ns` from the three photons' places, each `[event, (x, y, z)]`."""
    chord_mm = np.linalg.norm(second_mm - first_mm, axis=1)
    along = 0.5 + LIGHT_MM_PER_NS / 2 * tof_ns / np.maximum(chord_mm, 1e-9)
    point_mm = first_mm + along[:, None] * (second_mm - first_mm)
    return (chord_mm / 2 - np.linalg.norm(prompt_mm - point_mm, axis=1)) / LIGHT_MM_PER_NS


def measured_travel_ns(
    scanner: Ring, detector1: Integers, detector2: Integers, tof_bin: Integers, prompt: Integers
) -> Floats:
    """Return the pair's mean travel time less the prompt gamma's, from what the scanner
    measures.
    """
    (x1, y1), (x2, y2), (xp, yp) = map(scanner.positions_mm, (detector1, detector2, prompt))
    chord_mm = np.hypot(x2 - x1, y2 - y1)
    along = scanner.bin_centre_mm(tof_bin) / np.where(chord_mm > 0, chord_mm, np.inf)
    x, y = (x1 + x2) / 2 + along * (x2 - x1), (y1 + y2) / 2 + along * (y2 - y1)
    return (chord_mm / 2 - np.hypot(xp - x, yp - y)) / LIGHT_MM_PER_NS
