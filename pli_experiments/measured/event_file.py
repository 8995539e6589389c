"""Open a user's event file, with the scanner that it is read for."""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from pli_experiments import machine
from pli_experiments.arrays import Floats
from pli_experiments.config.schema import EventInput, FileInput, GridChoice
from pli_experiments.diagnostics.reading_events import (
    ISOTOPE_OVERRIDDEN,
    NO_DETECTOR,
    SCANNER_ASSUMED,
    SCANNER_OVERRIDDEN,
)
from pli_experiments.errors import InputError, suggestion
from pli_experiments.files.crystals import detectors_of
from pli_experiments.files.event_formats.columns import COLUMNS, POINT
from pli_experiments.files.event_formats.conventions import Conventions
from pli_experiments.files.event_formats.request import Request
from pli_experiments.files.event_kinds.off_detector import REASONS, off_detector_in_words
from pli_experiments.files.event_kinds.triples import OFF_DETECTOR
from pli_experiments.files.event_kinds.values import Values
from pli_experiments.files.events import read_header, read_triples, read_values
from pli_experiments.measured.duplicates import DUPLICATE, checked_for_duplicates
from pli_experiments.model.crystals import Crystals, Detectors
from pli_experiments.model.events import Lines, RingEvents
from pli_experiments.model.isotope import Isotope
from pli_experiments.model.scanner import Scanner
from pli_experiments.pairing.random_pairs import RandomPairs
from pli_experiments.pairing.settings import Pairing
from pli_experiments.reconstruction.memory import LINE_BYTES
from pli_experiments.validation.conversion import checked

_ESSENTIAL = ("detectors", "diameter_mm", "crt_ps")


@dataclass(frozen=True)
class EventFile:
    """An event file, with the scanner that it is read for.

    What the user states is laid over what the file states. Neither states the `assumed`.
    """

    request: Request
    grid: GridChoice
    assumed: tuple[str, ...]
    isotope: Isotope | None = None
    drops_duplicates: bool = False
    pairing: Pairing | None = None
    random_pairs: RandomPairs | None = None

    @staticmethod
    def opened(config: FileInput, path: Path, frame: Any = None) -> "EventFile":
        """Read the file's header, or that of a DataFrame given as `frame`."""
        request = replace(request_for(config, path), frame=frame)
        header = read_header(request)
        own = header.get("scanner", {})
        scanner = checked(Scanner, own | config.scanner, "scanner")
        for key in config.scanner:
            if key in _ESSENTIAL and own.get(key, getattr(scanner, key)) != getattr(scanner, key):
                message = f"{path} states scanner.{key}={own[key]:g}; using the given value"
                SCANNER_OVERRIDDEN.warn(message)
        if "detectors" in own and scanner.is_ring and not scanner.tof_bin_ps:
            # Another CRT must not rescale the file's TOF bins.
            own_bin_ns = checked(Scanner, own, f"{path}: scanner").bin_ns
            scanner = replace(scanner, tof_bin_ps=own_bin_ns * 1e3)
        assumed = tuple(key for key in _ESSENTIAL if key not in own | config.scanner)
        if scanner.length_mm and not scanner.crystals_file and "diameter_mm" in assumed:
            raise InputError("scanner.diameter_mm: it is needed with scanner.length_mm")
        detectors = detectors_of(scanner)
        if "crystals" in header and scanner.is_ring:
            detectors = Crystals.of(scanner, **header["crystals"])
        request = replace(
            request,
            scanner=scanner,
            crystals=detectors if isinstance(detectors, Crystals) else None,
            knows_detectors=isinstance(detectors, Crystals) or "detectors" not in assumed,
            most_lines=machine.memory_bytes() / LINE_BYTES,
        )
        grid = checked(GridChoice, header.get("grid", {}), f"{path}: grid")
        stated = header.get("isotope")
        its_own = checked(Isotope, stated, f"{path}: isotope") if stated else None
        isotope = getattr(config, "isotope", None) or its_own
        if its_own and isotope and its_own.prompt_energy_kev != isotope.prompt_energy_kev:
            message = f"{path} states another isotope; using the given one"
            ISOTOPE_OVERRIDDEN.warn(message)
        made: list[Any] = [
            checked(kind, header[key], f"{path}: {key}") if key in header else None
            for key, kind in (("pairing", Pairing), ("random_pairs", RandomPairs))
        ]
        return EventFile(request, grid, assumed, isotope, config.drop_duplicates, *made)

    def chunks_of_triples(self) -> Iterator[Values] | None:
        """Return the file's chunks, or None if it holds points."""
        chunks = read_values(self.request)
        first = next(chunks)
        if first.has(POINT[0]) and self.drops_duplicates:
            raise InputError("drop_duplicates: points are only counted, and cannot be compared")
        return None if first.has(POINT[0]) else chain([first], chunks)

    def triples(
        self, chunks: Iterator[Values], needs_crt: bool = True, threads: int = 1
    ) -> tuple[RingEvents | Lines, Detectors, dict[str, int]]:
        """Return the events, their scanner, and the number left out for each reason."""
        hits_mm: list[Floats] = []
        scanner, crystals = self.request.scanner, self.request.crystals
        events, left_out = read_triples(chunks, hits_mm, threads)
        off = {why: n for why in REASONS if (n := left_out.get(f"{OFF_DETECTOR} {why}"))}
        if not len(events):
            reasons = "; ".join(f"{count:,} are {why}" for why, count in left_out.items())
            remedy = "check the positions" if off else "check pairing.prompt_kev"
            raise InputError(f"{self.request.path}: no event is left, since {reasons}; {remedy}")
        if off:
            total = len(events) + sum(left_out.values())
            NO_DETECTOR.warn(off_detector_in_words(off, total, "triples have a photon"))
        count, events = len(events), checked_for_duplicates(events, self.drops_duplicates, threads)
        left_out |= {DUPLICATE: count - len(events)} if len(events) < count else {}
        if isinstance(events, Lines):
            if needs_crt and "crt_ps" in self.assumed:
                raise InputError("scanner.crt_ps: it is needed; give it as in scanner.crt_ps=230")
            return events, crystals or Crystals.seen_at(scanner, np.concatenate(hits_mm)), left_out
        if self.assumed:
            values = " ".join(f"scanner.{key}={getattr(scanner, key):g}" for key in self.assumed)
            SCANNER_ASSUMED.warn(f"the file states no scanner; assuming the paper's {values}")
        return events, scanner, left_out


def request_for(config: FileInput, path: Path) -> Request:
    """Return the request to read a file with the config's columns and conventions."""
    for name in (name for name in config.columns if name not in COLUMNS):
        raise InputError(
            f"columns.{name}: there is no such column. {suggestion(name, list(COLUMNS))}"
        )
    keys = {field.name for field in fields(Conventions)}
    keys &= {
        field.name for field in fields(EventInput if isinstance(config, EventInput) else FileInput)
    }
    conventions = Conventions(**{key: getattr(config, key) for key in keys})
    return Request(path, Scanner(), config.columns, config.table, conventions)
