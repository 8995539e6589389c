"""Files that released versions wrote. They are never made again; a new version adds a folder."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, manifest

from pli_experiments.files.event_formats.columns import Request
from pli_experiments.files.events import read_events, read_header
from pli_experiments.measured.calibration import calibrated_model
from pli_experiments.model.scanner import Scanner

pytestmark = pytest.mark.usefixtures("no_figures")


@pytest.fixture(params=sorted((ROOT / "tests/stored").iterdir()), ids=lambda path: path.name)
def stored(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / "stored")


@pytest.mark.parametrize("suffix", ["npz", "parquet", "h5", "root", "mat", "petsird"])
def test_events_open_whole(stored, suffix):
    path, expected = stored / f"events.{suffix}", pd.read_csv(stored / "events.csv")
    events, _ = read_events(Request(path, Scanner(**read_header(path)["scanner"])))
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


def test_configs_still_run(pli, stored):
    pli("run", "--config-dir", stored / "conf", "experiment=tiny", "output_dir=out")
    assert len(pd.read_csv("out/metrics.csv")) == len(pd.read_csv(stored / "run/metrics.csv"))


def test_a_later_version_is_refused_with_advice(pli, stored):
    Path(stored / "run/manifest.json").write_text(
        json.dumps(manifest(stored / "run") | {"format_version": 99})
    )
    assert "upgrade" in pli("report", stored / "run", status=2).err
