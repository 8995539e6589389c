from dataclasses import replace

import numpy as np
import pytest
from helpers import AUTO, TISSUE
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import block_diag
from scipy.stats import false_discovery_control, norm

from pli_experiments.model.crystals import Crystals
from pli_experiments.model.grid import Grid
from pli_experiments.model.scanner import Scanner
from pli_experiments.model.shapes import Shape, draw
from pli_experiments.reconstruction.found_model import with_found_parts
from pli_experiments.reconstruction.joint.image_fit import ImageFit
from pli_experiments.reconstruction.joint.jumps import Jumps
from pli_experiments.reconstruction.methods.joint import Joint
from pli_experiments.reconstruction.methods.joint_guided import JointGuided
from pli_experiments.reconstruction.penalties import kept_contrast
from pli_experiments.reconstruction.problem import Problem
from pli_experiments.reconstruction.projectors.tracing.tof_blur import TofBlur
from pli_experiments.reconstruction.scans.choice import scan_of
from pli_experiments.reconstruction.scans.ring import RingScan
from pli_experiments.reconstruction.segmentation.borders import along_true_edges
from pli_experiments.reconstruction.segmentation.guidance import least_errors
from pli_experiments.reconstruction.segmentation.segments import Guide, segments_of
from pli_experiments.reconstruction.solvers.tv_denoising import TvDenoiser
from pli_experiments.reconstruction.tissue.problem import TissueProblem
from pli_experiments.simulation.detection import simulate

BODY = Shape("ellipse", semi_axes_mm=(72, 56), region="body", activity=1, lifetime_ns=2)
GRID = Grid((30, 38), 4.0)


def problem_of(ring, *shapes, events=600_000):
    phantom = draw([BODY, *shapes], GRID)
    scan = RingScan.from_events(
        simulate(phantom, ring, replace(TISSUE, events=events), 0), ring, GRID
    )
    return Problem(scan, with_found_parts(AUTO, scan)), list(phantom.regions.values())


def contrasts_ns(iterate, regions):
    body_ns, *others_ns = (np.nanmean(1 / iterate.rate_per_ns[region]) for region in regions)
    return np.subtract(others_ns, body_ns)


@settings(max_examples=12)
@given(
    st.integers(0, 99), st.sampled_from([0.4, 2.0, 6.0]), st.sampled_from([(44, 44), (18, 20, 20)])
)
def test_a_ball_in_noise_is_one_segment(seed, level, shape):
    offsets = np.indices(shape).T - np.array(shape) / 2
    ball = (np.linalg.norm(offsets, axis=-1) < shape[0] / 3.5).T
    counts = np.random.default_rng(seed).poisson(40 * np.where(ball, level, 1)).astype(float)
    labels = segments_of([Guide(counts, 0.18)], np.ones(shape, bool)).reshape(shape)
    found = labels == np.bincount(labels[ball]).argmax()
    assert np.mean(found != ball) < 0.15 * ball.mean()


def test_the_penalty_shrinks_an_edge_that_is_not_free():
    step, metric = np.repeat([0.0, 1.0], 6)[:, None], np.ones((12, 1, 1))
    denoise = TvDenoiser(np.ones((4, 3), bool), False, (), 1, 1e-4)
    # Three pairs cross the edge, and pull each side of six pixels by 3·strength / 6.
    np.testing.assert_allclose(
        denoise(step, 0 * step, metric, np.array([0.4]), 500), 0.2 + 0.6 * step, atol=1e-3
    )


@given(st.integers(0, 999))
def test_the_step_of_the_levels_solves_its_least_squares_problem(seed):
    rng = np.random.default_rng(seed)
    labels, gradient = rng.choice([0, 2, 7], (30, 2)), rng.normal(size=(30, 2))
    roots = np.eye(2) + 0.3 * np.triu(rng.uniform(-1, 1, (30, 2, 2)))
    basis = np.array(
        [((labels == label) & own).ravel() for label in (0, 2, 7) for own in np.eye(2, dtype=bool)]
    ).T
    root = block_diag(*roots)
    levels = np.linalg.lstsq(root @ basis, np.linalg.solve(root.T, gradient.ravel()), rcond=None)[0]
    step = Jumps(labels).newton_step(gradient, roots.transpose(0, 2, 1) @ roots)
    np.testing.assert_allclose(step.ravel(), basis @ levels, atol=1e-9)


@pytest.mark.parametrize("edges", [1, 4, 11])
def test_the_bar_for_an_edge_is_that_of_benjamini_and_hochberg(edges):
    chance = 2 * norm.sf(least_errors(2.0, edges + 1, 12))
    adjusted = false_discovery_control([chance] * edges + [1.0] * (11 - edges))
    assert adjusted[0] == pytest.approx(2 * norm.sf(2.0))


def test_a_ragged_false_edge_leaves_neither_specks_nor_a_step(ring):
    tissue = TissueProblem(problem_of(ring)[0])
    fit, (rows, columns) = ImageFit(tissue, tissue.events(), 1), np.nonzero(tissue.support)
    # The teeth of this comb are one pixel wide, so nearly all their neighbours lie across the edge.
    comb = np.tile(((columns > 24) | (columns > 14) & (rows % 3 == 0))[:, None], 3).astype(int)
    fit.cut(comb, 0.2 * comb, 0.2 * comb)
    assert fit.converge(np.full(3, 2.0), 0.001)
    np.testing.assert_allclose(np.exp(fit.images[:, 0]), 2, atol=0.15)


@pytest.mark.slow
def test_an_organ_keeps_its_contrast_and_one_that_is_only_hot_gets_none(ring):
    organ = Shape("disc", (-32, 5), 17, region="organ", activity=3, lifetime_ns=1.6)
    problem, regions = problem_of(
        ring, organ, Shape("disc", (32, -5), 17, region="hot", activity=3)
    )
    guided = next(JointGuided().iterates(problem))
    assert guided.tuned["guidance"] == 1
    assert contrasts_ns(guided, regions) == pytest.approx([-0.4, 0], abs=0.1)
    assert (
        contrasts_ns(guided, regions)[0] < contrasts_ns(next(Joint().iterates(problem)), regions)[0]
    )
    again = next(JointGuided(**guided.tuned).iterates(replace(problem, threads=2)))
    assert contrasts_ns(again, regions) == pytest.approx(contrasts_ns(guided, regions), abs=0.02)


@pytest.fixture(scope="module")
def unmarked(ring):
    """Only its lifetime shows this lesion, which is the one that the prediction is about."""
    lesion = Shape(
        "disc", (-25, 0), 20, region="lesion", lifetime_ns=2 * (1 - kept_contrast.DIFFERENCE)
    )
    return problem_of(ring, lesion, events=1_500_000)


@pytest.mark.slow
def test_without_an_edge_it_is_joint_and_with_an_anatomical_one_it_is_better(unmarked):
    problem, regions = unmarked
    joint, guided = (next(method.iterates(problem)) for method in (Joint(), JointGuided()))
    assert guided.tuned["guidance"] == 0
    np.testing.assert_allclose(guided.rate_per_ns, joint.rate_per_ns, rtol=0.02)
    unguided = next(JointGuided(guidance=False).iterates(problem))
    np.testing.assert_array_equal(unguided.rate_per_ns, joint.rate_per_ns)
    marked = next(
        JointGuided().iterates(replace(problem, guides={"anatomy": 1 + 0.5 * regions[1]}))
    )
    assert contrasts_ns(marked, regions) == pytest.approx([-0.5], abs=0.1)
    assert contrasts_ns(marked, regions) < contrasts_ns(joint, regions)


@pytest.mark.parametrize("strength", [0.6, 8.0])
def test_the_predicted_contrast_is_what_a_lesion_keeps(unmarked, strength):
    problem, regions = unmarked
    result = next(Joint(strength, 20, 20).iterates(problem))
    (row,) = (r for r in result.kept_contrast if (r["diameter_mm"], r["uptake"]) == (40, 1))
    assert contrasts_ns(result, regions)[0] / -0.5 == pytest.approx(row["kept"], abs=0.2)


def test_the_blur_of_points_is_that_of_drawn_lines_and_its_own_adjoint():
    grid, rng = Grid((15, 21, 21), 5.0, 6.0), np.random.default_rng(0)
    blur, slant, angle = (
        TofBlur(grid, 14.0, 0.6),
        rng.uniform(-0.6, 0.6, 10**6),
        rng.uniform(0, 2 * np.pi, 10**6),
    )
    unit = np.array(
        [np.sqrt(1 - slant**2) * np.cos(angle), np.sqrt(1 - slant**2) * np.sin(angle), slant]
    )
    points_mm = unit * norm.rvs(0, 14, 10**6, random_state=rng) + rng.uniform(
        -0.5, 0.5, (3, 10**6)
    ) * [[5], [5], [6]]
    drawn = np.bincount(grid.index_at(points_mm) + 1, minlength=grid.size + 1)[1:] / 1e6
    (blurred,) = blur(np.arange(grid.size) == grid.size // 2)
    assert np.abs(blurred - drawn).sum() < 0.05
    a, b = rng.random((2, grid.size))
    assert blur(a)[0] @ b == pytest.approx(blur(b)[0] @ a, rel=1e-5)


@pytest.mark.parametrize("seed", range(4))
def test_a_texture_gets_no_edges_and_an_organ_in_it_keeps_its_own(seed):
    organ = Shape("disc", (20, 5), 26, region="organ", activity=6, activity_texture=0.25)
    phantom = draw([replace(BODY, activity_texture=0.25), organ], GRID, seed=seed)
    counts = np.random.default_rng(seed).poisson(200 * phantom.activity).astype(float)
    guides, support = [Guide(counts, 0.18)], phantom.support
    pieces = segments_of(guides, support)
    labels, is_organ = along_true_edges(pieces, guides, support), phantom.regions["organ"][support]
    assert pieces.max() > labels.max() == 1
    assert np.mean((labels == np.median(labels[is_organ])) != is_organ) < 0.02


def test_a_cold_ball_keeps_its_ragged_edge_but_not_with_an_arm_that_has_none():
    offsets = np.indices((22, 24, 24)).T - 11.3
    ball = (np.linalg.norm(offsets, axis=-1) < 5).T
    counts = np.random.default_rng(0).poisson(60 * np.where(ball, 0.55, 1)).astype(float)
    guides, support = [Guide(counts, 0.18)], np.ones(ball.shape, bool)
    assert along_true_edges(segments_of(guides, support), guides, support).max() == 1
    with_arm = ball.copy()
    with_arm[10:13, 10:13, 15:] = True
    assert along_true_edges(with_arm.ravel().astype(int), guides, support).max() == 0


@pytest.mark.slow
def test_an_organs_excess_of_randoms_does_not_pass_for_a_longer_lifetime():
    crystals = Crystals.cylinder(Scanner(length_mm=600, crt_ps=200, crystal_mm=(8, 8)))
    body = Shape("sphere", radius_mm=70, region="body", activity=1, lifetime_ns=2)
    organ = Shape("sphere", (15, 0, 0), 30, region="organ", activity=4, lifetime_ns=2.8)
    phantom = draw([body, replace(organ, randoms_level=1.5)], Grid((16, 16, 16), 9.0))
    events = simulate(phantom, crystals, replace(TISSUE, events=6e5), 0, threads=2)
    scan = scan_of(events, crystals, phantom.grid)
    method = JointGuided(strength=10, intensity_strength=10, randoms_strength=30, guidance=True)
    image = next(method.iterates(Problem(scan, with_found_parts(AUTO, scan))))
    assert contrasts_ns(image, list(phantom.regions.values())) == pytest.approx([0.8], abs=0.25)
