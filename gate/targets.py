"""Hold each measurement against its target."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from gate.measure import Comparison, Side
from gate.truth import IN_FLIGHT

# The kinds that a row adds up, and by what fraction our count may differ from GATE's.
COUNTS = {
    "Singles": (("singles",), 0.1),
    "True triples": (("trues",), 0.1),
    "Scattered triples": (("scattered",), 0.1),
    "Random prompt gammas": (("random_prompts",), 0.1),
    "Random pairs": (("random_pairs", "random_singles"), 0.1),
    "False pairs": (("false_pairs", IN_FLIGHT), 0.15),
}
LEAST_P = 0.01  # two histograms with a smaller p-value differ by more than noise
_FEWEST = 20  # triples of both scans in a bin, for χ² to hold


class Row(NamedTuple):
    """A line of the table of targets."""

    isotope: str
    quantity: str
    gate: str
    ours: str
    measured: str
    target: str
    is_met: bool


def rows_of(comparison: Comparison) -> Iterator[Row]:
    """Yield one isotope's rows."""
    name, sides = comparison.name, (comparison.gate, comparison.ours)
    for quantity, (kinds, most) in COUNTS.items():
        excess, measured = excess_of(*sides, kinds)
        cells = ("{:,.0f} ± {:,.0f}".format(*_per_million(side, kinds)) for side in sides)
        yield Row(name, quantity, *cells, measured, f"within {most:.0%}", abs(excess) <= most)
    test = shape_test(comparison.gate.tau_counts, comparison.ours.tau_counts)
    measured = in_words(test)
    yield Row(name, "Histogram of τ", "", "", measured, f"p > {LEAST_P}", test.pvalue > LEAST_P)
    for fit in comparison.lifetimes.itertuples():
        measured = f"{fit.lifetime_ns:.2f} ({fit.low_ns:.2f} to {fit.high_ns:.2f}) ns"
        is_met = fit.low_ns <= fit.true_ns <= fit.high_ns
        yield Row(
            name,
            f"Lifetime of the {fit.region}",
            "",
            "",
            measured,
            f"covers {fit.true_ns:g}",
            is_met,
        )
    tiles = comparison.tiles
    covering = int(tiles["true_ns"].between(tiles["low_ns"], tiles["high_ns"]).sum())
    least = int(stats.binom.ppf(LEAST_P, len(tiles), 0.95))
    measured = f"{covering} of {len(tiles)} cover"
    yield Row(
        name, "Tiles, without options", "", "", measured, f"{least} or more", covering >= least
    )


def excess_of(gate: Side, ours: Side, kinds: tuple[str, ...]) -> tuple[float, str]:
    """Return how far our count lies above GATE's, as a fraction and in words."""
    (gates, gates_error), (own, own_error) = _per_million(gate, kinds), _per_million(ours, kinds)
    excess, error = own / gates - 1, math.hypot(own_error, gates_error * own / gates) / gates
    return excess, f"{100 * excess:+.1f} ± {100 * error:.1f}%"


def _per_million(side: Side, kinds: tuple[str, ...]) -> tuple[float, float]:
    """Return a count per million decays, and its Poisson error."""
    count = sum(side.counts[kind] for kind in kinds)
    return 1e6 * count / side.decays, 1e6 * math.sqrt(count) / side.decays


def in_words(test: Any) -> str:
    """Give χ² with its degrees of freedom, and the p-value."""
    return f"χ² = {test.statistic:.0f} for {test.dof}, p = {test.pvalue:.1g}"


def shape_test(first: np.ndarray, second: np.ndarray) -> Any:
    """Test whether two histograms have one shape. Their sparse bins are pooled."""
    counts = np.array([first, second])
    is_sparse = counts.sum(axis=0) < _FEWEST
    pooled = np.c_[counts[:, ~is_sparse], counts[:, is_sparse].sum(axis=1)]
    return stats.chi2_contingency(pooled[:, pooled.any(axis=0)])
