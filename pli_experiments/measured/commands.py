"""List the commands that work on a user's files, by name."""

import pkgutil
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from pli_experiments.config.invocation import Invocation
from pli_experiments.config.schema import PairConfig, ReconstructConfig, SpectrumConfig

# Each command's config, and the function that does its work.
COMMANDS: dict[str, tuple[type, str]] = {
    "pair": (PairConfig, "pair:pair_files"),
    "reconstruct": (ReconstructConfig, "reconstruct:reconstruct_file"),
    "spectrum": (SpectrumConfig, "spectrum:fit_file"),
}


def run_command(
    kind: str,
    config: Any,
    invocation: Invocation,
    user_files: Mapping[str, Path],
    report: Callable[[Path], None],
) -> Path:
    """Do the work of one job, call `report` on its folder, and return that."""
    # Imported late, so that a mistake in the config is refused without loading the numerics.
    from pli_experiments.measured.output_folder import fill_output_folder

    work = partial(pkgutil.resolve_name(f"{__package__}.{COMMANDS[kind][1]}"), config, invocation)
    return fill_output_folder(kind, invocation, config, user_files, work, report)
