"""Timing offsets that differ between the parts of a body, as they do with a lung."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import AUTO, TISSUE
from scipy import stats

import pli_experiments as pli
from pli_experiments.evaluation.intervals import estimates
from pli_experiments.model.acquisition import Acquisition, Physics
from pli_experiments.model.crystals import Crystals
from pli_experiments.model.events import CrystalEvents
from pli_experiments.model.grid import Grid
from pli_experiments.model.scanner import LIGHT_MM_PER_NS, Scanner
from pli_experiments.model.shapes import Shape, draw
from pli_experiments.reconstruction.found_model import with_found_parts
from pli_experiments.reconstruction.problem import Problem
from pli_experiments.reconstruction.regions.offsets import spread_of_offsets_ns
from pli_experiments.reconstruction.regions.regional_fit import fit_regions
from pli_experiments.reconstruction.scans.choice import scan_of
from pli_experiments.reconstruction.tissue.parameters import Parameter
from pli_experiments.simulation.detection import simulate

SCANNER = {"diameter_mm": 600, "length_mm": 600, "crt_ps": 200, "crystal_mm": (8, 8)}
CRYSTALS = Crystals.cylinder(Scanner(**SCANNER))
GRID, RANGE_MM = Grid((10, 10, 22), 12.0), 3.0
ERROR_NS, GROUPS = 0.004, 12


def spread_of(offsets_ns):
    """Each group measures the sum of a shared offset and its own, and the shared one is fitted."""
    slopes = np.c_[np.ones(GROUPS), np.eye(GROUPS)] / ERROR_NS
    residuals = (offsets_ns - offsets_ns.mean()) / ERROR_NS
    return spread_of_offsets_ns(residuals @ slopes, slopes.T @ slopes, np.arange(GROUPS + 1) > 0)


def test_the_spread_is_the_one_with_the_highest_marginal_likelihood():
    rng, spreads_ns, found = np.random.default_rng(0), [0.005, 0.01, 0.02, 0.04, 0.08], set()
    contrasts = np.linalg.svd(np.ones((1, GROUPS)))[2][1:]
    for true_ns in np.geomspace(0.002, 0.1, 60):
        offsets_ns = 0.3 + rng.normal(0, np.hypot(true_ns, ERROR_NS), GROUPS)
        none, *others = (
            stats.norm.logpdf(contrasts @ offsets_ns, scale=np.hypot(sd, ERROR_NS)).sum()
            for sd in [0, *spreads_ns]
        )
        is_shown = np.exp((np.array(others) - none).clip(max=50)).mean() > 1000
        assert spread_of(offsets_ns) == spreads_ns[np.argmax(others)] * is_shown
        found.add(spread_of(offsets_ns))
    assert found == {0, *spreads_ns}


def test_noise_alone_hardly_ever_gives_a_spread():
    offsets_ns = np.random.default_rng(1).normal(0, ERROR_NS, (2000, GROUPS))
    assert np.count_nonzero([spread_of(each) for each in offsets_ns]) <= 2


@pytest.mark.slow
@pytest.mark.parametrize("keys", [{}, {"singles": True}, {"duration_s": 0.2}])
def test_a_positron_in_lung_is_late_by_its_longer_flight(keys):
    def mean_ns(density):
        matter = Shape("box", semi_axes_mm=(120, 120, 120), attenuation_per_mm=0.0096 * density)
        source = Shape("sphere", radius_mm=12, activity=1, lifetime_ns=0.05)
        phantom = draw([matter, source], Grid((20, 20, 20), 12.0))
        physics = Physics(positron_range_mm=RANGE_MM, attenuation=False)
        acquisition = Acquisition(3e4, activity_mbq=1, physics=physics, **keys)
        tau_ns = simulate(phantom, CRYSTALS, acquisition, 0).tau_ns
        return tau_ns[np.abs(tau_ns - np.median(tau_ns)) < 1].mean()

    assert mean_ns(0.25) - mean_ns(1) == pytest.approx(3 * RANGE_MM / LIGHT_MM_PER_NS, abs=0.004)


SPHERES = [
    draw([Shape("sphere", (x_mm, 0, 0), 55, activity=1, lifetime_ns=2, ops_intensity=0.27)], GRID)
    for x_mm in (-70, 70)
]


def events_with(offsets_ns, count):
    parts = (
        simulate(sphere, CRYSTALS, replace(TISSUE, events=count, offset_ns=offset_ns), 0, number)
        for number, (sphere, offset_ns) in enumerate(zip(SPHERES, offsets_ns, strict=True))
    )
    return CrystalEvents.concatenate(list(parts))


def fitted(offsets_ns, model):
    scan = scan_of(events_with(offsets_ns, 4e5), CRYSTALS, GRID)
    problem = Problem(scan, with_found_parts(model, scan))
    return fit_regions(problem, [sphere.support for sphere in SPHERES])


# The second has a mean of 0, so that the model is found to have no offset.
@pytest.mark.parametrize("offsets_ns", [(0.1, 0.14), (-0.02, 0.02)])
@pytest.mark.slow
def test_regions_whose_offsets_differ_get_their_own_and_the_right_lifetimes(offsets_ns):
    fit = fitted(offsets_ns, AUTO)
    assert np.diff(fit.parameters[:2, Parameter.OFFSET]) == pytest.approx(0.04, abs=0.003)
    found = estimates(fit, 2)
    assert (np.abs(np.log(2 * found["rate_per_ns"])) < 3 * found["log_error"]).all()


@pytest.mark.slow
def test_one_offset_stays_one_even_if_it_was_stated_wrongly():
    assert fitted((0.1, 0.1), AUTO).latest_ns == 0
    stated = replace(AUTO, estimate=tuple(key for key in AUTO.estimate if key != "offset_ns"))
    assert not fitted((0.005, 0.005), stated).parameters[:, Parameter.OFFSET].any()


@pytest.mark.slow
def test_the_user_is_told_that_the_image_has_one_offset(tmp_path):
    events = pd.DataFrame(events_with((0, 0.04), 1e5).columns())
    keys = {"scanner": SCANNER, "grid": {"shape": GRID.shape, "pixel_mm": 12}}
    with pytest.warns(UserWarning, match=r"ps later in a part of the body.*\[offset-varies\]"):
        pli.reconstruct(events, "method=joint", output_dir=tmp_path / "out", **keys)
