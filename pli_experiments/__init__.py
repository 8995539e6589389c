"""A workbench for positronium lifetime imaging with time-of-flight PET.

Each command of ``pli`` is a function here: `run`, `paper`, `simulate`, `pair`, `reconstruct`,
`fit_spectrum`, `compare`, `list_runs` and `verify`. A function takes the same keys as its command,
and writes the same output folder. `open_results` and `load_run` open such a folder again.

`Program` makes a method of a program in any language. `Penalty` is the base class for the penalties
of the joint methods.
"""

import importlib
import sys

from pli_experiments.moved import FormerNames

sys.meta_path.insert(0, FormerNames())

__version__ = "0.4.0"

_HOMES = {
    "InputError": "errors",
    "Penalty": "reconstruction.penalties.base",
    "Program": "reconstruction.methods.program",
    "RelativeDifferencePenalty": "reconstruction.penalties.packaged",
    "TotalVariationPenalty": "reconstruction.penalties.packaged",
    "compare": "api.results",
    "fit_spectrum": "api.measured",
    "list_runs": "api.listing",
    "load_run": "store.runs",
    "open_results": "api.results",
    "pair": "api.measured",
    "paper": "api.studies",
    "reconstruct": "api.measured",
    "run": "api.studies",
    "simulate": "api.simulation",
    "verify": "api.verification",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> object:
    # On demand, so that the import and `pli --help` do not wait for the numerics.
    if name not in _HOMES:
        raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
