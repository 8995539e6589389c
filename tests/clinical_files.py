"""Write a patient without any symmetry in the formats of clinical images, without ITK."""

import gzip
import zlib
from pathlib import Path

import nibabel
import numpy as np
import pydicom
from pydicom import Dataset

LABELS = np.zeros((6, 9, 11), np.uint8)  # [slice, row, column]
LABELS[1:5, 1:7, 2:10] = 1
LABELS[1:3, 2:4, 6:9] = 2
LABELS[4, 5, 3:5] = 3
NAMES = ("body", "lesion", "vessel")
HU = np.array([-1000, 0, 60, 1000])[LABELS]
TO_RAS = np.diag([-1.0, -1, 1, 1])


def affine_of(directions=((1, 0, 0), (0, 1, 0), (0, 0, 1)), steps_mm=(2, 3, 5)):
    """Return the matrix from (column, row, slice) to LPS."""
    affine = np.eye(4)
    affine[:3] = np.c_[np.transpose(directions) * steps_mm, (-7, -20, 31)]
    return affine


AXIAL, SQUARE = affine_of(), affine_of(steps_mm=(3, 3, 5))
GEOMETRIES = {
    "axial": AXIAL,
    "flipped": affine_of([(-1, 0, 0), (0, 1, 0), (0, 0, -1)]),
    "sagittal": affine_of([(0, 1, 0), (0, 0, -1), (1, 0, 0)]),
    "oblique": affine_of([(0.8, 0.6, 0), (-0.48, 0.64, 0.6), (0.36, -0.48, 0.8)]),
    "tilted": affine_of([(1, 0, 0), (0, 0.96, -0.28), (0, 0, 1)]),
}


def points(values, affine, background=0):
    """List the place and the value of each voxel that holds something, in a fixed order."""
    found = np.argwhere(values != background)
    rows = np.c_[nibabel.affines.apply_affine(affine, found[:, ::-1]), values[tuple(found.T)]]
    return rows[np.argsort(rows[:, :3] @ [1, np.pi**3, np.e**7])]


def dataset(pixels, **tags):
    data = Dataset()
    data.SOPClassUID, data.SeriesInstanceUID = pydicom.uid.CTImageStorage, "1.2.3"
    data.set_pixel_data(pixels, "MONOCHROME2", 8 * pixels.itemsize)
    data.update(tags)
    return data


def item(**tags):
    data = Dataset()
    data.update(tags)
    return data


def _place(affine, number):
    steps_mm = np.linalg.norm(affine[:3, :3], axis=0).round(6)
    return (
        {"ImagePositionPatient": (affine @ [0, 0, number, 1])[:3].round(6).tolist()},
        {"ImageOrientationPatient": (affine[:3, :2] / steps_mm[:2]).T.ravel().round(6).tolist()},
        {"PixelSpacing": [steps_mm[1], steps_mm[0]], "SliceThickness": steps_mm[2]},
    )


def slices(hu=HU, affine=AXIAL, heights=None, dtype="u2", **tags):
    """Return a CT's slices. Their `heights` are in units of the affine's step."""
    made = []
    for number, plane in enumerate(hu):
        corner, orientation, sizes = _place(affine, number if heights is None else heights[number])
        own = {"Modality": "CT", "RescaleSlope": 1, "RescaleIntercept": -1024}
        own |= corner | orientation | sizes | {"InstanceNumber": number + 1}
        made.append(dataset((plane + 1024).astype(dtype), **own | tags))
    return made


def save_series(folder, datasets):
    (folder := Path(folder)).mkdir(exist_ok=True)
    for number, data in enumerate(datasets):  # under names that do not give their order
        data.save_as(folder / f"IM{number * 37 % 101}", enforce_file_format=True)
    return folder


def _with_frames(data, affine, heights, more=None):
    _, orientation, sizes = _place(affine, 0)
    shared = item(
        PlaneOrientationSequence=[item(**orientation)], PixelMeasuresSequence=[item(**sizes)]
    )
    data.SharedFunctionalGroupsSequence = [shared]
    data.PerFrameFunctionalGroupsSequence = [
        item(PlanePositionSequence=[item(**_place(affine, height)[0])], **own)
        for height, own in zip(heights, more or [{}] * len(heights), strict=True)
    ]
    return data


def save_enhanced(path, hu=HU, affine=AXIAL, kvp=120, **tags):
    """The frames are shuffled, and each has an intercept of its own."""
    order = np.random.default_rng(0).permutation(len(hu))
    stored = (hu[order] + 1024 + order[:, None, None]).astype("u2")
    data = dataset(stored, Modality="CT", SOPClassUID=pydicom.uid.EnhancedCTImageStorage, **tags)
    scales = [item(RescaleSlope=1, RescaleIntercept=-1024 - int(n)) for n in order]
    _with_frames(data, affine, order, [{"PixelValueTransformationSequence": [s]} for s in scales])
    data.SharedFunctionalGroupsSequence[0].CTXRayDetailsSequence = [item(KVP=kvp)]
    data.save_as(path, enforce_file_format=True)
    return Path(path)


def masks_of(labels=LABELS, overlapping=False):
    masks = {name: labels == number for number, name in enumerate(NAMES, start=1)}
    return masks | {"body": labels > 0} if overlapping else masks


def save_seg(path, masks, affine=AXIAL, kind="BINARY", heights=None):
    """Write a DICOM SEG without its empty frames."""
    numbered = dict(enumerate(masks.values(), start=1))
    if kind == "LABELMAP":
        numbered = {0: sum(number * mask for number, mask in numbered.items())}
    kept = [(n, k) for n, mask in numbered.items() for k in range(len(mask)) if mask[k].any()]
    frames = np.array([numbered[n][k] for n, k in kept], np.uint8)
    if kind == "FRACTIONAL":
        frames = 40 + 20 * frames
    data = dataset(frames, Modality="SEG", SOPClassUID=pydicom.uid.SegmentationStorage)
    data.SegmentationType, data.MaximumFractionalValue = kind, 100
    data.SeriesInstanceUID, data.NumberOfFrames = "1.2.4", len(frames)
    data.SegmentSequence = [
        item(SegmentNumber=number, SegmentLabel=name) for number, name in enumerate(masks, start=1)
    ]
    if kind == "BINARY":
        data.BitsAllocated, data.BitsStored, data.HighBit = 1, 1, 0
        data.PixelData = pydicom.pixels.pack_bits(frames)
    more = [{"SegmentIdentificationSequence": [item(ReferencedSegmentNumber=n)]} for n, _ in kept]
    places = [k if heights is None else heights[k] for _, k in kept]
    _with_frames(data, affine, places, more).save_as(path, enforce_file_format=True)
    return Path(path)


def save_nifti(path, values, affine=AXIAL):
    Path(path).parent.mkdir(exist_ok=True)
    kind = nibabel.Nifti1Pair if str(path).endswith(".hdr") else nibabel.Nifti1Image
    nibabel.save(kind(values.T.astype("i2"), TO_RAS @ affine), path)
    return Path(path)


def save_masks(folder, masks, affine=AXIAL):
    for name, mask in masks.items():
        save_nifti(Path(folder, f"{name}.nii.gz"), mask, affine)
    return Path(folder)


def save_meta_image(path, values, affine=AXIAL, data="LOCAL", packed=False, **fields):
    def numbers(array):
        return " ".join(map(str, np.ravel(array)))

    steps_mm, pixels = np.linalg.norm(affine[:3, :3], axis=0), values.astype(">i2").tobytes()
    pixels = zlib.compress(pixels) if packed else pixels
    stated = {"ObjectType": "Image", "NDims": 3, "BinaryData": True, "BinaryDataByteOrderMSB": True}
    stated |= {"CompressedData": packed} | ({"CompressedDataSize": len(pixels)} if packed else {})
    stated |= {"TransformMatrix": numbers((affine[:3, :3] / steps_mm).T)}
    stated |= {"Offset": numbers(affine[:3, 3]), "ElementSpacing": numbers(steps_mm)}
    stated |= {"DimSize": numbers(values.shape[::-1]), "ElementType": "MET_SHORT"} | fields
    header = "".join(f"{k} = {v}\n" for k, v in (stated | {"ElementDataFile": data}).items())
    return _save(Path(path), header, pixels, None if data == "LOCAL" else data)


def save_nrrd(path, values, affine=AXIAL, data=None, packed=False, space="LPS", more="", **fields):
    """A fourth axis of the values, which comes last, holds 3D Slicer's layers."""
    affine = TO_RAS @ affine if space == "RAS" else affine
    *axes, origin = (f"({','.join(map(str, column))})" for column in affine[:3].T)
    is_layered, pixels = values.ndim == 4, values.astype("<i2").tobytes()
    stated = {"type": "short", "dimension": values.ndim, "space": space, "endian": "little"}
    stated |= {"sizes": " ".join(map(str, values.shape[::-1])), "space origin": origin}
    stated |= {"space directions": "none " * is_layered + " ".join(axes)}
    stated |= {"kinds": "list " * is_layered + "domain domain domain"}
    stated |= {"encoding": "gzip" if packed else "raw"} | ({"data file": data} if data else {})
    header = "".join(f"{key}: {value}\n" for key, value in (stated | fields).items())
    pixels = gzip.compress(pixels) if packed else pixels
    return _save(Path(path), f"NRRD0004\n{header}{more}\n", pixels, data)


def _save(path, header, pixels, data):
    path.write_bytes(header.encode() + (b"" if data else pixels))
    if data:
        (path.parent / data).parent.mkdir(exist_ok=True)
        (path.parent / data).write_bytes(pixels)
    return path


def segments(*described):
    """Return Slicer's keys for segments, each a name with, perhaps, its layer and its value."""
    lines = []
    for number, (name, *place) in enumerate(described):
        keys = {"ID": f"Segment_{number}", "Name": name}
        keys |= dict(zip(("Layer", "LabelValue"), place, strict=False))
        lines += [f"Segment{number}_{key}:={value}\n" for key, value in keys.items()]
    return "".join(lines)


def save_labels(folder, kind, labels=LABELS, affine=AXIAL):
    """Write the labels in one of `LABEL_FORMATS`."""
    path = Path(folder, kind)
    if kind == "masks":
        return save_masks(path, masks_of(labels), affine)
    if kind == "seg.dcm":
        return save_seg(path, masks_of(labels), affine)
    if kind == "a.seg.nrrd":
        more = segments(*((name, 0, n) for n, name in enumerate(NAMES, start=1)))
        return save_nrrd(path, labels, affine, packed=True, more=more)
    if kind == "ras.nhdr":
        return save_nrrd(path, labels, affine, data="ras.raw", space="RAS")
    if kind == "a.mhd":
        return save_meta_image(path, labels, affine, data="../elsewhere/the pixels.raw")
    if kind == "a.mha":
        return save_meta_image(path, labels, affine, packed=True)
    return save_nifti(path, labels, affine)


LABEL_FORMATS = (
    "a.nii.gz",
    "a.hdr",
    "a.mhd",
    "a.mha",
    "a.seg.nrrd",
    "ras.nhdr",
    "seg.dcm",
    "masks",
)
