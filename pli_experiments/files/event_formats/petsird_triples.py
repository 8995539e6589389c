"""Triple events of a single ring in PETSIRD's binary format."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from pli_experiments.errors import InputError
from pli_experiments.files.event_formats.columns import CHUNK_ROWS, Chunk, Request
from pli_experiments.files.event_formats.petsird_ring import Ring, describe, interpret, petsird
from pli_experiments.model.events import Events
from pli_experiments.model.grid import Grid
from pli_experiments.model.scanner import Scanner

NOT_A_TRIPLE = "not two annihilation photons and one prompt gamma"
_TICK_NS = 1e-3
_MOST_TICKS = 2_000_000  # either side of zero: float32 edges resolve no more


def header(path: Path) -> dict[str, Any]:
    with path.open("rb") as file:
        return {"scanner": interpret(path, _reader(file).read_header().scanner).scanner}


def chunks(request: Request) -> Iterator[Chunk]:
    with request.path.open("rb") as file:
        reader = _reader(file)
        ring = interpret(request.path, reader.read_header().scanner)
        waiting: list[list[int]] = []
        done = 0
        for block in reader.read_time_blocks():
            if isinstance(block, petsird.TimeBlock.EventTimeBlock) and block.value.triple_events:
                triples = block.value.triple_events[0][0][0]
                waiting += ([*each.detection_bins, *each.tof_indices] for each in triples)
            if len(waiting) >= CHUNK_ROWS:
                yield _chunk(request.path, ring, np.array(waiting), done)
                done, waiting = done + len(waiting), []
        if waiting:
            yield _chunk(request.path, ring, np.array(waiting), done)


def write(path: Path, events: Events, scanner: Scanner, grid: Grid) -> None:
    columns = events.columns()
    half_tof_ns = (events.tof_bin + scanner.bin_shift) * scanner.bin_ns / 2
    times_ns = np.column_stack([half_tof_ns, -half_tof_ns, -columns["delay_ns"]])
    # With one element a module and two energy bins, a detection bin is 2·detector + energy.
    detectors = [events.detector1, events.detector2, columns["prompt_detector"]]
    bins = 2 * np.column_stack(detectors) + [0, 0, 1]
    order = np.argsort(-bins, axis=1)  # the format wants them descending
    bins, times_ns = (np.take_along_axis(each, order, axis=1) for each in (bins, times_ns))
    ticks = np.round((times_ns[:, :1] - times_ns[:, 1:]) / _TICK_NS).astype(np.int64)
    reach = int(np.abs(ticks).max(initial=1))
    if reach > _MOST_TICKS:
        raise InputError(f"PETSIRD cannot hold a delay above {_MOST_TICKS * _TICK_NS:g} ns")
    edges_ns = (np.arange(-reach, reach + 2) - 0.5) * _TICK_NS

    def blocks() -> Iterator[Any]:
        for number, start in enumerate(range(0, len(events), CHUNK_ROWS)):
            part = slice(start, start + CHUNK_ROWS)
            rows = zip(bins[part].tolist(), (ticks[part] + reach).tolist(), strict=True)
            triples = [petsird.TripleEvent(detection_bins=b, tof_indices=t) for b, t in rows]
            interval = petsird.TimeInterval(start=number, stop=number + 1)
            block = petsird.EventTimeBlock(time_interval=interval, triple_events=[[[triples]]])
            yield petsird.TimeBlock.EventTimeBlock(block)

    with path.open("wb") as file, petsird.BinaryPETSIRDWriter(file) as writer:
        writer.write_header(petsird.Header(scanner=describe(scanner, edges_ns)))
        writer.write_time_blocks(blocks())


def _reader(file: Any) -> Any:
    return petsird.BinaryPETSIRDReader(file, skip_completed_check=True)


def _chunk(path: Path, ring: Ring, table: np.ndarray, done: int) -> Chunk:
    bins, indices, rows = table[:, :3], table[:, 3:], done + 1 + np.arange(len(table))
    wrong = (bins >= len(ring.detector)).any(axis=1) | (indices >= len(ring.time_ns)).any(axis=1)
    if wrong.any():
        raise InputError(
            f"{path}, row {rows[np.argmax(wrong)]}: a detection bin or a TOF index of this "
            "triple is not among those of the header"
        )
    valid = ring.is_prompt[bins].sum(axis=1) == 1
    bins, indices = bins[valid], indices[valid]
    # An index gives t(first) − t(other). Move the prompt gamma to the last place.
    times_ns = np.column_stack([np.zeros(len(bins)), -ring.time_ns[indices]])
    order = np.argsort(ring.is_prompt[bins], axis=1, kind="stable")
    detector1, detector2, prompt = np.take_along_axis(ring.detector[bins], order, axis=1).T
    t1, t2, t_prompt = np.take_along_axis(times_ns, order, axis=1).T
    columns = {
        "detector1": detector1,
        "detector2": detector2,
        "tof_ns": t1 - t2,
        "prompt_detector": prompt,
        "delay_ns": (t1 + t2) / 2 - t_prompt,
    }
    return Chunk(columns, rows[valid], {NOT_A_TRIPLE: int((~valid).sum())})
