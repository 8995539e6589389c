"""DICOM series, and the CTs that they hold."""

import shutil
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pydicom
import pytest
import SimpleITK
from clinical_files import (
    AXIAL,
    GEOMETRIES,
    HU,
    LABELS,
    item,
    masks_of,
    points,
    save_enhanced,
    save_nifti,
    save_seg,
    save_series,
    slices,
)
from scipy.spatial.transform import Rotation

from pli_experiments.errors import InputError
from pli_experiments.files.images.ct import as_attenuation
from pli_experiments.files.images.dicom.reading import read_dicom
from pli_experiments.files.images.placement import Placement
from pli_experiments.files.images.reading import open_images, read_image
from pli_experiments.files.images.values import Image

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
REAL = Path(pydicom.__file__).parent / "data/test_files"
LPS = Placement("lps")


def read(path, placement=LPS):
    return read_image(path, None, placement)


def assert_is_the_patient(image, affine=AXIAL):
    expected = points(HU, affine, -1000)
    np.testing.assert_allclose(points(image.values, image.affine, -1000), expected, atol=1e-4)


def refused(path, message):
    """No refusal may take the memory that the file claims to need."""
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=message):
            read(path)
        assert tracemalloc.get_traced_memory()[1] < 3e7
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("geometry", GEOMETRIES)
def test_single_slices_and_enhanced_frames_lie_where_their_headers_say(tmp_path, geometry):
    affine = GEOMETRIES[geometry]
    assert_is_the_patient(read(save_series(tmp_path / "ct", slices(HU, affine))), affine)
    assert_is_the_patient(read(save_enhanced(tmp_path / "enhanced", HU, affine)), affine)


@pytest.mark.parametrize("geometry", ["axial", "flipped", "sagittal", "oblique", "real"])
def test_itk_reads_a_series_as_we_do(tmp_path, geometry):
    folder = REAL / "dicomdirtests/98892001/CT5N"
    if geometry != "real":
        folder = save_series(tmp_path, slices(HU, GEOMETRIES[geometry]))
    theirs = SimpleITK.ReadImage(SimpleITK.ImageSeriesReader.GetGDCMSeriesFileNames(str(folder)))
    affine = np.eye(4)
    steps_mm = np.reshape(theirs.GetDirection(), (3, 3)) * theirs.GetSpacing()
    affine[:3] = np.c_[steps_mm, theirs.GetOrigin()]
    ours = read_dicom(folder, wants_labels=False)
    np.testing.assert_allclose(
        points(ours.values.T, LPS.matrix @ ours.affine),
        points(SimpleITK.GetArrayFromImage(theirs), affine),
        atol=1e-4,
    )


# In the scanner's LPS, y points to the floor and z into the bore. A patient who rolls onto the
# right side lifts the left side, +x, to −y. One who lies feet first is then spun about y.
@pytest.mark.parametrize(("first", "spin"), [("HF", 0), ("FF", 180)])
@pytest.mark.parametrize(("lying", "roll"), [("S", 0), ("P", 180), ("DR", -90), ("DL", 90)])
def test_the_patient_is_turned_into_each_position(tmp_path, first, spin, lying, roll, recwarn):
    turn = np.eye(4)
    turn[:3, :3] = Rotation.from_euler("zy", [roll, spin], degrees=True).as_matrix()
    code = first + lying
    assert_is_the_patient(read(save_series(tmp_path, slices(PatientPosition=code))), turn @ AXIAL)
    assert len(recwarn) == (code != "HFS")
    stated = Placement("lps", (4, 5, 6), code.lower())
    turn[:3, 3] = 4, 5, 6
    assert_is_the_patient(read(save_nifti(tmp_path / "ct.nii", HU), stated), turn @ AXIAL)


def test_the_stated_position_goes_before_the_cts_and_that_before_any_other(tmp_path):
    coded = {
        "PatientGantryRelationshipCodeSequence": [item(CodeMeaning="headfirst")],
        "PatientOrientationCodeSequence": [
            item(PatientOrientationModifierCodeSequence=[item(CodeMeaning="prone")])
        ],
    }
    paths = {"activity": save_series(tmp_path / "pet", slices(Modality="PT", **coded))}
    paths["ct"] = save_series(tmp_path / "ct", slices(PatientPosition="HFS"))
    with pytest.warns(UserWarning, match=r"pet: .*\(hfp\), but it is placed .*\(hfs\), as .*ct"):
        assert open_images(paths, LPS)[1].position == "hfs"
    with pytest.warns(UserWarning, match="as patient_position says"):
        assert open_images(paths, Placement(position="ffs"))[1].position == "ffs"
    with pytest.warns(UserWarning, match="'LFP' is not known"):
        assert_is_the_patient(read(save_series(tmp_path / "odd", slices(PatientPosition="LFP"))))


@pytest.mark.parametrize("geometry", ["axial", "tilted"])
@pytest.mark.parametrize("heights", [[0, 0.5, 1, 1.5, 2.5, 3.5], [0, 1, 2, 2.6, 3.2, 3.8]])
def test_uneven_slices_keep_their_heights(tmp_path, geometry, heights):
    affine = GEOMETRIES[geometry]
    ramp = (100 * np.array(heights)).round()[:, None, None] + np.arange(11) + np.zeros(HU.shape)
    image = read(save_series(tmp_path, slices(ramp, affine, heights)))
    *place, value = points(image.values, image.affine, np.nan).T
    column, _, height, _ = np.linalg.solve(affine, [*place, np.ones(len(value))])
    np.testing.assert_allclose(value, 100 * height + column, atol=1e-2)
    assert (height.min(), height.max()) == pytest.approx((0, heights[-1]), abs=1e-4)


def test_rounded_positions_are_even_and_other_pictures_are_passed_over(tmp_path):
    heights = np.round(0.625 * np.arange(6), 1) / 5
    image = read(save_series(tmp_path / "rounded", slices(heights=heights)))
    np.testing.assert_array_equal(image.values[:, ::-1], HU)
    across = slices(HU[:1, :4], GEOMETRIES["sagittal"])
    scout = slices(HU[:1], ImageType=["ORIGINAL", "PRIMARY", "LOCALIZER"], SeriesInstanceUID="1.9")
    folder = save_series(tmp_path / "ct", across + slices() + scout)
    for name in ("rtstruct.dcm", "test-SR.dcm", "dicomdirtests/DICOMDIR", "SC_rgb_rle.dcm"):
        shutil.copy(REAL / name, folder)
    save_seg(folder / "seg.dcm", masks_of())
    save_nifti(folder / "converted.nii", HU)
    assert_is_the_patient(read(folder))
    assert open_images({"regions": folder}, LPS)[0]["regions"].notes.names[2] == "lesion"


@pytest.mark.parametrize(
    ("tags", "message"),
    [
        ({"PixelSpacing": [3, 2.5]}, "mixes geometries.*2 × 3 and 2.5 × 3 mm"),
        ({"ImageOrientationPatient": [1, 0, 0, 0, 0.96, 0.28]}, "mixes.*different orientations"),
        ({"Rows": 4}, "mixes geometries.*9 × 11 and 4 × 11 pixels"),
        ({"ImagePositionPatient": [0, -20, 46]}, "mixes geometries.*7 mm to the side"),
        ({"ImagePositionPatient": [-7, -20, 41]}, "at the same place"),
        ({"SeriesInstanceUID": "1.5", "SeriesDescription": "lung"}, r"2 series.*'lung' \(1 "),
    ],
)
def test_a_slice_that_does_not_belong_is_named(tmp_path, tags, message):
    (series := slices())[3].update(tags)
    refused(save_series(tmp_path, series), message)


@pytest.mark.parametrize("kept", [[0, 1, 3, 4, 5], [0, 2, 3, 4, 5], [0, 1, 3, 5], [0, 1, 5]])
def test_missing_slices_are_not_taken_for_uneven_ones(tmp_path, kept):
    refused(save_series(tmp_path, [slices()[n] for n in kept]), "one is missing")


def test_real_files_that_are_no_volume_get_their_true_cause():
    refused(REAL / "dicomdirtests/77654033/CT2", "202.5 mm apart.*one is missing")
    refused(REAL / "dicomdirtests/77654033/CT2/17106", "one slice of a series; give its folder")
    refused(REAL / "dicomdirtests/98892001/CT2N", "scout views")
    refused(REAL / "rtstruct.dcm", "RTSTRUCT.*plastimatch convert")
    refused(REAL / "liver_1frame.dcm", r"claims 1 frames, but describes 3")


@pytest.mark.parametrize(
    "name", ["RLE", "jp2klossless", "jpeg_ls_lossless", "bigendian", "implicit", "padded"]
)
def test_real_compressed_files_give_the_plain_files_pixels(tmp_path, name):
    found = read(Path(shutil.copy(REAL / f"MR_small_{name}.dcm", tmp_path)))
    plain = pydicom.dcmread(REAL / "MR_small.dcm").pixel_array
    np.testing.assert_array_equal(found.values[::-1], plain)


def as_jpeg_lossless(data, scratch):
    writer = SimpleITK.ImageFileWriter()
    writer.SetImageIO("GDCMImageIO")
    writer.SetUseCompression(True)
    writer.SetCompressor("JPEG")
    writer.SetFileName(str(scratch))
    writer.Execute(SimpleITK.GetImageFromArray(data.pixel_array))
    packed = pydicom.dcmread(scratch)
    assert "JPEG Lossless" in packed.file_meta.TransferSyntaxUID.name
    data.file_meta.TransferSyntaxUID = packed.file_meta.TransferSyntaxUID
    data["PixelData"] = packed["PixelData"]
    return data


def packed_slices(kind, tmp_path):
    series = slices(HU - 1024, dtype="i2", RescaleIntercept=0)
    for data in series:
        if kind == "jpeg":
            as_jpeg_lossless(data, tmp_path / "scratch.dcm")
        elif kind == "rle":
            data.compress(pydicom.uid.RLELossless)
        elif kind == "deflated":
            data.file_meta.TransferSyntaxUID = pydicom.uid.DeflatedExplicitVRLittleEndian
    return series


@pytest.mark.parametrize("kind", ["plain", "jpeg", "rle", "deflated"])
def test_a_series_is_whole_or_refused_before_memory_is_taken(tmp_path, kind):
    folder = save_series(tmp_path / "ct", series := packed_slices(kind, tmp_path))
    assert_is_the_patient(read(folder))
    whole = (folder / "IM0").read_bytes()
    for length in (len(whole) - 30, 400, 140, 60):
        (cut := folder / "last.dcm").write_bytes(whole[:length])
        (folder / "IM0").unlink(missing_ok=True)
        refused(folder, f"{cut.name}: the file is cut short")
    for data in series:
        data.Rows = data.Columns = 4096
    refused(save_series(tmp_path / "huge", series), "cut short|its header claims .*4096 × 4096")


def test_only_compressed_series_need_itk(tmp_path, monkeypatch):
    jpeg = save_series(tmp_path / "jpeg", packed_slices("jpeg", tmp_path))
    plain = save_series(tmp_path / "plain", slices())
    monkeypatch.setitem(sys.modules, "SimpleITK", None)
    assert_is_the_patient(read(plain))
    refused(jpeg, "needs SimpleITK.*the extra 'dicom'")
    monkeypatch.setitem(sys.modules, "pydicom", None)
    refused(plain, "needs pydicom.*the extra 'dicom'")


@pytest.mark.parametrize(
    ("dtype", "stored", "vr", "ends"),
    [
        ("u2", [63536], "US", [63536]),
        ("u2", [63536], "SS", [-2000]),
        ("i2", [-2000], "US", [63536]),
        ("i2", [32767], "SS", [32767]),
        ("u2", [4000, 4050, 4095], "US", [4095, 4000]),
        ("u2", [1024], "US", [1024]),  # which the water inside has too
    ],
)
def test_padding_is_air(tmp_path, dtype, stored, vr, ends):
    padded = HU.copy()
    padded[:, -1] = np.resize(stored, 11) - 1024
    for data in (series := slices(padded, dtype=dtype)):
        for key, end in zip(("PixelPaddingValue", "PixelPaddingRangeLimit"), ends, strict=False):
            data.add_new(key, vr, end)
    per_mm = as_attenuation(read(save_series(tmp_path, series))).values[:, ::-1]
    np.testing.assert_allclose(per_mm, np.array([0, 0.0096, 0.010116, 0.01491])[LABELS], 1e-5)


@pytest.mark.parametrize(
    ("kvp", "bone_per_mm"),
    [(80, 0.01354), (90, 0.01392), (100, 0.0143), (110, 0.01472), (130, 0.01526), (140, 0.01536)],
)
def test_bone_follows_the_tube_voltage(tmp_path, kvp, bone_per_mm):
    cts = [save_series(tmp_path / "ct", slices(KVP=kvp)), save_enhanced(tmp_path / "e", kvp=kvp)]
    maps = [as_attenuation(read(path)) for path in cts]
    maps.append(as_attenuation(read(save_nifti(tmp_path / "ct.nii", HU)), kvp))
    assert [each.values.max() for each in maps] == pytest.approx([bone_per_mm] * 3)
    # A wrong digit in the table would leave a step at the knee.
    ramp = as_attenuation(Image(tmp_path, np.arange(-1000.0, 200)[None]), kvp).values
    assert np.abs(np.diff(ramp)).max() < 1.2e-5


def test_a_doubtful_voltage_is_named(tmp_path):
    ct = read(save_series(tmp_path, slices(KVP=70)))
    with pytest.warns(UserWarning, match="70 kVp are converted as 80 kVp"):
        assert as_attenuation(ct).values.max() == pytest.approx(0.01354)
    with pytest.warns(UserWarning, match="taken at 70 kVp, but ct_kvp=140 is used"):
        assert as_attenuation(ct, 140).values.max() == pytest.approx(0.01536)
    (series := slices(KVP=100))[0].KVP = 140
    with pytest.warns(UserWarning, match="100 to 140 kVp"):
        assert read(save_series(tmp_path, series)).notes.kvp == 100


def noisy_ct(offset=0, padding=None):
    y, x = np.indices((120, 120)) - 59.5
    hu = np.select([np.hypot(x - 9, y) < 5, np.hypot(x, 1.4 * y) < 35], [1000, 20], -1000)
    hu = hu + np.random.default_rng(0).normal(0, 12, hu.shape) + offset
    return Image(Path("ct"), hu if padding is None else np.where(np.hypot(x, y) < 60, hu, padding))


@pytest.mark.parametrize("padding", [None, -2000, -2048, -3024, -32768, np.nan])
def test_a_ct_with_a_wrong_intercept_is_refused_whatever_its_padding(padding):
    assert as_attenuation(noisy_ct(0, padding)).values[60, 50] == pytest.approx(0.0098, rel=0.03)
    with pytest.raises(InputError, match="not in Hounsfield units; apply the DICOM"):
        as_attenuation(noisy_ct(1024, padding))
    with pytest.raises(InputError, match="only once"):
        as_attenuation(noisy_ct(-1024, padding))


def test_other_images_than_cts_are_refused_or_questioned(tmp_path):
    with pytest.warns(UserWarning, match="If it is soft tissue, the image is not in Hounsfield"):
        as_attenuation(noisy_ct(1024, -1024))
    for tags, message in (({"Modality": "PT"}, "a PET image"), ({"RescaleType": "MGML"}, "MGML")):
        with pytest.raises(InputError, match=f"{message}.*not in Hounsfield units"):
            as_attenuation(read(save_series(tmp_path, slices(**tags))))
