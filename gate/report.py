"""Build the report that sets our results beside GATE's."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import stats

from gate.chunks import ACTIVITY_MBQ
from gate.install import OPENGATE
from gate.measure import TAU_EDGES_NS, Comparison
from gate.targets import COUNTS, excess_of, in_words, rows_of, shape_test
from pli_experiments.report import style
from pli_experiments.report.page import Report, Section

_HEADINGS = ["Isotope", "Quantity", "GATE", "Ours", "Measured", "Target", "Verdict"]
_PEAK_NS, _EARLY_NS = 0.5, 2.0
_TICKS_NS = (-10, -1, 0, 1, 3, 10, 30)


def validation_report(comparisons: Sequence[Comparison], command: str) -> Report:
    """Build the report on all isotopes."""
    rows = [row for each in comparisons for row in rows_of(each)]
    cells = [(*row[:-1], "met" if row.is_met else "MISSED") for row in rows]
    table = pd.DataFrame(cells, columns=_HEADINGS)
    missed = [f"Missed for {r.isotope}: {r.quantity}: {r.measured}." for r in rows if not r.is_met]
    findings = [f"{len(rows) - len(missed)} of {len(rows)} targets are met.", *missed]
    findings += [
        f"Without the triples that our simulator cannot have, the histograms of {each.name} give "
        f"{in_words(_test_of_the_modelled(each))}."
        for each in comparisons
    ]

    targets = Section("Targets", command)
    targets.points(findings)
    targets.text(
        f"GATE ({OPENGATE}) and our simulator each scan a cylinder of water with a lung, a bone "
        f"and a tumour, at {ACTIVITY_MBQ:g} MBq in a scanner like the Quadra. pli simulate adds "
        "the lifetimes to GATE's singles, and pli pair makes the triples of both."
    )
    targets.points([_amount(each) for each in comparisons])
    caption = (
        "Counts are per million decays, with Poisson's standard error, and Measured says how far "
        "ours lies above GATE's. Triples share singles, so the true noise is a little larger. "
        "Lifetimes are those that pli reconstruct finds in GATE's triples, with their 95% "
        "intervals, of which one in twenty misses by chance. The tiles are those of pli "
        "reconstruct without regions, a map or any other option."
    )
    targets.table("targets", caption, table, folded=False)
    if said := [f"{each.name}: {text}" for each in comparisons for text in each.warnings]:
        targets.text("pli reconstruct gave these warnings.")
        targets.points(said)

    delays = Section("The delays")
    caption = "The histograms of τ, and their difference in standard deviations of the noise."
    caption += " The axis of τ is logarithmic beyond ±1 ns."
    delays.figure("delays", caption, partial(_delays_figure, comparisons))

    others = Section("Other differences")
    caption = (
        "These have no target. Our simulator has no photons from annihilation in flight or from "
        "bremsstrahlung. Its positrons stop at the body's surface, where GATE's fly on through "
        "the air and annihilate some ns later. In a scan by dose, no gamma gives two singles "
        "of one triple, and a positron has at most one gamma. The last two rows "
        "say how often pli simulate mistakes a photon if the file lacks the branch GammaEnergy."
    )
    others.table("others", caption, _others(comparisons), folded=False)
    summary = {"Targets": table.drop(columns=["GATE", "Ours"])}
    return Report("Validation against GATE", [targets, delays, others], summary, findings=findings)


def _amount(comparison: Comparison) -> str:
    return (
        f"For {comparison.name}, GATE simulated {comparison.gate.decays:,.0f} decays, and our "
        f"simulator {comparison.ours.decays:,.0f}."
    )


def _test_of_the_modelled(each: Comparison) -> Any:
    modelled = replace(each.gate, tau_ns=each.gate.tau_ns[each.is_modelled & ~each.has_escaped])
    return shape_test(modelled.tau_counts, each.ours.tau_counts)


def _others(comparisons: Sequence[Comparison]) -> pd.DataFrame:
    columns = {each.name: dict(_other_cells(each)) for each in comparisons}
    return pd.DataFrame(columns).reset_index(names="Quantity")


def _other_cells(each: Comparison) -> Iterator[tuple[str, str]]:
    gate, ours = each.gate, each.ours
    false_pairs = sum(gate.counts[kind] for kind in COUNTS["False pairs"][0])
    for cause, count in each.lacking.items():
        yield f"GATE's false pairs {cause}", f"{count / false_pairs:.1%}"
    rest = replace(gate, counts=Counter(false_pairs=false_pairs - sum(each.lacking.values())))
    yield "Our false pairs against the rest of GATE's", excess_of(rest, ours, ("false_pairs",))[1]

    yield (
        "GATE's triples with a photon of a kind that we lack",
        f"{1 - each.is_modelled.mean():.1%}",
    )
    yield "GATE's triples with a positron that left the body", f"{each.has_escaped.mean():.1%}"
    yield "Histogram of τ without those two kinds", in_words(_test_of_the_modelled(each))
    early = [np.count_nonzero(side.tau_ns < -_EARLY_NS) for side in (gate, ours)]
    peak = [np.count_nonzero(np.abs(side.tau_ns) < _PEAK_NS) for side in (gate, ours)]
    excess, noise = (
        early[0] / peak[0] * peak[1] / early[1] - 1,
        np.sum(1 / np.r_[early, peak]) ** 0.5,
    )
    yield (
        "Flat background over the peak, GATE's above ours",
        f"{100 * excess:+.1f} ± {100 * noise:.1f}%",
    )
    peaks_ns = [side.tau_ns[np.abs(side.tau_ns) < _PEAK_NS] for side in (gate, ours)]
    later_ps = 1e3 * (peaks_ns[0].mean() - peaks_ns[1].mean())
    noise_ps = 1e3 * np.hypot(*map(stats.sem, peaks_ns))
    yield f"Mean τ within ±{_PEAK_NS} ns, GATE's less ours", f"{later_ps:.0f} ± {noise_ps:.0f} ps"

    for region, (gates_mm, ours_mm) in each.ranges_mm.items():
        yield f"Mean range in the {region}, GATE's and ours", f"{gates_mm:.1f} and {ours_mm:.1f} mm"
    yield "Singles with a wrong time", f"{each.mistaken[0]:.1%}"
    yield "True and scattered triples with a wrong time", f"{each.mistaken[1]:.1%}"


def _delays_figure(comparisons: Sequence[Comparison]) -> Figure:
    figure, axes = style.panels(2, len(comparisons), 4.4)
    widths_ns, middles_ns = np.diff(TAU_EDGES_NS), (TAU_EDGES_NS[1:] + TAU_EDGES_NS[:-1]) / 2
    for each, top, bottom in zip(comparisons, *axes, strict=True):
        gates, ours = each.gate.tau_counts, each.ours.tau_counts
        scale = gates.sum() / ours.sum()
        top.stairs(scale * ours / widths_ns, TAU_EDGES_NS, label="Ours, scaled", color=style.ACCENT)
        errors = np.sqrt(gates) / widths_ns
        top.errorbar(middles_ns, gates / widths_ns, errors, fmt=".", color="k", ms=3, label="GATE")
        top.set(title=each.name, yscale="log", ylabel="Triples per ns")
        top.legend()
        noise = np.sqrt(scale * (gates + ours).clip(min=1))
        bottom.axhspan(-2, 2, color="0.9", linewidth=0)
        bottom.plot(middles_ns, (gates - scale * ours) / noise, "k.", ms=3)
        bottom.set(xlabel="τ (ns)", ylabel="GATE − ours (SD)")
        for ax in (top, bottom):
            ax.set_xscale("symlog", linthresh=1)
            ax.set_xticks(_TICKS_NS, map(str, _TICKS_NS))
            ax.set_xlim(TAU_EDGES_NS[0], TAU_EDGES_NS[-1])
    return figure
