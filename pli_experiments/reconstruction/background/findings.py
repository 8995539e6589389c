"""Say in words what was found of the background, and what makes its estimate doubtful."""

from collections.abc import Iterator

import numpy as np

from pli_experiments.diagnostics import Coded
from pli_experiments.diagnostics.reconstructing import (
    BACKGROUND_MISFIT,
    EVENTS_CROPPED,
    SCATTER_SCALE,
)
from pli_experiments.reconstruction.background.images import Background
from pli_experiments.reconstruction.settings import Corrections

_USUAL_SCALE = (0.6, 1.6)  # a map that is off by a tenth, with a wrong window, stays within it
_MISFIT = 0.1  # of the events in the air; a right estimate misplaces about 0.01


def background_in_words(background: Background | None, wanted: Corrections) -> Iterator[str]:
    """Yield sentences on the shares of the background's parts, and on which were corrected."""
    if background is None:
        yield (
            "No scatter or random pairs were corrected, since no events beside the body show any. "
            "If such events were cut from the file, lifetimes are drawn toward the body's mean."
            if wanted.scatter and wanted.random_pairs
            else "Corrections are switched off, and no interval includes the bias from that."
        )
        return
    found = background.findings
    shares, source = (
        found["shares"],
        "measured by the pairing" if found["is_measured"] else "estimated from the events",
    )
    sentences = {
        "scatter": f"Scattered pairs are {shares['scatter']:.0%} of the events in the body",
        "prompts": f"The prompt gamma has scattered in {shares['prompts']:.0%} of the triples",
        "random_pairs": f"Random pairs, {source}, make {shares['random_pairs']:.1%} of the events",
        "beyond_grid": f"Of the true events, {shares['beyond_grid']:.0%} lie beyond the grid",
    }
    for name, sentence in sentences.items():
        if name in found["corrected"]:
            yield f"{sentence}, which is corrected."
        elif shares[name] > 0.01 and not getattr(wanted, name.replace("prompts", "prompt_scatter")):
            yield f"{sentence}. That is not corrected, and no interval includes its bias."
    if not (found["scale"] or found["is_cropped"]):
        yield "The events beside the body show no scatter."
    elif found["scale"] and found["is_map_given"] and not found["has_map"]:
        yield "The attenuation map covers under half of the body, and the rest was taken as water."
    elif found["scale"] and not found["has_map"]:
        yield (
            "There is no attenuation map, so the outline of the events was taken as water, for the "
            "scatter and the attenuation. Lungs, bone and cold parts need attenuation_file or "
            "ct_file."
        )


def cropped_doubt(has_random_pairs: bool) -> Coded:
    """Say what is lost without the events in the air, if random pairs were corrected or not."""
    lost = "scatter" if has_random_pairs else "scatter and random coincidences of the pair"
    return EVENTS_CROPPED.text(
        f"the events end right beside the body, so {lost} could not be corrected, and lifetimes "
        "may be off by more than their intervals; keep 10 cm of the air around it, as with a wider "
        "fov_mm"
    )


def background_doubts(background: Background) -> Iterator[Coded]:
    """Yield a warning for each sign that the estimate of the background is poor."""
    if not (found := background.findings)["scale"]:
        return
    remedy = "give attenuation_file or ct_file"
    if found["is_map_given"]:
        remedy = "check the attenuation map"
    if not _USUAL_SCALE[0] < found["scale"] < _USUAL_SCALE[1]:
        yield SCATTER_SCALE.text(
            f"the events show {found['scale']:.2g} times the scatter that the body should give, so "
            f"its correction may be off by more than the intervals allow; {remedy}, and "
            "see that pairing.pair_kev is the scan's own window"
        )
    counts, model = (
        found["delays"]["counts"],
        found["delays"]["scatter"] + found["delays"]["random_pairs"],
    )
    noise = np.sqrt(2 * np.abs(model) / np.pi).sum()
    if (misfit := (np.abs(counts - model).sum() - noise) / max(counts.sum(), 1)) > _MISFIT:
        yield BACKGROUND_MISFIT.text(
            f"the background misses {misfit:.0%} of the events beside the body, so lifetimes of "
            f"cold organs may be off; see the report's figure of it, and {remedy}"
        )
