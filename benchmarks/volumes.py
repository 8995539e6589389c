"""The 3D projector and `joint` against libparallelproj."""

import ctypes
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from tempfile import TemporaryDirectory

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.common import Row, fastest_s
from benchmarks.machine_limits import limit_rows
from benchmarks.peer import LIBRARY, Peer
from benchmarks.processes import measure
from pli_experiments.config.compose import composer
from pli_experiments.files.crystals import detectors_of
from pli_experiments.reconstruction.found_model import with_found_parts
from pli_experiments.reconstruction.problem import Problem
from pli_experiments.reconstruction.scans.choice import scan_of
from pli_experiments.reconstruction.tissue.problem import TissueProblem
from pli_experiments.reconstruction.tissue.scores import evaluate
from pli_experiments.simulation.detection import simulate
from pli_experiments.study.jobs import compose_jobs

_SCAN = ["experiment=nema", "scanner.tof_bin_ps=17.9"]


def rows() -> Iterator[Row]:
    if not LIBRARY:
        yield Row("Run make peer for the rows on the 3D projector", "")
        return
    with composer([]) as configs:
        (job,) = compose_jobs(configs, configs.axes(_SCAN))
    config, grid, crystals = job.config, job.phantom.grid, detectors_of(job.config.scanner)
    events = simulate(job.phantom, crystals, config.acquisition, config.seed, threads=2)
    scan = scan_of(events, crystals, grid, job.phantom.attenuation_per_mm, threads=2)
    tissue = TissueProblem(Problem(scan, with_found_parts(config.model, scan)))
    ends_mm = (
        crystals.centres_mm[each].astype(np.float32)
        for each in (events.detector1, events.detector2)
    )
    tof_bin = crystals.declared.bin_of(events.tof_ps / 1e3)
    peer = Peer(grid, *ends_mm, tof_bin, crystals.tof_sigma_mm, crystals.bin_mm)
    ctypes.CDLL(LIBRARY)  # so that its threads can be limited

    def unit_s() -> float:
        with threadpool_limits(1):
            return fastest_s(lambda: peer.back(peer.forward(tissue.activity)), 1)

    yield from _kernels(tissue, unit_s)
    theirs, ours = (
        each.back(np.ones(len(events))).ravel() for each in (peer, scan.projector().system)
    )
    error = np.linalg.norm(ours - theirs) / np.linalg.norm(theirs)
    yield Row("The difference of the back projections", f"{error:.2%}", "1%", error <= 0.01)
    yield from limit_rows(replace(scan.projector().system, threads=1), tissue.activity)
    with TemporaryDirectory() as folder:
        measure(folder, f"simulate {' '.join(_SCAN)} output=scan.npz")
        cost = measure(folder, "reconstruct input=scan.npz n_jobs=2", unit_s)
    yield Row("pli reconstruct of them", f"{cost.units:.1f} P", peak_mb=cost.peak_mb)


def _kernels(tissue: TissueProblem, unit_s: Callable[[], float]) -> Iterator[Row]:
    projector = replace(tissue.problem.scan.projector().system, threads=1)
    everything, parameters = (
        np.arange(len(projector.lines), dtype=np.int32),
        np.tile(tissue.start, (tissue.support.sum(), 1)),
    )
    parameters[:, 0] += np.random.default_rng(0).normal(0, 0.2, len(parameters))
    project = partial(projector.data_term, everything, None, tissue.activity)
    one, two = (
        partial(evaluate, tissue, tissue.events(threads=n), parameters, 0.6, n) for n in (1, 2)
    )
    is_same = all(map(np.array_equal, one(), two()))
    project()  # compiles
    rounds = [
        [unit_s(), *(np.mean([fastest_s(f, 1) for _ in range(4)]) for f in (project, one, two))]
        for _ in range(3)
    ]
    unit, projecting, alone, together = np.transpose(rounds)
    yield Row("P, the peer forward and back, 4e6 events", f"{np.median(unit):.1f} s")
    for what, times_s, target in (
        ("Ours forward and back", projecting, 30),
        ("One evaluation of joint", alone, 16),
    ):
        speed = np.median(unit / times_s)
        yield Row(f"{what}, one thread", f"P/{speed:.1f}", f"P/{target}", speed >= target)
    gain = np.median(alone / together)
    what = f"The same on two threads, {'identical' if is_same else 'DIFFERENT'} results"
    yield Row(what, f"{gain:.2f} ×", "1.7 ×", is_same and gain >= 1.7)
