"""A folder that was begun before a packaged value was revised goes on with its own value."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, manifest, metrics, write

from pli_experiments.store import revised_values

FORMER = ["-cd", "former"]
pytestmark = pytest.mark.usefixtures("no_figures")
RING = ["scanner.detectors=60", "method=gamma", "activity=known", "selection=fixed", "n_jobs=1"]
BY_DOSE = ["acquisition=measured", "acquisition.duration_s=0.2", "acquisition.activity_mbq=0.1"]


def as_released(option):
    """Make a user's folder with this file as the third release had it."""
    (target := Path("former", option)).parent.mkdir(parents=True)
    shutil.copy(ROOT / "tests/stored/v3/packaged_conf" / option, target)


def half_lives_s(folder):
    configs = [job["config"] for job in manifest(folder)["jobs"]]
    return {
        c["half_life_s"]
        for each in configs
        for c in (each["isotope"], each["acquisition"]["isotope"])
    }


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "former_s", "present_s"), [("sc44", 14292, 14551), ("rb82", 76.38, 75.45)]
)
def test_a_study_is_extended_with_its_stored_half_life(pli, name, former_s, present_s):
    as_released(f"isotope/{name}.yaml")
    words = ["run", *RING, *BY_DOSE, f"isotope={name}"]
    pli(*words, *FORMER, "replicates=1", "output_dir=old")
    said = pli(*words, "replicates=2", "output_dir=old")
    assert f"was begun with a half-life of {former_s:g} s" in " ".join(said.err.split())
    assert half_lives_s("old") == {former_s}
    assert manifest("old")["reused"] == 1
    stated = f"isotope.half_life_s={present_s}"
    assert "different config" in pli(*words, stated, "replicates=2", "output_dir=old", status=2).err
    for _ in range(2):
        assert "was begun" not in pli(*words, "replicates=1", "output_dir=new").err
    assert half_lives_s("new") == {present_s}


@pytest.mark.slow
def test_a_reconstruction_is_repeated_with_its_stored_half_life(pli):
    as_released("isotope/sc44.yaml")
    pli("simulate", "scanner.detectors=60", "acquisition.events=5e3", "output=events.npz")
    words = ["reconstruct", "input=events.npz", "method=gamma", "isotope=sc44", "output_dir=old"]
    pli(*words, *FORMER, "n_jobs=1")
    pli(*words, "n_jobs=1")
    assert manifest("old")["config"]["isotope"]["half_life_s"] == 14292


@pytest.mark.slow
def test_tissues_have_their_published_intensities_unless_the_folder_is_older(pli):
    as_released("phantom/segmented.yaml")
    np.save("labels.npy", np.repeat([1, 2, 3, 4], 16).reshape(8, 8))
    lines = "{label:1,tissue:fat,activity:1},{label:2,tissue:liver,activity:1},"
    lines += (
        "{label:3,tissue:water,activity:1},{label:4,tissue:muscle,activity:1,ops_intensity:0.3}"
    )
    words = ["run", *RING, "phantom=segmented", "phantom.regions_file=labels.npy", "replicates=1"]
    words += [f"phantom.tissues=[{lines}]", "acquisition=tissue", "acquisition.events=5e3"]
    pli(*words, *FORMER, "output_dir=old")
    stored = manifest("old")
    del stored["jobs"][0]["config"]["phantom"]["tissue_intensities"]
    write("old/manifest.json", json.dumps(stored))
    assert "one o-Ps intensity" in " ".join(pli(*words, "output_dir=old").err.split())
    assert metrics("old")["true_ops_intensity"].tolist() == pytest.approx([0.27, 0.27, 0.27, 0.3])
    pli(*words, "output_dir=new")
    assert metrics("new")["true_ops_intensity"].tolist() == pytest.approx([0.186, 0.129, 0.27, 0.3])


def test_a_sweep_reads_the_manifest_once_and_again_when_it_has_changed(pli, monkeypatch):
    read, original = [], revised_values.read_manifest
    monkeypatch.setattr(
        revised_values, "read_manifest", lambda folder: read.append(folder) or original(folder)
    )
    stored = json.loads((ROOT / "tests/stored/v4/run/manifest.json").read_text("utf-8"))
    words = ["run", "-m", *RING, *BY_DOSE, "isotope=sc44", "seed=1,2,3", "output_dir=old"]
    for number, half_life_s in enumerate([14551, 14292.0], start=1):
        stored["jobs"][0]["config"]["isotope"] = {"name": "⁴⁴Sc", "half_life_s": half_life_s}
        write("old/manifest.json", json.dumps(stored))
        said = pli(*words, "--cfg", "job").err
        assert len(read) == number
        assert ("[revised-value]" in said) == (half_life_s == 14292)
