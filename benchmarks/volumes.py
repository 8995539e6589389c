"""The 3D projector against libparallelproj. Run alone: python -m benchmarks.volumes"""

import ctypes
import tracemalloc
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.common import Row, fastest_s
from benchmarks.peer import LIBRARY, Peer
from pli_experiments.config.compose import composer
from pli_experiments.files.crystals import detectors_of
from pli_experiments.reconstruction.found_model import with_found_parts
from pli_experiments.reconstruction.problem import Problem
from pli_experiments.reconstruction.scans.choice import scan_of
from pli_experiments.reconstruction.tissue.setup import Setup
from pli_experiments.simulation.detection import simulate
from pli_experiments.study.jobs import compose_jobs


def rows() -> Iterator[Row]:
    with composer([]) as configs:
        words = ["experiment=nema", "scanner.tof_bin_ps=17.9"]
        (job,) = compose_jobs(configs, configs.axes(words, multirun=False))
    config, grid, crystals = job.config, job.phantom.grid, detectors_of(job.config.scanner)
    events = simulate(job.phantom, crystals, config.acquisition, config.seed, threads=2)

    def prepared() -> tuple[Problem, Setup, object]:
        scan = scan_of(events, crystals, grid, job.phantom.attenuation_per_mm, threads=2)
        problem = Problem(scan, with_found_parts(config.model, scan))
        setup = Setup(problem)
        return problem, setup, setup.events()

    prepared()  # compiles
    tracemalloc.start()
    problem, setup, binned = prepared()
    held, peak = (each / len(events) for each in tracemalloc.get_traced_memory())
    tracemalloc.stop()
    yield Row("3D: bytes per event, during a fit", f"{held:.0f}", "50", held <= 50)
    yield Row("  and at most, while they are sorted", f"{peak:.0f}")
    if not LIBRARY:
        yield Row("Set PARALLELPROJ for the rows on the 3D projector", "")
        return

    ends_mm = (
        crystals.centres_mm[each].astype(np.float32)
        for each in (events.detector1, events.detector2)
    )
    tof_bin = crystals.declared.bin_of(events.tof_ps / 1e3)
    peer = Peer(grid, *ends_mm, tof_bin, crystals.tof_sigma_mm, crystals.bin_mm)
    projector = replace(problem.scan.projector, threads=1)
    everything, image = np.arange(len(events), dtype=np.int32), problem.activity
    likelihood, parameters = problem.likelihood(), np.tile(setup.start, (setup.support.sum(), 1))
    rates = np.random.default_rng(0).uniform(0.3, 0.7, likelihood.support.sum())

    def of_joint() -> None:
        emitted = setup.emitted(parameters)[:, None] * setup.spectra.shares(parameters)
        setup.spectra.scores(parameters, emitted * binned.ratios(emitted))

    work = {
        "P, the peer forward and back": lambda: peer.back(peer.forward(image)),
        "Ours forward and back": partial(projector.poisson_terms, everything, None, image),
        "The likelihood of joint, with its gradient": of_joint,
        "The likelihood of the rates, with its gradient": partial(likelihood, rates),
    }
    ctypes.CDLL(LIBRARY)  # so that its threads can be limited
    with threadpool_limits(1):
        times_s = [[fastest_s(each, 1) for each in work.values()] for _ in range(3)]
    unit_s, *ours_s = np.median(times_s, axis=0)
    yield Row(next(iter(work)) + ", 4e6 events", f"{unit_s:.1f} s")
    for what, time_s in zip(list(work)[1:], ours_s, strict=True):
        yield Row(what, f"P/{unit_s / time_s:.1f}", "P/10", time_s <= unit_s / 10)
    theirs, ours = peer.back(np.ones(len(events))).ravel(), projector.back(np.ones(len(events)))
    error = np.linalg.norm(ours - theirs) / np.linalg.norm(theirs)
    yield Row("The difference of the back projections", f"{error:.2%}", "1%", error <= 0.01)


if __name__ == "__main__":
    for row in rows():
        print(row, flush=True)
