import re
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from helpers import SMALL, metrics
from scipy import stats

from pli_experiments import load_run, open_results
from pli_experiments.report.labels import labelled
from pli_experiments.report.study.differences import between_methods
from pli_experiments.report.study.findings import findings
from pli_experiments.report.study.statistics import errors

RUN = SimpleNamespace(extra_labels=[])


def made_up(offsets, crts=(400,)):
    """Replicates differ far more than methods do, so only a paired comparison can tell those."""
    rng = np.random.default_rng(0)
    shared = rng.uniform(1, 3, 8)
    rows = [
        (method, crt, n, (shared[n] + offset + rng.normal(0, 0.01)) * crt / 400)
        for method, offset in offsets.items()
        for crt in crts
        for n in range(8)
    ]
    frame = pd.DataFrame(rows, columns=["method", "crt_ps", "replicate", "nmse"])
    constant = {"phantom": "p", "events": 1, "activity": "known", "beta": np.nan, "at_guard": False}
    return errors(labelled(RUN, frame.assign(**constant)))


def test_a_difference_has_scipys_paired_interval():
    rows = made_up({"a": 0, "b": 0.05})
    (difference,) = between_methods(rows)
    a, b = (rows.query(f"method == '{name}'")["nmse"] for name in "ab")
    assert difference.interval[1:] == pytest.approx(stats.ttest_rel(b, a).confidence_interval())
    assert findings(RUN, rows)[0].startswith("The best setting is a,")


def test_no_method_is_called_best_if_an_interval_includes_zero():
    said = " ".join(findings(RUN, made_up({"a": 0, "b": 0, "c": 1}, crts=(200, 400))))
    assert "No setting is clearly best" in said
    assert "no method is clearly best in 2" in said
    assert re.search(
        r"rises with CRT \(ps\): it is lowest at 200, and (2|2.01|1.99) times as high at 400", said
    )
    assert "one replicate" in findings(RUN, made_up({"a": 0, "b": 1}).query("replicate == 0"))[0]


def test_a_sweep_opens_with_findings_and_plots_and_folds_its_tables(pli):
    words = ["method=ps", "scanner.crt_ps=300,800", "method.ps.beta=[0,30,300]", "replicates=3"]
    pli("run", "-m", *SMALL, *words, "output_dir=out")
    page = Path("out/report.html").read_text("utf-8")
    assert re.search("<h2.*?>(.*?)<", page)[1] == "Findings"
    assert page.index("<li>") < page.index("phantom1_heat_map") < page.index("<table")
    assert re.search(r"<details><summary>Each region.*\(30 rows\)", page)

    table = pd.read_csv("out/tables/phantom1_bias_variance.csv").set_index(
        ["Condition", "Method", "Region"]
    )
    own = load_run("out").query("crt_ps == 300 and beta == 30 and region == 'background'")
    mask = own["region_mask"].iloc[0]
    variance = np.var([image[mask] for image in own["rate_image"]], axis=0, ddof=1).mean() / 0.5**2
    cells = table.loc["crt_ps=300", "ps, β=30", "background"]
    split = [float(cells[column].split()[0]) for column in ("Variance", "Squared bias")]
    assert split == pytest.approx([variance, own["nmse"].mean() - variance], rel=0.01)


@pytest.mark.usefixtures("no_figures")
def test_the_report_says_where_the_guard_chose(pli):
    words = ["experiment=crt_sweep", "scanner.crt_ps=200,800", "replicates=2", "output_dir=out"]
    outcome = pli("run", "-m", *words)
    guarded = metrics("out").groupby("crt_ps")["at_guard"].mean()
    assert guarded.to_dict() == {200: 0, 800: 1}
    assert "The guard chose the iteration in 4 of 8" in outcome.out
    card = open_results("out").tables["scorecard"]
    assert card["Reason"].str.contains("guard chose the iteration in 4 of 4 at 800 ps").all()


def test_runs_are_compared_where_they_share_a_setting(pli):
    pli("run", *SMALL, "method=[gamma,emg_mle]", "replicates=3", "output_dir=a")
    pli("run", *SMALL, "method=gamma", "replicates=3", "scanner.crt_ps=100", "output_dir=b")
    before = sorted(Path("a").rglob("*"))
    assert (
        "of 1 shared setting(s), b is better in 1" in pli("report", "a", "b", "output_dir=ab").out
    )
    tables = open_results("ab").tables
    means = [metrics(name).query("method == 'gamma'")["nmse"].mean() for name in "ab"]
    assert float(tables["comparison_runs"]["Difference"][0]) == pytest.approx(
        np.diff(means)[0], 0.01
    )
    assert ["scanner.crt_ps", "400.0", "100.0"] in tables["changed_settings"].to_numpy().tolist()
    assert sorted(Path("a").rglob("*")) == before
    assert "two or more different" in pli("report", "a", "./a", status=2).err
