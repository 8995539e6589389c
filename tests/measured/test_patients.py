"""Clinical images in the commands, and the names of their regions."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from clinical_files import (
    GEOMETRIES,
    HU,
    LABEL_FORMATS,
    LABELS,
    SQUARE,
    masks_of,
    save_labels,
    save_masks,
    save_meta_image,
    save_series,
    slices,
)
from helpers import SMALL, manifest, metrics, write
from hypothesis import given
from hypothesis import strategies as st

import pli_experiments
from pli_experiments.errors import InputError, spelled
from pli_experiments.files.tables import read_csv, write_csv
from pli_experiments.model.phantom import background_of

SPHERES = """\
grid: {shape: [10, 16, 16], pixel_mm: 10}
shapes:
  - {kind: cylinder, region: body, radius_mm: 75, length_mm: 100, activity: 1, lifetime_ns: 2,
     attenuation_per_mm: 0.0096}
  - {kind: sphere, region: long, radius_mm: 28, centre_mm: [35, 10, 20], activity: 8,
     lifetime_ns: 2.6}
  - {kind: sphere, region: short, radius_mm: 28, centre_mm: [-35, 10, -20], activity: 8,
     lifetime_ns: 1.55}
"""


def phantom_of(regions_file, lines, *words, **keys):
    own = {"regions_file": str(regions_file), "tissues": lines, "centred": True} | keys
    usual = ["phantom=segmented", "scanner=quadra", "acquisition.events=50", "image_frame=lps"]
    return pli_experiments.simulate(*usual, *words, "n_jobs=1", phantom=own).phantom


@pytest.mark.filterwarnings("ignore:.*(feet first|off the grid)")
@pytest.mark.parametrize("kind", LABEL_FORMATS)
def test_a_phantoms_labels_follow_its_feet_first_ct(pli, kind):
    ct = save_series("ct", slices(HU, SQUARE, PatientPosition="FFS", KVP=80))
    Path("labels").mkdir()
    lines = [{"label": n, "activity": n, "lifetime_ns": 2} for n in (1, 2, 3)]
    grid = "grid={shape:[6,10,12],pixel_mm:3,slice_mm:5,centre_mm:[0,0,0]}"
    phantom = phantom_of(save_labels("labels", kind, affine=SQUARE), lines, grid, ct_file=str(ct))
    expected = np.flip(LABELS[1:5, 1:7, 2:10])  # x and z are turned, and our rows run along −y
    np.testing.assert_array_equal(phantom.activity[1:5, 2:8, 2:10], expected)
    per_mm = np.array([0, 0.0096, 0.0101184, 0.01354])[phantom.labels]
    np.testing.assert_allclose(phantom.attenuation_per_mm, per_mm, atol=1e-7)


@pytest.mark.filterwarnings("ignore:.*off the grid")
def test_masks_are_named_in_any_case_and_an_oblique_one_gets_a_grid(pli):
    masks = save_masks("masks", masks_of(), GEOMETRIES["oblique"])
    save_meta_image("ct.mha", HU, GEOMETRIES["oblique"])
    lines = [{"label": "BODY", "tissue": "Fat", "activity": 1}]
    lines.append({"label": "Lesion", "lifetime_ns": 1.5, "activity": 2})
    lines.append({"label": 3, "tissue": "FAT", "activity": 3})
    words = "patient_position=HFP", "ct_kvp=140", "acquisition=tissue"
    phantom = phantom_of(masks, lines, *words, ct_file="ct.mha")
    assert phantom.region_names == ("Fat", "lesion")
    assert phantom.rate_per_ns[phantom.activity == 3] == pytest.approx(1 / 2.54)
    assert phantom.ops_intensity[phantom.activity == 1] == pytest.approx(0.186)
    assert phantom.support.sum() * 2 * 2 * 5 == pytest.approx((LABELS > 0).sum() * 30, rel=0.05)
    with pytest.raises(InputError, match=r"label lesoin is not in .*Did you mean lesion"):
        phantom_of(masks, [{"label": "lesoin", "tissue": "fat", "activity": 1}])
    with pytest.raises(InputError, match="has two lines"):
        phantom_of(masks, [*lines, {"label": "vessel", "tissue": "fat", "activity": 1}])


@pytest.mark.slow
@pytest.mark.usefixtures("no_figures")
def test_a_feet_first_patients_regions_keep_their_lifetimes_and_names(pli):
    write("conf/phantom/spheres.yaml", SPHERES)
    words = "phantom=spheres", "scanner=quadra", "acquisition.events=1e5", "n_jobs=1"
    pli("simulate", "--config-dir", "conf", *words, "output=scan.npz")
    z, y, x = 10 * (np.indices((10, 16, 16)) - np.reshape([4.5, 7.5, 7.5], (3, 1, 1, 1)))
    affine = np.diag([-10.0, 10, -10, 1])  # the patient's x and z run against the scanner's
    affine[:3, 3] = 75, -75, 45
    hu = np.where(np.hypot(x, y) < 75, 0, -1000)
    save_series("ct", slices(hu, affine, PatientPosition="FFS"))
    Path("masks").mkdir()
    for name, side in (("+long", 1), ("-short", -1)):
        mask = (x - 35 * side) ** 2 + (y - 10) ** 2 + (z - 20 * side) ** 2 < 28**2
        save_meta_image(f"masks/{name}.mhd", mask, affine, data=f"{name}.raw")
    words = "input=scan.npz", "ct_file=ct", "regions_file=masks", "image_frame=lps", "n_jobs=1"
    words = "reconstruct", *words, "method=pixel_fit", "output_dir=out"
    said = pli(*words).out
    found = pli_experiments.open_results("out").intervals.set_index("region")["lifetime_ns"]
    assert found.to_dict() == pytest.approx({"+long": 2.6, "-short": 1.55}, rel=0.08)
    assert "'+long" in Path("out/intervals.csv").read_text()
    texts = [Path("out", name).read_text() for name in ("report.html", "tables/regions.md")]
    assert all("+long" in text for text in (said, *texts))
    assert not any(f"{mark}+long" in text for text in (said, *texts) for mark in ("'", "&#39;"))
    Path("masks/+long.mhd").rename("masks/+other.mhd")
    assert "holds the results of a different" in pli(*words, status=2).err


@pytest.mark.slow
@pytest.mark.usefixtures("no_figures")
def test_a_folder_keeps_the_pixels_of_a_header_and_can_be_verified(pli):
    pli("simulate", *SMALL[:2], "output=scan.npz", "n_jobs=1")
    labels, affine = np.ones((1, 9, 9)), np.diag([4.0, 4, 4, 1])
    affine[:2, 3] = -16
    Path("mine").mkdir()
    save_meta_image("mine/labels.mhd", labels, affine, data="labels.raw")
    words = "input=scan.npz", "regions_file=mine/labels.mhd", "method=pixel_fit", "n_jobs=1"
    assert "ct_kvp has no effect" in pli("reconstruct", *words, "output_dir=out", "ct_kvp=80").err
    assert any(name.endswith("labels.raw") for name in manifest("out")["source"]["files"])
    shutil.rmtree("mine")
    pli("verify", "out", "n_jobs=1")


def test_case_is_ignored_only_where_that_is_not_ambiguous():
    assert [spelled(name, ["Liver", "a", "A"]) for name in ("LIVER", "a", "A", "x")] == [
        *("Liver", "a", "A", "x")
    ]
    assert spelled("AB", ["Ab", "aB"]) == "AB"
    assert (
        background_of({"large": np.ones(9, bool), "Background": np.ones(2, bool)}) == "Background"
    )


@pytest.mark.slow
@pytest.mark.usefixtures("no_figures")
def test_a_study_finds_its_regions_in_any_case(pli):
    words = ["method=emg_mle", "phantom.shapes.UPPER_LEFT.lifetime_ns=4", "output_dir=out"]
    words += ["report.region=Upper_Left", "report.labels.Upper_left=Tumour"]
    words += ["report.tables.one={rows:[region],where:{region:[LOWER_left]}}"]
    words += ["metric=[detectability,time_to_error_s]", "metric.detectability.lesions=[Upper_LEFT]"]
    pli("run", *SMALL, *words, "metric.time_to_error_s.region=UPPER_left")
    rows = metrics("out").groupby("region").mean(numeric_only=True)
    assert rows.loc["upper_left", "true_lifetime_ns"] == pytest.approx(4)
    assert rows["detectability"].dropna().index.tolist() == ["upper_left"]
    assert "in the region Tumour" in Path("out/report.html").read_text("utf-8")
    assert len(pd.read_csv("out/tables/one.csv")) == 1


@given(st.lists(st.text("'=+-@ a1", min_size=1), min_size=1, max_size=4))
def test_a_name_comes_back_from_a_csv_file_as_it_was(tmp_path_factory, names):
    frame = pd.DataFrame({"region": names, "=x": 1.5})
    write_csv(path := tmp_path_factory.mktemp("csv") / "a.csv", frame)
    assert read_csv(path).to_dict() == frame.to_dict()
