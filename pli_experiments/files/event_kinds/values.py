"""Read a chunk's columns as checked numbers, in our units and along our axes."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pli_experiments.arrays import Floats, Integers
from pli_experiments.errors import InputError
from pli_experiments.files.event_formats.columns import COLUMNS
from pli_experiments.files.event_formats.conventions import AS_THEY_ARE
from pli_experiments.files.event_formats.request import Chunk, Request
from pli_experiments.files.text.units import ENERGIES, LENGTHS, TIMES
from pli_experiments.model.scanner import LIGHT_MM_PER_NS

FARTHEST_MM = 1e5


@dataclass(frozen=True)
class Values:
    """A chunk's quantities, which are asked for without a unit: "tau" for tau_ps."""

    request: Request
    chunk: Chunk

    def has(self, quantity: str) -> bool:
        """Say whether the chunk has this quantity."""
        return self.chunk.column_of(quantity) is not None

    def unit(self, quantity: str) -> str:
        """Return the unit in which the file has a quantity."""
        return COLUMNS[self._column(quantity)][1]

    def raw(self, quantity: str) -> np.ndarray:
        """Return one number for each event, as the file has it."""
        values = self.chunk.columns[self._column(quantity)]
        if values.dtype.kind not in "iuf" or values.size != len(self.chunk.rows):
            raise InputError(
                f"{self.request.path}: the column {self._name(quantity)} should hold one number "
                "per event"
            )
        return values.reshape(-1)

    def factor(self, quantity: str) -> float:
        """Return the factor from the file's unit to ns, mm or keV."""
        unit, tick_ps = self.unit(quantity), self.request.conventions.tick_ps
        if unit == "ticks":
            if tick_ps is None:
                raise InputError(f"tick_ps: {self.request.path} counts ticks, so give their length")
            return tick_ps * 1e-3
        if quantity == "tof" and unit in LENGTHS:  # the decay's distance from the line's middle
            return LENGTHS[unit] / (LIGHT_MM_PER_NS / 2)
        return (TIMES | LENGTHS | ENERGIES).get(unit, 1.0)

    def scaled(self, quantity: str, sign: int = 1) -> Floats:
        """Return one number for each event, in ns, mm or keV."""
        values, factor = self.raw(quantity).astype(float, copy=False), sign * self.factor(quantity)
        if factor == 1:
            return values
        return values / 1000 if factor == 1e-3 else values * factor

    def bounded(self, quantity: str, most: float, sign: int = 1) -> Floats:
        """Return the scaled numbers, and refuse any that is not within ±`most`."""
        values = self.scaled(quantity, sign)
        if not -most <= values.min(initial=0) <= values.max(initial=0) <= most:
            self.refuse(quantity, ~np.isfinite(values), "a finite number")
            right = f"within ±{most / self.factor(quantity):g}; check its unit"
            self.refuse(quantity, np.abs(values) > most, right)
        return values

    def whole(self, quantity: str, right: str = "a whole number") -> Floats:
        """Return the numbers, and refuse any that is not whole."""
        values = self.bounded(quantity, np.finfo(float).max)
        self.refuse(quantity, values != np.round(values), right)
        return values

    def axes(self, quantities: list[str]) -> list[tuple[str, int]]:
        """Say which of a position's three quantities give our x, y and z, and with what sign."""
        return [
            (quantities[AS_THEY_ARE.index(axis[-1])], -1 if axis[0] == "-" else 1)
            for axis in self.request.conventions.axes
        ]

    def positions_mm(self, quantities: list[str], rows: slice = slice(None)) -> Floats:
        """Return the positions along our axes, as `[event, (x, y, z)]`."""
        return np.array(
            [self.bounded(q, FARTHEST_MM, sign)[rows] for q, sign in self.axes(quantities)]
        ).T

    def detectors(self, quantities: list[str]) -> list[Integers]:
        """Return the detector numbers of each quantity, counted from 0."""
        request, first = self.request, self.request.conventions.first_detector
        if request.conventions.axes != AS_THEY_ARE:
            raise InputError(f"axes: {request.path} gives detector numbers, which have no axes")
        count = len(request.crystals.centres_mm) if request.crystals else request.scanner.detectors
        columns, last = [self.whole(quantity) for quantity in quantities], count - 1 + first
        lowest = min(values.min(initial=np.inf) for values in columns)
        highest = max(values.max(initial=0) for values in columns)
        hint = (
            f"check {'the scanner' if request.crystals else 'scanner.detectors'} and first_detector"
        )
        if first == 0 and lowest >= 1 and highest == last + 1:
            hint = "the numbers seem to be 1-based, so give first_detector=1"
        for quantity, values in zip(quantities, columns, strict=True):
            self.refuse(quantity, (values < first) | (values > last), f"{first} to {last}; {hint}")
        return [(values - first).astype(np.int32) for values in columns]

    def refuse(self, quantity: str, wrong: Any, right: str) -> None:
        """If any row is `wrong`, name the first, and say what would be `right`."""
        if wrong.any():
            at = int(np.argmax(wrong))
            raise InputError(
                f"{self.place(at)}: {self._name(quantity)} is {self.raw(quantity)[at]:g} and "
                f"should be {right}"
            )

    def place(self, at: int) -> str:
        """Name the file and the row of one event, for a message."""
        return f"{self.chunk.part or self.request.path}, row {self.chunk.rows[at]}"

    def _column(self, quantity: str) -> str:
        column = self.chunk.column_of(quantity)
        assert column is not None  # or `Request.choose` would have refused the file
        return column

    def _name(self, quantity: str) -> str:
        return self.request.columns.get(column := self._column(quantity), column)
