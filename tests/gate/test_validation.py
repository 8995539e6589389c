"""The parts of `make gate` that need no GATE."""

from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from gate import chunks, install, targets, truth
from gate.measure import TAU_EDGES_NS, Comparison, Side
from gate.report import validation_report

SAMPLE = Path(__file__).with_name("sc44_singles.root")


def comparison(false_pairs=1100, shift=0):
    kinds = [kind for kinds, _ in targets.COUNTS.values() for kind in kinds]
    counts = Counter(dict.fromkeys(kinds, 1000)) | Counter(singles=10**6)
    counts[truth.IN_FLIGHT] = 0
    histogram = 1000 + 50 * np.arange(len(TAU_EDGES_NS) - 1)
    middles_ns = (TAU_EDGES_NS[1:] + TAU_EDGES_NS[:-1]) / 2
    gates_ns, ours_ns = (middles_ns.repeat(n) for n in (histogram, 2 * np.roll(histogram, shift)))
    ours = Counter(
        {kind: 2 * n for kind, n in (dict(counts) | {"false_pairs": false_pairs}).items()}
    )
    fit = {
        "region": "lung",
        "lifetime_ns": 2.5,
        "low_ns": 2.3,
        "high_ns": 2.7,
        "true_ns": 2.6 + shift,
    }
    sides = Side(1e6, counts, gates_ns), Side(2e6, ours, ours_ns)
    return Comparison(
        "⁴⁴Sc",
        *sides,
        pd.DataFrame([fit]),
        pd.DataFrame([fit] * 8),
        {"lung": (6.0, 9.0)},
        (0.1, 0.01),
        gates_ns < 20,
        gates_ns > 25,
        {"of a kind": 100},
    )


def test_the_report_says_which_targets_are_missed(tmp_path):
    assert all(row.is_met for row in targets.rows_of(comparison()))
    validation_report([comparison(false_pairs=800, shift=1)], "make gate").write(tmp_path)
    table = pd.read_csv(tmp_path / "tables/targets.csv").set_index("Quantity")
    missed = table.index[table["Verdict"] == "MISSED"]
    assert list(missed) == [
        "False pairs",
        "Histogram of τ",
        "Lifetime of the lung",
        "Tiles, without options",
    ]
    assert table.loc["False pairs", "Measured"] == "-20.0 ± 3.2%"


def test_histograms_of_one_shape_differ_as_often_as_chance_says():
    rng, means = np.random.default_rng(0), 500 * np.exp(-np.arange(40) / 5)
    tests = [targets.shape_test(rng.poisson(means), rng.poisson(3 * means)) for _ in range(400)]
    assert np.mean([test.pvalue < 0.1 for test in tests]) == pytest.approx(0.1, abs=0.045)


def test_each_kind_of_triple_is_named():
    def singles(events, is_gamma=False, is_at_rest=True, is_scattered=False):
        columns = {"is_gamma": is_gamma, "is_at_rest": is_at_rest, "is_scattered": is_scattered}
        return pd.DataFrame({"event": events} | columns)

    rows = np.arange(7)
    first = singles([1] * 7, rows == 3, ~np.isin(rows, (3, 4)), rows == 1)
    kinds = truth.kinds_of(first, singles([1, 1, 1, 1, 1, 2, 2]), singles([1, 1, 2, 2, 1, 2, 3]))
    wanted = "trues scattered random_prompts false_pairs in_flight random_pairs random_singles"
    assert kinds.tolist() == wanted.split()


def test_a_positron_escapes_through_the_side_or_an_end_of_the_body():
    places = {"born_radius_mm": [99, 101, 0, 300], "born_z_mm": [49, 0, -51, 0]}
    singles = pd.DataFrame(places | {"is_at_rest": [True, True, True, False]})
    assert truth.has_escaped_positron(100, 100, singles).tolist() == [False, True, True, False]


def test_only_missing_chunks_are_simulated_and_a_failed_one_leaves_no_file(tmp_path):
    done, missing = chunks.chunks_of(tmp_path, "sc44", 2 * chunks.DECAYS)
    done.path.parent.mkdir()
    done.path.write_text("singles")
    chunks.simulate_missing([done], Path("false"), 1)
    with pytest.raises(SystemExit, match=r"singles_0001\.log"):
        chunks.simulate_missing([done, missing], Path("false"), 1)
    assert (done.path.read_text(), missing.path.exists()) == ("singles", False)
    chunks.check_setup(tmp_path)
    chunks.check_setup(tmp_path)
    (tmp_path / "setup.sha256").write_text("of another phantom")
    with pytest.raises(SystemExit, match="the scan has changed"):
        chunks.check_setup(tmp_path)


def test_every_folder_of_data_exists_before_gate_could_download_it(tmp_path):
    (package := tmp_path / "venv/lib/python3.11/site-packages/opengate_core").mkdir(parents=True)
    for _, name, _ in install.DATA:
        (tmp_path / "data/share/Geant4/data" / name).mkdir(parents=True)
    install._link_data(tmp_path)
    assert [path.is_dir() for path in (package / "geant4_data").iterdir()] == [True] * 12
