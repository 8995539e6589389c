"""Published values and claims from YAML, against numbers taken straight from metrics.csv."""

import json
import shutil
from types import SimpleNamespace

import pandas as pd
import pytest
import yaml
from helpers import SMALL, manifest, metrics, write
from scipy import stats

from pli_experiments import open_results
from pli_experiments.config import papers
from pli_experiments.config.compose import composer
from pli_experiments.config.packaged import groups
from pli_experiments.config.published import Value
from pli_experiments.report.paper.values import Cell, table_layout

pytestmark = pytest.mark.usefixtures("no_figures")

STUDY = """
defaults: [{override /method: [gamma, emg_mle]}, {override /activity: [known]}, {override /selection: fixed}]
replicates: 4
scanner: {detectors: 120}
sweep: {acquisition.events: [2e4, 8e4]}
"""  # noqa: E501
ONE = {"region": "background", "method": "emg_mle", "events": 8e4}


def run_with(pli, *words, status=0, **published):
    shutil.rmtree("out", ignore_errors=True)
    write("mine/experiment/e.yaml", STUDY + yaml.safe_dump({"published": published}))
    return pli("run", "-cd", "mine", "experiment=e", "output_dir=out", *words, status=status)


def ours(metric="lifetime_ns", **where):
    rows = metrics("out")
    for column, value in (ONE | where).items():
        rows = rows[rows[column] == value]
    return rows[metric].to_numpy()


def card():
    return open_results("out").tables["scorecard"]


@pytest.mark.slow
def test_each_kind_of_bar_is_kept_on_both_sides(pli):
    run_with(pli)
    mean = float(ours().mean())
    bars = [
        {"mean": mean + 0.19, "sd": 0.1},
        {"mean": mean + 0.21, "sd": 0.1},
        {"mean": mean + 1, "interval": [mean - 0.01, mean + 1]},
        {"mean": mean + 1, "interval": [mean + 0.01, mean + 9]},
        {"mean": mean - 0.09, "tolerance": 0.1},
        {"mean": mean - 0.11, "tolerance": 0.1},
        {"mean": mean / 1.09, "relative_tolerance": 0.1},
        {"mean": mean / 1.11, "relative_tolerance": 0.1},
        {"mean": mean * 3.9, "factor": 2, "scale": 2},
        {"mean": mean * 4.1, "factor": 2, "scale": 2},
        {"mean": mean, "sd": 0.1, "role": "input"},
    ]
    run_with(pli, values=[{"metric": "lifetime_ns", "where": ONE} | bar for bar in bars])
    rows = pd.read_csv("out/comparison.csv")
    expected = ["reproduced", "not reproduced"] * 5 + ["not comparable"]
    assert rows["verdict"].tolist() == card()["Verdict"].tolist() == expected
    assert rows.loc[0, ["ours", "ours_sd", "distance_sd"]].tolist() == pytest.approx(
        [mean, ours().std(ddof=1), -1.9]
    )


def test_a_setting_left_open_gets_a_row_for_each_value_and_a_metric_is_chosen(pli):
    value = {"metric": "lifetime_bias_ns", "where": {"region": "background"}, "mean": 0, "sd": 1}
    run_with(pli, values=[value])
    rows = pd.read_csv("out/comparison.csv").set_index(["method", "events"])["ours"]
    assert len(rows) == 4
    assert rows["gamma", 2e4] == pytest.approx(
        ours("lifetime_bias_ns", method="gamma", events=2e4).mean()
    )


@pytest.mark.slow
def test_a_claim_is_decided_only_beyond_the_noise(pli):
    run_with(pli)
    mean, values = float(ours().mean()), ours()
    half = float(stats.t.ppf(0.975, len(values) - 1) * stats.sem(values))
    base = {"claim": "c", "metric": "lifetime_ns", "where": ONE}
    claims = [base | {"less_than": mean + n * half} for n in (1.05, 0.95, -0.95, -1.05)]
    claims.append(claims[1] | {"by_estimates": True})
    claims.append(claims[0] | {"also": [{"metric": "nmse", "where": ONE, "greater_than": 9}]})
    trend = {"claim": "t", "metric": "phantom_nmse", "where": {"method": "emg_mle"}}
    claims += [trend | {"falls_with": "events"}, trend | {"grows_with": "acquisition.events"}]
    run_with(pli, claims=claims)
    assert card()["Verdict"].tolist() == [
        *("reproduced", "not comparable", "not comparable", "not reproduced"),
        *("reproduced", "not reproduced", "reproduced", "not reproduced"),
    ]
    assert "replicates would" in card()["Reason"][1]
    run_with(pli, "replicates=1", claims=claims[:1])
    assert "One replicate cannot tell" in card()["Reason"][0]


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ({"metric": "lifetime"}, "no values of 'lifetime'"),
        ({"where": {"region": "backgrund"}}, "no row has the value backgrund"),
        ({"where": {"colour": "red"}}, "no column 'colour'"),
        ({"tolerance": 1}, "give one of sd"),
        ({"mean": "__import__('os').getcwd()"}, "mean"),
    ],
)
def test_a_mistake_is_refused_before_any_work(pli, value, message, tmp_path):
    value = {"metric": "nmse", "mean": 1, "sd": 1} | value
    assert message in run_with(pli, status=2, values=[value]).err
    assert not (tmp_path / "out").exists()


def test_another_scan_is_not_compared_but_another_seed_is(pli):
    value = {"metric": "lifetime_ns", "where": ONE, "mean": 2, "sd": 1}
    run_with(pli, "-m", "scanner.crt_ps=300,400", "seed=3", "replicates=1", values=[value])
    rows = pd.read_csv("out/comparison.csv")
    assert rows["verdict"].tolist() == ["reproduced", "not comparable"]
    assert "scanner.crt_ps is 300, the paper's 400" in rows["reason"][1]


@pytest.mark.parametrize(
    ("key", "value", "departs"),
    [
        ("acquisition.singles", "true", True),
        ("acquisition.tick_ps", "2000", True),
        ("scanner.tof_bin_ps", "2000", True),
        ("phantom.shapes.1.radius_mm", "20", True),
        ("grid.pixel_mm", "4", True),
        ("scanner.tof_bin_ps", "200", False),
        ("model.rays", "3", False),
    ],
)
def test_all_that_is_simulated_decides_whether_a_run_is_the_papers(key, value, departs):
    with composer([]) as configs:
        scans = papers.papers_scans("phantom1", configs)
        assert bool(papers.departures(configs.one("config", {key: value}).config, scans)) == departs


def test_a_users_file_cannot_stand_in_for_the_papers_scanner(pli):
    write("mine/acquisition/paper.yaml", "events: 2e4")
    pli("run", "-cd", "mine", "replicates=1", "method=emg_mle", "output_dir=out")
    assert "acquisition.events is 20000" in manifest("out")["jobs"][0]["departures"]


@pytest.mark.parametrize("name", groups()["paper"])
@pytest.mark.slow
def test_the_shipped_papers_name_only_what_their_experiments_give(pli, name, monkeypatch):
    def stop(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("pli_experiments.study.runner.Study.run", stop)
    pli("paper", name, "replicates=1", "output_dir=out", status=130)
    assert set(manifest("out")["published"]) == set(papers.paper_named(name).experiments)


def test_a_wrong_paper_is_named(pli):
    assert "nema" in pli("paper", "nemo", status=2).err
    write("mine/paper/p.yaml", "title: T\nexperiments: {nowhere: null}")
    assert "no experiment 'nowhere'" in pli("paper", "p", "-cd", "mine", *SMALL, status=2).err


def test_a_released_folder_is_still_held_against_the_paper(pli):
    pli("run", *SMALL, "method=emg_mle", "output_dir=out")
    before, stored = pd.read_csv("out/comparison.csv"), manifest("out")
    del stored["published"], stored["jobs"][0]["departures"]
    write("out/manifest.json", json.dumps(stored | {"format_version": 2}))
    pli("report", "out")
    pd.testing.assert_frame_equal(pd.read_csv("out/comparison.csv"), before)
    assert len(before) == 75


@pytest.mark.parametrize(
    ("published", "shown"),
    [
        ([(1.84, 0.03), (2.5, None)], ["1.84 (0.03)", "2.50"]),
        ([(40172, None), (0.02, None)], ["40,172", "0.0200"]),
        ([(2.71, None), (4.06e-3, 1e-4)], ["2.71e+00", "4.06e-03 (1.00e-04)"]),
    ],
)
def test_a_table_has_powers_of_ten_only_if_a_value_needs_them(published, shown):
    point = SimpleNamespace(run=SimpleNamespace(words=None), departures="another scanner")
    cells = [
        (
            line,
            "Value",
            Cell(Value(metric="lifetime_ns", mean=mean, sd=sd, factor=None if sd else 2), point),
        )
        for line, (mean, sd) in enumerate(published)
    ]
    _, theirs = table_layout(SimpleNamespace(rows=()), cells)
    assert theirs["Value"].tolist() == shown
