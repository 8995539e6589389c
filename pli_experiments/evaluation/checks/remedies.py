"""Word the advice on a model, so that it never names a setting that is already in use."""

from typing import get_args

from pli_experiments.reconstruction.settings import Estimable, FitModel


def left_to_be_found(model: FitModel) -> str:
    """Return the settings that would have the model's stated parts found, or "" if it has none."""
    if not model.estimate:
        return "model=auto"
    found = set(model.estimate)
    # Events of o-Ps alone keep these defaults if they agree with them, though both were auto.
    if model.is_only_ops:
        found |= {"offset_ns"} if not model.offset_ns else set()
        found |= {"sigma_ns"} if model.sigma_ns is None else set()
    if model.randoms_window_ns or not model.window_ns:  # which both override an auto
        found.add("randoms_per_ns")
    return " ".join(f"model.{key}=auto" for key in get_args(Estimable) if key not in found)


def or_auto(model: FitModel, key: Estimable, or_all: bool = False) -> str:
    """Return the clause that advises to have one part found, or "" if it is found already.

    With `or_all`, a model of which no part is found yet is advised to have all of them found.
    """
    if key in model.estimate:
        return ""
    setting = "model=auto" if or_all and not model.estimate else f"model.{key}=auto"
    return f", or leave it to be found with {setting}"
