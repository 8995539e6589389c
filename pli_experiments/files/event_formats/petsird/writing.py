"""Write triples as PETSIRD.

Each crystal is a module, with an energy bin for each kind of photon.
"""

from collections.abc import Iterator
from contextlib import ExitStack
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from pli_experiments.arrays import Floats
from pli_experiments.errors import InputError
from pli_experiments.files.crystals import detectors_of
from pli_experiments.files.event_formats.petsird.stream import MM_PER_NS, petsird
from pli_experiments.files.event_formats.request import CHUNK_ROWS, Stated
from pli_experiments.files.spool import Table
from pli_experiments.model.crystals import Crystals, as_crystals
from pli_experiments.model.scanner import Scanner

_TICK_NS = 1e-3
_MOST_TICKS = 2_000_000  # either side of zero: float32 edges resolve no more


def write(path: Path, table: Table, stated: Stated) -> None:
    """Write the triples with a description of their scanner."""
    scanner = Scanner(**stated["scanner"])
    crystals, columns = as_crystals(detectors_of(scanner)), {n: c[:] for n, c in table.items()}
    if scanner.is_ring:
        tof_ns = (columns["tof_bin"] + scanner.bin_shift) * scanner.bin_ns
    else:
        tof_ns = columns["tof_ps"] / 1e3
    detectors = np.column_stack([columns[n] for n in ("detector1", "detector2", "prompt_detector")])
    # The format has no time offsets, so they are taken out.
    times_ns = np.c_[tof_ns / 2, -tof_ns / 2, -columns["delay_ns"]] - crystals.offsets_ns[detectors]
    bins = 2 * detectors + [0, 0, 1]
    order = np.argsort(-bins, axis=1)  # the format wants them descending
    bins, times_ns = (np.take_along_axis(each, order, axis=1) for each in (bins, times_ns))
    ticks = np.round((times_ns[:, :1] - times_ns[:, 1:]) / _TICK_NS).astype(np.int64)
    reach = int(np.abs(ticks).max(initial=1))
    if reach > _MOST_TICKS:
        raise InputError(f"PETSIRD cannot hold a delay above {_MOST_TICKS * _TICK_NS:g} ns")
    edges_ns = (np.arange(-reach, reach + 2) - 0.5) * _TICK_NS

    def blocks() -> Iterator[Any]:
        for number, start in enumerate(range(0, len(bins), CHUNK_ROWS)):
            part = slice(start, start + CHUNK_ROWS)
            rows = zip(bins[part].tolist(), (ticks[part] + reach).tolist(), strict=True)
            triples = [petsird.TripleEvent(detection_bins=b, tof_indices=t) for b, t in rows]
            block = petsird.EventTimeBlock(
                time_interval=petsird.TimeInterval(start=number, stop=number + 1),
                prompt_events=[[[]]],
                triple_events=[[[triples]]],
            )
            yield petsird.TimeBlock.EventTimeBlock(block)

    with ExitStack() as stack:
        if path.suffix.lower() == ".ndjson":
            writer = petsird.NDJsonPETSIRDWriter(stack.enter_context(path.open("w")))
        else:
            writer = petsird.BinaryPETSIRDWriter(stack.enter_context(path.open("wb")))
        stack.enter_context(writer)
        writer.write_header(petsird.Header(scanner=describe(crystals, edges_ns)))
        writer.write_time_blocks(blocks())


def describe(crystals: Crystals, edges_ns: Floats) -> Any:
    """Return the library's description of these crystals, with these edges of the TOF bins."""
    scanner = crystals.declared
    pitch_mm = 2 * np.pi * scanner.radius_mm / scanner.detectors
    across_mm, along_mm = (pitch_mm, pitch_mm) if scanner.is_ring else scanner.crystal_mm
    sides_mm = [(-side / 2, side / 2) for side in (across_mm, across_mm, along_mm)]
    corners = [petsird.Coordinate(c=np.array(c, np.float32)) for c in product(*sides_mm)]
    elements = petsird.ReplicatedBoxSolidVolume(
        object=petsird.BoxSolidVolume(shape=petsird.BoxShape(corners=corners)),
        transforms=_facing_the_axis(np.zeros((1, 3))),
    )
    modules = petsird.ReplicatedDetectorModule(
        object=petsird.DetectorModule(detecting_elements=elements),
        transforms=_facing_the_axis(crystals.centres_mm),
    )
    # The edges are as fine as the delay needs, so a ring's own bins are noted in its name.
    name = f"ring, tof_bin_ps={scanner.bin_ns * 1e3:.9g} tof_bins={scanner.bin_count}"
    return petsird.ScannerInformation(
        model_name=name if scanner.is_ring else "crystals",
        scanner_geometry=petsird.ScannerGeometry(replicated_modules=[modules]),
        collimator_type="NONE",
        tof_bin_edges=[[petsird.BinEdges(edges=(edges_ns * MM_PER_NS).astype(np.float32))]],
        tof_resolution=[[scanner.crt_ps * 1e-3 * MM_PER_NS]],
        event_energy_bin_edges=[petsird.BinEdges(edges=np.array([400, 650, 1500], np.float32))],
        energy_resolution_at_511=[0.0],
        # The library's own tools expect lists of pairs and of module pairs, even empty ones.
        prompt_event_policy=petsird.CoincidencePolicy.REJECT_HIGHER_MULTIPLES,
        triple_event_policy=petsird.TripleEventPolicy.REJECT_HIGHER_MULTIPLES,
        detection_efficiencies=petsird.DetectionEfficiencies(
            calibration_factor=1.0,
            detection_bin_efficiencies=[crystals.efficiency.repeat(2).tolist()],
            module_pair_sgidlut=[[[]]],
            module_pair_efficiencies_vectors=[[[]]],
        ),
    )


def _facing_the_axis(centres_mm: Floats) -> list[Any]:
    angle = np.arctan2(centres_mm[:, 1], centres_mm[:, 0])
    matrices = np.tile(np.eye(3, 4, dtype=np.float32), (len(angle), 1, 1))
    cos, sin = np.cos(angle), np.sin(angle)
    matrices[:, 0, :2], matrices[:, 1, :2] = np.c_[cos, -sin], np.c_[sin, cos]
    matrices[:, :, 3] = centres_mm
    return [petsird.RigidTransformation(matrix=matrix) for matrix in matrices]
