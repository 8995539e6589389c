import re
from dataclasses import replace

import numpy as np
import pytest
from helpers import AUTO, TISSUE, tissue_phantom

from pli_experiments.evaluation.checks.delays import delay_doubts
from pli_experiments.evaluation.checks.doubts import doubts_after, doubts_before
from pli_experiments.evaluation.checks.geometry import geometry_doubts
from pli_experiments.evaluation.checks.images import image_doubts
from pli_experiments.model.acquisition import Acquisition, Population
from pli_experiments.model.crystals import Crystals
from pli_experiments.model.events import Lines
from pli_experiments.model.grid import Grid
from pli_experiments.model.scanner import Scanner
from pli_experiments.model.shapes import Shape, draw
from pli_experiments.reconstruction.problem import Problem
from pli_experiments.reconstruction.scans.choice import scan_of
from pli_experiments.reconstruction.scans.ring import RingScan
from pli_experiments.reconstruction.settings import FitModel
from pli_experiments.simulation.detection import simulate

RIGHT = FitModel((-2, 18), 3, TISSUE.populations, 0.15, None, "measured", randoms_per_ns=0.25 / 30)


@pytest.mark.parametrize(
    ("columns", "scanner", "grid", "message"),
    [
        ({}, {}, None, None),
        ({}, {"detectors": 160}, None, "is it 120"),
        ({}, {"diameter_mm": 30}, None, "TOF spreads"),
        ({}, {}, Grid((15, 18), 2), "off the grid"),
        ({}, {}, Grid((15, 12), 6), "off the grid, most densely near x = 4"),
        ({"tof_bin": lambda v: -v}, {}, None, "sign should be"),
        ({"tof_bin": lambda v: v + 6}, {}, None, "bin 0 is central"),
        ({"tau_ns": lambda v: v * 1000}, {}, None, "really ns"),
        ({"tau_ns": lambda v: v * 1e-9}, {}, None, "really ns"),
        ({"tau_ns": lambda v: v + 2}, {}, None, "model.offset_ns"),
        ({"tau_ns": np.abs}, {}, None, "were cut there"),
    ],
)
def test_data_that_contradict_what_is_stated(
    events, ring, lopsided, columns, scanner, grid, message
):
    changed = replace(
        events, **{name: change(getattr(events, name)) for name, change in columns.items()}
    )
    scan = RingScan.from_events(changed, replace(ring, **scanner), grid or lopsided.grid)
    found = " ".join(doubts_before(Problem(scan, FitModel((-2, 20)))))
    assert message in found if message else not found


def test_random_pairs_are_named_and_do_not_pass_for_a_wrong_tof():
    rng, scanner = np.random.default_rng(0), Scanner(length_mm=400, diameter_mm=600, crt_ps=220)
    points_mm = np.r_[rng.uniform(-35, 35, (30_000, 3)), rng.uniform(-190, 190, (8000, 3))]
    unit = rng.standard_normal(points_mm.shape) * [1, 1, 0.3]
    unit /= np.linalg.norm(unit, axis=1, keepdims=True)
    tof_ns = rng.normal(0, 0.22 / 2.355, len(unit))
    lines = Lines.between(
        points_mm - 300 * unit, points_mm + 300 * unit, tof_ns, rng.exponential(2, len(unit))
    )
    scan = scan_of(lines, Crystals.cylinder(scanner), Grid((10, 10, 10), 10))
    (doubt,) = geometry_doubts(scan)
    assert "as scatter and random coincidences of the pair are" in doubt


def test_a_reversed_sign_shows_in_the_lifetime_of_a_round_object(ring):
    shapes = [
        Shape("disc", radius_mm=45, activity=1, rate_per_ns=1),
        Shape("disc", (25, 0), 18, rate_per_ns=0.2),
    ]
    events = simulate(draw(shapes, Grid((18, 18), 6)), ring, Acquisition(60_000), seed=0)
    for sign, warns in ((1, False), (-1, True)):
        scan = RingScan.from_events(
            replace(events, tof_bin=sign * events.tof_bin), ring, Grid((18, 18), 6)
        )
        assert ("opposite sign" in " ".join(doubts_before(Problem(scan)))) == warns


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({}, None),
        ({"populations": (Population(1),)}, "short-lived populations, which the model lacks"),
        ({"populations": (Population(0.3), Population(0.7, 4))}, "direct annihilation has"),
        ({"randoms_per_ns": 0}, "have random prompt gammas"),
        ({"offset_ns": 0}, "start at τ = 0.15"),
        ({"sigma_ns": 0.25}, "blurred by σ = 0.12"),
        ({"window_ns": (-2, 30)}, "missing above"),
    ],
)
def test_a_stated_model_that_tissue_contradicts(tissue_scan, change, message):
    (found,) = list(doubts_before(Problem(tissue_scan, replace(RIGHT, **change)))) or [None]
    assert (message in found and "auto" in found) if message else found is None


def test_short_populations_that_the_events_lack(scan):
    (found,) = doubts_before(Problem(scan, FitModel((-2, 20), populations=TISSUE.populations)))
    assert "the events show none" in found


def test_one_intensity_for_an_object_that_has_several_and_pixels_at_a_bound(tissue_scan):
    phantom = tissue_phantom()
    images = {
        "activity": 1e3 * phantom.activity,
        "rate_per_ns": np.where(phantom.support, 0.5, np.nan),
    }
    images["rate_per_ns"][7, 9] = 30
    bound, intensity, randoms = image_doubts(Problem(tissue_scan, RIGHT), images)
    assert bound.startswith("1 pixel(s) are at a bound")
    assert intensity.startswith("the o-Ps intensity runs from about 0.1")
    assert randoms.startswith("the level of the random prompt gammas runs")


@pytest.mark.parametrize(
    ("estimate", "advised"),
    [
        ((), {"model=auto"}),
        (AUTO.estimate, set()),
        (tuple(set(AUTO.estimate) - {"sigma_ns"}), {"model.sigma_ns=auto"}),
    ],
)
def test_no_advice_names_what_is_in_use(tissue_scan, estimate, advised):
    support = tissue_phantom().support
    images = {"activity": 1e3 * support, "rate_per_ns": np.where(support, 0.005, np.nan)}
    images["ops_intensity"] = np.where(support, 0.001, np.nan)
    histogram = {"counts": np.array([1e4, 2e4]), "model": np.array([2e4, 1e4])}
    problem = Problem(tissue_scan, replace(RIGHT, estimate=estimate))
    misfit, bound, _ = doubts_after(problem, images, histogram)
    for said in (misfit, bound):
        assert set(re.findall(r"[\w.]+=\w+", said)) == advised


@pytest.mark.parametrize("is_found", [False, True])
def test_no_advice_on_the_delays_names_what_is_in_use(tissue_scan, is_found):
    model = replace(RIGHT, offset_ns=0.6, estimate=("offset_ns",) * is_found)
    (said,) = (text for text in delay_doubts(Problem(tissue_scan, model)) if "start at" in text)
    assert ("model.offset_ns=auto" in said) != is_found


@pytest.mark.parametrize("crt_ps", [200, 600])
def test_events_without_positronium_are_told_from_tissue(events, ring, lopsided, crt_ps):
    rng, scanner = np.random.default_rng(0), replace(ring, crt_ps=crt_ps)
    few = events.selected(slice(5000))
    for weights, is_bare in (([0.27, 0.64, 0.09], False), ([0.02, 0, 0.98], True)):
        tau_ns = rng.exponential(rng.choice([2, 0.39, 0.12], len(few), p=weights))
        tau_ns += rng.normal(0, scanner.tau_sigma_ns("measured"), len(few))
        scan = RingScan.from_events(replace(few, tau_ns=tau_ns), scanner, lopsided.grid)
        assert ("no positronium" in " ".join(delay_doubts(Problem(scan, AUTO)))) == is_bare
