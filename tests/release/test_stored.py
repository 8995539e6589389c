"""Files that released versions wrote. They are never made again; a new version adds a folder."""

import contextlib
import json
import shlex
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, manifest, metrics, read_events, stated_scanner

from pli_experiments import open_results
from pli_experiments.files.event_formats.request import Request
from pli_experiments.files.events import read_header
from pli_experiments.measured.calibration import calibrated_model
from pli_experiments.model.scanner import Scanner
from pli_experiments.pairing.random_pairs import RandomPairs

pytestmark = pytest.mark.usefixtures("no_figures")


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(ROOT / "tests/stored/v1", tmp_path / "stored")


@pytest.mark.parametrize("suffix", ["npz", "parquet", "h5", "root", "mat", "petsird"])
def test_events_open_whole(stored, suffix):
    path, expected = stored / f"events.{suffix}", pd.read_csv(stored / "events.csv")
    events = read_events(path, stated_scanner(path))
    np.testing.assert_allclose(events.tau_ns, expected["tau_ns"], atol=1e-3)
    np.testing.assert_array_equal(events.prompt_detector, expected["prompt_detector"])


@pytest.mark.parametrize("table", ["metrics.csv", "intervals.csv"])
def test_a_run_gives_its_tables_again(pli, stored, table):
    expected = pd.read_csv(path := stored / "run" / table)
    path.unlink()
    pli("report", stored / "run")
    pd.testing.assert_frame_equal(pd.read_csv(path)[list(expected)], expected)


def test_a_fit_and_a_reconstruction_open(pli, stored):
    assert "Lifetime 1" in pli("report", stored / "spectrum").out
    assert "in the lifetime fit" in pli("report", stored / "reconstruction").out
    used = manifest(stored / "reconstruction")["resolved"]["model"]
    assert calibrated_model(stored / "spectrum")["sigma_ns"] == used["sigma_ns"]


def rerun(pli, folder, *more):
    """The command that made the folder, from where it was given, into that same folder."""
    with contextlib.chdir(folder.parent):
        pli(*shlex.split(manifest(folder)["command"])[1:], *more)


@pytest.mark.parametrize("name", ["run", "rerun/methods"])
@pytest.mark.slow
def test_a_stored_study_reruns_in_its_own_folder_with_the_same_numbers(pli, stored, name):
    shutil.copytree(stored / "conf", stored / "rerun/conf")
    before = metrics(stored / name)
    rerun(pli, stored / name)
    assert manifest(stored / name)["computed"] > 0
    after, stops = metrics(stored / name), before["method"].isin(["penalized", "guided"])
    pd.testing.assert_frame_equal(after.loc[~stops, list(before)], before[~stops], rtol=1e-3)
    # These two stop on a flat stretch, at a point that rounding decides. Their NMSE, the square of
    # a small difference, then moves by percents from one processor to another.
    np.testing.assert_allclose(after["lifetime_ns"][stops], before["lifetime_ns"][stops], rtol=5e-3)


def test_a_stored_fit_and_reconstruction_rerun_in_their_own_folders(pli, stored):
    folders = stored / "rerun/spectrum", stored / "rerun/reconstruction"
    fit, result = map(open_results, folders)
    before = fit.fit["lifetimes_ns"], result.images["lifetime_ns"], result.intervals
    for folder in folders:
        rerun(pli, folder)
    fit, result = map(open_results, folders)
    np.testing.assert_allclose(fit.fit["lifetimes_ns"], before[0], rtol=1e-4)
    np.testing.assert_allclose(result.images["lifetime_ns"], before[1], rtol=0.01)
    shift = result.intervals["lifetime_ns"] - before[2]["lifetime_ns"]
    assert (shift.abs() < before[2]["standard_error_ns"]).all()


def test_a_3d_scan_and_study_of_version_2_open(pli, tmp_path):
    stored = shutil.copytree(ROOT / "tests/stored/v2", tmp_path / "stored")
    expected = metrics(stored / "run")
    (stored / "run/metrics.csv").unlink()
    pli("report", stored / "run")
    pd.testing.assert_frame_equal(metrics(stored / "run")[list(expected)], expected)
    pli("reconstruct", f"input={stored}/events.npz", "method=simple", "output_dir=out")
    assert manifest("out")["events"] == len(np.load(stored / "events.npz")["tau_ns"])
    assert manifest("out")["resolved"]["scanner"]["length_mm"] == 260


def test_a_later_version_is_refused_with_advice(pli, stored):
    Path(stored / "run/manifest.json").write_text(
        json.dumps(manifest(stored / "run") | {"format_version": 99})
    )
    assert "upgrade" in pli("report", stored / "run", status=2).err


def test_singles_their_triples_and_a_fit_of_version_2_open(pli, tmp_path):
    stored = shutil.copytree(ROOT / "tests/stored/v2", tmp_path / "stored")
    assert "no prompt gamma in the window" in pli("report", stored / "pair").out
    pli("pair", f"input={stored}/singles.root", "output=again.npz")
    np.testing.assert_allclose(
        np.load("again.npz")["tau_ns"], np.load(stored / "paired.npz")["tau_ns"], atol=1e-4
    )
    assert "Gaussian 2: weight" in pli("report", stored / "spectrum").out
    fwhm_ns = open_results(stored / "spectrum").fit["fwhm_ns"]
    assert calibrated_model(stored / "spectrum")["sigma_ns"] == pytest.approx(fwhm_ns / 2.35482)


def test_a_study_and_a_scan_of_version_3_open(pli, tmp_path):
    stored = shutil.copytree(ROOT / "tests/stored/v3", tmp_path / "stored")
    for name in ("metrics.csv", "comparison.csv"):
        expected = pd.read_csv(stored / "run" / name)
        (stored / "run" / name).unlink()
        pli("report", stored / "run")
        pd.testing.assert_frame_equal(pd.read_csv(stored / "run" / name)[list(expected)], expected)
    assert read_header(Request(stored / "events.npz", Scanner()))["isotope"]["half_life_s"] > 3e5


def test_triples_of_version_4_carry_their_windows_and_their_random_pairs(pli):
    header = read_header(Request(ROOT / "tests/stored/v4/triples.npz", Scanner()))
    assert header["pairing"]["pair_kev"] == [430, 630]
    assert RandomPairs(**header["random_pairs"]).triples == len(
        np.load(ROOT / "tests/stored/v4/triples.npz")["tau_ns"]
    )


def test_events_of_version_5_carry_the_cascades_of_their_isotope():
    header = read_header(Request(ROOT / "tests/stored/v5/events.npz", Scanner()))
    assert header["isotope"]["lone_gammas"][1]["with_kev"] == [602.7]
