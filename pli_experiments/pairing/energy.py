"""Sort singles by their energy into annihilation photons, prompt gammas, and the rest."""

from dataclasses import dataclass

import numpy as np

from pli_experiments.arrays import Floats, Integers
from pli_experiments.compiled import bare_kernel
from pli_experiments.model.events import Columns, Singles
from pli_experiments.pairing.settings import Pairing

STEP_KEV, _STEPS = 4.0, 512


@dataclass(frozen=True, eq=False)
class Photons(Columns):
    """The singles that lie in either energy window.

    A row of `hits` is x, y, z in mm, and 1 for a prompt gamma. If the singles' places have a fourth
    column, it is their label, and it follows as the fifth.
    """

    time_ps: Integers
    hits: Floats


class EnergyFilter:
    """A filter for the energy windows, which counts all singles into an open-ended `spectrum`."""

    def __init__(self, pairing: Pairing) -> None:
        self._windows_kev = np.array([pairing.pair_kev, pairing.prompt_kev])
        self.spectrum = np.zeros(_STEPS, np.int64)
        self.annihilation = self.prompt = 0

    def __call__(self, singles: Singles) -> Photons:
        kept = Photons(
            np.empty(len(singles), np.int64),
            np.empty((len(singles), singles.places_mm.shape[1] + 1), np.float32),
        )
        columns = singles.time_ps, singles.energy_kev, singles.places_mm
        count, prompt = _keep(*columns, self._windows_kev, self.spectrum, kept.time_ps, kept.hits)
        self.annihilation, self.prompt = self.annihilation + count - prompt, self.prompt + prompt
        return kept.selected(slice(count))


@bare_kernel
def _keep(
    time_ps: Integers,
    energy_kev: Floats,
    places_mm: Floats,
    windows_kev: Floats,
    spectrum: Integers,
    kept_ps: Integers,
    hits: Floats,
) -> tuple[int, int]:
    count = prompts = 0
    for n in range(len(time_ps)):
        energy = energy_kev[n]
        spectrum[int(min(max(energy / STEP_KEV, 0.0), _STEPS - 1.0))] += 1
        is_pair = (energy >= windows_kev[0, 0]) & (energy < windows_kev[0, 1])
        is_prompt = (energy >= windows_kev[1, 0]) & (energy < windows_kev[1, 1])
        # Each is written, and the next overwrites it unless it counts. That takes no branch.
        kept_ps[count], hits[count, 3] = time_ps[n], is_prompt
        for axis in range(3):
            hits[count, axis] = places_mm[n, axis]
        if places_mm.shape[1] > 3:
            hits[count, 4] = places_mm[n, 3]
        count, prompts = count + (is_pair | is_prompt), prompts + is_prompt
    return count, prompts
