import warnings
from dataclasses import dataclass, replace

import numpy as np
import pytest

from pli_experiments.evaluation import metrics
from pli_experiments.evaluation.bootstrap import bootstrap_sd
from pli_experiments.evaluation.intervals import estimates, information_at_truth
from pli_experiments.evaluation.selection import BestSalr, Fixed, select
from pli_experiments.model.acquisition import ONLY_OPS, Acquisition
from pli_experiments.model.shapes import Shape, draw
from pli_experiments.reconstruction.methods.auto import Auto
from pli_experiments.reconstruction.methods.ps import PenalizedSurrogate
from pli_experiments.reconstruction.problem import Iterate, Problem
from pli_experiments.reconstruction.regions.regional_fit import fit_regions
from pli_experiments.reconstruction.scans.ring import RingScan
from pli_experiments.reconstruction.settings import FitModel
from pli_experiments.simulation.detection import simulate


@dataclass
class Scripted:
    """Yields one array, changed in place, whose SALR grows with each given contrast."""

    contrasts: list
    phantom: object

    def iterates(self, problem):
        image = 1 + 0.1 * (np.indices(self.phantom.grid.shape).sum(axis=0) % 2)
        for contrast in self.contrasts:
            image[self.phantom.regions["slow"]] = contrast
            yield image


def replicate(phantom, ring, count, number, model):
    events = simulate(phantom, ring, Acquisition(count), 0, number)
    return Problem(RingScan.from_events(events, ring, phantom.grid), model, seed=number)


def test_metrics_by_hand(lopsided):
    region, high = lopsided.regions["slow"], 1.1 * lopsided.rate_per_ns
    assert metrics.nmse(high, lopsided, region) == pytest.approx(0.01)
    assert metrics.cross_correlation(high, lopsided, region) == pytest.approx(0.1)
    assert metrics.nmse(high * np.nan, lopsided, region) == 1
    regions = dict(
        zip(("a", "background", "b"), np.arange(3)[:, None] == [0, 1, 1, 2], strict=True)
    )
    assert metrics.salr(np.array([2 * np.e, 1, 3, 2 / np.e**3]), regions) == pytest.approx(2 / 0.5)


@pytest.mark.parametrize(
    ("rule", "iteration", "seen"),
    [
        (BestSalr(patience=2), 4, 6),
        (BestSalr(patience=None), 7, 8),
        (BestSalr(1, 2), 1, 3),
        (Fixed(5), 5, 5),
        (Fixed(20), 8, 8),
    ],
)
def test_rules_choose_and_stop(rule, iteration, seen, scan, lopsided):
    contrasts = [99, 2, 3, 5, 4, 4, 7, 2]
    choice = select(rule, Scripted(contrasts, lopsided), Problem(scan), lopsided.regions)
    assert (choice.iteration, len(choice.trace)) == (iteration, seen)
    assert choice.iterate.rate_per_ns[lopsided.regions["slow"]][0] == contrasts[iteration - 1]


def test_salr_warns_when_the_best_is_the_last(scan, lopsided):
    with pytest.warns(UserWarning, match="best iteration is the last one, 4"):
        select(
            BestSalr(max_iterations=4),
            Scripted(range(2, 9), lopsided),
            Problem(scan),
            lopsided.regions,
        )


@pytest.mark.parametrize(("contrasts", "warns"), [([9, 8, 7, 6], True), ([9, 2, 7, 6], False)])
def test_salr_warns_when_the_minimum_iteration_and_no_peak_chose(
    scan, lopsided, recwarn, contrasts, warns
):
    choice = select(BestSalr(), Scripted(contrasts, lopsided), Problem(scan), lopsided.regions)
    assert choice.iteration == 3
    assert any("minimum iteration" in str(each.message) for each in recwarn) == warns


def test_the_bound_of_one_plain_exponential_is_its_closed_form(lopsided, ring):
    phantom = draw(
        [Shape("disc", radius_mm=30, region="all", activity=1, rate_per_ns=0.1)], lopsided.grid
    )
    problem = replicate(phantom, ring, 50_000, 0, FitModel(None, rays=3))
    information = information_at_truth(problem, phantom, ONLY_OPS, [phantom.support])
    assert information.item() == pytest.approx(50_000, rel=0.02)
    found = estimates(fit_regions(problem, [phantom.support]), 1)
    assert found["rate_per_ns"] == pytest.approx(1 / problem.tau_ns.mean(), rel=2e-3)
    assert found["log_error"] == pytest.approx(50_000**-0.5, rel=0.02)


@pytest.mark.slow
def test_regional_errors_match_the_spread_over_replicates(lopsided, ring):
    regions = list(lopsided.regions.values())
    problems = (replicate(lopsided, ring, 10_000, n, FitModel(rays=3)) for n in range(60))
    fits = [estimates(fit_regions(problem, regions), 2) for problem in problems]
    scores = np.array([np.log(fit["rate_per_ns"] / [0.5, 0.25]) / fit["log_error"] for fit in fits])
    # Three standard errors of the mean and of the SD of 60 normal values.
    np.testing.assert_allclose(scores.mean(axis=0), 0, atol=3 / 60**0.5)
    np.testing.assert_allclose(scores.std(axis=0), 1, atol=3 / 120**0.5)


def test_the_bootstrap_matches_the_spread_over_replicates(lopsided, ring):
    method, problems = (
        PenalizedSurrogate(),
        [replicate(lopsided, ring, 40_000, n, FitModel()) for n in range(25)],
    )
    choices = [select(Fixed(6), method, problem, {}) for problem in problems]
    achieved = np.std([choice.iterate.rate_per_ns for choice in choices], axis=0, ddof=1)
    estimated = bootstrap_sd(method, problems[0], choices[0], samples=25)
    ratio = np.linalg.norm(estimated[lopsided.support]) / np.linalg.norm(achieved[lopsided.support])
    assert ratio == pytest.approx(1, abs=0.15)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["penalized", "joint_guided"])
def test_the_bootstrap_of_auto_is_that_of_the_method_it_chose(lopsided, ring, name):
    problem = replicate(lopsided, ring, 20_000, 0, FitModel())
    if name == "joint_guided":
        problem = replace(problem, guides={"anatomy": lopsided.activity})
    chosen_name, chosen = Auto().chosen(problem)
    choice = select(Fixed(), Auto(), problem, {})
    assert (chosen_name, "strength" in choice.iterate.tuned) == (name, True)
    with warnings.catch_warnings(record=True, action="always") as caught:
        sd = bootstrap_sd(Auto(), problem, choice, samples=2)
    assert not [each for each in caught if "could not hold" in str(each.message)]
    untuned = replace(choice, iterate=Iterate(choice.iterate.rate_per_ns))
    fixed = replace(chosen, **choice.iterate.tuned)
    np.testing.assert_array_equal(sd, bootstrap_sd(fixed, problem, untuned, samples=2))
    assert np.nanmax(sd) > 0


class Counting:
    """Tunes its level to the number of events, which differs in each bootstrap sample."""

    level, reported_as = None, "level"

    def iterates(self, problem):
        level = self.level or float(problem.scan.events)
        yield Iterate(np.full(problem.scan.grid.shape, level), tuned={self.reported_as: level})


@dataclass
class Holding(Counting):
    level: float | None = None
    reported_as: str = "level"


@dataclass
class Ignoring(Holding):
    def iterates(self, problem):
        return Counting().iterates(problem)


@dataclass
class Refusing(Holding):
    def __post_init__(self):
        if self.level:
            raise ValueError("no level can be given")


@pytest.mark.filterwarnings("error")
def test_the_bootstrap_holds_a_tuned_field_fixed(scan):
    problem = Problem(scan, FitModel())
    choice = select(Fixed(), Holding(), problem, {})
    assert not bootstrap_sd(Holding(), problem, choice, samples=2).any()


@pytest.mark.parametrize("method", [Counting(), Holding(None, "depth"), Ignoring(), Refusing()])
def test_the_bootstrap_says_which_tuned_value_it_cannot_hold(scan, method):
    problem = Problem(scan, FitModel())
    choice = select(Fixed(), method, problem, {})
    with pytest.warns(UserWarning, match=f"could not hold {method.reported_as} of"):
        assert bootstrap_sd(method, problem, choice, samples=2).all()
