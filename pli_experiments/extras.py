"""Say how to get the libraries that come only with one of the package's extras."""

import importlib
from types import ModuleType

from pli_experiments.errors import InputError


def optional(module: str, extra: str) -> ModuleType:
    """Import a library that is one of the package's extras."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(f"this needs {module}; {how_to_install(extra)}") from error


def how_to_install(extra: str) -> str:
    """Return the end of a message that says how to install an extra."""
    return (
        f"it comes with the extra '{extra}': run pip install '.[{extra}]' in the project's folder"
    )
