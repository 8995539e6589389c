"""CTs and labels in a patient's coordinates, and time responses with tails."""

import re
from pathlib import Path

import nibabel
import numpy as np
import pydicom
import pytest
from helpers import write
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import exponnorm

import pli_experiments
from pli_experiments.errors import InputError
from pli_experiments.evaluation.checks.geometry import geometry_doubts
from pli_experiments.files.crystals import detectors_of
from pli_experiments.files.images.ct import as_attenuation
from pli_experiments.files.images.placement import Placement
from pli_experiments.files.images.reading import read_image
from pli_experiments.measured.alignment import misfit
from pli_experiments.measured.calibration import calibrated_model
from pli_experiments.model.acquisition import Acquisition
from pli_experiments.model.delays.lifetime import DelayDensity
from pli_experiments.model.delays.tail import Tail
from pli_experiments.model.grid import Grid
from pli_experiments.model.scanner import Scanner
from pli_experiments.model.shapes import Shape, draw
from pli_experiments.reconstruction.scans.choice import scan_of
from pli_experiments.simulation.detection import simulate
from pli_experiments.spectra.survey import survey
from pli_experiments.store.fits import write_fit

GRID = Grid((14, 26, 26), 6.0)
BODY = Shape("cylinder", radius_mm=60, length_mm=60, region="body", activity=1, rate_per_ns=0.5)
PHANTOM = draw([BODY, Shape("sphere", (27, 15, 9), 20, region="spot", activity=6)], GRID)
SCANNER = Scanner(diameter_mm=500, length_mm=300, crt_ps=200)
RAS, LPS = Placement("ras"), Placement("lps")


def save(path, image, frame="ras", origin_mm=(0, 0, 0), dtype=None):
    """Write an image on GRID as a program does whose coordinates are ours plus the origin."""
    affine = np.diag([6.0, 6, 6, 1])
    affine[:3, 3] = np.subtract(origin_mm, 3 * (GRID.counts - 1))
    turn = np.diag([-1, -1, 1, 1]) if frame == "lps" else np.eye(4)
    nifti = nibabel.Nifti1Image(image[:, ::-1].T.astype(float), turn @ affine, dtype=dtype or "f4")
    nibabel.save(nifti, path)
    return Path(path)


def save_series(folder, hu):
    folder.mkdir()
    for number in np.random.default_rng(0).permutation(len(hu)):
        data = pydicom.Dataset()
        data.SOPClassUID, data.SeriesInstanceUID = pydicom.uid.CTImageStorage, "1.2.3"
        data.set_pixel_data((hu[number, ::-1] + 1024).astype("u2"), "MONOCHROME2", 16)
        data.ImageOrientationPatient, data.PixelSpacing = [1, 0, 0, 0, 1, 0], [6, 6]
        data.ImagePositionPatient = [-75, -75, int(6 * number - 39)]
        data.RescaleSlope, data.RescaleIntercept = 1, -1024
        data.save_as(folder / f"slice{number * 5 % 14}", enforce_file_format=True)
    write(folder / "notes.txt", "no image")


def scan_with(scanner=SCANNER, longest_ps=np.inf):
    events = simulate(PHANTOM, detectors := detectors_of(scanner), Acquisition(40_000), seed=1)
    return scan_of(events.selected(np.abs(events.tof_ps) < longest_ps), detectors, GRID)


@pytest.fixture(scope="module")
def lines():
    return scan_with()


def test_a_ct_gives_the_same_map_as_dicom_and_as_nifti(tmp_path):
    hu = np.array([-1024, 0, 1000])[PHANTOM.labels]
    save_series(tmp_path / "ct", hu)
    for path in (tmp_path / "ct", save(tmp_path / "ct.nii", hu, "lps")):
        per_mm = as_attenuation(read_image(path, None, LPS)).attenuation_on(GRID, False)
        np.testing.assert_allclose(per_mm, np.array([0, 0.0096, 0.01491])[PHANTOM.labels], 1e-5)
    (tmp_path / "ct/slice5").unlink()
    with pytest.raises(InputError, match="one is missing"):
        read_image(tmp_path / "ct", None, LPS)
    with pytest.raises(InputError, match="not in Hounsfield"):
        as_attenuation(read_image(save(tmp_path / "raw.nii", hu + 1024)))


@pytest.mark.slow
@given(
    frame=st.sampled_from(["ras", "lps"]),
    origin_mm=st.tuples(*[st.integers(150, 900)] * 3),
    kind=st.sampled_from(["regions", "activity"]),
)
def test_the_advised_shift_and_frame_fit(lines, tmp_path_factory, frame, origin_mm, kind):
    path = save(tmp_path_factory.mktemp("a") / "a.nii", PHANTOM.labels, frame, origin_mm)
    said = misfit(read_image(path, None, RAS), RAS, lines, "regions")
    assert f"image_frame={frame}" in said
    shift_mm = np.array(re.findall(r"-?\d+", said.partition("[")[2]), float)
    assert np.abs(shift_mm + origin_mm).max() <= 9  # a voxel and a half
    right = Placement(frame, tuple(-np.array(origin_mm)))
    assert not misfit(read_image(path, None, right), right, lines, kind)


def test_no_shift_is_advised_for_an_image_that_is_already_in_its_place(lines, tmp_path):
    spot = read_image(save(tmp_path / "a.nii", 0.0096 * (PHANTOM.labels == 2)), None, RAS)
    said = misfit(spot, RAS, lines, "attenuation")
    assert "covers only a part of the events" in said
    assert "image_shift_mm" not in said


def test_a_turned_image_is_questioned_unless_its_frame_is_stated(lines, tmp_path):
    path = save(tmp_path / "a.nii", PHANTOM.labels, "lps")
    with pytest.warns(UserWarning, match="image_frame=lps"):
        image = read_image(path)
    assert "try image_frame=lps" in misfit(image, Placement(), lines, "regions")
    np.testing.assert_array_equal(read_image(path, None, LPS).on(GRID), PHANTOM.labels)


@pytest.mark.parametrize(("position", "axes"), [("ffs", (0, 2)), ("ffp", (0, 1))])
def test_labels_of_a_feet_first_patient_are_questioned_until_that_is_stated(
    lines, tmp_path, position, axes
):
    path = save(tmp_path / "a.nii", np.flip(PHANTOM.labels, axes))
    said = misfit(read_image(path, None, RAS), RAS, lines, "regions")
    assert f"try patient_position={position}" in said
    stated = Placement("ras", position=position)
    image = read_image(path, None, stated)
    assert not misfit(image, stated, lines, "regions")
    np.testing.assert_array_equal(image.on(GRID), PHANTOM.labels)


@pytest.mark.parametrize("is_large", [False, True])
def test_labels_with_a_slope_a_template_and_a_part_off_the_grid(tmp_path, monkeypatch, is_large):
    monkeypatch.setattr("pli_experiments.files.images.placement.LARGE", 100 if is_large else 2**24)
    monkeypatch.setattr("pli_experiments.files.images.nifti.LARGE", 100 if is_large else 2**24)
    labels = PHANTOM.labels * 3
    labels[0, 0, 0] = 7
    nifti = nibabel.load(save(tmp_path / "a.nii", labels, dtype="u1"))
    assert nifti.dataobj.slope < 1
    small = Grid((10, 22, 22), 6.0)
    with pytest.warns(UserWarning, match="region 7 covers no pixel"):
        found, names = read_image(tmp_path / "a.nii").labels_on(small, ("a", "b", "c"))
    assert names == ("a", "b")
    np.testing.assert_array_equal(found, PHANTOM.labels[2:-2, 2:-2, 2:-2])
    both = nibabel.Nifti1Image(nifti.get_fdata().round(), None)
    both.set_qform(nifti.affine, "scanner")
    both.set_sform(nifti.affine + 20 * np.eye(4, k=3), "mni")
    nibabel.save(both, tmp_path / "b.nii")
    np.testing.assert_array_equal(read_image(tmp_path / "b.nii").on(GRID), labels)


def test_a_segmentation_with_a_ct_and_tissues_is_a_phantom(pli):
    save("labels.nii", PHANTOM.labels, origin_mm=(12, 150, 600))
    save("ct.nii", 1000.0 * PHANTOM.support - 1000, origin_mm=(12, 150, 600))
    lines = [{"label": 1, "tissue": "fat", "activity": 1}]
    lines.append({"label": 2, "activity": 6, "lifetime_ns": 1.5, "region": "tumour"})
    own = {"regions_file": "labels.nii", "ct_file": "ct.nii", "tissues": lines, "centred": True}
    words = ["phantom=segmented", "scanner=quadra", "acquisition.events=500"]
    phantom = pli_experiments.simulate(*words, phantom=own).phantom
    assert phantom.region_names == ("fat", "tumour")
    np.testing.assert_allclose(
        phantom.rate_per_ns, np.array([0, 1 / 2.54, 1 / 1.5])[PHANTOM.labels]
    )
    np.testing.assert_allclose(phantom.attenuation_per_mm, 0.0096 * PHANTOM.support, atol=1e-7)
    middle_mm = [axis[phantom.support].mean() for axis in phantom.grid.centres_mm()]
    assert middle_mm == pytest.approx([0, 0, 0], abs=3.01)


def test_a_cut_tof_is_named_and_coarse_bins_are_not(lines):
    assert "ends abruptly at ±250 ps" in " ".join(geometry_doubts(scan_with(longest_ps=250)))
    assert not list(geometry_doubts(lines))
    coarse = Scanner(diameter_mm=500, length_mm=300, crt_ps=200, tof_bin_ps=500)
    assert "TOF spreads" not in " ".join(geometry_doubts(scan_with(coarse)))


def test_a_blur_with_a_tail_is_two_of_scipys_distributions():
    edges_ns, core_ns = np.linspace(-1, 4, 30), 0.2 / np.sqrt(0.75 + 0.25 * 9)
    parts = [exponnorm(2 / sigma_ns, scale=sigma_ns) for sigma_ns in (core_ns, 3 * core_ns)]
    model = DelayDensity(0.2, tail=Tail(0.25, 3))
    mass = np.diff(0.75 * parts[0].cdf(edges_ns) + 0.25 * parts[1].cdf(edges_ns))
    np.testing.assert_allclose(model.bin_mass(edges_ns, [0.5])[0].ravel(), mass, rtol=1e-6)
    density = 0.75 * parts[0].pdf(edges_ns) + 0.25 * parts[1].pdf(edges_ns)
    np.testing.assert_allclose(np.exp(model.log_density(edges_ns, [0.5])).ravel(), density, 1e-6)


@pytest.mark.parametrize(("share", "randoms"), [(0, 0), (0, 0.2), (0.1, 0), (0.5, 0), (0.2, 0.2)])
def test_a_tail_is_found_and_not_taken_for_randoms(share, randoms):
    rng, count = np.random.default_rng(3), 400_000
    blur_ns = 0.1 * np.where(rng.random(count) < share, 2.2, 1) * rng.standard_normal(count)
    trues_ns = rng.exponential(rng.choice([2, 0.125, 0.39], count, p=[0.27, 0.09, 0.64])) + blur_ns
    found = survey(np.r_[trues_ns, rng.uniform(-20, 30, int(randoms * count))], 0.12, None)
    assert (found.tail.share > 0) == (share > 0)
    assert found.randoms_per_ns == pytest.approx(randoms / 50, rel=0.05)
    assert found.sigma_ns == pytest.approx(blur_ns.std(), rel=0.05)
    assert randoms or found.window_ns == (None, None)


def test_a_calibration_of_two_gaussians_keeps_both(tmp_path):
    fit = {"lifetimes_ns": [2], "intensities": [1], "fwhm_ns": 0.3, "offset_ns": 0}
    fit |= {"randoms_per_ns": 0, "gaussian_weights": [0.2, 0.8], "gaussian_fwhm_ns": [0.5, 0.2]}
    write_fit(tmp_path / "fit.json", fit | {"gaussian_shifts_ns": [0, 0.01]})
    keys = calibrated_model(tmp_path)
    assert (keys["tail_share"], keys["tail_factor"]) == pytest.approx((0.2, 2.5))
    write_fit(tmp_path / "fit.json", fit | {"gaussian_shifts_ns": [0, 0.2]})
    assert "tail_share" not in calibrated_model(tmp_path)
