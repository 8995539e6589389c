"""A user's event file, with the scanner that it is read for."""

import warnings
from dataclasses import dataclass, replace
from typing import Any

from pli_experiments.config.schema import EventInput, GridChoice
from pli_experiments.errors import InputError, suggestion
from pli_experiments.files.event_formats import frames
from pli_experiments.files.event_formats.columns import COLUMNS, Request
from pli_experiments.files.events import read_events, read_header
from pli_experiments.model.events import Events
from pli_experiments.model.scanner import Scanner
from pli_experiments.validation.conversion import checked

_ESSENTIAL = ("detectors", "diameter_mm", "crt_ps")


@dataclass(frozen=True)
class EventFile:
    """What the user states is laid over what the file states."""

    request: Request
    first_detector: int
    grid: GridChoice

    @staticmethod
    def opened(config: EventInput, frame: Any = None) -> "EventFile":
        """A DataFrame given as `frame` takes the place of the file."""
        given = checked(Scanner, config.scanner, "scanner")
        request = replace(request_for(config), frame=frame)
        header = read_header(config.input) if frame is None else frames.header(request)
        own = header.get("scanner", {})
        for key in config.scanner:
            if key in _ESSENTIAL and own.get(key, getattr(given, key)) != getattr(given, key):
                message = f"{config.input} states scanner.{key}={own[key]:g}; using the given value"
                warnings.warn(message, stacklevel=2)
        scanner = checked(Scanner, own | config.scanner, f"{config.input}: scanner")
        if own and not scanner.tof_bin_ps:  # another CRT must not rescale the file's TOF bins
            own_bin_ns = checked(Scanner, own, f"{config.input}: scanner").bin_ns
            scanner = replace(scanner, tof_bin_ps=own_bin_ns * 1e3)
        if assumed := [key for key in _ESSENTIAL if key not in own | config.scanner]:
            values = " ".join(f"scanner.{key}={getattr(scanner, key):g}" for key in assumed)
            warnings.warn(
                f"the file states no scanner; assuming the paper's {values}", stacklevel=2
            )
        grid = checked(GridChoice, header.get("grid", {}), f"{config.input}: grid")
        return EventFile(replace(request, scanner=scanner), config.first_detector, grid)

    def read(self) -> tuple[Events, dict[str, int]]:
        return read_events(self.request, self.first_detector)


def request_for(config: EventInput) -> Request:
    for name in (name for name in config.columns if name not in COLUMNS):
        raise InputError(f"columns.{name}: there is no such column. {suggestion(name, COLUMNS)}")
    return Request(config.input, Scanner(), config.columns, config.table)
