"""Take a simulated stream of singles to the windowed mean of each region."""

from collections import Counter
from collections.abc import Mapping

import numpy as np

from pli_experiments.arrays import Mask
from pli_experiments.diagnostics.studying import NO_WINDOWED_MEAN
from pli_experiments.model.events import Lines
from pli_experiments.model.grid import Grid
from pli_experiments.pairing.coincidences import COLUMNS
from pli_experiments.simulation.singles import paired_triples
from pli_experiments.simulation.source import Source
from pli_experiments.spectra.settings import WindowedMean
from pli_experiments.spectra.windowed_mean import PromptsOfPairs, estimate_regions
from pli_experiments.store.results import Result


def prompts_of_pairs(
    source: Source, grid: Grid, stream: np.random.SeedSequence, threads: int, tally: Counter[str]
) -> PromptsOfPairs:
    """Simulate and pair the singles, and return the triples whose TOF point lies on the grid."""
    parts, pairs = [PromptsOfPairs(*np.zeros((2, 0), np.int32), *np.zeros((2, 0), np.float32))], 0
    for triples in paired_triples(source, stream, threads, tally):
        # The triples of one pair follow each other, and agree in both places and in the TOF.
        of_pair = np.array([triples[name] for name in (*COLUMNS[:6], "tof_ps")])
        is_new = (np.diff(of_pair, prepend=np.inf) != 0).any(axis=0)
        lines = Lines.between(of_pair[:3].T, of_pair[3:6].T, of_pair[6] / 1e3, triples["tau_ns"])
        pixel = grid.index_at(lines.rows[:, :3].T).astype(np.int32)
        pair = pairs + np.cumsum(is_new, dtype=np.int32)
        part = PromptsOfPairs(pair, pixel, triples["delay_ns"], triples["tau_ns"])
        parts.append(part.selected(pixel >= 0))
        pairs += int(is_new.sum())
    return PromptsOfPairs.drain(parts)


def windowed_result(
    triples: PromptsOfPairs, regions: Mapping[str, Mask], settings: WindowedMean
) -> Result:
    """Return what is stored of the regions' estimates, in the form of a regional fit's."""
    found = estimate_regions(triples, list(regions.values()), settings)
    lifetime_ns, error_ns, counts, randoms = np.array(found).T
    warnings = [
        NO_WINDOWED_MEAN.text(
            f"the windowed mean gives no lifetime for the region '{name}', because no decay is "
            "left after the random prompt gammas are subtracted; take a longer scan"
        )
        for name, own_ns in zip(regions, lifetime_ns, strict=True)
        if np.isnan(own_ns)
    ]
    arrays = {"rate_per_ns": 1 / lifetime_ns, "log_error": error_ns / lifetime_ns}
    arrays |= {"triples_in_range": counts, "randoms_in_range": randoms}
    return Result(arrays, {"warnings": warnings})
