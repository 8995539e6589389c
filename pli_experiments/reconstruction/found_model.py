"""Fill in the parts of a model that the user left to be found from the events."""

from dataclasses import replace
from typing import Any

from pli_experiments.reconstruction.scans.base import AnyScan
from pli_experiments.reconstruction.scans.delays import Delays
from pli_experiments.reconstruction.settings import USUAL_WINDOW_NS, FitModel
from pli_experiments.spectra.survey import Survey

_WIDEST_WINDOW_NS = (-20.0, 30.0)  # a wider one adds only randoms
CLEAR_ERRORS = 4.0  # standard errors, which chance exceeds in one scan of 16,000
# Below these, the lifetime of o-Ps alone moves by less than 1%.
_HARMLESS_OFFSET_NS, _HARMLESS_WIDENING = 0.02, 0.25


def with_found_parts(model: FitModel, scan: AnyScan | Delays) -> FitModel:
    """Return the model with the parts in its `estimate` taken from the survey of the delays.

    Events of o-Ps alone keep the offset 0 and the scanner's σ, unless they contradict these.
    """
    delays = scan if isinstance(scan, Delays) else scan.delays
    if not model.estimate or (found := delays.survey) is None:
        return model
    parts: dict[str, Any] = {
        "populations": found.populations,
        "randoms_per_ns": found.randoms_per_ns,
    }
    model = replace(model, **{key: value for key, value in parts.items() if key in model.estimate})
    if "sigma_ns" in model.estimate and found.tail.share and not model.tail_share:
        model = replace(model, tail_share=found.tail.share, tail_factor=found.tail.factor)
    kept = set()
    if model.is_only_ops and delays.is_scanner_known and not model.tail_share:
        kept |= {"offset_ns"} if not offset_differs(found, 0.0) else set()
        kept |= (
            {"sigma_ns"}
            if not sigma_differs(found, delays.scanner.tau_sigma_ns(model.travel_time))
            else set()
        )
    estimate = tuple(key for key in model.estimate if key not in kept)
    parts = {"offset_ns": found.offset_ns, "sigma_ns": found.sigma_ns}
    model = replace(model, estimate=estimate, **{k: v for k, v in parts.items() if k in estimate})
    return replace(model, window_ns=_window_ns(model, found)) if "window_ns" in estimate else model


def offset_differs(
    found: Survey, offset_ns: float, harmless_ns: float = _HARMLESS_OFFSET_NS
) -> bool:
    """Say whether the survey contradicts this offset, beyond noise and by enough to matter."""
    return abs(found.offset_ns - offset_ns) > max(harmless_ns, CLEAR_ERRORS * found.offset_error_ns)


def sigma_differs(found: Survey, sigma_ns: float) -> bool:
    """Say whether the survey contradicts this blur, beyond noise and by enough to matter."""
    harmless_ns = _HARMLESS_WIDENING * sigma_ns
    return abs(found.sigma_ns - sigma_ns) > max(harmless_ns, CLEAR_ERRORS * found.sigma_error_ns)


def _window_ns(model: FitModel, found: Survey) -> tuple[float, float]:
    """Choose a window, which is wide if early and late delays must measure the randoms."""
    low_ns, high_ns = (
        _WIDEST_WINDOW_NS if found.randoms_per_ns and model.has_randoms else USUAL_WINDOW_NS
    )
    first_ns, last_ns = (None if end is None else end - model.offset_ns for end in found.window_ns)
    if last_ns is not None and last_ns <= 0:  # a stated offset is far off, as a warning will say
        return low_ns, high_ns
    low_ns = low_ns if first_ns is None or first_ns >= high_ns else max(low_ns, first_ns)
    return low_ns, high_ns if last_ns is None else min(high_ns, last_ns)
