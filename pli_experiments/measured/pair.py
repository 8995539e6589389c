"""Turn a user's singles into a file of triples, and what the report on that needs."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import asdict, replace
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pli_experiments import limits, progress
from pli_experiments.arrays import Floats, Integers
from pli_experiments.config.invocation import Invocation
from pli_experiments.config.isotopes import USUAL_ISOTOPE, packaged_isotopes
from pli_experiments.config.schema import PairConfig
from pli_experiments.diagnostics import Coded, warn_of
from pli_experiments.diagnostics.pairing import (
    CLOCKS_NOT_SEPARABLE,
    DUPLICATES_DROPPED,
    HITS_NOT_SINGLES,
    NEAREST_PROMPT,
    NO_CRT,
    REPEATED_FILES,
    SINGLES_MISS_CRYSTALS,
)
from pli_experiments.diagnostics.reading_events import DUPLICATES, NO_DETECTOR
from pli_experiments.errors import InputError
from pli_experiments.files.event_formats.columns import HOLDS_HITS
from pli_experiments.files.event_formats.gate import are_hits
from pli_experiments.files.event_formats.request import Request, Stated
from pli_experiments.files.event_kinds.off_detector import (
    counted,
    misses_the_crystals,
    off_detector,
    off_detector_in_words,
)
from pli_experiments.files.event_kinds.singles import SinglesReader
from pli_experiments.files.events import RAW_ONLY_SUFFIXES, check_output, write_events
from pli_experiments.files.opening import reading
from pli_experiments.files.spool import Spool
from pli_experiments.files.tables import write_csv
from pli_experiments.measured.event_file import EventFile
from pli_experiments.model.crystals import as_crystals
from pli_experiments.model.events import Singles
from pli_experiments.model.isotope import Isotope
from pli_experiments.pairing.clocks import Clocks, durations_ps, overlap_doubts, restart_doubts
from pli_experiments.pairing.coincidences import Coincidences, Fate
from pli_experiments.pairing.doubts import (
    delay_doubts,
    energy_doubts,
    position_doubts,
    share_of_fragments,
    why_no_triples,
)
from pli_experiments.pairing.energy import STEP_KEV, EnergyFilter, Photons
from pli_experiments.pairing.random_pairs import DelayedTriples
from pli_experiments.pairing.repeats import Repeats
from pli_experiments.pairing.settings import NEAREST_WARNING, Pairing
from pli_experiments.pairing.time_order import in_time_order
from pli_experiments.store import folders
from pli_experiments.store.locks import writing_file
from pli_experiments.validation.conversion import plain

_DELAY_BINS = 500
_RADII, _OPENING = 5000, 100  # singles
_SOME_FRAGMENTS, _MANY_FRAGMENTS = 0.1, 0.25  # of the rows; singles of blocks have under 0.05
_CHANCE_REPEATS = 1e-4  # of the singles: what a coarse clock and large crystals may give


class _Scan:
    """Reads the singles of all files, and notes when each file's begin and end."""

    def __init__(self, config: PairConfig, frame: Any) -> None:
        self._config, self._frame = config, frame
        self.spans_ps: list[tuple[int, int]] = []
        self.trees: dict[str, bool] = {}  # whether each was read
        self.radii_mm = np.empty(0)  # of the first singles
        self.openings: list[int] = []  # a digest of the first singles of each file
        self.first = EventFile.opened(config, config.input[0], frame)
        usual = self.first.isotope.windows_kev if self.first.isotope else vars(config.pairing)
        windows: dict[str, Any] = {key: usual[key] for key in config.open_windows}
        self.pairing = replace(config.pairing, **windows)
        self.energy = EnergyFilter(self.pairing)
        self.off_detector = Counter[str]()

    @property
    def singles(self) -> int:
        """Return the number that have been read."""
        return int(self.energy.spectrum.sum()) + self.off_detector.total()

    def photons(self, paths: tuple[Path, ...]) -> Iterator[Photons]:
        reader = SinglesReader()
        for path in paths:
            ends_ps: list[int] = []
            for request in self._requests(path):
                self._note_trees(request)
                # Only ROOT's hadd is known to join jobs so; elsewhere the order may mean more.
                clocks = Clocks(self._config.independent_files or _is_root(request))
                for number, singles in enumerate(self._on_detectors(reader, request)):
                    if not number:
                        _check_for_hits(request, singles)
                        _check_the_scanner(request, singles)
                    if not ends_ps:
                        self._note_opening(singles.places_mm)
                    ends_ps += int(singles.time_ps.min()), int(singles.time_ps.max())
                    photons = clocks(self.energy(singles))
                    ends_ps += [int(photons.time_ps.max())] if len(photons) else []
                    yield photons
                    if self.singles > limits.SINGLES:
                        raise InputError(
                            f"input: more than the limit of {limits.SINGLES:,} singles"
                        )
                self._warn_of(request, clocks, is_alone=len(paths) == 1)
            if not ends_ps:
                raise InputError(f"{path}: all its singles lie at (0, 0, 0), on no detector")
            self.spans_ps.append((min(ends_ps), max(ends_ps)))

    def _on_detectors(self, reader: SinglesReader, request: Request) -> Iterator[Singles]:
        for singles in reader.read(request):
            if self._config.drop_off_detector:
                reason = off_detector(singles.places_mm, request.crystals)
                if reason.any():
                    self.off_detector.update(counted(reason))
                    singles = singles.selected(reason == 0)
            if len(singles):
                yield singles

    def _note_opening(self, places_mm: np.ndarray) -> None:
        """Take note of a file's first singles, whose places are `[single, (x, y, z)]`."""
        if not self.openings:
            self.radii_mm = np.hypot(*places_mm[:_RADII].T[:2])
        self.openings.append(hash(places_mm[:_OPENING].tobytes()))

    def _note_trees(self, request: Request) -> None:
        if _is_root(request):
            from pli_experiments.files.event_formats.root import trees  # needs an extra

            with reading(request.path, "ROOT"):
                read, every = trees(replace(request, wants_singles=True))
            self.trees = dict.fromkeys(every, False) | self.trees | dict.fromkeys(read, True)

    def _warn_of(self, request: Request, clocks: Clocks, is_alone: bool) -> None:
        if clocks.restarts_of_pairs:
            CLOCKS_NOT_SEPARABLE.warn(
                f"{request.path}: its clock starts anew {clocks.restarts_of_pairs} time(s), as "
                "when GATE runs several threads or its jobs are joined. Its energy windows are "
                "kept apart, so all are paired as one scan with their summed activity, which adds "
                "random coincidences and random prompt gammas; to have them paired apart, write "
                "one tree of singles"
            )
        warn_of(restart_doubts(request.path, clocks, is_alone))

    def _requests(self, path: Path) -> list[Request]:
        is_first = path == self._config.input[0]
        request = (self.first if is_first else EventFile.opened(self._config, path)).request
        if request.knows_detectors and not request.crystals:
            request = replace(request, crystals=as_crystals(request.scanner))
        tables = (request.table or "").strip("[]").split(",")
        return [replace(request, table=table.strip() or None) for table in tables]


def _check_for_hits(request: Request, first: Singles) -> None:
    """Judge by the rows, since a name alone may mislead."""
    share = share_of_fragments(first)
    seen = f"{share:.0%} of its rows follow another at the same place and time"
    if share > _SOME_FRAGMENTS and (are_hits(request.table or "") or are_hits(request.path.stem)):
        raise InputError(f"{request.path}: {seen}, so it {HOLDS_HITS}")
    if share > _MANY_FRAGMENTS:
        HITS_NOT_SINGLES.warn(
            f"{request.path}: {seen}, as hits do, or singles before the readout. Photons that left "
            "several deposits then miss their energy window; pair the digitizer's last stage"
        )


def _check_the_scanner(request: Request, first: Singles) -> None:
    if request.crystals and misses_the_crystals(first.places_mm, request.crystals):
        SINGLES_MISS_CRYSTALS.warn(
            "over a fifth of the singles lie far from the stated scanner's crystals, which would "
            "give a wrong sensitivity; check the scanner, the positions' unit and the key axes"
        )


def pair_files(
    config: PairConfig, invocation: Invocation, folder: Path, _: Callable[[], str]
) -> dict[str, Any]:
    """Write the triples, and the histograms into the folder. Returns facts for the manifest."""
    folders.made(config.output.parent, "output")
    with writing_file(config.output):
        _check_names(config)
        return _pair(config, invocation, folder)


def _pair(config: PairConfig, invocation: Invocation, folder: Path) -> dict[str, Any]:
    if config.pairing.prompts == "nearest":
        NEAREST_PROMPT.warn(NEAREST_WARNING)
    scan, scratch = (
        _Scan(config, invocation.in_memory.get("input")),
        config.output.parent.absolute(),
    )
    pairing = scan.pairing
    delayed = DelayedTriples(pairing.window_ns)
    coincidences = Coincidences(pairing, scan.first.request.scanner.longest_axial_mm, delayed)
    repeats = Repeats(config.drop_duplicates)
    runs = [(path,) for path in config.input] if config.independent_files else [config.input]
    streams = (repeats(in_time_order(scan.photons(paths), scratch)) for paths in runs)
    with Spool(scratch) as triples:
        delays = _collect(chain.from_iterable(map(coincidences, streams)), triples, pairing)
        isotope = _isotope_taken(config, scan)
        _warn_of_singles(scan, isotope)
        if not len(triples):
            reason = why_no_triples(pairing, scan.energy, coincidences)
            if unread := [name for name, is_read in scan.trees.items() if not is_read]:
                reason += f". These trees were not read: {', '.join(unread[:6])}"
            raise InputError(f"{config.input[0]}: {reason}")
        progress.note("writing the triples")
        made = {"pairing": plain(pairing), "random_pairs": plain(delayed.measured(len(triples)))}
        write_events(config.output, triples.columns, _stated(scan.first) | made)

    total_ps, covered_ps = durations_ps(scan.spans_ps)
    duration_s = (total_ps if config.independent_files else covered_ps) / 1e12
    warn_of(delay_doubts(delays))
    warn_of(_file_doubts(config, scan))
    warn_of(position_doubts(scan.radii_mm, coincidences, _stated_radius_mm(scan.first)))
    warn_of(_repeat_doubts(config, scan, repeats.count))
    spectrum = scan.energy.spectrum
    _write_histogram(folder / "energies.csv", "energy_kev", (0, STEP_KEV * len(spectrum)), spectrum)
    _write_histogram(folder / "histogram.csv", "tau_ns", pairing.window_ns, delays)
    counts = {"singles": scan.singles, "annihilation": scan.energy.annihilation}
    counts |= {"prompt": scan.energy.prompt}
    counts |= {fate.name.lower(): int(coincidences.tally[fate]) for fate in Fate}
    counts |= {"duplicates": repeats.count} if repeats.count else {}
    counts |= {"off_detector": scan.off_detector.total()} if scan.off_detector else {}
    facts = {
        "counts": counts,
        "trees": scan.trees,
        "isotope": {
            "name": isotope and isotope.name,
            "source": _source_of_the_isotope(config, scan),
        },
        "duration_s": duration_s,
        "resolved": {"pairing": plain(pairing)},
    }
    return facts | {"output": str(config.output.absolute())}


def _source_of_the_isotope(config: PairConfig, scan: _Scan) -> str:
    if scan.first.isotope:
        return "given" if config.isotope else "file"
    return "assumed" if "prompt_kev" in config.open_windows else "none"


def _isotope_taken(config: PairConfig, scan: _Scan) -> Isotope | None:
    """Return the isotope whose windows are used, or None if the user gave only the windows."""
    is_assumed = _source_of_the_isotope(config, scan) == "assumed"
    return packaged_isotopes()[USUAL_ISOTOPE] if is_assumed else scan.first.isotope


def _warn_of_singles(scan: _Scan, isotope: Isotope | None) -> None:
    """Warn of the singles before any error, since they may be why there is no triple."""
    warn_of(energy_doubts(scan.pairing, scan.energy, isotope, packaged_isotopes()))
    if scan.off_detector:
        NO_DETECTOR.warn(off_detector_in_words(scan.off_detector, scan.singles, "singles lie"))


def _collect(blocks: Iterator[dict[str, Floats]], triples: Spool, pairing: Pairing) -> Integers:
    """Add the blocks of triples to the spool, and return the histogram of their delays."""
    delays = np.zeros(_DELAY_BINS, np.int64)
    for columns in blocks:
        triples.append(columns)
        delays += np.histogram(columns["tau_ns"], _DELAY_BINS, pairing.window_ns)[0]
        progress.note(f"pairing: {len(triples):,} triples")
        if len(triples) > limits.EVENTS:
            raise InputError(
                f"input: more than the limit of {limits.EVENTS:,} triples; pair fewer files at a "
                "time, or narrow pairing.window_ns"
            )
    return delays


def _is_root(request: Request) -> bool:
    return request.frame is None and request.path.suffix.lower() == ".root"


def _stated_radius_mm(file: EventFile) -> float | None:
    return None if "diameter_mm" in file.assumed else file.request.scanner.diameter_mm / 2


def _repeat_doubts(config: PairConfig, scan: _Scan, repeats: int) -> Iterator[Coded]:
    if repeats and config.drop_duplicates:
        yield DUPLICATES_DROPPED.text(
            f"{repeats:,} singles were duplicates of others, and are dropped"
        )
    elif repeats > _CHANCE_REPEATS * scan.energy.spectrum.sum():
        yield DUPLICATES.text(
            f"{repeats:,} singles are duplicates of others, as from jobs with one seed. They "
            "multiply the triples and make every interval too narrow; give drop_duplicates=true"
        )
    elif copies := len(scan.openings) - len(set(scan.openings)):
        yield REPEATED_FILES.text(
            f"{copies} of the files begin with the same singles as another, as jobs with one seed "
            "do, so their triples are duplicates; leave those files out"
        )


def _check_names(config: PairConfig) -> None:
    paths = [path.resolve() for path in config.input]
    if len(set(paths)) < len(paths):
        raise InputError("input: a file is named twice")
    if config.output.resolve() in paths:
        raise InputError(f"output: {config.output} is also an input; choose another name")
    check_output(config.output, config.overwrite, "positions", RAW_ONLY_SUFFIXES)


def _stated(file: EventFile) -> Stated:
    """The triples have positions, so they need no table of crystals. A cylinder takes no room."""
    scanner = file.request.scanner
    is_cylinder = scanner.length_mm and not scanner.crystals_file
    kept = asdict(scanner) | {"tof_bin_ps": None} if is_cylinder else {"crt_ps": scanner.crt_ps}
    return {
        "scanner": {key: value for key, value in kept.items() if key not in file.assumed},
        "grid": asdict(file.grid),
        **({"isotope": asdict(file.isotope)} if file.isotope else {}),
    }


def _file_doubts(config: PairConfig, scan: _Scan) -> Iterator[Coded]:
    if not config.independent_files:
        yield from overlap_doubts(scan.spans_ps)
    if "crt_ps" in scan.first.assumed:
        yield NO_CRT.text("scanner.crt_ps was not given, so pli reconstruct will ask for it")


def _write_histogram(path: Path, name: str, ends: tuple[float, float], counts: Integers) -> None:
    edges = np.linspace(*ends, len(counts) + 1)
    write_csv(path, pd.DataFrame({name: ((edges[1:] + edges[:-1]) / 2).round(6), "counts": counts}))
