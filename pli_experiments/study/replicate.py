"""Simulate one replicate of a scan, and make a problem of it.

This file and all it imports are part of every cache key.
"""

from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.ndimage import distance_transform_edt

from pli_experiments.arrays import Floats, Mask
from pli_experiments.errors import InputError
from pli_experiments.evaluation.intervals import estimates, information_at_truth, known_activity
from pli_experiments.evaluation.outcome import Outcome
from pli_experiments.files.images.placement import PlacedImage
from pli_experiments.model.acquisition import ORIGINS, Acquisition
from pli_experiments.model.crystals import Detectors, as_crystals
from pli_experiments.model.phantom import Phantom
from pli_experiments.reconstruction.background.conditions import Conditions
from pli_experiments.reconstruction.background.correction import corrected
from pli_experiments.reconstruction.found_model import with_found_parts
from pli_experiments.reconstruction.problem import Problem
from pli_experiments.reconstruction.regions.regional_fit import fit_regions
from pli_experiments.reconstruction.scans.base import AnyScan
from pli_experiments.reconstruction.scans.choice import scan_of
from pli_experiments.reconstruction.settings import Corrections, FitModel, KnownActivity, OsEm
from pli_experiments.simulation.detection import simulate
from pli_experiments.simulation.forecast import measured_rates
from pli_experiments.simulation.source import Source
from pli_experiments.spectra.windowed_mean import PromptsOfPairs
from pli_experiments.study.windowed_regions import prompts_of_pairs


@dataclass(frozen=True, eq=False)
class Replicate:
    """The settings that determine the events of one replicate."""

    phantom: Phantom
    scanner: Detectors
    acquisition: Acquisition
    seed: int
    number: int

    def simulated(self, threads: int) -> tuple[AnyScan, dict[str, int]]:
        """Return the scan, and the number of its triples of each origin."""
        phantom, physics, tally = self.phantom, self.acquisition.physics, Counter[str]()
        draw = self.acquisition, self.seed, self.number, threads, tally
        events = simulate(phantom, self.scanner, *draw)
        scan = scan_of(
            events, self.scanner, phantom.grid, self._map_per_mm, threads, physics.prompt_energy_kev
        )
        return scan, {origin: int(tally[origin]) for origin in ORIGINS}

    def prompts_of_pairs(self, threads: int) -> tuple[PromptsOfPairs, dict[str, int]]:
        """Return the same triples as the windowed mean takes them, and the same numbers."""
        source = Source(self.phantom.fine, as_crystals(self.scanner), self.acquisition)
        stream, tally = np.random.SeedSequence(self.seed, spawn_key=(self.number,)), Counter[str]()
        triples = prompts_of_pairs(source, self.phantom.grid, stream, threads, tally)
        return triples, {origin: int(tally[origin]) for origin in ORIGINS}

    def rates(self) -> dict[str, float]:
        """Measure the scanner's sensitivities and scatter fraction for this phantom."""
        source = Source(self.phantom.fine, as_crystals(self.scanner), self.acquisition)
        return measured_rates(source, np.random.SeedSequence(self.seed, spawn_key=(self.number,)))

    def problem(
        self,
        scan: AnyScan,
        threads: int,
        model: FitModel,
        activity: KnownActivity | OsEm,
        corrections: Corrections,
    ) -> Problem:
        """Return the problem that a method gets for this scan, with the model found from it."""
        stream = np.random.SeedSequence(self.seed, spawn_key=(self.number, 1))
        seed, em = (
            int(stream.generate_state(1)[0]),
            activity if isinstance(activity, OsEm) else OsEm(),
        )
        guides = {} if self._map_per_mm is None else {"attenuation": self._map_per_mm}
        problem = Problem(scan, with_found_parts(model, scan), em, seed, threads, guides=guides)
        if scan.grid.is_volume:
            problem = corrected(problem, model, corrections, self._conditions())
        if activity is em:
            return problem
        return problem.with_known_activity(known_activity(self.phantom, problem.scan))

    def _conditions(self) -> Conditions:
        """Return what the operator of this scan would know."""
        physics, per_mm = self.acquisition.physics, self._map_per_mm
        pairing = Source(self.phantom, as_crystals(self.scanner), self.acquisition).pairing
        placed = None if per_mm is None else PlacedImage.of(Path(), per_mm, self.phantom.grid)
        return Conditions(pairing, True, placed, physics.prompt_energy_kev)

    @property
    def _map_per_mm(self) -> Floats | None:
        physics = self.acquisition.physics
        return (
            self.phantom.attenuation_per_mm
            if physics.attenuation and physics.attenuation_map
            else None
        )

    def drawn_regions(self, margin_mm: float) -> dict[str, Mask]:
        """Return the phantom's regions less a margin, which stand for those that a user draws."""
        regions = {}
        for name, region in self.phantom.regions.items():
            regions[name] = distance_transform_edt(region, self.phantom.grid.spacing_mm) > margin_mm
            if not regions[name].any():
                raise InputError(f"uncertainty.margin_mm: it leaves nothing of the region '{name}'")
        return regions

    def measure_regions(self, problem: Problem, margin_mm: float) -> Outcome:
        """Fit the `drawn_regions`. Only the bound uses the phantom's lifetimes."""
        phantom, regions = self.phantom, list(self.drawn_regions(margin_mm).values())
        arrays = estimates(fit_regions(problem, regions), len(regions))
        populations = self.acquisition.populations
        return arrays | {
            "information": information_at_truth(problem, phantom, populations, regions)
        }, {}
