"""Take GATE's singles through two passes on disk, so that memory does not grow with their number.

The first pass sorts them, finds each decay's annihilation photons and its voxel, and measures the
delay that Geant4 has added. The second delays those photons, and restores the order of time.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from pathlib import Path

import numpy as np

from pli_experiments import progress
from pli_experiments.arrays import Floats, Integers
from pli_experiments.diagnostics.simulating import DECAYS_OUTSIDE_PHANTOM
from pli_experiments.errors import InputError
from pli_experiments.files.event_formats.request import Request
from pli_experiments.files.spool import Spool, pieces
from pli_experiments.model.acquisition import Acquisition
from pli_experiments.model.phantom import Phantom
from pli_experiments.pairing.energy import Photons
from pli_experiments.pairing.time_order import in_time_order
from pli_experiments.simulation.gate import delays
from pli_experiments.simulation.gate.decays import SPAN_PS, Decays, whole_decays
from pli_experiments.simulation.gate.reading import (
    DECAY_PLACE,
    ENERGY,
    EVENT,
    PLACE,
    ROW,
    DecayReader,
)

Piece = dict[str, np.ndarray]
Files = Sequence[Sequence[Request]]  # a request for each table of each file

_PAUSE_PS = 10**7  # between independent runs, which is longer than any window of τ
_TICK_PS = 10**6  # threads give one event number twice, but hardly within this time
_LONGEST_NS = 1e9
_NEIGHBOURS = sorted(product((-1, 0, 1), repeat=3), key=lambda step: np.abs(step).sum())[1:]


@dataclass
class AddedLifetimes:
    """GATE's singles, with the lifetimes of a phantom added to them.

    Afterwards, `decays` counts those "inside" the phantom, on its "rim" and "outside", and
    `input_delay_ns` is the delay that was allowed for.
    """

    phantom: Phantom
    acquisition: Acquisition
    stream: np.random.SeedSequence
    input_delay_ns: float | None = None
    decays: Counter[str] = field(default_factory=Counter)
    measured: delays.InputDelay = field(default_factory=delays.InputDelay)
    knows_photons: bool = True

    def singles(self, files: Files, are_independent: bool, scratch: Path | None) -> Iterator[Piece]:
        """Yield the columns of the delayed singles in time order, piece by piece."""
        delays.check_lifetimes(self.phantom, self.acquisition, self.input_delay_ns or 0.0)
        reader = DecayReader(are_independent)
        runs = [[each] for each in files] if are_independent else [files]
        blocks = _in_turn(in_time_order(reader.read(run), scratch) for run in runs)
        has_annihilations = False
        with Spool(scratch) as marked:
            for decays in whole_decays(blocks):
                has_annihilations |= bool(decays.is_annihilation.any())
                marked.append(self._marked(decays))
                progress.note(f"finding the decays: {len(marked):,} of {reader.rows:,} singles")
            if reader.knows_photons and not has_annihilations:
                raise InputError(
                    "input: no single has an emitted energy of 511 keV, so none would get a "
                    "lifetime; check the values and the unit of that column, or remove it"
                )
            self._judge_places()
            self.knows_photons = reader.knows_photons
            self.input_delay_ns = self.measured.decided_ns(self.input_delay_ns, reader.is_gate_10)
            delays.check_lifetimes(self.phantom, self.acquisition, self.input_delay_ns)
            yield from self._delayed(pieces(marked.columns), self.input_delay_ns)

    def summary(self) -> list[str]:
        """Say in a few lines what was found in the input."""
        decays, measured = self.decays, self.measured
        delay = f"Delay that the input had: {self.input_delay_ns:g} ns"
        if np.isfinite(measured.error_ns):
            delay += f" (measured: {measured.mean_ns:.3f} ± {measured.error_ns:.3f})"
        told_by = "their emitted energy" if self.knows_photons else "their direction and energy"
        return [
            f"Decays with a single: {decays.total():,}",
            f"Next to the phantom, with its nearest lifetime: {decays['rim']:,}",
            f"Outside the phantom, with no lifetime added: {decays['outside']:,}",
            delay,
            f"Annihilation photons were told from gammas by {told_by}",
        ]

    def _marked(self, decays: Decays) -> Piece:
        """Return the singles' columns, with a key and a voxel, which is −1 for no delay."""
        (time_ps, hits), first = vars(decays.singles).values(), decays.first
        is_first = first == np.arange(len(first))
        leading, sibling = hits[is_first], np.cumsum(is_first) - 1
        voxel = self._voxels(leading[:, DECAY_PLACE].T)
        key = delays.keys_of(self.stream, time_ps[is_first] // _TICK_PS, *leading[:, EVENT:].T)
        self.measured.add(decays.delays_ns)
        places_mm = hits[:, PLACE].T.astype(np.float32)
        return {
            "time_ps": time_ps,
            "energy_kev": hits[:, ENERGY].astype(np.float32),
            **dict(zip(("x_mm", "y_mm", "z_mm"), places_mm, strict=True)),
            "input_row": hits[:, ROW].astype(np.int64),
            "voxel": np.where(decays.is_annihilation, voxel[sibling], -1).astype(np.int32),
            "key": key[sibling],
        }

    def _voxels(self, places_mm: Floats) -> Integers:
        """GATE's shapes are smooth and ours are voxels, so a decay may lie just beside them."""
        grid, activity = self.phantom.grid, self.phantom.activity.ravel()

        def with_lifetime(points_mm: Floats) -> Integers:
            voxel = grid.index_at(points_mm)
            return np.where((voxel >= 0) & (activity[voxel] > 0), voxel, -1)

        voxel = with_lifetime(places_mm)
        lost = beside = np.flatnonzero(voxel < 0)
        for step in _NEIGHBOURS:
            voxel[lost] = with_lifetime(places_mm[:, lost] + (step * grid.steps_mm)[:, None])
            lost = lost[voxel[lost] < 0]
        self.decays.update(
            inside=len(voxel) - len(beside), rim=len(beside) - len(lost), outside=len(lost)
        )
        return voxel

    def _judge_places(self) -> None:
        outside, total = self.decays["outside"], self.decays.total()
        found = (
            f"{outside:,} of the input's {total:,} decays lie more than a voxel outside the "
            "phantom's activity"
        )
        remedy = "check that the phantom has the size and the place of GATE's source"
        if 2 * outside > total:
            raise InputError(f"phantom: {found}; {remedy}")
        if outside:
            message = (
                f"{found}. They get no lifetime, as suits decays in the crystals; else {remedy}"
            )
            DECAYS_OUTSIDE_PHANTOM.warn(message)

    def _delayed(self, marked: Iterable[Piece], input_delay_ns: float) -> Iterator[Piece]:
        late: Piece = {}
        for piece in marked:
            progress.note(f"adding the lifetimes: {piece['time_ps'][0] / 1e12:.3g} s of the scan")
            voxel, key, time_ps = piece.pop("voxel"), piece.pop("key"), piece["time_ps"]
            settled_ps = time_ps[-1] - SPAN_PS  # no single of a later piece comes before it
            chosen = voxel >= 0
            added_ns = delays.added_delays_ns(
                self.phantom, self.acquisition, voxel[chosen], key[chosen], input_delay_ns
            )
            time_ps[chosen] += np.rint(1e3 * added_ns.clip(max=_LONGEST_NS)).astype(np.int64)
            piece = {name: np.r_[late.get(name, each[:0]), each] for name, each in piece.items()}
            order = np.argsort(piece["time_ps"], stable=True)
            ready = np.searchsorted(piece["time_ps"][order], settled_ps)
            late = {name: each[order[ready:]] for name, each in piece.items()}
            yield {name: each[order[:ready]] for name, each in piece.items()}
        yield late


def _in_turn(runs: Iterable[Iterator[Photons]]) -> Iterator[Photons]:
    """Move each run's times so that it begins after the one before it, and the first at 0."""
    start_ps = 0
    for run in runs:
        shift_ps = None
        for block in filter(len, run):
            shift_ps = start_ps - int(block.time_ps[0]) if shift_ps is None else shift_ps
            start_ps = int(block.time_ps[-1]) + shift_ps + _PAUSE_PS
            yield replace(block, time_ps=block.time_ps + shift_ps)
