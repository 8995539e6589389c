"""Say how to get the libraries that come only with one of the package's extras."""

import importlib
from pathlib import Path
from types import ModuleType

from pli_experiments.errors import InputError


def optional(module: str, extra: str, file: Path | None = None) -> ModuleType:
    """Import a library that is one of the package's extras, perhaps in order to read a `file`."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        subject = f"{file}: reading it" if file else "this"
        raise InputError(f"{subject} needs {module}; {how_to_install(extra)}") from error


def how_to_install(extra: str) -> str:
    """Return the end of a message that says how to install an extra."""
    return (
        f"it comes with the extra '{extra}': run pip install '.[{extra}]' in the project's folder"
    )
