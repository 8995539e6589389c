"""`pli simulate`: an event file from a phantom."""

import warnings

from pli_experiments import machine
from pli_experiments.config.compose import compose_single
from pli_experiments.config.invocation import Invocation
from pli_experiments.config.phantoms import build_phantom
from pli_experiments.config.schema import SimulateConfig
from pli_experiments.errors import InputError
from pli_experiments.files.events import RAW_ONLY_SUFFIXES, format_of, write_events
from pli_experiments.reconstruction.memory import needed_bytes
from pli_experiments.simulation.detection import simulate
from pli_experiments.store import folders
from pli_experiments.validation.conversion import checked


def main(invocation: Invocation) -> int:
    config = checked(
        SimulateConfig, compose_single("simulate", invocation.words, invocation.config_folders)
    )
    phantom, path, acquisition = build_phantom(config), config.output, config.acquisition
    format_of(path)
    if path.is_dir() or (path.exists() and not config.overwrite):
        raise InputError(f"output: {path} exists; choose another name, or give overwrite=true")
    needed = needed_bytes(acquisition.events, config.scanner, phantom.grid, 1, channels=1)
    machine.require_memory(needed, "acquisition.events")
    if path.suffix.lower() in RAW_ONLY_SUFFIXES and acquisition.travel_time != "measured":
        warnings.warn("this format holds the raw delay, so τ will be as measured", stacklevel=2)
    folders.made(path.parent, "output")
    events = simulate(phantom, config.scanner, acquisition, config.seed, config.replicate)
    write_events(path, events, config.scanner, phantom.grid)
    print(f"{len(events):,} events: {path}")
    return 0
