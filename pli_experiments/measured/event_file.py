"""A user's event file, with the scanner that it is read for."""

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pli_experiments import machine
from pli_experiments.arrays import Floats
from pli_experiments.config.schema import EventInput, GridChoice
from pli_experiments.errors import InputError, suggestion
from pli_experiments.files.crystals import detectors_of
from pli_experiments.files.event_formats import frames
from pli_experiments.files.event_formats.columns import COLUMNS, Request
from pli_experiments.files.events import read_events, read_header
from pli_experiments.model.crystals import Crystals, Detectors
from pli_experiments.model.events import Events, Lines
from pli_experiments.model.scanner import Scanner
from pli_experiments.reconstruction.memory import LINE_BYTES
from pli_experiments.validation.conversion import checked

_ESSENTIAL = ("detectors", "diameter_mm", "crt_ps")


@dataclass(frozen=True)
class EventFile:
    """What the user states is laid over what the file states. Neither states the `assumed`."""

    request: Request
    first_detector: int
    grid: GridChoice
    assumed: tuple[str, ...]

    @staticmethod
    def opened(config: EventInput, frame: Any = None) -> "EventFile":
        """A DataFrame given as `frame` takes the place of the file."""
        request = replace(request_for(config), frame=frame)
        header = read_header(config.input) if frame is None else frames.header(request)
        own = header.get("scanner", {})
        scanner = checked(Scanner, own | config.scanner, "scanner")
        for key in config.scanner:
            if key in _ESSENTIAL and own.get(key, getattr(scanner, key)) != getattr(scanner, key):
                message = f"{config.input} states scanner.{key}={own[key]:g}; using the given value"
                warnings.warn(message, stacklevel=2)
        if own and scanner.is_ring and not scanner.tof_bin_ps:
            # Another CRT must not rescale the file's TOF bins.
            own_bin_ns = checked(Scanner, own, f"{config.input}: scanner").bin_ns
            scanner = replace(scanner, tof_bin_ps=own_bin_ns * 1e3)
        assumed = tuple(key for key in _ESSENTIAL if key not in own | config.scanner)
        if scanner.length_mm and not scanner.crystals_file and "diameter_mm" in assumed:
            raise InputError("scanner.diameter_mm: it is needed with scanner.length_mm")
        detectors = detectors_of(scanner)
        request = replace(
            request,
            scanner=scanner,
            crystals=detectors if isinstance(detectors, Crystals) else None,
            knows_detectors=not (scanner.is_ring and "detectors" in assumed),
            most_events=machine.memory_bytes() / LINE_BYTES,
        )
        grid = checked(GridChoice, header.get("grid", {}), f"{config.input}: grid")
        return EventFile(request, config.first_detector, grid, assumed)

    def read(self, needs_crt: bool = True) -> tuple[Events | Lines, Detectors, dict[str, int]]:
        """The events, their scanner, and the number left out for each reason."""
        hits_mm: list[Floats] = []
        scanner, crystals = self.request.scanner, self.request.crystals
        events, left_out = read_events(self.request, self.first_detector, hits_mm)
        if isinstance(events, Lines):
            if needs_crt and "crt_ps" in self.assumed:
                raise InputError("scanner.crt_ps: it is needed; give it as in scanner.crt_ps=230")
            return events, crystals or Crystals.seen_at(scanner, np.concatenate(hits_mm)), left_out
        if self.assumed:
            values = " ".join(f"scanner.{key}={getattr(scanner, key):g}" for key in self.assumed)
            warnings.warn(
                f"the file states no scanner; assuming the paper's {values}", stacklevel=2
            )
        return events, scanner, left_out


def request_for(config: EventInput) -> Request:
    for name in (name for name in config.columns if name not in COLUMNS):
        raise InputError(f"columns.{name}: there is no such column. {suggestion(name, COLUMNS)}")
    return Request(config.input, Scanner(), config.columns, config.table)
