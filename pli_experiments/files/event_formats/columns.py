"""Define the standard columns of triples, points and singles, and which of them a file has."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property

from pli_experiments.errors import InputError
from pli_experiments.files.text.units import ENERGIES, LENGTHS, TIMES, fold, unit_of

FIRST, SECOND, PROMPT, POINT = (
    [form.format(axis) for axis in "xyz"] for form in ("{}1", "{}2", "prompt_{}", "{}")
)
DETECTORS = ["detector1", "detector2"]
DECAY = [f"decay_{axis}" for axis in "xyz"]

# A column is a quantity with one of its units, as in tau_ns. Of several, the first is read.
_UNITS: dict[str, Iterable[str]] = {
    **dict.fromkeys([*DETECTORS, "prompt_detector", "detector"], ("",)),
    "tof": ("bin", "ps", "ns", "mm", "cm", "ticks", "s"),
    **dict.fromkeys(["tau", "delay", "time"], (*TIMES, "ticks")),
    **dict.fromkeys([*FIRST, *SECOND, *PROMPT, *POINT], LENGTHS),
    "energy": ENERGIES,
    # What a simulation knows of a single: its event, its decay's place, and its photon's energy.
    "event": ("",),
    **dict.fromkeys(DECAY, LENGTHS),
    "emitted": ENERGIES,
}
COLUMNS = {f"{q}_{unit}".rstrip("_"): (q, unit) for q, units in _UNITS.items() for unit in units}

# GATE 9 and GATE 10. Their positions tell them from a table that has some other "time".
_PLACE = ("x_mm", "y_mm", "z_mm")
_GATE = [
    {"time_s": "time", "energy_mev": "energy"}
    | {column: f"globalPos{column[0].upper()}" for column in _PLACE},
    {"time_ns": "GlobalTime", "energy_mev": "TotalEnergyDeposit"}
    | {column: f"PostPosition_{column[0].upper()}" for column in _PLACE},
]
GATE_9_NAMES = _GATE[0]
_OF_PAIRS = ("globalposx2", "postposition2x", "postpositionx2", "globaltime2", "time2")
NO_PROMPT_GAMMA = (
    "it holds pairs only, with no prompt gamma, so it gives no lifetime; record the singles, or "
    "triples"
)
HOLDS_HITS = "holds hits, of which one photon leaves several; add a digitizer, and pair its singles"
_OF_HITS = {"edep", "posx"}  # as GATE 9 names them
_fold = cache(fold)


@dataclass(frozen=True)
class Header:
    """The names of a table's columns, perhaps with a row of `units`.

    `mapping` leads from our names to those.
    """

    names: Sequence[str]
    mapping: Mapping[str, str]
    units: Sequence[str] = ()

    @cached_property
    def places(self) -> dict[str, list[int]]:
        """Return where each standard column lies among the names."""
        known: dict[str, list[int]] = {}
        for place, name in enumerate(self.names):
            unit = unit_of(self._unit(place))
            for spelling in {_fold(name), _fold(f"{name} {unit}" if unit else name)}:
                known.setdefault(spelling, []).append(place)
        gate = next((each for each in _GATE if _fold(each["x_mm"]) in known), {})
        mapping = {**gate, **self.mapping}
        taken = {place for name in mapping.values() for place in known.get(_fold(name), ())}
        found = {c: [p for p in known.get(_fold(c), ()) if p not in taken] for c in COLUMNS}
        found |= {column: known.get(_fold(name), []) for column, name in mapping.items()}
        return {column: places for column, places in found.items() if places}

    @cached_property
    def quantities(self) -> dict[str, str]:
        """Return the column that gives each quantity."""
        mapped_first = sorted(self.places, key=lambda column: column not in self.mapping)
        return {COLUMNS[column][0]: column for column in reversed(mapped_first)}

    @property
    def has_lines(self) -> bool:
        return self._has(DETECTORS[0]) or self._has(FIRST[0])

    @property
    def has_events(self) -> bool:
        """Say whether the columns are those of triples or of points."""
        return self.has_lines or self._has(POINT[0], "tau") or self._has(POINT[0], "delay")

    @property
    def has_singles(self) -> bool:
        """Say whether the columns are those of singles."""
        return self._has("time", "energy") and not self.has_lines

    def of_events(self, knows_detectors: bool) -> dict[str, int]:
        """Return the place of each column that triples or points are read from."""
        if self.has_singles and not self.has_events:
            raise InputError("it holds singles; make triples of them with pli pair")
        self._refuse_pairs()
        if not self.has_lines and self._has(POINT[0]):
            self._refuse_without_unit(POINT[2:])  # or the image would be flat
            delay = "delay" if self._has("delay") and not self._has("tau") else "tau"
            return self._chosen([*POINT[: 2 + self._has(POINT[2])], delay])
        by_position = self._has(FIRST[0]) and not (self._has(*DETECTORS) and knows_detectors)
        line, prompt = (FIRST + SECOND, PROMPT) if by_position else (DETECTORS, ["prompt_detector"])
        raw = [*prompt, "delay"] if self._has(*prompt, "delay") else []
        return self._chosen([*line, "tof", *["tau"] * (self._has("tau") or not raw), *raw])

    def of_singles(self, knows_detectors: bool) -> dict[str, int]:
        """Return the place of each column that singles are read from."""
        if self.has_events and not self.has_singles:
            if self._has("tau") or self._has("delay"):
                raise InputError("it holds triples already, which pli reconstruct takes")
            raise InputError(NO_PROMPT_GAMMA)
        self._refuse_pairs()
        if not self.has_singles and set(map(_fold, self.names)) >= _OF_HITS:
            raise InputError(f"it {HOLDS_HITS}")
        by_number = self._has("detector") and (knows_detectors or not self._has(POINT[0]))
        return self._chosen(["time", "energy", *(["detector"] if by_number else POINT)])

    @property
    def _listed(self) -> str:
        return "".join(c if c.isprintable() else " " for c in ", ".join(self.names)[:400])

    def _has(self, *quantities: str) -> bool:
        return set(quantities) <= set(self.quantities)

    def _unit(self, place: int) -> str:
        return self.units[place].strip() if place < len(self.units) else ""

    def _refuse_pairs(self) -> None:
        is_of_pairs = any(_fold(name) in _OF_PAIRS for name in self.names)
        if is_of_pairs and not (self.mapping or self._has("tau") or self._has("delay")):
            raise InputError(NO_PROMPT_GAMMA)

    def _refuse_without_unit(self, quantities: Iterable[str]) -> None:
        lacking = {_fold(each): each for each in quantities if not self._has(each)}
        for name in (name for name in self.names if _fold(name) in lacking):
            column = next(
                c for c, (q, unit) in COLUMNS.items() if q == lacking[_fold(name)] and unit != "bin"
            )
            raise InputError(
                f"no column {column}, and {name} states no unit that is known; rename it, or give "
                f"its unit as in columns.{column}={name}. It has: {self._listed}"
            )

    def _chosen(self, quantities: list[str]) -> dict[str, int]:
        missing = [f"{n} (columns.{c})" for c, n in self.mapping.items() if c not in self.places]
        missing += [_described(each) for each in quantities if not self._has(each)]
        if missing:
            self._refuse_without_unit(
                quantities if self.has_lines or "time" in quantities else _UNITS
            )
        if missing:
            example = "time_s=t" if "time" in quantities else "tau_ns=lifetime"
            if list(self.names) == numbered(len(self.names)):
                keys = "columns.time_ps=column1 columns.energy_kev=column2"
                keys = keys if "time" in quantities else "columns.tau_ns=column1"
                raise InputError(
                    f"no column {missing[0]}, since it has no row of names. Add such a row, or "
                    f"name its {len(self.names)} columns by their numbers, as in {keys}"
                )
            raise InputError(
                f"no column {missing[0]}. It has: {self._listed}. Name yours as in "
                f"columns.{example}"
            )
        chosen = {}
        for column in map(self.quantities.__getitem__, quantities):
            chosen[column], *more = self.places[column]
            if more:
                raise InputError(f"more than one column is named like {column}")
            self._check_unit(column, chosen[column])
        return chosen

    def _check_unit(self, column: str, place: int) -> None:
        stated, unit = self._unit(place).strip("-–#1()[] "), COLUMNS[column][1]
        is_a_number = unit in ("", "bin") and not unit_of(stated)  # as under "index" or "id"
        if stated and unit_of(stated) != unit and not is_a_number:
            raise InputError(
                f"the row of units says {stated!r} under {self.names[place]}, which is read as "
                f"{column}; make the two agree"
            )


def numbered(count: int) -> list[str]:
    """Name the columns of a table that has no names."""
    return [f"column{number}" for number in range(1, count + 1)]


def _described(quantity: str) -> str:
    return {
        "tof": "tof_bin or tof_ps",
        "tau": "tau_ns, nor a prompt gamma's detector or position with delay_ns",
        "time": "time_s, time_ns or time_ps",
    }.get(quantity) or next(column for column, (q, _) in COLUMNS.items() if q == quantity)
