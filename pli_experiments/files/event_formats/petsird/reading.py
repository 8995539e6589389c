"""Read the triples or the singles of a PETSIRD file, as standard columns."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pli_experiments.arrays import Integers
from pli_experiments.errors import InputError
from pli_experiments.files.event_formats.columns import NO_PROMPT_GAMMA
from pli_experiments.files.event_formats.petsird.geometry import Geometry
from pli_experiments.files.event_formats.petsird.stream import bed_position, event_blocks, opened
from pli_experiments.files.event_formats.request import CHUNK_ROWS, Chunk, Request, Stated

NOT_A_TRIPLE = "not two annihilation photons and one prompt gamma"
_PS_PER_MS = 10**9

# Rows of numbers by the types of their modules. Each row begins with its number in the file.
Waiting = dict[tuple[int, ...], list[list[int]]]


def header(request: Request) -> Stated:
    """Return the scanner that the file describes."""
    with opened(request.path) as reader:
        return _geometry(request, reader).stated()


def chunks(request: Request) -> Iterator[Chunk]:
    """Yield the file's triples or singles, piece by piece."""
    if request.conventions.first_detector:
        raise InputError("first_detector: PETSIRD always counts from 0")
    convert, rows_of = (
        (_singles, _single_rows) if request.wants_singles else (_triples, _triple_rows)
    )
    with opened(request.path) as reader:
        geometry, waiting = _geometry(request, reader), Waiting()
        count = converted = 0
        has_singles = has_pairs = has_triples = False
        for block in event_blocks(request.path, reader):
            has_singles |= any(block.single_events)
            has_pairs |= any(map(any, block.prompt_events))
            has_triples |= any(_triple_rows(block))
            for kinds, row in rows_of(block):
                waiting.setdefault(kinds, []).append([count := count + 1, *row])
            if count - converted >= CHUNK_ROWS:
                yield from (convert(geometry, k, np.array(rows)) for k, rows in waiting.items())
                waiting, converted = Waiting(), count
        yield from (convert(geometry, k, np.array(rows)) for k, rows in waiting.items())
    for cause, applies in {
        "it holds triples already, which pli reconstruct takes": has_triples,
        "it holds singles; make triples of them with pli pair": has_singles,
        NO_PROMPT_GAMMA: has_pairs,
    }.items():
        if applies and not count:
            raise InputError(f"{request.path}: {cause}")


def _geometry(request: Request, reader: Any) -> Geometry:
    return Geometry(
        request.path,
        reader.read_header().scanner,
        request.conventions.pairing,
        bed_position(request.path),
    )


def _single_rows(block: Any) -> Iterator[tuple[tuple[int, ...], list[int]]]:
    start_ps = int(block.time_interval.start) * _PS_PER_MS
    for kind, singles in enumerate(block.single_events):
        for single in singles:
            yield (kind,), [single.detection_bin, start_ps + single.time_offset_in_time_block]


def _triple_rows(block: Any) -> Iterator[tuple[tuple[int, ...], list[int]]]:
    for one, by_second in enumerate(block.triple_events):
        for two, by_third in enumerate(by_second):
            for three, triples in enumerate(by_third):
                for triple in triples:
                    yield (one, two, three), [*triple.detection_bins, *triple.tof_indices]


def _photons(
    geometry: Geometry, kind: int, bins: Integers, rows: Integers
) -> tuple[Integers, Integers]:
    """Our detector and the energy bin of each."""
    crystal, energy = geometry.photons(kind, bins)
    _refuse(geometry, rows, crystal < 0, "detection bin")
    return crystal if geometry.ring_numbers is None else geometry.ring_numbers[crystal], energy


def _singles(geometry: Geometry, kinds: tuple[int, ...], table: Integers) -> Chunk:
    rows, bins, time_ps = table.T
    detector, energy = _photons(geometry, kinds[0], bins, rows)
    energy_kev = geometry.energies_kev(kinds[0])[energy]
    return Chunk({"time_ps": time_ps, "energy_kev": energy_kev, "detector": detector}, rows)


def _triples(geometry: Geometry, kinds: tuple[int, ...], table: Integers) -> Chunk:
    rows, times_ns = table[:, 0], np.zeros((len(table), 3))
    detectors = np.empty((len(table), 3), int)
    is_pair, is_prompt = np.empty((2, len(table), 3), bool)
    for n, kind in enumerate(kinds):
        detectors[:, n], energy = _photons(geometry, kind, table[:, 1 + n], rows)
        is_pair[:, n], is_prompt[:, n] = (role[energy] for role in _roles(geometry, kind))
        if n:
            earlier_ns, index = geometry.times_ns(kinds[0], kind), table[:, 3 + n]
            if len(earlier_ns) < 2:
                raise InputError(f"{geometry.path}: it has a single TOF bin, so it holds no times")
            _refuse(geometry, rows, index >= len(earlier_ns), "TOF index")
            times_ns[:, n] = -earlier_ns[index]
    valid = (is_pair.sum(axis=1) == 2) & (is_prompt.sum(axis=1) == 1)
    order = np.argsort(is_prompt[valid], axis=1, kind="stable")  # the prompt gamma last
    detector1, detector2, prompt = np.take_along_axis(detectors[valid], order, axis=1).T
    t1, t2, t_prompt = np.take_along_axis(times_ns[valid], order, axis=1).T
    columns = {"detector1": detector1, "detector2": detector2, "prompt_detector": prompt}
    columns |= {"tof_ns": t1 - t2, "delay_ns": (t1 + t2) / 2 - t_prompt}
    return Chunk(columns, rows[valid], {NOT_A_TRIPLE: int((~valid).sum())})


def _roles(geometry: Geometry, kind: int) -> tuple[np.ndarray, np.ndarray]:
    """One type of module may see only the pair, or only the prompt gamma."""
    everywhere = [
        geometry.roles(k) for k in range(len(geometry.information.event_energy_bin_edges))
    ]
    if not all(np.concatenate(role).any() for role in zip(*everywhere, strict=True)):
        edges = ", ".join(f"{edge:g}" for edge in geometry.edges_kev(kind))[:200]
        raise InputError(
            f"{geometry.path}: its energy bins, with edges at {edges} keV, do not tell the prompt "
            "gamma from the pair; give pairing.prompt_kev=[low,high] around the middle of its bins"
        )
    return everywhere[kind]


def _refuse(geometry: Geometry, rows: Integers, wrong: np.ndarray, what: str) -> None:
    if wrong.any():
        raise InputError(
            f"{geometry.path}, row {rows[np.argmax(wrong)]}: a {what} of this event is not among "
            "those of the header"
        )
