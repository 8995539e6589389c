"""Read what a DICOM file says of its frames. An enhanced file has many, and any other has one."""

from collections import ChainMap
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO, cast, get_args

import numpy as np

from pli_experiments.arrays import Floats
from pli_experiments.diagnostics.reading_images import UNKNOWN_POSITION
from pli_experiments.errors import InputError
from pli_experiments.extras import optional
from pli_experiments.files.images.positions import Position
from pli_experiments.files.opening import reading

_PLACE = ("ImagePositionPatient", "ImageOrientationPatient", "PixelSpacing")
# What is needed of a frame, by the functional group in which an enhanced file states it.
_GROUPS = {
    "PlanePositionSequence": _PLACE[:1],
    "PlaneOrientationSequence": _PLACE[1:2],
    "PixelMeasuresSequence": ("PixelSpacing", "SliceThickness", "SpacingBetweenSlices"),
    "PixelValueTransformationSequence": ("RescaleSlope", "RescaleIntercept", "RescaleType"),
    "CTXRayDetailsSequence": ("KVP",),
    "UnassignedSharedConvertedAttributesSequence": ("KVP",),
    "CTImageFrameTypeSequence": ("FrameType",),
    "SegmentIdentificationSequence": ("ReferencedSegmentNumber",),
}
_OF_ANY_FILE = ("ImageType", "InstanceNumber", *(key for own in _GROUPS.values() for key in own))
_FIRST_ELEMENTS = [number.to_bytes(2, "little") for number in (0x0, 0x5, 0x8, 0x12, 0x16)]
# The words in which PET and nuclear medicine state the patient's position.
_FIRST = {"head": "hf", "feet": "ff"}
_LYING = {"supine": "s", "prone": "p", "right": "dr", "left": "dl"}


@dataclass(frozen=True, eq=False)
class DicomFile:
    """A DICOM file with its header `data`. Its pixels begin at the byte `end`."""

    path: Path
    data: Any
    end: int

    @property
    def modality(self) -> str:
        """Return DICOM's code for the kind of the file, such as CT or SEG."""
        return str(self.data.get("Modality") or "")

    @property
    def count(self) -> int:
        """Return how many frames it claims to hold."""
        return int(self.data.get("NumberOfFrames") or 1)


@dataclass(frozen=True, eq=False)
class Frame:
    """One picture, the `index`-th of its file. Its vectors are in LPS coordinates."""

    file: DicomFile
    index: int
    tags: Mapping[str, Any]
    corner_mm: Floats  # the middle of its first pixel
    directions: Floats  # along a row, and along a column
    pixel_mm: Floats  # likewise

    @property
    def normal(self) -> Floats:
        """Return the direction at right angles to it."""
        return np.cross(*self.directions)

    @property
    def shape(self) -> tuple[int, int]:
        """Return its numbers of rows and columns."""
        return self.file.data.Rows, self.file.data.Columns

    @property
    def name(self) -> str:
        """Name it in a message."""
        name = self.file.path.name
        return f"frame {self.index + 1} of {name}" if self.file.count > 1 else name

    def number(self, key: str, default: float = 0) -> float:
        """Return the number that it states under a key."""
        return float(self.tags.get(key, default))


def is_dicom(path: Path) -> bool:
    """Say whether a file begins as DICOM does. Old files begin at once with a tag of group 8."""
    if not (path.is_file() and path.stat().st_size):
        return False
    with reading(path, "DICOM"), path.open("rb") as file:
        head = file.read(132)
    return head[128:] == b"DICM" or (head[:2] == b"\x08\0" and head[2:4] in _FIRST_ELEMENTS)


def read_dataset(path: Path, file: BinaryIO, with_pixels: bool) -> Any:
    """Read an open file with pydicom."""
    pydicom = optional("pydicom", "dicom", path)
    data = pydicom.dcmread(file, stop_before_pixels=not with_pixels, force=True)
    if "TransferSyntaxUID" not in data.file_meta:
        uid, is_implicit = pydicom.uid, data.original_encoding[0]
        syntax = uid.ImplicitVRLittleEndian if is_implicit else uid.ExplicitVRLittleEndian
        data.file_meta.TransferSyntaxUID = syntax
    return data


def read_header(path: Path) -> DicomFile:
    """Read a file up to its pixels, and refuse an image that ends before them."""
    with reading(path, "DICOM"), path.open("rb") as file:
        cut = InputError(f"{path}: the file is cut short, and ends before its pixels")
        try:
            data = read_dataset(path, file, with_pixels=False)
        except InputError:
            raise
        except Exception as error:
            if file.read(1):
                raise
            raise cut from error
        kind = data.file_meta.get("MediaStorageSOPClassUID") or data.get("SOPClassUID")
        has_pixels = not data or any(word in str(kind and kind.name) for word in ("Image", "Segm"))
        end, is_deflated = file.tell(), "Deflated" in data.file_meta.TransferSyntaxUID.name
        if has_pixels and not is_deflated and not file.read(1):
            raise cut
        return DicomFile(path, data, end)


def frames_of(file: DicomFile) -> list[Frame]:
    """Return the frames that say where they lie, without scout views and colour pictures."""
    with reading(file.path, "DICOM"):
        return list(_frames(file))


def _frames(file: DicomFile) -> Iterator[Frame]:
    data = file.data
    if not (data.get("Rows") and data.get("Columns")) or data.get("SamplesPerPixel", 1) != 1:
        return
    shared = _stated(data, _OF_ANY_FILE)
    for groups in data.get("SharedFunctionalGroupsSequence") or ():
        shared |= _in_groups(groups)
    per_frame = data.get("PerFrameFunctionalGroupsSequence") or ()
    if per_frame and len(per_frame) != file.count:
        raise InputError(
            f"{file.path}: it claims {file.count:,} frames, but describes {len(per_frame):,}"
        )
    if not per_frame and file.count > 1:  # such as a dose, or a film
        return
    for index, own in enumerate([*map(_in_groups, per_frame)] or [{}]):
        tags = ChainMap(own, shared)
        is_scout = any("LOCALIZER" in tags.get(key, ()) for key in ("ImageType", "FrameType"))
        if all(key in tags for key in _PLACE) and not is_scout:
            corner_mm, directions, spacing_mm = (np.array(tags[key], float) for key in _PLACE)
            place = corner_mm.reshape(3), directions.reshape(2, 3), spacing_mm.reshape(2)[::-1]
            yield Frame(file, index, tags, *place)


def _in_groups(groups: Any) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for group, keys in _GROUPS.items():
        for item in groups.get(group) or ():
            found |= _stated(item, keys)
    return found


def _stated(data: Any, keys: tuple[str, ...]) -> dict[str, Any]:
    return {key: value for key in keys if (value := data.get(key)) not in (None, "")}


def position_of(file: DicomFile) -> Position | None:
    """Return how the patient lay, if the file says so."""
    code = str(file.data.get("PatientPosition") or "").strip().lower() or _coded(file.data)
    if code in get_args(Position):
        return cast(Position, code)
    if code:
        UNKNOWN_POSITION.warn(
            f"{file.path}: its patient position {code.upper()!r} is not known, and is passed over; "
            "check the image's place in the report"
        )
    return None


def _coded(data: Any) -> str:
    lying = [
        modifier
        for item in data.get("PatientOrientationCodeSequence") or ()
        for modifier in item.get("PatientOrientationModifierCodeSequence") or ()
    ]
    items = [*(data.get("PatientGantryRelationshipCodeSequence") or ()), *lying]
    words = " ".join(str(item.get("CodeMeaning")) for item in items).lower()
    parts = [next((c for word, c in own.items() if word in words), "") for own in (_FIRST, _LYING)]
    return "".join(parts) if all(parts) else ""
