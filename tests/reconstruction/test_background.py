"""The background's estimate against the simulator, whose transport it does not share."""

from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from helpers import AUTO
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats
from scipy.ndimage import binary_erosion

from pli_experiments.evaluation.intervals import estimates
from pli_experiments.files.images.nifti import PlacedImage
from pli_experiments.model.acquisition import Acquisition, Physics, Population
from pli_experiments.model.crystals import Crystals
from pli_experiments.model.delays.bins import rebinning, two_sided_edges_ns
from pli_experiments.model.grid import Grid
from pli_experiments.model.scanner import Scanner
from pli_experiments.model.shapes import Shape, draw
from pli_experiments.pairing.settings import Pairing
from pli_experiments.reconstruction.background import photons
from pli_experiments.reconstruction.background.body import Wall, find_body
from pli_experiments.reconstruction.background.conditions import Conditions
from pli_experiments.reconstruction.background.correction import corrected
from pli_experiments.reconstruction.background.images import interpolation
from pli_experiments.reconstruction.found_model import with_found_parts
from pli_experiments.reconstruction.methods.gamma import ConjugateGamma
from pli_experiments.reconstruction.methods.joint import Joint
from pli_experiments.reconstruction.methods.penalized import Penalized
from pli_experiments.reconstruction.methods.pixel_fit import PixelFit
from pli_experiments.reconstruction.methods.simple import Simple
from pli_experiments.reconstruction.methods.split import Split
from pli_experiments.reconstruction.problem import Problem
from pli_experiments.reconstruction.projectors.tracing.sensitivity import Detection
from pli_experiments.reconstruction.regions.regional_fit import fit_regions
from pli_experiments.reconstruction.scans.choice import scan_of
from pli_experiments.reconstruction.settings import Corrections
from pli_experiments.simulation.detection import simulate

CRYSTALS = Crystals.cylinder(
    Scanner(diameter_mm=820, length_mm=1000, crt_ps=220, crystal_mm=(8, 8))
)
WHOLE, GRID = Grid((22, 18, 24), 14.0), Grid((12, 18, 24), 14.0)
WATER = {"activity": 1, "lifetime_ns": 2, "attenuation_per_mm": 0.0096}
BODY = draw(
    [
        Shape("cylinder", semi_axes_mm=(150, 110), length_mm=290, region="body", **WATER),
        Shape("sphere", (-65, 0, 0), 52, region="hot", activity=8, lifetime_ns=1.4),
        Shape("sphere", (55, 0, 0), 60, region="cold", activity=0.7, lifetime_ns=3.0),
    ],
    WHOLE,
)
REGIONS = [region[WHOLE.inner(GRID)] for region in BODY.regions.values()]
MAP = PlacedImage.of(Path("map"), BODY.attenuation_per_mm, WHOLE)
KNOWN = Conditions(Pairing(), True, MAP)
OFF = Corrections(False, False, False, False)


def problem_of(events, scatter, grid=GRID):
    physics = Physics(scatter=scatter, energy_resolution=0.1)
    acquisition = Acquisition(events, (Population(1),), travel_time="measured", physics=physics)
    tally = Counter()
    lines = simulate(BODY, CRYSTALS, acquisition, 0, threads=2, tally=tally)
    scan = scan_of(lines, CRYSTALS, grid, BODY.attenuation_per_mm[WHOLE.inner(grid)])
    return Problem(scan, with_found_parts(AUTO, scan)), tally["scattered"] / len(lines)


@pytest.fixture(scope="module")
def simulated():
    return problem_of(400_000, scatter=True)


@pytest.fixture(scope="module")
def problem(simulated):
    return corrected(simulated[0], AUTO, Corrections(), KNOWN)


def lifetimes(problem):
    found = estimates(fit_regions(problem, REGIONS), 3)
    return 1 / found["rate_per_ns"], found["log_error"]


def test_a_photon_in_a_slab_has_the_weights_of_klein_and_nishina():
    """It flies 100 mm along x through a narrow rod, so that what scatters leaves it at once."""
    per_mm = np.zeros((3, 3, 120), np.float32)
    per_mm[1, 1, 10:110] = 0.005
    wall, band = Wall(400.0, -1e9, 1e9, np.inf, 10.0), np.zeros(per_mm.shape, np.int8)
    world = photons.World(
        wall, per_mm, per_mm > 0, band, (-59.5, 1.0, -1.0), 1.0, 1157.0, (400.0,) * 3
    )
    rng, fates = np.random.default_rng(0), np.zeros((20_000, photons.ORDERS, 6))
    for own in fates:
        photons._follow(
            world, ((-55.0, 0.0, 0.0), (1.0, 0.0, 0.0), 511.0, 400.0), rng, np.empty(300), own
        )

    def section(cos):
        kept = 1 / (2 - cos)
        return kept**2 * (kept + 1 / kept - 1 + cos**2)

    inside = integrate.quad(section, 2 - 511 / 400, 1)[0] / integrate.quad(section, -1, 1)[0]
    assert fates[:, 0, -1] == pytest.approx(np.exp(-0.5))
    assert fates[:, 1:, -1].sum(axis=1).mean() == pytest.approx(
        (1 - np.exp(-0.5)) * inside, rel=0.02
    )
    assert 400 <= fates[:, 1, -2].min() < 401


@given(st.floats(-0.5, 0.5), st.floats(0.08, 0.3))
def test_counts_move_to_other_bins_as_their_distribution_says(shift_ns, sigma_ns):
    edges_ns, others_ns = (
        two_sided_edges_ns((-9, 20), 0, sigma_ns, 96, None),
        np.linspace(-3, 9, 40),
    )
    cumulative = stats.exponnorm(2 / sigma_ns, scale=sigma_ns).cdf
    moved = rebinning(edges_ns, others_ns - shift_ns) @ np.diff(
        cumulative(edges_ns) + 0.01 * edges_ns
    )
    np.testing.assert_allclose(
        moved, np.diff(cumulative(others_ns - shift_ns) + 0.01 * others_ns), atol=1e-4
    )


def test_a_plane_is_interpolated_exactly_between_grids_with_other_centres():
    coarse, fine = Grid((5, 6, 7), 20.0, None, (3, -4, 5)), Grid((4, 9, 8), 6.0, 7.0, (-8, 9, 1))
    coarse_plane, plane = (
        x + 2 * y - 3 * z for x, y, z in (coarse.centres_mm(), fine.centres_mm())
    )
    np.testing.assert_allclose(interpolation(coarse, fine)(coarse_plane), plane, atol=1e-3)


@pytest.mark.slow
def test_the_shares_and_the_scale_are_the_simulators(simulated, problem):
    found = problem.background.findings
    assert found["corrected"] == ["scatter", "prompts", "beyond_grid"]
    assert found["scale"] == pytest.approx(1, abs=0.15)
    # The simulator counts scatter in the air too, which is about a fifth of all.
    unscattered = (1 - found["shares"]["scatter"]) * (1 - found["shares"]["prompts"])
    assert 1 - simulated[1] < unscattered < 1 - simulated[1] + 0.1
    assert not problem.doubts


@pytest.mark.slow
def test_lifetimes_are_right_only_with_the_corrections(simulated, problem):
    lifetime_ns, errors = lifetimes(problem)
    assert (np.abs(np.log(lifetime_ns / [2, 1.4, 3])) < 3 * errors).all()
    assert errors.max() < 0.03
    assert corrected(simulated[0], AUTO, OFF, KNOWN) is simulated[0]
    assert lifetimes(simulated[0])[0][2] < 0.9 * 3


@pytest.mark.parametrize(
    "conditions",
    [
        Conditions(Pairing(), False),
        Conditions(Pairing(pair_kev=(450, 630)), True, replace(MAP, values=0.9 * MAP.values)),
    ],
    ids=["no map", "wrong map and window"],
)
@pytest.mark.slow
def test_wrong_conditions_move_no_lifetime_by_two_percent(simulated, problem, conditions):
    other = corrected(simulated[0], AUTO, Corrections(energy_resolution=0.14), conditions)
    assert other.background.findings["has_map"] == bool(conditions.attenuation)
    assert lifetimes(other)[0] == pytest.approx(lifetimes(problem)[0], rel=0.02)


def test_randoms_that_fill_the_bore_do_not_pass_for_the_body():
    rng, wall = np.random.default_rng(0), Wall(410.0, -500.0, 500.0, np.inf, 14.0)
    body_mm = rng.uniform(-1, 1, (3, 150_000)) * [[150], [100], [200]]
    randoms_mm = rng.normal(0, 250, (3, 1_000_000))
    body = find_body(wall, np.c_[body_mm, randoms_mm], None, None)
    assert body.active.sum() * body.grid.pixel_mm**3 == pytest.approx(300 * 200 * 400, rel=0.2)
    reached_mm = np.abs(body.grid.centres_mm())[:, body.active].max(axis=1)
    assert reached_mm == pytest.approx([150, 100, 200], abs=40)


def test_a_head_that_fills_a_small_scanner_does_not_pass_for_randoms():
    rng, wall = np.random.default_rng(0), Wall(150.0, -150.0, 150.0, np.inf, 10.0)
    head_mm = rng.uniform(-105, 105, (3, 900_000))
    head_mm = head_mm[:, np.linalg.norm(head_mm, axis=0) < 105]
    body = find_body(wall, head_mm + rng.normal(0, 6, head_mm.shape), None, None)
    volume_mm3 = body.active.sum() * body.grid.pixel_mm**3
    assert volume_mm3 == pytest.approx(4 / 3 * np.pi * 105**3, rel=0.1)


@pytest.mark.parametrize("grid", [GRID, WHOLE], ids=["longer", "on the grid"])
@pytest.mark.slow
def test_a_body_whose_events_in_the_air_were_cut_away_is_doubted(simulated, grid):
    scan = simulated[0].scan
    scan = replace(scan, grid=grid, detection=Detection(CRYSTALS, grid))
    cut = scan.resampled(np.hypot(scan.lines[:, 0] / 170, scan.lines[:, 1] / 130) < 1)
    (doubt,) = corrected(replace(simulated[0], scan=cut), AUTO, Corrections(), KNOWN).doubts
    assert "could not be corrected" in doubt


@pytest.mark.slow
def test_a_map_that_is_far_too_light_is_doubted(simulated):
    light = replace(KNOWN, attenuation=replace(MAP, values=0.25 * MAP.values))
    doubts = corrected(simulated[0], AUTO, Corrections(), light).doubts
    assert "times the scatter" in " ".join(doubts)


@pytest.mark.slow
def test_the_activity_is_even_up_to_the_grids_faces_and_none_is_in_the_air(problem):
    activity, (x, y, _) = problem.activity / problem.projector.prompt_share, GRID.centres_mm()
    body, reach = binary_erosion(REGIONS[0], border_value=1), np.hypot(x / 150, y / 110)
    usual = activity[body].mean()
    for part in (reach < 0.45, reach > 0.7, np.abs(GRID.centres_mm()[2]) > 70):
        assert activity[body & part].mean() == pytest.approx(usual, rel=0.07)
    assert activity[binary_erosion(REGIONS[2])].mean() == pytest.approx(0.7 * usual, rel=0.12)
    assert not activity[reach > 1.3].any()


@pytest.mark.parametrize(
    "method",
    [Joint(0.5), Penalized(0.03), Simple(8, 20), Split(8, 20), PixelFit(20), ConjugateGamma()],
    ids=lambda method: type(method).__name__,
)
@pytest.mark.slow
def test_every_kind_of_method_gets_the_background(simulated, problem, method):
    core = binary_erosion(REGIONS[2], iterations=2)
    right_ns, wrong_ns = (
        1 / np.nanmedian(next(method.iterates(each)).rate_per_ns[core])
        for each in (problem, simulated[0])
    )
    assert wrong_ns + 0.2 < right_ns
    assert right_ns == pytest.approx(3, rel=0.1)


@pytest.mark.slow
def test_the_uncertainty_of_the_scatter_widens_the_cold_organs_interval(problem):
    parts = {name: replace(part, error=0) for name, part in problem.background.parts.items()}
    certain = replace(problem, background=replace(problem.background, parts=parts))
    added = np.sqrt(lifetimes(problem)[1] ** 2 - lifetimes(certain)[1] ** 2)
    part = problem.background.parts["scatter"]
    larger = parts | {"scatter": replace(part, sharp=(1 + part.error) * part.sharp, error=0)}
    moved = lifetimes(replace(problem, background=replace(problem.background, parts=larger)))[0]
    assert added[2] == pytest.approx(np.log(moved / lifetimes(certain)[0])[2], rel=0.3)


def test_a_scan_without_scatter_that_the_grid_holds_stays_as_it_is():
    clean, _ = problem_of(60_000, scatter=False, grid=WHOLE)
    after = corrected(clean, AUTO, Corrections(), KNOWN)
    assert after.background is None
    assert (after.scan, after.model) == (clean.scan, clean.model)
