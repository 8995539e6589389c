"""MetaImage, NRRD, DICOM SEG and folders of masks."""

import sys
import tracemalloc
import warnings

import numpy as np
import pydicom
import pytest
import SimpleITK
from clinical_files import (
    AXIAL,
    GEOMETRIES,
    HU,
    LABEL_FORMATS,
    LABELS,
    NAMES,
    affine_of,
    masks_of,
    points,
    save_labels,
    save_masks,
    save_meta_image,
    save_nifti,
    save_nrrd,
    save_seg,
    save_series,
    segments,
    slices,
)
from helpers import write
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from pli_experiments.errors import InputError
from pli_experiments.files.images.placement import Placement, placed
from pli_experiments.files.images.reading import open_images, read_image
from pli_experiments.model.grid import Grid
from pli_experiments.store.digests import file_digest

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
LPS = Placement("lps")


def read(path):
    return read_image(path, None, LPS)


def assert_holds(image, labels=LABELS, affine=AXIAL):
    found = points(image.values, image.affine)
    np.testing.assert_allclose(found, points(labels, affine), atol=1e-4)


def names_in(image):
    return image.labels_on(image.enclosing_grid(), ())[1]


@pytest.mark.parametrize("kind", LABEL_FORMATS)
@pytest.mark.parametrize("geometry", GEOMETRIES)
def test_labels_land_where_the_ct_does_that_they_were_drawn_on(tmp_path, kind, geometry):
    affine = GEOMETRIES[geometry]
    ct = save_series(tmp_path / "ct", slices(HU, affine, PatientPosition="FFDR"))
    (tmp_path / "labels").mkdir()
    paths = {"regions": save_labels(tmp_path / "labels", kind, LABELS, affine), "ct": ct}
    assert_holds(read(paths["regions"]), LABELS, affine)
    with pytest.warns(UserWarning, match="feet first and on the right side"):
        opened, placement = open_images(paths, Placement("ras", (3, -4, 5)))
    labels, ct = (placed(image, placement) for image in opened.values())
    found, expected = points(labels.values, labels.affine), points(ct.values, ct.affine, -1000)
    np.testing.assert_allclose(found[:, :3], expected[:, :3], atol=1e-4)
    assert np.array([0, 0, 60, 1000])[found[:, 3].astype(int)].tolist() == expected[:, 3].tolist()


@pytest.mark.parametrize("name", ["a.mhd", "a.mha", "a.nrrd", "a.nhdr", "a.nii.gz", "a.hdr"])
@pytest.mark.parametrize("is_packed", [False, True])
def test_what_itk_writes_is_read(tmp_path, name, is_packed):
    affine, image = GEOMETRIES["oblique"], SimpleITK.GetImageFromArray(LABELS.astype("f4"))
    image.SetSpacing([2, 3, 5])
    image.SetOrigin(affine[:3, 3].tolist())
    image.SetDirection((affine[:3, :3] / [2, 3, 5]).ravel().tolist())
    SimpleITK.WriteImage(image, str(tmp_path / name), is_packed)
    assert_holds(read(tmp_path / name), LABELS, affine)


def test_a_slice_other_units_and_other_names_are_read(tmp_path):
    SimpleITK.WriteImage(SimpleITK.GetImageFromArray(LABELS[1]), str(tmp_path / "flat.mha"))
    np.testing.assert_array_equal(read(tmp_path / "flat.mha").values[::-1], LABELS[1])
    in_cm, units = np.diag([0.1, 0.1, 0.1, 1]) @ AXIAL, {"space units": '"cm" "cm" "cm"'}
    assert_holds(read(save_nrrd(tmp_path / "Lunge ü.NRRD", LABELS, in_cm, **units)))
    assert_holds(read(save_meta_image(tmp_path / "Lunge ü.MHD", LABELS, data="ü 1.raw")))
    with pytest.warns(UserWarning, match="counts in LPS.*image_frame=lps"):
        read_image(save_meta_image(tmp_path / "b.mha", LABELS, GEOMETRIES["sagittal"]))


@pytest.mark.parametrize("is_packed", [False, True])
@pytest.mark.parametrize("name", ["a.mha", "a.mhd", "a.nrrd", "a.nhdr"])
def test_short_pixels_are_refused_before_memory_is_taken(tmp_path, name, is_packed, monkeypatch):
    save = save_meta_image if ".mh" in name else save_nrrd
    options = {"packed": is_packed} | ({"data": "a.raw"} if name in ("a.mhd", "a.nhdr") else {})
    monkeypatch.delattr(SimpleITK.ImageFileReader, "Execute")  # which would take the memory
    huge = {"DimSize" if ".mh" in name else "sizes": "1024 1024 500"}
    with pytest.raises(InputError, match=r"cut short. Its header describes 1,048,57\d,\d+ bytes"):
        read(save(tmp_path / name, LABELS, **options, **huge))
    save(tmp_path / name, LABELS, **options)
    data = tmp_path / options.get("data", name)
    data.write_bytes(data.read_bytes()[: -20 if is_packed else -1])
    with pytest.raises(InputError, match=f"{data.name}: the file is cut short"):
        read(tmp_path / name)
    if data.name != name:
        data.unlink()
        with pytest.raises(InputError, match=r"pixels are in .*a\.raw, but there is no such file"):
            read(tmp_path / name)


@pytest.mark.parametrize(
    ("before", "after", "message"),
    [
        ("2.0 3.0 5.0", "2,5 3,5 5,5", "ElementSpacing is .* decimal points"),
        ("2.0 3.0 5.0", "2.0 3.0", "should be 3 number"),
        ("2.0 3.0 5.0", "2 0 5", "no size"),
        ("Offset", "offset", "should be Offset"),
        ("MSB = True", "MSB = yes", "not True or False"),
        ("a.raw", "slice%02d.raw 1 6 1", "several files"),
        ("a.raw\n", "a.raw\nOrigin = 1 2 3\n", "should be the last line"),
        ("MET_SHORT", "MET_UCHAR", "holds 1,188 bytes, but its header describes only 594"),
        ("BinaryData = True", "BinaryData = False", "describes 594 numbers"),
        ("\n", "\r", "CR alone"),
        ("Offset", "# moved\nOffset", "remove the line '# moved'"),
        ("DimSize", "Size", "has no DimSize"),
        ("ElementType", "ElementNumberOfChannels = 3\nElementType", "holds 3 numbers"),
    ],
)
def test_a_header_that_itk_would_misread_is_refused(tmp_path, before, after, message):
    path = save_meta_image(tmp_path / "a.mhd", LABELS, data="a.raw")
    with pytest.raises(InputError, match=message):
        read(write(path, path.read_text().replace(before, after)))


def test_a_wrong_packed_size_is_refused_and_a_missing_voxel_size_named(tmp_path):
    for size in (0, 20):
        with pytest.raises(InputError, match="should say CompressedDataSize"):
            read(save_meta_image(tmp_path / "a.mha", LABELS, packed=True, CompressedDataSize=size))
    path = save_meta_image(tmp_path / "a.mhd", LABELS, data="a.raw")
    with pytest.warns(UserWarning, match="states no voxel size"):
        read(write(path, path.read_text().replace("ElementSpacing", "Spacing")))


def test_pixels_may_follow_other_bytes(tmp_path):
    for skipped in (100, -1):
        meta = save_meta_image(tmp_path / "a.mhd", LABELS, data="a.raw", HeaderSize=skipped)
        nrrd = save_nrrd(tmp_path / "b.nhdr", LABELS, data="b.raw", **{"byte skip": skipped})
        for header in (meta, nrrd):
            data = header.with_suffix(".raw")
            data.write_bytes(b"x" * 100 + data.read_bytes())
            assert_holds(read(header))


def test_a_headers_digest_holds_its_pixels(tmp_path):
    before = file_digest(save_meta_image(tmp_path / "a.mhd", LABELS, data="a.raw"))
    assert file_digest(save_meta_image(tmp_path / "a.mhd", 2 * LABELS, data="a.raw")) != before


def test_masks_of_nifti_need_no_extra_and_a_missing_one_is_named(tmp_path, monkeypatch):
    for module in ("SimpleITK", "pydicom"):
        monkeypatch.setitem(sys.modules, module, None)
    assert_holds(read(save_labels(tmp_path, "masks")))
    with pytest.raises(InputError, match=r"a\.mha: reading it needs SimpleITK.*the extra 'itk'"):
        read(save_labels(tmp_path, "a.mha"))


def test_slicers_segments_keep_their_names_in_layers_too(tmp_path):
    more = segments(("Läsion", 0, 2), ("bone", 0, 1), ("bone", 0, 3), ("not drawn", 0, 4))
    with pytest.warns(UserWarning, match="1 region.* no voxel.*not drawn"):
        found = names_in(read(save_nrrd(tmp_path / "a.seg.nrrd", LABELS, more=more)))
    assert found == ("bone_1", "Läsion", "bone_3")
    shared = np.stack([LABELS > 0, np.array([0, 0, 1, 2])[LABELS]], axis=-1)
    one_each = np.stack([*masks_of(overlapping=True).values()], axis=-1)
    for layers, more in (
        (shared, segments(("body", 0, 1), ("lesion", 1, 1), ("vessel", 1, 2))),
        (one_each, segments(*([name] for name in NAMES))),
    ):
        with pytest.warns(UserWarning, match="lesion from body, vessel from body"):
            image = read(save_nrrd(tmp_path / "b.seg.nrrd", layers, more=more))
        assert_holds(image)
        assert names_in(image) == NAMES


@pytest.mark.parametrize("kind", ["BINARY", "FRACTIONAL", "LABELMAP"])
def test_a_seg_without_its_empty_frames_keeps_its_gaps(tmp_path, kind):
    labels = LABELS * (LABELS > 1)  # the slices 0, 3 and 5 are empty, and so is the body
    image = read(save_seg(tmp_path / "a.dcm", masks_of(labels), kind=kind))
    assert_holds(image, labels)
    with pytest.warns(UserWarning, match="no voxel.*body"):
        assert names_in(image) == NAMES[1:]
    alone = read(save_seg(tmp_path / "a.dcm", {"vessel": LABELS == 3}, kind=kind))
    assert_holds(alone, LABELS == 3)


def test_a_seg_with_overlaps_uneven_slices_or_too_few_pixels(tmp_path):
    with pytest.warns(UserWarning, match="lesion from body"):
        assert_holds(read(path := save_seg(tmp_path / "a.dcm", masks_of(overlapping=True))))
    path.write_bytes(path.read_bytes()[:-9])
    with pytest.raises(InputError, match="cut short"):
        read(path)
    whole = {"all": np.ones(LABELS.shape, bool)}
    uneven = read(save_seg(path, whole, heights=[0, 0.5, 1, 2, 3, 4]))
    assert np.unique(points(uneven.values, uneven.affine)[:, 2]).tolist() == [
        *np.arange(31, 52, 2.5)
    ]
    with pytest.warns(UserWarning, match="The space between them belongs to no region"):
        read(save_seg(path, whole, heights=range(0, 18, 3)))
    data = pydicom.dcmread(save_seg(path, whole, heights=range(0, 18, 3)))
    data.SharedFunctionalGroupsSequence[0].PixelMeasuresSequence[0].SpacingBetweenSlices = 15
    data.save_as(path)
    assert_holds(read(path), whole["all"], affine_of(steps_mm=(2, 3, 15)))


def test_a_folder_of_masks_as_people_keep_it(tmp_path):
    folder = save_masks(tmp_path, {"body": LABELS == 1, "zero": LABELS < 0})
    crop, flip = np.eye(4), np.diag([-1.0, 1, 1, 1])
    crop[:3, 3], flip[0, 3] = (2, 1, 1), 10
    save_nrrd(folder / "A lesion.seg.nrrd", 255 * (LABELS == 2)[1:4, 1:6, 2:], AXIAL @ crop)
    save_meta_image(folder / "vessel.mhd", (LABELS == 3)[..., ::-1], AXIAL @ flip, "vessel.raw")
    for name in ("._body.nii.gz", ".DS_Store", "statistics.json", "volumes.csv", "old/body.nii"):
        write(folder / name, "stray")
    assert_holds(image := read(folder), np.array([0, 2, 1, 3])[LABELS])
    with pytest.warns(UserWarning, match="no voxel.*zero"):
        assert names_in(image) == ("A lesion", "body", "vessel")
    with pytest.raises(InputError, match=r"activity_file: .*Only regions_file takes a folder"):
        open_images({"activity": folder}, LPS)


@pytest.mark.parametrize(
    ("name", "values", "affine", "message"),
    [
        ("ct.nii", HU, AXIAL, r"ct\.nii: it is no mask"),
        ("labels.nii", LABELS, AXIAL, r"labels\.nii: it is no mask"),
        ("body.nii", LABELS > 0, AXIAL, "both a mask of the region body"),
        ("other.nii", LABELS > 0, affine_of(steps_mm=(2, 3, 4)), "its voxels are not those of"),
    ],
)
def test_a_file_that_is_no_mask_of_the_folder_is_named(tmp_path, name, values, affine, message):
    save_nifti(save_masks(tmp_path, masks_of()) / name, values, affine)
    with pytest.raises(InputError, match=message):
        read(tmp_path)


def test_a_folder_without_any_region_is_refused(tmp_path):
    with pytest.raises(InputError, match="no DICOM files, and no masks"):
        read(tmp_path)
    with pytest.raises(InputError, match="all of its 3 masks are empty"):
        read(save_masks(tmp_path, masks_of(0 * LABELS)))


@given(arrays(bool, (4, 3, 5), fill=st.nothing()).filter(np.any))
def test_the_smallest_mask_keeps_a_voxel(tmp_path_factory, masks):
    folder = tmp_path_factory.mktemp("masks")
    for number, mask in enumerate(masks):
        np.save(folder / f"{number}.npy", mask)
    sizes = np.where(masks, masks.sum(axis=(1, 2), keepdims=True), np.inf)
    expected = (sizes.argmin(axis=0) + 1) * masks.any(axis=0)
    with warnings.catch_warnings(record=True, action="always") as said:
        np.testing.assert_array_equal(read(folder).on(Grid((3, 5))), expected)
    assert len(said) == (masks.sum(axis=0).max() > 1)


def test_many_masks_are_not_all_in_memory(tmp_path):
    labels = (np.arange(64**3) % 118).reshape(64, 64, 64)
    save_masks(tmp_path, {f"organ_{n:03}": labels == n for n in range(1, 118)})
    tracemalloc.start()
    image, peak_bytes = read(tmp_path), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    np.testing.assert_array_equal(image.values[:, ::-1], labels)
    assert peak_bytes < 25 * labels.size
