"""Turn a user's event file into the scan and the model that a method gets."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pli_experiments import machine
from pli_experiments.arrays import Floats
from pli_experiments.diagnostics.reading_events import ABSURD_DELAYS
from pli_experiments.errors import InputError
from pli_experiments.files.event_kinds.values import Values
from pli_experiments.files.images.placement import PlacedImage
from pli_experiments.measured.event_file import EventFile
from pli_experiments.measured.grids import proposed_around, proposed_for_a_ring
from pli_experiments.measured.inputs import Inputs
from pli_experiments.measured.points import PointFile
from pli_experiments.model.crystals import Crystals, Detectors, check_dimensions
from pli_experiments.model.events import Lines, RingEvents
from pli_experiments.model.grid import Grid
from pli_experiments.model.isotope import ELECTRON_KEV, USUAL_PROMPT_KEV
from pli_experiments.pairing.settings import Pairing
from pli_experiments.reconstruction.background.conditions import Conditions
from pli_experiments.reconstruction.found_model import with_found_parts
from pli_experiments.reconstruction.memory import needed_bytes
from pli_experiments.reconstruction.scans.base import AnyScan
from pli_experiments.reconstruction.scans.choice import scan_of
from pli_experiments.reconstruction.settings import FitModel
from pli_experiments.spectra.coincidence_window import absurd

_ABSURD = "absurd τ, far beyond all other events"


@dataclass(frozen=True, eq=False)
class LoadedScan:
    """A scan, with the model that was found for it and the attenuation on its grid in 1/mm.

    `left_out` counts the file's events that the scan lacks. Only points have `points`.
    """

    scan: AnyScan
    model: FitModel
    left_out: dict[str, int]
    points: PointFile | None = None
    attenuation_per_mm: Floats | None = None


def load_scan(inputs: Inputs) -> LoadedScan:
    """Read the events, lay a grid around them if none is stated, and find the model."""
    source, choice, attenuation = inputs.source, inputs.grid, inputs.images.get("attenuation")
    if (chunks := source.chunks_of_triples()) is None:
        points = PointFile.sampled(source.request, "crt_ps" not in source.assumed)
        grid = choice.over() if choice.shape else _proposed_for_points(inputs, points)
        if attenuation and not grid.is_volume:
            raise InputError("attenuation_file: points in one plane have no use for it")
        per_mm = attenuation.attenuation_on(grid, inputs.is_per_cm) if attenuation else None
        return LoadedScan(*points.scan(grid, inputs.model), points, per_mm)
    events, scanner, left_out = _triples(source, chunks, inputs.threads)
    grid = choice.over() if choice.shape else _proposed(inputs, events, scanner)
    check_dimensions(scanner, grid)  # before an image is resampled to the wrong kind of grid
    if attenuation and not isinstance(scanner, Crystals):
        raise InputError("attenuation_file: a 2D ring models none; it needs a scanner of crystals")
    per_mm = attenuation.attenuation_on(grid, inputs.is_per_cm) if attenuation else None
    scan = scan_of(events, scanner, grid, per_mm, inputs.threads, _prompt_kev(source))
    rays = max(inputs.model.rays, inputs.method.node.get("rays", 1))
    needed = needed_bytes(len(events), scanner, grid, rays, len(scan.counts))
    machine.require_memory(needed, "input, grid")
    return LoadedScan(scan, with_found_parts(inputs.model, scan), left_out, None, per_mm)


def conditions_of(inputs: Inputs, loaded: LoadedScan) -> Conditions:
    """Return what the user and the file say of the scan's conditions, and else what is usual."""
    source, attenuation = inputs.source, inputs.images.get("attenuation")
    stated = {key: kev for key, kev in vars(source.request.conventions.pairing).items() if kev}
    pairing = source.pairing or Pairing()
    windows = (source.isotope.windows_kev if source.isotope and not source.pairing else {}) | stated
    (low_kev, _), prompt_kev = (
        windows.get(key, getattr(pairing, key)) for key in ("pair_kev", "prompt_kev")
    )
    # Only the lower ends matter, and windows that were given for PETSIRD's bins may be any.
    pair_kev = min(low_kev, ELECTRON_KEV - 1), ELECTRON_KEV + 1
    pairing = replace(pairing, pair_kev=pair_kev, prompt_kev=(max(prompt_kev[0], pair_kev[1]), 1e4))
    energy_kev = _prompt_kev(source)
    if not (source.isotope or prompt_kev[0] < energy_kev < prompt_kev[1]):
        energy_kev = sum(prompt_kev) / 2  # of an isotope that was not named
    placed = None
    if isinstance(attenuation, PlacedImage):
        placed = (
            replace(attenuation, values=attenuation.values / 10)
            if inputs.is_per_cm
            else attenuation
        )
    elif attenuation and loaded.attenuation_per_mm is not None:
        placed = PlacedImage.of(attenuation.path, loaded.attenuation_per_mm, loaded.scan.grid)
    events = loaded.scan.events + sum(loaded.left_out.values())
    measured = source.random_pairs and source.random_pairs.for_events(events)
    knows_windows = bool(source.pairing) or "pair_kev" in stated
    return Conditions(pairing, knows_windows, placed, energy_kev, measured)


def _prompt_kev(source: EventFile) -> float:
    return source.isotope.prompt_energy_kev if source.isotope else USUAL_PROMPT_KEV


def _triples(
    source: EventFile, chunks: Iterator[Values], threads: int
) -> tuple[RingEvents | Lines, Detectors, dict[str, int]]:
    events, scanner, left_out = source.triples(chunks, threads=threads)
    if (strays := absurd(events.tau_ns)).any():
        left_out[_ABSURD] = int(strays.sum())
        worst_ns = events.tau_ns[np.argmax(np.abs(events.tau_ns) * strays)]
        ABSURD_DELAYS.warn(
            f"{strays.sum():,} event(s) have an absurd τ, such as {worst_ns:g} ns, and are left "
            "out; check how the file marks an invalid delay"
        )
        events = events.selected(~strays)
    return events, scanner, left_out


def _proposed(inputs: Inputs, events: RingEvents | Lines, scanner: Any) -> Grid:
    if isinstance(events, RingEvents):
        return proposed_for_a_ring(inputs.grid, events, scanner)
    points_mm = events.rows[:, : 3 - scanner.is_planar]
    return proposed_around(inputs.grid, points_mm, scanner, inputs.images, inputs.is_per_cm)


def _proposed_for_points(inputs: Inputs, points: PointFile) -> Grid:
    images = inputs.images, inputs.is_per_cm
    return proposed_around(
        inputs.grid, points.places_mm, points.likely_scanner, *images, len(points.sample)
    )
