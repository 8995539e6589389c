"""A single ring in the terms of a PETSIRD header."""

import re
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from pli_experiments import limits
from pli_experiments.arrays import Floats, Integers
from pli_experiments.errors import InputError
from pli_experiments.extras import optional
from pli_experiments.model.scanner import LIGHT_MM_PER_NS, Scanner

petsird = optional("petsird", "petsird")
helpers = optional("petsird.helpers", "petsird")

# PETSIRD states a time difference as the length c·Δt/2.
MM_PER_NS = LIGHT_MM_PER_NS / 2
ANNIHILATION_KEV = 511.0


@dataclass(frozen=True, eq=False)
class Ring:
    """What a header says: the scanner's fields, and tables by detection bin and by TOF index."""

    scanner: dict[str, Any]
    detector: Integers
    is_prompt: np.ndarray
    time_ns: Floats


def describe(scanner: Scanner, edges_ns: Floats) -> Any:
    """One module per detector, with two energy bins: annihilation photons, and the prompt gamma."""
    half_mm = np.pi * scanner.radius_mm / scanner.detectors
    corners = [np.array(c, np.float32) for c in product((-half_mm, half_mm), repeat=3)]
    crystal = petsird.BoxShape(corners=[petsird.Coordinate(c=corner) for corner in corners])
    elements = petsird.ReplicatedBoxSolidVolume(
        object=petsird.BoxSolidVolume(shape=crystal), transforms=[_placed(scanner.radius_mm, 0)]
    )
    angles = (np.arange(scanner.detectors) + 0.5) * 2 * np.pi / scanner.detectors
    modules = petsird.ReplicatedDetectorModule(
        object=petsird.DetectorModule(detecting_elements=elements),
        transforms=[_placed(0, angle) for angle in angles],
    )
    return petsird.ScannerInformation(
        # The edges are as fine as the delay needs, so the pair's own bins are noted here.
        model_name=f"ring, tof_bin_ps={scanner.bin_ns * 1e3:.9g} tof_bins={scanner.bin_count}",
        scanner_geometry=petsird.ScannerGeometry(replicated_modules=[modules]),
        collimator_type="NONE",
        tof_bin_edges=[[petsird.BinEdges(edges=(edges_ns * MM_PER_NS).astype(np.float32))]],
        tof_resolution=[[scanner.crt_ps * 1e-3 * MM_PER_NS]],
        event_energy_bin_edges=[petsird.BinEdges(edges=np.array([400, 650, 1500], np.float32))],
        energy_resolution_at_511=[0.0],
        triple_event_policy=petsird.TripleEventPolicy.REJECT_HIGHER_MULTIPLES,
    )


def _placed(x_mm: float, angle_rad: float) -> Any:
    cos, sin = np.cos(angle_rad), np.sin(angle_rad)
    matrix = np.array([[cos, -sin, 0, x_mm], [sin, cos, 0, 0], [0, 0, 1, 0]], np.float32)
    return petsird.RigidTransformation(matrix=matrix)


def interpret(path: Path, information: Any) -> Ring:
    if len(information.scanner_geometry.replicated_modules) != 1:
        raise InputError(f"{path}: it has several types of module; only a single ring can be read")
    detector, diameter_mm = _detectors(path, information.scanner_geometry.replicated_modules[0])
    bins = range(helpers.get_num_detection_bins(information, 0))
    expanded = helpers.expand_detection_bins(information, 0, bins)
    module, element, energy = np.array(
        [(each.module_index, each.element_index, each.energy_index) for each in expanded]
    ).T
    # An energy bin that starts well above the photopeak can only hold the prompt gamma.
    is_prompt = information.event_energy_bin_edges[0].edges[:-1] > 1.15 * ANNIHILATION_KEV
    if is_prompt.all() or not is_prompt.any():
        raise InputError(f"{path}: its energy bins do not tell the prompt gamma from the pair")
    edges_ns = information.tof_bin_edges[0][0].edges.astype(float) / MM_PER_NS
    time_ns = (edges_ns[1:] + edges_ns[:-1]) / 2
    crt_ps = _short(information.tof_resolution[0][0] / MM_PER_NS * 1e3)
    scanner = {"detectors": detector.size, "diameter_mm": diameter_mm, "crt_ps": crt_ps}
    scanner |= _tof_bins(information.model_name, time_ns, crt_ps)
    return Ring(scanner, detector[module, element], is_prompt[energy], time_ns)


def _detectors(path: Path, modules: Any) -> tuple[Integers, float]:
    """Our number for each `[module, element]`, from where its centre lies, and the diameter."""
    elements = modules.object.detecting_elements
    count = len(modules.transforms) * len(elements.transforms)
    if count > limits.DETECTORS:
        raise InputError(f"{path}: {count} detectors; the limit is {limits.DETECTORS}, in one ring")
    centre = np.r_[np.mean([corner.c for corner in elements.object.shape.corners], axis=0), 1]
    local = np.array([np.r_[t.matrix @ centre, 1] for t in elements.transforms])
    x, y, z = np.einsum("mij,ej->ime", np.array([t.matrix for t in modules.transforms]), local)
    radius_mm, place = np.hypot(x, y), np.arctan2(y, x) / (2 * np.pi) * count
    # A ring may start anywhere within a pitch. Ours starts at a half, and the rest is a turn.
    phase = np.angle(np.mean(np.exp(2j * np.pi * (place - 0.5))) + 1e-3j) / (2 * np.pi)
    detector = np.round(place - 0.5 - phase).astype(np.int32) % count
    is_even = len(np.unique(detector)) == count and np.ptp(radius_mm) < 0.03 * radius_mm.mean()
    if not is_even or np.ptp(z) > 0.5:
        raise InputError(f"{path}: its detectors are not one evenly spaced ring about the z axis")
    return detector, _short(2 * radius_mm.mean())


def _tof_bins(model_name: str, time_ns: Floats, crt_ps: float) -> dict[str, Any]:
    if noted := re.search(r"tof_bin_ps=(\S+) tof_bins=(\d+)", model_name):
        return {"tof_bin_ps": float(noted[1]), "tof_bins": int(noted[2])}
    width_ps = _short(np.ptp(time_ns) / max(len(time_ns) - 1, 1) * 1e3)
    if width_ps < crt_ps / 20:
        return {}  # fine enough to be binned anew
    # Times and their differences must fall on the centres of our bins.
    return {"tof_bin_ps": width_ps if np.abs(time_ns).min() < width_ps / 4e3 else width_ps / 2}


def _short(value: float | np.floating) -> float:
    """Without the noise of single precision."""
    return float(f"{value:.6g}")
