"""Folders and scans that the third release, 126d162, wrote. They are never made again.

The scans in crystals of a real material, and so the study by dose, need a processor with fused
multiply-add. Compiled without it, that release itself draws other events.
"""

import contextlib
import shlex
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, SMALL, content, manifest, metrics

from pli_experiments import open_results, simulate, verify
from pli_experiments.simulation.source import Source
from pli_experiments.simulation.transport import LARGER

STORED = ROOT / "tests/stored/v3"
NAMES = content(STORED / "names.json")
SCANS = (STORED / "rerun/scans.txt").read_text("utf-8").splitlines()
slow = pytest.mark.slow


@pytest.fixture
def folders(pli, no_figures, tmp_path):
    """The working folder of the stored commands. An input that it lacks has a copy in source/."""
    with contextlib.chdir(shutil.copytree(STORED / "rerun", tmp_path / "stored")):
        shutil.copy(next(Path("reconstruction/source/inputs").glob("*/scan.npz")), ".")
        yield


@pytest.fixture
def one_single_per_photon(monkeypatch):
    """That release lacked the second single of a gamma that scatters between readout units.

    GATE showed that it made too few false pairs, so scans by dose in real crystals now draw other
    events. Without that single they must still be the released ones.
    """
    monkeypatch.setattr(Source, "has_second_single", lambda *_: False)
    monkeypatch.setattr("pli_experiments.simulation.singles.BOTH", LARGER)


def rerun(pli, name):
    """The command that made the folder, into that folder, which must lose none of its settings."""
    before = manifest(name)
    pli(*shlex.split(before["command"])[1:])
    assert manifest(name)["started"] != before["started"]
    # That release left a user's key out of these digests if one of ours had its name, as in "own".
    if name == "own":
        assert len(manifest(name)["settings"]) == len(before["settings"])
    else:
        assert set(manifest(name)["settings"]) >= set(before["settings"])


def tables_of(folder):
    return {file.name: pd.read_csv(file) for file in Path(folder).glob("*.csv")}


def assert_tables(folder, released, **tolerances):
    """Later releases may add columns, and may word the reason for a verdict differently."""
    for name, table in released.items():
        found = pd.read_csv(Path(folder, name))
        assert set(found) >= set(table)
        columns = [column for column in table if column != "reason"]
        pd.testing.assert_frame_equal(found[columns], table[columns], obj=name, **tolerances)


@slow
@pytest.mark.parametrize("name", ["sweep", "dose", "own"])
def test_a_study_gives_its_tables_again(pli, folders, name):
    released = tables_of(name)
    for file in released:
        Path(name, file).unlink()
    pli("report", name)
    assert_tables(name, released)
    assert set(open_results(name).summary) >= set(NAMES["summaries"][name])


@slow
def test_a_study_keeps_what_it_declared_and_its_rates(folders):
    sweep = open_results("sweep")
    assert sweep.plot("recovery").axes
    assert "CNR" in sweep.tables["lesion"]
    pd.testing.assert_frame_equal(
        open_results("dose").rates[["pair_sensitivity_cps_per_kbq", "scatter_fraction"]],
        pd.read_csv("dose/rates.csv")[["pair_sensitivity_cps_per_kbq", "scatter_fraction"]],
    )


@pytest.mark.parametrize("name", ["reconstruction", "spectrum", "pair"])
def test_a_folder_of_one_result_opens(pli, folders, name):
    pli("report", name)
    assert Path(name, "report.html").exists()
    released = pd.read_csv(STORED / "rerun" / name / "histogram.csv")
    pd.testing.assert_frame_equal(open_results(name).histogram[list(released)], released)


@slow
@pytest.mark.parametrize("name", ["sweep", "own"])
def test_a_study_reruns_in_its_own_folder_with_the_same_numbers(pli, folders, name):
    released = tables_of(name)
    rerun(pli, name)
    assert_tables(name, released, rtol=1e-3, atol=1e-4)


@slow
@pytest.mark.usefixtures("one_single_per_photon")
def test_a_study_by_dose_reruns_in_its_own_folder_with_the_same_numbers(pli, folders):
    released = tables_of("dose")
    before, intervals = released["metrics.csv"], released["intervals.csv"]
    rerun(pli, "dose")
    columns = ["lifetime_ns", "ops_intensity", *before.filter(like="detected_")]
    np.testing.assert_allclose(metrics("dose")[columns], before[columns], rtol=5e-3)
    shift_ns = pd.read_csv("dose/intervals.csv")["lifetime_ns"] - intervals["lifetime_ns"]
    assert (shift_ns.abs() < 0.1 * intervals["standard_error_ns"]).all()
    assert_tables("dose", {"rates.csv": released["rates.csv"]}, rtol=1e-3)


@slow
def test_a_reconstruction_reruns_in_its_own_folder_with_the_same_numbers(pli, folders):
    rerun(pli, "reconstruction")
    before, after = open_results(STORED / "rerun/reconstruction"), open_results("reconstruction")
    # The penalised fit stops on a flat stretch, at a point that rounding decides.
    np.testing.assert_allclose(after.images["lifetime_ns"], before.images["lifetime_ns"], rtol=0.01)
    shift_ns = after.intervals["lifetime_ns"] - before.intervals["lifetime_ns"]
    assert (shift_ns.abs() < 0.1 * before.intervals["standard_error_ns"]).all()


def test_a_fit_reruns_in_its_own_folder_with_the_same_numbers(pli, folders):
    rerun(pli, "spectrum")
    before, after = open_results(STORED / "rerun/spectrum").fit, open_results("spectrum").fit
    for key in ("lifetimes_ns", "fwhm_ns", "background"):
        np.testing.assert_allclose(after[key], before[key], rtol=1e-3)


def test_a_pairing_reruns_in_its_own_folder_with_the_same_triples(pli, folders):
    rerun(pli, "pair")
    assert open_results(STORED / "rerun/pair").counts.items() <= open_results("pair").counts.items()
    assert_same_events("triples.npz")


@slow
@pytest.mark.parametrize("name", ["sweep", "spectrum", "pair"])
def test_a_folder_is_verified_by_itself(pli, name):
    assert pli("verify", shutil.copytree(STORED / "rerun" / name, name), "n_jobs=1").status == 0


@slow
def test_a_folder_with_code_and_a_data_file_is_verified_only_when_trusted(pli):
    shutil.copytree(STORED / "rerun/own", "own")
    assert "trust_code" in pli("verify", "own", status=2).err
    pli("verify", "own", "trust_code=true", "n_jobs=1")


@slow
def test_verifying_the_study_by_dose_shows_that_its_scan_has_changed(pli):
    """It is recomputed in another process, and so with second singles; see the fixture."""
    table = verify(shutil.copytree(STORED / "rerun/dose", "dose"), n_jobs=1).table
    assert (table["size"] > 0.02).any(), table.to_string()


@slow
def test_a_folder_of_long_fits_is_recomputed_within_their_rounding(pli):
    """On another processor these may move by more than `pli verify` puts down to rounding."""
    table = verify(shutil.copytree(STORED / "rerun/reconstruction", "copy"), n_jobs=1).table
    is_near = table["status"].isin(["identical", "within rounding"]) | (table["size"] < 0.02)
    assert is_near.all(), table[~is_near].to_string()
    assert table["size"].notna().any()


def assert_same_events(name):
    before, after = np.load(STORED / "rerun" / name), np.load(name)
    assert set(after) == set(before)
    for column in set(before) - {"header"}:
        np.testing.assert_allclose(after[column], before[column], rtol=1e-6, atol=1e-5)


@slow
@pytest.mark.parametrize("command", SCANS, ids=lambda command: command.rpartition("=")[2])
@pytest.mark.usefixtures("one_single_per_photon")
def test_a_simulation_gives_the_events_that_it_gave(pli, folders, command):
    Path(name := command.rpartition("=")[2]).unlink()
    pli(*shlex.split(command)[1:], "n_jobs=1")
    assert_same_events(name)


@slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.usefixtures("one_single_per_photon")
def test_a_scan_by_dose_counts_each_kind_of_triple(folders):
    words = [word for word in shlex.split(SCANS[1]) if "=" in word][:-1]
    counts = {"trues": 185, "scattered": 47, "random_prompts": 633, "false_pairs": 103}
    counts |= {"random_pairs": 62, "random_singles": 95}
    assert counts.items() <= simulate(*words, config_dir="conf", n_jobs=1).detected.items()


@slow
def test_the_paper_writes_every_file_and_column_that_it_wrote(pli):
    pli("paper", *SMALL[:3], "output_dir=out")
    written = {file.relative_to("out").as_posix() for file in Path("out").rglob("*")}
    assert not set(NAMES["paper_files"]) - written
    assert not set(NAMES["summaries"]["paper"]) - set(open_results("out").summary)
    for name, columns in NAMES["paper_columns"].items():
        assert not set(columns) - set(pd.read_csv(f"out/{name}"))


def test_its_run_is_compared_with_one_of_the_first_release(pli, no_figures):
    shutil.copytree(STORED / "run", "third")
    shutil.copytree(STORED.parent / "v1/run", "first")
    pli("report", "third", "first", "output_dir=both")
    assert set(metrics("both")["run"]) == {"third", "first"}
