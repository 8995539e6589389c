"""This is a workbench for positronium lifetime imaging with time-of-flight PET.

    import pli_experiments as pli

    scan = pli.simulate(phantom="phantom2")
    result = pli.reconstruct(scan.events)
    result.plot()

| Function | Command |
|---|---|
| `run`, `paper` | `pli run`, `pli paper` |
| `simulate` | `pli simulate` |
| `pair` | `pli pair` |
| `reconstruct` | `pli reconstruct` |
| `fit_spectrum` | `pli spectrum` |
| `compare` | `pli report A B` |
| `list_runs` | `pli list` |
| `verify` | `pli verify` |
| `open_results`, `load_run` | Open what any of these stored |

`Program` is the method that runs a program in any language. `Penalty` is the base class of the
joint methods' penalties, such as `TotalVariationPenalty` and `RelativeDifferencePenalty`.
"""

import importlib
import sys

from pli_experiments.moved import FormerNames

sys.meta_path.insert(0, FormerNames())

__version__ = "0.1.0"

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
