"""Offer `pli simulate`, which makes one scan, as a function."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pli_experiments import machine, progress
from pli_experiments.api import gate_singles
from pli_experiments.api.arguments import Folder, invocation_of
from pli_experiments.arrays import Floats
from pli_experiments.config.file_jobs import file_jobs
from pli_experiments.config.idle_keys import (
    notes_on,
    of_a_phantom_for_an_input,
    of_a_simulation,
    scan_notes,
    stated_scanner,
)
from pli_experiments.config.invocation import Invocation
from pli_experiments.config.phantoms import build_phantom, expected_events
from pli_experiments.config.schema import SimulateConfig
from pli_experiments.diagnostics import warn_of
from pli_experiments.diagnostics.simulating import RAW_DELAY_ONLY
from pli_experiments.errors import InputError
from pli_experiments.files.crystals import detectors_of
from pli_experiments.files.event_formats.frames import to_frame
from pli_experiments.files.event_formats.request import Stated, stating
from pli_experiments.files.events import RAW_ONLY_SUFFIXES, check_output, write_events
from pli_experiments.files.spool import Spool, Table, length
from pli_experiments.model.acquisition import ORIGINS
from pli_experiments.model.phantom import Phantom
from pli_experiments.reconstruction.memory import needed_bytes
from pli_experiments.simulation import detection
from pli_experiments.simulation.forecast import DOSE_KEYS
from pli_experiments.simulation.gate.stream import AddedLifetimes
from pli_experiments.store import folders
from pli_experiments.store.locks import writing_file
from pli_experiments.store.truth import write_truth

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class SimulatedScan:
    """The events of one simulated scan, with their truth, which `simulate` returns.

    Attributes
    ----------
    phantom : Phantom
        The object that was scanned.
    config : SimulateConfig
        The settings of the scan.
    detected : dict of int
        The number of triples of each origin, such as ``trues``. It is empty for singles.
    summary : tuple of str
        The lines that ``pli simulate`` prints about the scan.
    """

    phantom: Phantom
    config: SimulateConfig
    _table: Table = field(repr=False)
    detected: dict[str, int] = field(default_factory=dict)
    summary: tuple[str, ...] = ()
    _of_the_input: Stated | None = None

    def __len__(self) -> int:
        return length(self._table)

    def __repr__(self) -> str:
        return f"<A simulated scan of {len(self):,} {self.kind}>"

    @property
    def kind(self) -> str:
        """Say what its rows are: "events", which are triples, or "singles"."""
        return "singles" if _gives_singles(self.config) else "events"

    @cached_property
    def events(self) -> pd.DataFrame:
        """Return one row per event. The scanner and the grid travel in its `attrs`."""
        columns = {name: column[:] for name, column in self._table.items()}
        return to_frame(columns, self._stated)

    @property
    def images(self) -> dict[str, Floats]:
        """Return the true images, under the names that a reconstruction uses.

        Each has the shape of the grid, and is NaN outside the object.
        """
        return self.phantom.truth(self.config.acquisition.populations)

    @property
    def _stated(self) -> Stated:
        return self._of_the_input or stating(
            self.config.scanner, self.phantom.grid, self.config.isotope
        )

    def plot(self) -> "Figure":
        """Draw the phantom."""
        from pli_experiments.api.results import in_pyplot
        from pli_experiments.report.gallery import phantom_figure

        return in_pyplot(partial(phantom_figure, self.phantom))

    def save(self, path: Folder, overwrite: bool = False) -> None:
        """Write the events into a file.

        With the setting ``truth``, the phantom's images go into the folder ``NAME_truth`` beside
        it.

        Parameters
        ----------
        path : str or Path
            The file, whose suffix chooses the format.
        overwrite : bool
            Replace the file if it exists.
        """
        path = Path(path).expanduser()
        is_raw = path.suffix.lower() in RAW_ONLY_SUFFIXES
        if is_raw and self.config.acquisition.travel_time != "measured":
            RAW_DELAY_ONLY.warn("this format holds the raw delay, so τ will be as measured")
        folders.made(path.parent, "output")
        with writing_file(path):
            _check_output(path, self.config, overwrite)
            write_events(path, self._table, self._stated)
            if self.config.truth:
                write_truth(_truth_folder(path), self.phantom, self.config)


def simulate(*overrides: str, config_dir: Folder | None = None, **settings: Any) -> SimulatedScan:
    """Simulate one scan, as `pli simulate` does.

    A file is written only if the setting ``output`` names one. With the setting ``input``, the
    singles that GATE has simulated get the lifetimes of the phantom instead.

    Parameters
    ----------
    *overrides : str
        Settings as they are written on the command line, such as ``"scanner.crt_ps=300"``.
    config_dir : str or Path, optional
        A folder with your own YAML files and code.
    **settings
        Groups and keys, such as ``phantom="phantom2"`` or ``acquisition={"events": 1e5}``.

    Returns
    -------
    SimulatedScan
        The events and the true images.

    Examples
    --------
    >>> import pli_experiments as pli
    >>> scan = pli.simulate(phantom="phantom2", acquisition={"events": 1e4})
    >>> round(len(scan.events), -3)
    10000
    >>> float(scan.images["lifetime_ns"][20, 20])
    2.0
    """
    settings = {"output": None} | settings
    config, *others = simulation_configs(invocation_of("simulate", overrides, settings, config_dir))
    if others:
        raise InputError("this function makes one scan; call it once for each setting")
    return simulate_scan(config)


def simulation_configs(invocation: Invocation) -> list[SimulateConfig]:
    """Return the config of each scan, after checking it, its phantom and the name of its file."""
    jobs = file_jobs("simulate", SimulateConfig, invocation)
    configs = [job.config for job in jobs]
    if len({config.output for config in configs}) < len(configs):
        raise InputError(
            "output: each scan of a sweep needs a name of its own, as in 'output=scan_${seed}.npz'"
        )
    for number, (job, config) in enumerate(zip(jobs, configs, strict=True)):
        _refuse(notes_on(job.composed, of_a_simulation(config)))
        phantom = build_phantom(config, config.replicate)
        if config.output:
            _check_output(config.output, config, config.overwrite)
        if config.input:
            _refuse(notes_on(job.composed, of_a_phantom_for_an_input(config, phantom)))
            configs[number] = replace(config, stated_scanner=stated_scanner(job.composed))
            continue
        held, notes = (0, []) if config.acquisition.singles else expected_events(config, phantom)
        needed = needed_bytes(held, detectors_of(config.scanner), phantom.grid, 1, rows=1)
        machine.require_memory(
            needed, DOSE_KEYS if config.acquisition.duration_s else "acquisition.events"
        )
        warn_of(scan_notes(job.composed, config, phantom) + notes)
    return configs


def simulate_scan(config: SimulateConfig) -> SimulatedScan:
    """Simulate the scan of one config, and write it if the config names a file."""
    phantom = build_phantom(config, config.replicate)
    with progress.shown(every_s=10):
        scan = _with_lifetimes(config, phantom) if config.input else _simulated(config, phantom)
    if config.output:
        scan.save(config.output, config.overwrite)
    return scan


def _with_lifetimes(config: SimulateConfig, phantom: Phantom) -> SimulatedScan:
    files, stated = gate_singles.opened(config, phantom.grid)
    stream = np.random.SeedSequence(config.seed, spawn_key=(config.replicate,))
    added = AddedLifetimes(phantom.fine, config.acquisition, stream, config.input_delay_ns)
    scratch = config.output and folders.made(config.output.parent, "output")
    table = _spooled(added.singles(files, config.independent_files, scratch), config.output)
    return SimulatedScan(phantom, config, table, {}, tuple(added.summary()), stated)


def _simulated(config: SimulateConfig, phantom: Phantom) -> SimulatedScan:
    scanner = detectors_of(config.scanner)
    draw = (config.acquisition, config.seed, config.replicate, machine.cores(config.n_jobs))
    tally = Counter[str]()
    if config.acquisition.singles:
        table: Table = _spooled(detection.singles_of(phantom, scanner, *draw), config.output)
    else:
        table = detection.simulate(phantom, scanner, *draw, tally).columns()
    if not (table and length(table)):
        raise InputError(
            f"acquisition: the scan detected nothing; raise the events, or {DOSE_KEYS}"
        )
    detected = {name: tally[name] for name in ORIGINS if tally}
    lines = [f"{ORIGINS[origin]}: {count:,}" for origin, count in detected.items()]
    return SimulatedScan(
        phantom, config, table, detected, tuple(lines if config.acquisition.has_rates else ())
    )


def _gives_singles(config: SimulateConfig) -> bool:
    return config.acquisition.singles or bool(config.input)


def _refuse(notes: list[str]) -> None:
    if notes:
        raise InputError(f"{notes[0]}; leave it out")


def _spooled(pieces: Iterable[dict[str, np.ndarray]], output: Path | None) -> Table:
    """Singles are many, so they wait on disk, beside the output."""
    spool = Spool(output and folders.made(output.parent, "output"))
    for piece in pieces:
        spool.append(piece)
    return spool.columns


def _truth_folder(output: Path) -> Path:
    return output.with_name(f"{output.stem}_truth")


def _check_output(path: Path, config: SimulateConfig, overwrite: bool) -> None:
    if (
        config.truth
        and (folder := _truth_folder(path)).exists()
        and not (overwrite and folder.is_dir())
    ):
        raise InputError(f"truth: {folder} exists; give overwrite=true, or another output")
    if path.resolve() in (each.resolve() for each in config.input):
        raise InputError(f"output: {path} is also an input; choose another name")
    if _gives_singles(config):
        check_output(path, overwrite, "singles", RAW_ONLY_SUFFIXES)
    else:
        check_output(path, overwrite, "3D events", () if config.scanner.is_ring else (".mat",))
