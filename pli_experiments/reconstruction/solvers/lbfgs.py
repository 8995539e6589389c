"""Run SciPy's L-BFGS-B, as a stream of iterates or to convergence."""

from collections.abc import Callable, Iterator
from queue import SimpleQueue
from threading import Thread

import numpy as np
import scipy  # loads scipy.optimize, which is slow, only when that is used

from pli_experiments import progress
from pli_experiments.arrays import Floats
from pli_experiments.diagnostics.reconstructing import NOT_CONVERGED

Objective = Callable[[Floats], tuple[float, Floats]]

_FIRST_STEP = 0.05
_SPAN = 10
_MOST_ITERATIONS = 3000


def lbfgs_iterates(objective: Objective, start: Floats, lower: float) -> Iterator[Floats]:
    """Minimise with SciPy's default tolerances, computing each iterate only when it is asked for.

    SciPy reports iterates to a callback, so it runs in a thread that waits inside that callback.
    """
    iterates: SimpleQueue[Floats | Exception | None] = SimpleQueue()
    proceed: SimpleQueue[bool] = SimpleQueue()

    def hand_over(x: Floats) -> None:
        iterates.put(x.copy())
        if not proceed.get():
            raise StopIteration

    def run() -> None:
        bounds = scipy.optimize.Bounds(lower, float("inf"))
        try:
            scipy.optimize.minimize(
                objective, start, jac=True, method="L-BFGS-B", bounds=bounds, callback=hand_over
            )
            iterates.put(None)
        except Exception as error:
            iterates.put(error)

    Thread(target=run, daemon=True).start()  # or an unfinished iterator would block the exit
    try:
        while (item := iterates.get()) is not None:
            if isinstance(item, Exception):
                raise item
            yield item
            proceed.put(True)
    finally:
        proceed.put(False)


def converge(
    objective: Objective, start: Floats, bounds: tuple[float, float], tolerance: float
) -> Floats:
    """Minimise until ten iterations together gain less than `tolerance`.

    The objective is a log-likelihood, so an absolute gain has a statistical meaning, whereas
    SciPy's relative one depends on the number of events.
    """
    # Between two bounds SciPy first steps by the whole gradient, which would be into a corner.
    first = objective(start)
    scale = _FIRST_STEP / max(float(np.abs(first[1]).max()), _FIRST_STEP)
    values: list[float] = []

    def scaled(x: Floats) -> tuple[float, Floats]:
        value, gradient = first if np.array_equal(x, start) else objective(x)
        return scale * (value - first[0]), scale * gradient

    def stop_when_flat(intermediate_result: scipy.optimize.OptimizeResult) -> None:
        progress.note(f"fitting the image: iteration {len(values) + 1}")
        values.append(intermediate_result.fun / scale)
        if len(values) > _SPAN and values[-_SPAN - 1] - values[-1] < tolerance:
            raise StopIteration

    result = scipy.optimize.minimize(
        scaled,
        start,
        jac=True,
        method="L-BFGS-B",
        bounds=scipy.optimize.Bounds(*bounds),
        callback=stop_when_flat,
        options={"ftol": 0, "gtol": 0, "maxiter": _MOST_ITERATIONS, "maxls": 10},
    )
    if result.nit >= _MOST_ITERATIONS:
        NOT_CONVERGED.warn(f"L-BFGS-B had not converged after {result.nit} iterations")
    return result.x
