"""Read GATE's singles together with the decay that each of them came from."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pli_experiments import limits
from pli_experiments.diagnostics import warn_of
from pli_experiments.errors import InputError
from pli_experiments.files.event_formats.columns import DECAY, Header
from pli_experiments.files.event_formats.request import Request
from pli_experiments.files.event_kinds.singles import SinglesReader
from pli_experiments.files.event_kinds.values import Values
from pli_experiments.files.events import read_values
from pli_experiments.pairing.clocks import Clocks, overlap_doubts, restart_doubts
from pli_experiments.pairing.energy import Photons

# The columns of `Photons.hits`. The first four are those that `Clocks` reads. Event numbers repeat
# among threads and files, so it takes the number and the decay's place together to name a decay.
PLACE, IS_HIGH, ENERGY, EMITTED, ROW = slice(0, 3), 3, 4, 5, 6
EVENT, DECAY_PLACE, WIDTH = 7, slice(8, 11), 11
HIGH_KEV = 560.0  # few annihilation photons are measured above this, and ¹²⁴I's gamma mostly is

_DECAY_MM = [f"{quantity}_mm" for quantity in DECAY]
_GATE_9 = {"event": "eventID"} | {c: f"sourcePos{a}" for c, a in zip(_DECAY_MM, "XYZ", strict=True)}
_GATE_10 = {"event": "EventID", "emitted_mev": "GammaEnergy"} | {
    column: f"EventPosition_{axis}" for column, axis in zip(_DECAY_MM, "XYZ", strict=True)
}


@dataclass(frozen=True)
class DecayRequest(Request):
    """A request for singles, each with its event number and the place of its decay."""

    def choose(self, names: Sequence[str], units: Sequence[str] = ()) -> dict[str, int]:
        """Return the place among the names of each column that is to be read."""
        chosen = super().choose(names, units)
        if "input_row" in names:
            raise InputError(
                f"{self.path}: pli simulate has added its lifetimes; pli pair takes it"
            )
        known = {name.lower() for name in names}
        gate = _GATE_10 if "globaltime" in known else _GATE_9 if "globalposx" in known else {}
        header = Header(names, gate | dict(self.columns), units)
        own = Header(names, self.columns, units)
        for quantity in ("event", *DECAY, "emitted"):
            found = own if quantity in own.quantities else header
            if column := found.quantities.get(quantity):
                chosen[column] = found.places[column][0]
            elif quantity != "emitted":
                raise InputError(f"{self.path}: {_missing(quantity, gate)}")
        return chosen


class DecayReader:
    """A reader of a scan's singles, which numbers them from 0 in the order of the files."""

    def __init__(self, separates_clocks: bool) -> None:
        self.rows, self.knows_photons, self.is_gate_10 = 0, True, False
        self._separates_clocks = separates_clocks

    def read(self, files: Sequence[Sequence[Request]]) -> Iterator[Photons]:
        """Yield the singles of files on one clock. Each file has a request for each table."""
        reader, spans_ps = SinglesReader(), []
        for requests in files:
            ends_ps: list[int] = []
            for request in requests:
                clocks = Clocks(self._separates_clocks or request.path.suffix.lower() == ".root")
                for values in read_values(replace(request, wants_singles=True)):
                    if len(values.chunk.rows):
                        photons = clocks(self._photons(reader, values))
                        ends_ps += int(photons.time_ps.min()), int(photons.time_ps.max())
                        yield photons
                warn_of(restart_doubts(request.path, clocks, is_alone=len(files) == 1))
            spans_ps.append((min(ends_ps), max(ends_ps)))
        warn_of(overlap_doubts(spans_ps))

    def _photons(self, reader: SinglesReader, values: Values) -> Photons:
        singles = reader.singles_of(values)
        hits = np.empty((len(singles), WIDTH))
        hits[:, PLACE], hits[:, ENERGY] = singles.places_mm, singles.energy_kev
        hits[:, IS_HIGH], hits[:, ROW] = singles.energy_kev > HIGH_KEV, np.arange(len(singles))
        hits[:, EVENT], hits[:, DECAY_PLACE] = values.whole("event"), values.positions_mm(DECAY)
        # GATE writes NaN where no photon made the single, as when a positron reaches a crystal.
        hits[:, EMITTED] = (
            np.nan_to_num(values.scaled("emitted")) if values.has("emitted") else np.nan
        )
        hits[:, ROW] += self.rows
        self.rows += len(singles)
        self.knows_photons &= values.has("emitted")
        self.is_gate_10 |= values.unit("time") == "ns" and values.unit("energy") == "mev"
        if self.rows > limits.SINGLES:
            raise InputError(f"input: more than the limit of {limits.SINGLES:,} singles")
        return Photons(singles.time_ps, hits)


def _missing(quantity: str, gate: dict[str, str]) -> str:
    column = "event" if quantity == "event" else f"{quantity}_mm"
    what = "the number of its event" if quantity == "event" else "the place of its decay"
    if gate is _GATE_10:
        attribute = gate[column].split("_")[0]
        remedy = (
            f'In GATE 10, add "{attribute}" to the attributes of the DigitizerHitsCollectionActor, '
            "and keep it out of every skip_attributes"
        )
    elif gate is _GATE_9:
        remedy = (
            "In GATE 9, /gate/output/root/enable writes it. With /gate/output/tree, remove the "
            f"command /gate/output/tree/Singles/branches/{gate[column]}/disable"
        )
    else:
        remedy = f"Name yours as in columns.{column}=NAME"
    missing = f"branch {gate[column]}" if gate else f"column {column}"
    return f"no {missing}, and a lifetime needs for each single {what}. {remedy}"
