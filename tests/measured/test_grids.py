"""The grid that is laid around a body. The oracle is the shape from which the points were drawn."""

from pathlib import Path

import numpy as np
import pytest
from helpers import manifest

from pli_experiments.config.schema import GridChoice
from pli_experiments.files.images.placement import PlacedImage
from pli_experiments.measured.grids import proposed_around, proposed_for_a_ring
from pli_experiments.model.acquisition import Acquisition
from pli_experiments.model.crystals import Crystals
from pli_experiments.model.events import RingEvents
from pli_experiments.model.grid import Grid
from pli_experiments.model.scanner import Scanner
from pli_experiments.model.shapes import Shape, draw
from pli_experiments.reconstruction.projectors.tracing.sensitivity import detection_probabilities
from pli_experiments.simulation.detection import simulate

COARSE = {"crystal_mm": (16, 16), "block_crystals": (4, 4), "crt_ps": 220}
LARGE = Crystals.cylinder(Scanner(diameter_mm=820, length_mm=1000, **COARSE))
SMALL = Crystals.cylinder(Scanner(diameter_mm=130, length_mm=130, crt_ps=220))


def cylinder(count, half_mm, centre_mm=(0, 0, 0), seed=0):
    rng = np.random.default_rng(seed)
    flat = np.sqrt(rng.random(count)) * np.exp(2j * np.pi * rng.random(count))
    return np.c_[flat.real, flat.imag, rng.uniform(-1, 1, count)] * half_mm + centre_mm


def tof_points(decays_mm, scanner=LARGE, random_pairs=0.3):
    """Blur the decays along random lines, and add a halo of scatter and a bore of random pairs."""
    rng, count, radius_mm = np.random.default_rng(1), len(decays_mm), scanner.radius_mm
    unit = rng.normal(size=(count, 3)) * (1, 1, 0.5)
    unit /= np.linalg.norm(unit, axis=1, keepdims=True)
    trues_mm = decays_mm + unit * rng.normal(0, scanner.tof_sigma_mm, (count, 1))
    halo_mm = trues_mm + rng.normal(size=(count, 3)) * rng.exponential(radius_mm / 8, (count, 1))
    bore_mm = (0.9 * radius_mm, 0.9 * radius_mm, scanner.centres_mm[:, 2].max())
    randoms_mm = cylinder(int(random_pairs * count), bore_mm, seed=2)
    return rng.permutation(np.r_[trues_mm, halo_mm[::3], randoms_mm])


def spare_mm(grid, decays_mm):
    """How far the grid reaches beyond the decays, on each of its sides."""
    low_mm, high_mm = grid.middle_mm + np.multiply(grid.half_size_mm, [[-1], [1]])
    return np.r_[decays_mm.min(axis=0) - low_mm, high_mm - decays_mm.max(axis=0)]


BODY = cylinder(20_000, (110, 110, 100))
CASES = {
    "phantom": (BODY, 0.3, 40),
    "no randoms": (BODY, 0, 40),
    "ten times as many random pairs": (BODY, 10, 50),
    "few events": (BODY[:800], 0.3, 80),
    "torso": (cylinder(60_000, (200, 130, 350)), 3, 50),
    "off centre": (cylinder(5000, (15, 15, 40), (200, -100, 300)), 0.3, 35),
    "cold core": (BODY[np.hypot(*BODY.T[:2]) > 80], 0.3, 45),
    "hot organ": (np.r_[BODY, cylinder(80_000, (25, 25, 25), (40, 0, -30))], 0.3, 50),
    "two apart": (np.r_[BODY / 5 - (200, 0, 0), BODY[:2000] / 5 + (200, 0, 0)], 0.3, 35),
}


@pytest.mark.parametrize("name", CASES)
def test_the_grid_holds_the_body_and_little_else(name):
    decays_mm, random_pairs, most_mm = CASES[name]
    grid = proposed_around(GridChoice(), tof_points(decays_mm, LARGE, random_pairs), LARGE)
    assert 0 < spare_mm(grid, decays_mm).min() <= spare_mm(grid, decays_mm).max() < most_mm
    assert 4 <= grid.pixel_mm <= (8 if name == "torso" else 6)


def test_photons_that_were_used_again_do_not_make_edges_of_their_noise():
    grid = proposed_around(GridChoice(), np.tile(tof_points(BODY, random_pairs=1), (12, 1)), LARGE)
    assert 0 < spare_mm(grid, BODY).min() <= spare_mm(grid, BODY).max() < 40


def test_voxels_follow_the_counts_and_the_scanner_and_what_is_stated_stays():
    mouse_mm = cylinder(300_000, (14, 14, 40))
    assert proposed_around(GridChoice(), tof_points(mouse_mm, SMALL), SMALL).pixel_mm <= 2.5
    points_mm = tof_points(BODY)
    few, many = (proposed_around(GridChoice(), points_mm, LARGE, events=n) for n in (3e4, 3e6))
    assert (few.pixel_mm, many.pixel_mm) == (6, 4)
    grid = proposed_around(GridChoice(None, 9, 3, (30, 0, 0)), points_mm, LARGE)
    assert (grid.spacing_mm, grid.centre_mm) == ((3, 9, 9), (30, 0, 0))
    assert spare_mm(grid, BODY).min() > 0


@pytest.mark.parametrize("count", [1, 2, 30])
def test_a_handful_of_events_gets_a_grid(count):
    grid = proposed_around(GridChoice(), BODY[:count], LARGE)
    assert (grid.index_at(BODY[:count].T) >= 0).mean() > 0.5


def image(grid, is_inside, value=1.0):
    return PlacedImage.of(Path("a.nii"), value * is_inside(*grid.centres_mm()), grid)


def test_an_images_own_grid_is_taken_if_it_suits():
    own = Grid((52, 56, 56), 4.0, 4.0, (0.0, 0.0, 0.0))
    labels = image(own, lambda x, y, z: np.hypot(x - 40, y) < 30)
    assert proposed_around(GridChoice(), tof_points(BODY), LARGE, {"regions": labels}) == own


def test_a_fine_map_adds_the_cold_body_but_not_the_couch_or_its_length():
    fine = Grid((100, 200, 200), 2.5, 10.0, (1.0, 0.0, 0.0))
    ct = image(fine, lambda x, y, z: (np.hypot(x, y) < 160) | (np.abs(y + 220) < 10), 0.0096)
    grid = proposed_around(GridChoice(), tof_points(BODY / 2), LARGE, {"attenuation": ct})
    spare = spare_mm(grid, BODY * (160 / 110, 160 / 110, 0.5))
    assert 0 < spare.min() <= spare.max() < 35
    edges_mm = (each.middle_mm[0] - each.half_size_mm[0] for each in (grid, fine))
    assert (grid.pixel_mm % 2.5, np.subtract(*edges_mm) % 2.5) == (0, 0)


def test_a_cold_body_is_held_where_no_event_reaches():
    water = image(Grid((20, 80, 80), 5.0), lambda x, y, z: np.hypot(x, y) < 150, 0.0096)
    grid = proposed_around(GridChoice(), BODY / 5 + (60, 0, 0), LARGE, {"attenuation": water})
    assert spare_mm(grid, BODY * (150 / 110, 150 / 110, 0.2)).min() > 0


def test_a_cold_region_is_held_and_a_misplaced_image_is_not():
    own, points_mm = Grid((30, 60, 90), 5.0), tof_points(BODY / 2)
    labels = image(own, lambda x, y, z: (np.hypot(x, y) < 50) | (np.hypot(x - 180, y) < 15))
    grid = proposed_around(GridChoice(), points_mm, LARGE, {"regions": labels})
    assert grid.index_at(np.array([[194.0], [0], [0]])) >= 0
    elsewhere = {
        "regions": image(Grid((20, 20, 20), 5.0, None, (0, 200, 300)), lambda x, *_: x < 99)
    }
    assert proposed_around(GridChoice(), points_mm, LARGE, elsewhere) == proposed_around(
        GridChoice(), points_mm, LARGE
    )


@pytest.mark.parametrize("centre_mm", [(0, 0), (120, -60)])
def test_a_ring_keeps_the_papers_grid_if_the_body_fits_whatever_its_random_pairs(centre_mm):
    ring, rng = Scanner(crt_ps=200), np.random.default_rng(0)
    disc = Shape("disc", centre_mm, 35, activity=1, rate_per_ns=0.5)
    trues = simulate(draw([disc], Grid((60, 60), 6.0)), ring, Acquisition(20_000), seed=0)
    ends, tof_bin = rng.integers(0, 364, (2, 4000)), rng.integers(-8, 9, 4000)
    randoms = RingEvents(*ends, tof_bin, np.ones(4000), ends[0], np.ones(4000))
    grid = proposed_for_a_ring(GridChoice(), RingEvents.concatenate([trues, randoms]), ring)
    assert (grid == Grid()) == (centre_mm == (0, 0))
    assert grid.middle_mm[:2] == pytest.approx(centre_mm, abs=6)
    assert 35 < min(grid.half_size_mm) <= max(grid.half_size_mm) < 70


REAL = {"crystal_material": "lso", "crystal_depth_mm": 20}


def helmet():
    ring, height = np.exp(2j * np.pi * np.arange(90) / 90), np.linspace(-0.5, 0.95, 25)[:, None]
    flat = (150 * np.sqrt(1 - height.clip(min=0) ** 2) * ring).ravel()
    return Crystals.of(Scanner(**REAL), np.c_[flat.real, flat.imag, 150 * height.repeat(90)])


@pytest.mark.parametrize("side_mm", [330, 3000])
@pytest.mark.parametrize("shape", ["barrel", "helmet"])
def test_voxels_beyond_the_detectors_have_no_sensitivity_and_spoil_no_other(shape, side_mm):
    barrel = Scanner(diameter_mm=300, length_mm=256, **REAL)
    crystals = helmet() if shape == "helmet" else Crystals.cylinder(barrel)
    wide, inner = Grid((side_mm // 30 | 1,) * 3, 30), Grid((3, 5, 5), 30)
    images = detection_probabilities(crystals, wide, directions=300)
    assert np.isfinite(images).all()
    assert not images[0][np.hypot(*wide.centres_mm()[:2]) > 151].any()
    np.testing.assert_allclose(
        np.array(images)[:, *wide.inner(inner)],
        detection_probabilities(crystals, inner, directions=300),
        rtol=0.05,
    )


def save_triples(path, count=6000):
    """A ball of 2 ns in a scanner 300 mm wide, as positions."""
    rng, decays_mm = np.random.default_rng(0), cylinder(count, (30, 30, 30))
    angle = rng.uniform(0, 2 * np.pi, count)
    unit = np.c_[np.cos(angle), np.sin(angle), rng.uniform(-0.5, 0.5, count)]
    toward = (decays_mm * unit)[:, :2].sum(axis=1)
    half = np.sqrt(toward**2 + 150**2 - (decays_mm[:, :2] ** 2).sum(axis=1))
    ends = {n: decays_mm + (sign * half - toward)[:, None] * unit for n, sign in ((1, -1), (2, 1))}
    columns = {f"{a}{n}_mm": end[:, k] for n, end in ends.items() for k, a in enumerate("xyz")}
    tof_ps = 2 * toward * np.linalg.norm(unit, axis=1) / 0.2998 + rng.normal(0, 93, count)
    tau_ns = rng.exponential(2, count) + rng.normal(0, 0.085, count)
    np.savez(path, **columns, tof_ps=tof_ps, tau_ns=tau_ns)


@pytest.mark.slow
@pytest.mark.usefixtures("no_figures")
@pytest.mark.parametrize("grid", [[], ["grid.shape=[40,40,40]", "grid.pixel_mm=15"]])
def test_a_grid_of_any_size_gives_the_lifetime(pli, grid):
    save_triples("t.npz")
    scanner = {"diameter_mm": 300, "length_mm": 256, "crt_ps": 220} | REAL
    keys = [f"scanner.{key}={value}" for key, value in scanner.items()]
    pli("reconstruct", "input=t.npz", *keys, *grid, "n_jobs=1", "output_dir=out")
    assert np.nanmedian(np.load("out/images.npz")["lifetime_ns"]) == pytest.approx(2, rel=0.05)
    assert not manifest("out")["warnings"]


@pytest.mark.slow
@pytest.mark.parametrize("centre_mm", ["[400,0,0]", "[0,0,900]", "[110,0,100]"])
@pytest.mark.parametrize("method", ["auto", "joint"])
def test_a_grid_beside_the_body_is_refused(pli, centre_mm, method):
    save_triples("t.npz")
    grid = ["grid.shape=[4,4,4]", "grid.pixel_mm=4", f"grid.centre_mm={centre_mm}"]
    words = ["input=t.npz", "scanner.crt_ps=220", f"method={method}", *grid]
    assert "grid.centre_mm" in pli("reconstruct", *words, status=2).err
