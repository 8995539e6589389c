"""The penalties of the joint methods, against SciPy's optimiser and closed forms."""

import json
from dataclasses import dataclass

import numpy as np
import pytest
from helpers import AUTO, metrics, write
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, special

from pli_experiments import (
    InputError,
    Penalty,
    RelativeDifferencePenalty,
    TotalVariationPenalty,
)
from pli_experiments.config.targets import completed
from pli_experiments.evaluation.bootstrap import bootstrap_sd
from pli_experiments.evaluation.selection import Fixed
from pli_experiments.reconstruction.found_model import with_found_parts
from pli_experiments.reconstruction.methods import guided, penalized
from pli_experiments.reconstruction.methods.helpers import sharp_activity
from pli_experiments.reconstruction.methods.joint import Joint
from pli_experiments.reconstruction.penalties.lesions import SHARPNESS, Lesion
from pli_experiments.reconstruction.problem import Problem
from pli_experiments.reconstruction.solvers.neighbours import Neighbours

JOINT = {"_target_": "pli_experiments.reconstruction.methods.joint.Joint"}
TINY_STUDY = [
    *("phantom=tissue", "acquisition=tissue", "model=auto", "acquisition.events=4e4"),
    *("grid.shape=[15,15]", "grid.pixel_mm=9", "scanner.detectors=80", "replicates=1"),
    *("activity=estimated", "method=joint", "method.joint.strength=3", "output_dir=out"),
    *("method.joint.intensity_strength=50", "method.joint.randoms_strength=50"),
]


@dataclass
class Power(Penalty):
    exponent: float = 2.0

    def potential(self, first, second):
        return np.abs(first - second) ** self.exponent / self.exponent


@settings(max_examples=6)
@given(
    st.integers(0, 99),
    st.sampled_from([RelativeDifferencePenalty(), RelativeDifferencePenalty(20), Power(1.5)]),
    st.sampled_from([(3, 4), (2, 3, 2)]),
)
def test_the_steps_of_any_potential_end_at_scipys_minimum(seed, penalty, shape):
    rng, support, spacing = np.random.default_rng(seed), np.ones(shape, bool), (3, 2, 2)
    spacing, betas = spacing[-len(shape) :], np.array([0.7, 2.0])
    noisy, roots = rng.normal(1, 0.4, (12, 2)), np.eye(2) + 0.3 * rng.random((12, 2, 2))
    metric = roots @ roots.transpose(0, 2, 1)
    pairs = Neighbours.within(support, len(shape) == 2, spacing)

    def cost(flat):
        x = flat.reshape(12, 2)
        x, off = x - x.mean(axis=0), x - noisy
        costs = penalty.potential(x[pairs.first], x[pairs.second]) / pairs.distance[:, None]
        return np.einsum("jc,jcd,jd", off, metric, off) / 2 + costs.sum(axis=0) @ betas

    step, x = penalty.proximal(support, spacing, 2), noisy
    for _ in range(100):
        x = step(x, np.einsum("jcd,jd->jc", metric, noisy - x), metric, betas)
    np.testing.assert_allclose(x.ravel(), optimize.minimize(cost, noisy.ravel()).x, atol=2e-3)


def test_the_relative_difference_is_that_of_nuyts():
    cost = RelativeDifferencePenalty(2).potential(np.log([3.0]), np.log([1.0]))
    assert cost == pytest.approx((3 - 1) ** 2 / (3 + 1 + 2 * 2))


@pytest.mark.parametrize("spacing", [(2.0, 2.0), (2.0, 2.0, 2.0), (3.0, 2.0, 2.0)])
@pytest.mark.parametrize("diagonals", [False, True])
def test_the_general_prediction_gives_the_closed_form_of_total_variation(spacing, diagonals):
    penalty, lesion = TotalVariationPenalty(0.001, diagonals), Lesion(60, 0.3, 9, 1e4, spacing)
    closed = penalty.kept_contrast(lesion, 1)
    assert 0.3 < closed / SHARPNESS < 0.98
    assert Penalty.kept_contrast(penalty, lesion, 1) == pytest.approx(closed, abs=0.03)


def test_under_a_parabola_a_disc_keeps_what_bessel_functions_say():
    # Eight neighbours make the Laplacian (1 + √2) times as stiff as four do.
    width = np.sqrt(40 * (1 + np.sqrt(2)) / 2)
    exact = 1 - 2 * special.i1(20 / width) * special.k1(20 / width)
    kept = Power().kept_contrast(Lesion(40, 0.3, 2, 2, (1.0, 1.0)), 40)
    assert kept == pytest.approx(SHARPNESS * exact, abs=0.01)


def test_penalized_predicts_with_its_own_neighbours(scan, monkeypatch):
    seen = []
    monkeypatch.setattr(penalized, "kept_contrast", lambda *given: seen.append(given[-1]))
    next(penalized.Penalized(strength=5, tolerance=5).iterates(Problem(scan)))
    assert seen[0].has_diagonals(3)


def test_the_bootstrap_of_guided_cross_validates_nothing(scan, monkeypatch):
    problem = Problem(scan.sample(20_000, scan.grid))
    choice = Fixed(1).select(method := guided.Guided(tolerance=1), problem, {})
    for module in (sharp_activity, penalized):
        monkeypatch.setattr(module, "best_strength", lambda *_: pytest.fail("it cross-validated"))
    assert np.nanmin(bootstrap_sd(method, problem, choice, 2)) > 0


@pytest.mark.slow
def test_the_relative_difference_prior_finds_its_strength_and_the_long_lifetime(tissue_scan):
    problem = Problem(tissue_scan, with_found_parts(AUTO, tissue_scan))
    result = next(Joint(penalty="relative_difference").iterates(problem))
    assert 1 / result.rate_per_ns[6, 13] == pytest.approx(2.8, abs=0.25)
    assert 1 / result.rate_per_ns[8, 4] == pytest.approx(2.0, abs=0.25)


def test_a_method_without_a_penalty_keeps_its_key_and_one_with_it_comes_back_whole():
    assert "penalty" not in completed(JOINT | {"penalty": None}, "method")
    given = {"_target_": "pli_experiments.RelativeDifferencePenalty", "gamma": 5}
    node = json.loads(json.dumps(completed(JOINT | {"penalty": given}, "method")))
    assert Joint(penalty=node["penalty"]).penalty == RelativeDifferencePenalty(5)


class Lopsided(Penalty):
    def potential(self, first, second):
        return first - second


class Summed(Penalty):
    def potential(self, first, second):
        return np.sum((first - second) ** 2)


class Falling(Penalty):
    def potential(self, first, second):
        return -((first - second) ** 2)


@pytest.mark.parametrize(
    ("penalty", "message"),
    [
        ("tv", "should be total_variation, relative_difference, or"),
        ({"_target_": "no.such.Thing"}, "cannot load no.such.Thing"),
        ({"_target_": "pathlib.Path"}, "should be a subclass of pli_experiments.Penalty"),
        ({"_target_": "pli_experiments.Penalty"}, "abstract"),
        ({"_target_": "pli_experiments.RelativeDifferencePenalty", "gama": 1}, "no such key"),
        (Lopsided(), "are swapped"),
        (Summed(), "one finite cost for each pair"),
        (Falling(), "should rise"),
    ],
)
def test_a_wrong_penalty_is_refused_with_its_cause(penalty, message):
    with pytest.raises(InputError, match=message):
        Joint(penalty=penalty)


@pytest.mark.usefixtures("no_figures")
def test_penalties_are_swept_by_name_and_an_edit_to_ones_own_is_no_cached_result(pli):
    code = "import pli_experiments as pli\nclass Own(pli.Penalty):\n"
    code += "    def potential(self, a, b):\n        return {} * (a - b) ** 2\n"
    words = ["run", "--config-dir", "conf", *TINY_STUDY]
    words.append("method.joint.penalty=[total_variation,{_target_:own_prior.Own}]")
    errors = []
    write("conf/experiment/empty.yaml", "seed: 0")
    for factor in (1, 100):
        write("conf/own_prior.py", code.format(factor))
        pli(*words, f"output_dir=out{factor}")
        errors.append(metrics(f"out{factor}").groupby("method.joint.penalty")["nmse"].mean())
    assert (errors[0] == errors[1]).to_dict() == {"Own": False, "total_variation": True}
