"""Each effect of the 3D simulator against a closed form, and the sensitivity against both."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, stats

from pli_experiments.model.acquisition import Acquisition, Physics
from pli_experiments.model.crystals import Crystals
from pli_experiments.model.grid import Grid
from pli_experiments.model.materials import klein_nishina
from pli_experiments.model.scanner import LIGHT_MM_PER_NS, Scanner
from pli_experiments.model.shapes import Shape, draw
from pli_experiments.reconstruction.projectors.tracing.sensitivity import detection_probabilities
from pli_experiments.simulation.crystal_scan import photons_of_a_triple
from pli_experiments.simulation.detection import simulate
from pli_experiments.simulation.scattering import compton
from pli_experiments.simulation.source import Source
from pli_experiments.simulation.transport import Photon, detect_decays

TIGHT = Scanner(diameter_mm=2 * 512 / np.pi, length_mm=256, crt_ps=200)  # 256 × 64, without gaps
SEEN = 128 / np.hypot(128, 512 / np.pi)  # the share of all directions, from the centre
LONG = replace(TIGHT, length_mm=6000)  # it sees nearly every direction, from anywhere
GRID, DECAYS = Grid((41, 41, 41), 2.0), 300_000
BALL = Shape("sphere", radius_mm=40, attenuation_per_mm=0.01)


def point(*more, centre_mm=(0, 0, 0)):
    return draw([*more, Shape("sphere", centre_mm, 0.5, activity=1, rate_per_ns=0.5)], GRID)


def detected(phantom, scanner=TIGHT, needs_prompt=False, **physics):
    crystals = Crystals.cylinder(scanner)
    source = Source(phantom, crystals, Acquisition(physics=Physics(**physics)))
    pair, _, prompt = photons_of_a_triple(source)
    photons = pair, pair, prompt if needs_prompt else Photon()
    voxels = np.repeat(np.flatnonzero(phantom.activity), DECAYS)
    return detect_decays(source.world, source.wall, voxels, photons, np.random.default_rng(0)).hits


def share(*arguments, **settings):
    return len(detected(*arguments, **settings)) / DECAYS


def cross_section(cos, energy_kev):
    kept = 1 / (1 + energy_kev / 511 * (1 - cos))
    return kept**2 * (kept + 1 / kept - 1 + cos**2) / 2


def test_acceptance_is_the_solid_angle():
    assert share(point()) == pytest.approx(SEEN, 0.01)
    assert share(point(), needs_prompt=True) == pytest.approx(SEEN**2, 0.01)
    assert share(point(centre_mm=(0, 0, 36))) == pytest.approx(92 / np.hypot(92, 512 / np.pi), 0.01)


def test_gaps_lose_their_share_of_the_prompt_gammas():
    gapped = replace(TIGHT, block_crystals=(12, 64), gap_mm=(16, 0))
    ratio = share(point(), gapped, needs_prompt=True) / share(point(), gapped)
    assert ratio == pytest.approx(0.75 * SEEN, 0.015)


def test_all_three_photons_are_attenuated():
    ratio = (
        integrate.quad(cross_section, -1, 1, 1157)[0] / integrate.quad(cross_section, -1, 1, 511)[0]
    )
    assert klein_nishina(1157.0) / klein_nishina(511.0) == pytest.approx(ratio)
    assert share(point(BALL)) == pytest.approx(SEEN * np.exp(-0.8), 0.015)
    expected = SEEN**2 * np.exp(-0.8 - 0.4 * ratio)
    assert share(point(BALL), needs_prompt=True) == pytest.approx(expected, 0.02)
    assert share(point(BALL), attenuation=False) == pytest.approx(SEEN, 0.01)


def test_energy_resolution_loses_the_tails_beyond_the_window():
    inside = np.diff(stats.norm.cdf([480, 560], 511, 0.15 * 511 / 2.355)).item()
    found = share(point(), energy_resolution=0.15, pair_kev=(480, 560))
    assert found == pytest.approx(SEEN * inside**2, 0.015)


def test_a_scattering_follows_klein_and_nishina():
    rng, along = np.random.default_rng(0), (0.6, 0.0, 0.8)
    energies, directions = zip(*(compton(511.0, along, rng) for _ in range(4000)), strict=True)
    cos, nodes = np.dot(directions, along), np.linspace(-1, 1, 501)
    cdf = integrate.cumulative_trapezoid(cross_section(nodes, 511), nodes, initial=0)
    assert stats.kstest(cos, lambda c: np.interp(c, nodes, cdf / cdf[-1])).pvalue > 1e-3
    np.testing.assert_allclose(energies, 511 / (2 - cos))
    np.testing.assert_allclose(np.linalg.norm(directions, axis=1), 1)


@pytest.mark.slow
def test_scatter_adds_the_photons_that_keep_enough_energy():
    """To first order."""
    thin = point(replace(BALL, attenuation_per_mm=0.004))
    kept = integrate.quad(cross_section, 2 - 511 / 430, 1, 511)[0] / klein_nishina(511.0)
    ratio = share(thin, LONG, scatter=True) / share(thin, LONG)
    assert ratio == pytest.approx(np.exp(2 * 0.16 * kept), abs=0.008)


@pytest.mark.slow
def test_positrons_travel_their_mean_range():
    ends = detected(point(), LONG, positron_range_mm=4)[:, 4]
    distance_mm = np.linalg.norm(
        [each.ravel()[ends[ends >= 0]] for each in GRID.centres_mm()], axis=0
    )
    # An exponential's mean square, with the variance of the voxel at each end.
    assert np.mean(distance_mm**2) == pytest.approx(2 * 4**2 + 2, 0.03)


def test_crystals_count_in_proportion_to_their_efficiency():
    uneven = replace(TIGHT, efficiency_spread=0.2)
    efficiency, hits = Crystals.cylinder(uneven).efficiency, detected(point(), uneven)
    assert len(hits) / DECAYS == pytest.approx(SEEN * efficiency.mean() ** 2, 0.02)
    assert efficiency[hits[:, 0]].mean() == pytest.approx(
        np.mean(efficiency**2) / efficiency.mean(), 0.005
    )


@pytest.mark.parametrize(("known_ps", "unknown_ps"), [(0, 0), (300, 0), (0, 100)])
def test_times_have_the_scanners_blur_once_the_known_offsets_are_corrected(known_ps, unknown_ps):
    crystals = Crystals.cylinder(replace(TIGHT, time_offset_spread_ps=known_ps))
    phantom = point(centre_mm=(30, -20, 10))
    phantom.rate_per_ns[phantom.support] = 1e3
    physics = Physics(miscalibration_ps=unknown_ps)
    acquisition = Acquisition(40_000, offset_ns=0.2, travel_time="measured", physics=physics)
    events = simulate(phantom, crystals, acquisition, 0)
    wider = np.hypot(1, unknown_ps / (200 / 2.355 / 2**0.5))
    rows = events.lines(crystals).rows
    np.testing.assert_allclose(rows[:, :3].mean(axis=0), (30, -20, 10), atol=0.3)
    along_mm = np.sum((rows[:, :3] - (30, -20, 10)) * rows[:, 3:6], axis=1)
    assert along_mm.std() == pytest.approx(wider * LIGHT_MM_PER_NS * 0.2 / 2.355 / 2, 0.02)
    assert events.tau_ns.mean() == pytest.approx(0.2, abs=0.005)
    assert events.tau_ns.std() == pytest.approx(wider * crystals.tau_sigma_ns("measured"), 0.03)


def test_randoms_are_flat_and_threads_change_nothing():
    acquisition = Acquisition(120_000, randoms_fraction=0.4, randoms_range_ns=(-20, 30))
    one, two = (
        simulate(point(), Crystals.cylinder(TIGHT), acquisition, 0, threads=n) for n in (1, 2)
    )
    np.testing.assert_array_equal(one.tau_ns, two.tau_ns)
    counts, _ = np.histogram(one.tau_ns, 8, (-18, -2))
    np.testing.assert_allclose(counts, 120_000 * 0.4 * 2 / 50, rtol=0.08)


@pytest.mark.parametrize("centre_mm", [(0, 0, 0), (24, -16, 20)])
def test_the_sensitivity_is_what_the_simulator_detects(centre_mm):
    scanner = replace(TIGHT, block_crystals=(14, 14), gap_mm=(8, 8), efficiency_spread=0.1)
    phantom = point(BALL, centre_mm=centre_mm)
    images = detection_probabilities(
        Crystals.cylinder(scanner), GRID, phantom.attenuation_per_mm, 2, 11
    )
    pair, prompt = (image[phantom.support].item() for image in images)
    assert share(phantom, scanner) == pytest.approx(pair, 0.06)
    assert share(phantom, scanner, True) / share(phantom, scanner) == pytest.approx(prompt, 0.04)


@pytest.mark.parametrize("density", [0.25, 2.0])
@pytest.mark.slow
def test_the_positrons_range_is_inversely_proportional_to_the_density(density):
    matter = Shape("box", semi_axes_mm=(41, 41, 41), attenuation_per_mm=0.0096 * density)
    ends = detected(point(matter), LONG, positron_range_mm=4 * density, attenuation=False)[:, 4]
    distance_mm = np.linalg.norm([c.ravel()[ends[ends >= 0]] for c in GRID.centres_mm()], axis=0)
    assert np.mean(distance_mm**2) == pytest.approx(2 * 4**2 + 2, 0.03)


@pytest.mark.slow
def test_a_positron_that_leaves_a_lung_soon_stops():
    lung = Shape("box", semi_axes_mm=(9, 41, 41), attenuation_per_mm=0.0024)
    ends = detected(point(lung), LONG, positron_range_mm=3, attenuation=False)[:, 4]
    beyond = (np.abs(GRID.centres_mm()[0].ravel()[ends[ends >= 0]]) > 13).sum() / len(ends)
    # It has to pass 9 mm of lung and 4 mm of water, along a slant.
    expected = integrate.quad(lambda cos: np.exp(-(9 / 4 + 4) / 3 / cos), 0, 1)[0]
    assert beyond == pytest.approx(expected, rel=0.2)
