"""Check whether the delays of all events together fit the model that was stated for them."""

from collections.abc import Iterator

import numpy as np

from pli_experiments.arrays import Floats
from pli_experiments.diagnostics import Coded
from pli_experiments.diagnostics.checking_events import (
    BLUR_DIFFERS,
    BLUR_TOO_WIDE,
    DELAY_REVERSED,
    DELAY_UNIT,
    DELAYS_CUT,
    DIRECT_LIFETIME_DIFFERS,
    MARKED_DELAYS,
    NO_POSITRONIUM,
    OFFSET_DIFFERS,
    POPULATIONS_ABSENT,
    POPULATIONS_MISSING,
    RANDOMS_MISSING,
)
from pli_experiments.evaluation.checks.remedies import or_auto
from pli_experiments.model.acquisition import ops_weight
from pli_experiments.model.delays.spectrum import is_reversed
from pli_experiments.reconstruction.found_model import CLEAR_ERRORS, offset_differs, sigma_differs
from pli_experiments.reconstruction.problem import Problem
from pli_experiments.spectra.survey import Survey

_SAMPLE = 500_000
_FAR_ABOVE = 1.5  # scatter in a torso widens σ by 1.3, and depth of interaction by less
_HARMLESS_DIRECT = 0.08  # in log lifetime; tissues differ by this much among themselves
_HARMLESS_BLUR_NS = 1.6  # correcting the travel time blurs a window's edge by about this much
_SPREAD_NS = (0.05, 100)  # of the middle half of any positron's delays; ps or s lie far outside
_SHORT_NS, _MOSTLY_OPS = 0.55, 0.6  # slower or rarer populations could hide from the survey
_FAST_NS, _MOSTLY_FAST, _HARDLY_DIRECT = 0.15, 0.7, 0.05  # tissue has 0.1 fast, and 0.6 direct
_MARKED = 1e-3  # of the events at one value, below which they hardly move a fit


def delay_doubts(problem: Problem) -> Iterator[Coded]:
    """Yield a warning for each way in which the delays contradict the problem's model."""
    tau_ns = problem.delays.tau_ns
    tau_ns = tau_ns[:: len(tau_ns) // _SAMPLE + 1]
    yield from _of_marks(tau_ns, np.add(problem.window[:2], problem.model.offset_ns))
    if not _SPREAD_NS[0] < (spread_ns := np.ptp(np.percentile(tau_ns, [25, 75]))) < _SPREAD_NS[1]:
        yield DELAY_UNIT.text(
            f"the middle half of τ spans {spread_ns:.3g} ns; is its unit really ns?"
        )
    elif is_reversed(tau_ns):
        yield DELAY_REVERSED.text(
            "the tail of the delays lies before their peak, so no lifetime is right; a delay is "
            "the pair's time less the prompt gamma's, so switch the key reverse_delay"
        )
    elif found := problem.delays.survey:
        yield from list(_of_no_positronium(found)) or _of_populations(problem, found)
        yield from _of_timing(problem, found)
        yield from _of_window(problem, found)


def _of_marks(tau_ns: Floats, window_ns: Floats) -> Iterator[Coded]:
    values_ns, counts = np.unique(tau_ns, return_counts=True)
    (next_most, most), mark_ns = np.sort(np.r_[0, counts])[-2:], values_ns[np.argmax(counts)]
    if most > 3 * next_most + _MARKED * len(tau_ns) + 10 and window_ns[0] < mark_ns < window_ns[1]:
        yield MARKED_DELAYS.text(
            f"{most / len(tau_ns):.1%} of the events have exactly τ = {mark_ns:g} ns, which "
            "distorts the fit; if that marks an invalid delay, remove them"
        )


def _of_no_positronium(found: Survey) -> Iterator[Coded]:
    """Geant4 delays every annihilation by about the lifetime of p-Ps, and knows no other."""
    short = [each for each in found.populations if each.rate_per_ns]
    fast = sum(each.weight for each in short if (each.rate_per_ns or 0) > 1 / _FAST_NS)
    if fast > _MOSTLY_FAST and sum(each.weight for each in short) - fast < _HARDLY_DIRECT:
        yield NO_POSITRONIUM.text(
            f"{fast:.0%} of the true events have a lifetime under {_FAST_NS} ns, as in no tissue, "
            "so the lifetimes may mean nothing. GATE by itself simulates no positronium; if these "
            "are its events, add the lifetimes to its singles with pli simulate"
        )


def _of_populations(problem: Problem, found: Survey) -> Iterator[Coded]:
    model = problem.model
    stated, seen = (
        [1 / each.rate_per_ns for each in populations if each.rate_per_ns]
        for populations in (model.populations, found.populations)
    )
    if seen and not stated:
        yield POPULATIONS_MISSING.text(
            f"{1 - ops_weight(found.populations):.0%} of the events come from short-lived "
            "populations, which the model lacks, so lifetimes will be far too short; give "
            f"model.populations{or_auto(model, 'populations', or_all=True)}"
        )
    elif (
        stated
        and not seen
        and max(stated) < _SHORT_NS
        and ops_weight(model.populations) < _MOSTLY_OPS
    ):
        yield POPULATIONS_ABSENT.text(
            "the model has short-lived populations, but the events show none, so lifetimes may be "
            f"too long; correct model.populations{or_auto(model, 'populations', or_all=True)}"
        )
    elif (
        stated
        and seen
        and abs(np.log(max(stated) / max(seen)))
        > max(_HARMLESS_DIRECT, CLEAR_ERRORS * found.direct_error)
    ):
        yield DIRECT_LIFETIME_DIFFERS.text(
            f"direct annihilation has a lifetime of {max(seen):.3f} ns in the events and of "
            f"{max(stated):.3f} ns in the model, which biases the o-Ps lifetime; correct "
            f"model.populations{or_auto(model, 'populations')}"
        )
    if found.randoms_per_ns and not model.has_randoms:
        remedy = f"give model.randoms_window_ns{or_auto(model, 'randoms_per_ns')}"
        if not model.window_ns:
            remedy = "they can only be modelled in a window, so give model.window_ns"
        yield RANDOMS_MISSING.text(
            f"the events have random prompt gammas, {found.randoms_per_ns:.2g} per true event and "
            f"ns, which the model lacks, so lifetimes will be too long; {remedy}"
        )


def _of_timing(problem: Problem, found: Survey) -> Iterator[Coded]:
    model = problem.model
    if offset_differs(found, model.offset_ns):
        yield OFFSET_DIFFERS.text(
            f"the decays start at τ = {found.offset_ns:.3f} ns, and the model has them start at "
            f"{model.offset_ns:g} ns; correct model.offset_ns{or_auto(model, 'offset_ns')}"
        )
    elif sigma_differs(found, sigma_ns := problem.lifetime.sigma_ns) and sigma_ns:
        yield BLUR_DIFFERS.text(
            f"the delays are blurred by σ = {found.sigma_ns:.3f} ns, and the model has "
            f"{sigma_ns:.3f} ns; correct scanner.crt_ps or model.sigma_ns"
            + or_auto(model, "sigma_ns")
        )
    elif problem.delays.is_scanner_known:
        implied_ns = problem.scan.scanner.tau_sigma_ns("measured")
        if found.sigma_ns - CLEAR_ERRORS * found.sigma_error_ns > _FAR_ABOVE * implied_ns > 0:
            yield BLUR_TOO_WIDE.text(
                f"the delays are blurred by σ = {found.sigma_ns:.3f} ns, far above the "
                f"{implied_ns:.3f} ns that the scanner implies; check scanner.crt_ps, and that the "
                "detectors' time offsets and the photons' travel times were corrected"
            )


def _of_window(problem: Problem, found: Survey) -> Iterator[Coded]:
    """A cut that was made before the data got here biases the fit unless the window says so."""
    model, (first_ns, last_ns) = problem.model, found.window_ns
    if not model.window_ns or "window_ns" in model.estimate:
        return
    low_ns, high_ns = np.add(model.window_ns, model.offset_ns)
    blur_ns = _HARMLESS_BLUR_NS if found.randoms_per_ns else 0.01
    is_cut_below = first_ns is not None and low_ns < first_ns - blur_ns
    is_cut_above = last_ns is not None and high_ns > last_ns + _HARMLESS_BLUR_NS
    if is_cut_below or is_cut_above:
        side, end_ns = ("below", first_ns) if is_cut_below else ("above", last_ns)
        yield DELAYS_CUT.text(
            f"events are missing {side} about τ = {end_ns:.3g} ns, inside the model's window; if "
            f"the data were cut there, narrow model.window_ns{or_auto(model, 'window_ns')}"
        )
