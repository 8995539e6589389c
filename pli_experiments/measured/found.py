"""Say in words what was found from the events."""

from collections.abc import Iterator

from pli_experiments.model.acquisition import ops_weight
from pli_experiments.model.grid import Grid
from pli_experiments.reconstruction.problem import Problem
from pli_experiments.reconstruction.settings import FitModel

OF_POINTS = (
    "The events are points, so the images keep the TOF's blur, and a small region's lifetime is "
    "drawn toward that of its surroundings. The intervals do not include that; give scanner.crt_ps "
    "to have the blur modelled."
)


def found_in_words(problem: Problem, asked: FitModel, refined: FitModel) -> Iterator[str]:
    """Yield sentences on the model that was `asked` for, as the method has `refined` it."""
    if ticks := problem.ticks:
        yield f"The delays come in clock ticks of {ticks.step_ns * 1e3:.4g} ps."
    if problem.delays.survey is None:
        return
    for key, in_words in _PARTS.items():
        if key in asked.estimate and (words := in_words(problem, refined)):
            yield words


def _of_populations(_: Problem, refined: FitModel) -> str:
    short = [p for p in refined.populations if p.rate_per_ns]
    if not short:
        return "No short-lived population was found."
    listed = " and ".join(f"{1 / (p.rate_per_ns or 1):.3f} ns ({p.weight:.0%})" for p in short)
    ops = f"o-Ps makes {ops_weight(refined.populations):.0%} of the true events"
    return f"Short-lived populations were found, at {listed}; {ops}."


def _of_randoms(_: Problem, refined: FitModel) -> str:
    level = f"Random prompt gammas were found, {refined.randoms_per_ns:.2g} per true event and ns."
    return level if refined.has_randoms else "No random prompt gammas were found."


def _of_offset(problem: Problem, refined: FitModel) -> str:
    if "offset_ns" not in problem.model.estimate:
        return "The events agree with an offset of 0."
    return f"The offset is {refined.offset_ns:.3f} ns."


def _of_sigma(problem: Problem, refined: FitModel) -> str:
    if "sigma_ns" not in problem.model.estimate:
        return "The events agree with the scanner's resolution."
    return f"The resolution of τ is σ = {refined.sigma_ns or 0:.3f} ns." + bool(
        refined.tail_share
    ) * (
        f" It has tails: {refined.tail_share:.0%} of the delays are blurred "
        f"{refined.tail_factor:.2g} times as much as the rest."
    )


def _of_window(problem: Problem, refined: FitModel) -> str:
    if not (refined.window_ns and (found := problem.delays.survey)):
        return ""
    is_cut, (low_ns, high_ns) = found.window_ns != (None, None), refined.window_ns
    reason = "inside the coincidence window that was found" if is_cut else "and no cut was found"
    return f"The fit takes τ from {low_ns:.1f} to {high_ns:.1f} ns after the offset, {reason}."


_PARTS = {
    "populations": _of_populations,
    "randoms_per_ns": _of_randoms,
    "offset_ns": _of_offset,
    "sigma_ns": _of_sigma,
    "window_ns": _of_window,
}


def grid_in_words(grid: Grid) -> str:
    """Say which grid was laid around the body, in keys that the user can give."""
    shape, middle = (",".join(f"{n:.9g}" for n in each) for each in (grid.shape, grid.middle_mm))
    is_cubic = grid.slice_mm in (None, grid.pixel_mm)
    slices = "" if is_cubic else f" grid.slice_mm={grid.slice_mm:.9g}"
    return (
        f"No grid was given, so one was laid around the body: grid.shape=[{shape}] "
        f"grid.pixel_mm={grid.pixel_mm:.9g}{slices} grid.centre_mm=[{middle}]."
    )
