"""Say what a scan by dose will give, estimated before it is simulated, and NEMA's figures of it."""

from collections import Counter

import numpy as np

from pli_experiments import limits
from pli_experiments.diagnostics import Coded
from pli_experiments.diagnostics.simulating import LOW_DOSE
from pli_experiments.errors import InputError
from pli_experiments.model.acquisition import Acquisition
from pli_experiments.model.crystals import Detectors, as_crystals
from pli_experiments.model.phantom import Phantom
from pli_experiments.pairing.origins import SCATTERED
from pli_experiments.simulation.clusters import Pattern
from pli_experiments.simulation.dose import DoseScan
from pli_experiments.simulation.singles import duration_s
from pli_experiments.simulation.source import Source

DOSE_KEYS = "acquisition.activity_mbq, acquisition.duration_s"
# In tissue, this many true triples give one lifetime for the whole object to about a tenth.
_FEW_TRUES = 2000
_NEMA_RADIUS_MM = 120.0  # NEMA NU 2 leaves out of the scatter fraction what passes further out
_MOST_DECAYS = 2_000_000  # at a time


def forecast(phantom: Phantom, scanner: Detectors, acquisition: Acquisition) -> Counter[str]:
    """Estimate the number of triples of each origin, to about 10%."""
    source = Source(phantom.fine, as_crystals(scanner), acquisition)
    stretches = acquisition.stretches(duration_s(source, np.random.SeedSequence(0)))
    return DoseScan(source).expected(*stretches)


def checked_total(expected: Counter[str]) -> int:
    """Return the number of all triples, unless it is past the limit."""
    if (total := expected.total()) > limits.EVENTS:
        raise InputError(
            f"{DOSE_KEYS}: this dose gives about {total:.1g} triples, and the limit is "
            f"{limits.EVENTS:,}; take a shorter scan, or narrow acquisition.randoms_range_ns or "
            "acquisition.coincidences.fov_mm"
        )
    return int(total)


def shortage(expected: Counter[str]) -> list[Coded]:
    """Return a warning if there are too few true triples for a lifetime."""
    if (trues := expected["trues"] + expected["scattered"]) >= _FEW_TRUES:
        return []
    message = (
        f"this dose gives only about {float(f'{trues:.2g}'):,.0f} true triples, which is too few "
        f"for a lifetime; raise {DOSE_KEYS.replace(',', ' or')}"
    )
    return [LOW_DOSE.text(message)]


def measured_rates(source: Source, stream: np.random.SeedSequence) -> dict[str, float]:
    """Count the coincidences of single decays in the scan, as NEMA NU 2 does at a low activity.

    Returns the unscattered pairs and triples per second and kBq, and the share of scatter among
    the pairs whose line passes within 12 cm of the axis.
    """
    rng, centres_mm = np.random.default_rng(stream), source.crystals.centres_mm
    decays, counts = np.dot(*source.acquisition.stretches()), Counter[str]()
    batches = int(decays // _MOST_DECAYS) + 1
    for name in ("aa", "aap"):
        pattern = Pattern(source, name)
        for _ in range(batches):
            # The first branch is the one whose pair is the two annihilation photons.
            found = pattern.draw(0, rng.poisson(pattern.trials_per_s(decays / batches)[0]), rng)
            (x1, y1, z1), (x2, y2, z2) = (centres_mm[found.detector[:, n]].T for n in (0, 1))
            is_pair = np.abs(z1 - z2) <= source.crystals.declared.longest_axial_mm
            is_scattered = (found.marks & SCATTERED).any(axis=1)
            is_near = np.abs(x1 * y2 - x2 * y1) < _NEMA_RADIUS_MM * np.hypot(x2 - x1, y2 - y1)
            counts[name] += int((is_pair & ~is_scattered).sum())
            counts[f"near {name}"] += int((is_pair & is_near).sum())
            counts[f"scattered {name}"] += int((is_pair & is_near & is_scattered).sum())
    return {
        "pair_sensitivity_cps_per_kbq": 1e3 * counts["aa"] / decays,
        "triple_sensitivity_cps_per_kbq": 1e3 * counts["aap"] / decays,
        "scatter_fraction": counts["scattered aa"] / max(counts["near aa"], 1),
    }
