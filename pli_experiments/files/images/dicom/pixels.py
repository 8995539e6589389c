"""Unpack the stored numbers of a DICOM file, frame by frame."""

import math
import os
import struct
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from pli_experiments.errors import InputError
from pli_experiments.extras import optional
from pli_experiments.files.images.dicom.headers import DicomFile, read_dataset
from pli_experiments.files.images.itk import cause_of
from pli_experiments.files.lengths import require_bytes
from pli_experiments.files.opening import reading

_LAST_ITEM = 0xE0DD  # the element that closes the compressed pixels
_BEST_RLE = 64  # the highest compression that run lengths can reach
_OF_THE_PIXELS = ("Rows", "Columns", "BitsAllocated", "BitsStored", "PixelRepresentation")
_SIZE_MARKERS = (0xC0, 0xC1, 0xC2, 0xC3, 0xF7)  # of JPEG and JPEG-LS


def require_pixels(file: DicomFile) -> None:
    """Refuse a file that cannot hold the frames that it claims, without unpacking any."""
    with reading(file.path, "DICOM"), file.path.open("rb") as stream:
        data, size = file.data, file.path.stat().st_size
        syntax = data.file_meta.TransferSyntaxUID
        claimed = math.ceil(file.count * data.Rows * data.Columns * data.BitsAllocated / 8)
        start = file.end + (8 if syntax.is_implicit_VR else 12)  # after the pixels' own tag
        if syntax.is_deflated:
            held = len(read_dataset(file.path, stream, with_pixels=True).get("PixelData") or b"")
            return require_bytes(file.path, claimed, held)
        if not syntax.is_encapsulated:
            return require_bytes(file.path, start + claimed, size)
        stream.seek(start)
        items, element = -2, 0  # the first is a table of offsets, and the last closes them
        while element != _LAST_ITEM:
            require_bytes(file.path, stream.tell() + 8, size)
            _, element, length = struct.unpack("<HHI", stream.read(8))
            stream.seek(length, os.SEEK_CUR)
            items += 1
        if items < file.count or (syntax.name == "RLE Lossless" and claimed > _BEST_RLE * size):
            raise InputError(
                f"{file.path}: its header claims {file.count:,} frame(s) of {data.Rows} × "
                f"{data.Columns} pixels, but it holds less; copy or export it again"
            )
    return None


def stored_planes(file: DicomFile) -> Iterator[np.ndarray]:
    """Yield each frame as `[row, column]`, before any rescaling."""
    pydicom = optional("pydicom", "dicom", file.path)
    with reading(file.path, "a DICOM image"):
        with file.path.open("rb") as stream:
            data = read_dataset(file.path, stream, with_pixels=True)
        syntax = data.file_meta.TransferSyntaxUID
        if syntax.is_encapsulated and syntax != pydicom.uid.RLELossless:
            for packed in pydicom.encaps.generate_frames(
                data.PixelData, number_of_frames=file.count
            ):
                yield _unpacked(pydicom, file, packed)
        elif data.BitsAllocated == 1 and not syntax.is_encapsulated:
            yield from _bits(data, file.count)
        else:
            yield from pydicom.pixels.iter_pixels(data)


def _bits(data: Any, count: int) -> Iterator[np.ndarray]:
    """A frame of single bits may begin in the middle of a byte, where pydicom 3.0 misreads it."""
    packed, size = np.frombuffer(data.PixelData, np.uint8), data.Rows * data.Columns
    for index in range(count):
        byte, bit = divmod(index * size, 8)
        bits = np.unpackbits(packed[byte : byte + size // 8 + 2], bitorder="little")
        yield bits[bit : bit + size].reshape(data.Rows, data.Columns)


def _unpacked(pydicom: Any, file: DicomFile, packed: bytes) -> np.ndarray:
    """Unpack one frame of a JPEG kind. It gets a file of its own, so that ITK rescales nothing."""
    syntax, shape = file.data.file_meta.TransferSyntaxUID, (file.data.Rows, file.data.Columns)
    if (own := _packed_shape(packed)) not in (shape, None):
        raise InputError(
            f"{file.path}: its header claims {shape[0]} × {shape[1]} pixels, but it holds "
            f"{own[0]} × {own[1]}; copy or export it again"
        )
    one = pydicom.Dataset()
    one.file_meta = pydicom.dataset.FileMetaDataset()
    one.file_meta.TransferSyntaxUID = syntax
    one.SOPClassUID, one.SOPInstanceUID = pydicom.uid.SecondaryCaptureImageStorage, "2.25.1"
    for key in _OF_THE_PIXELS:
        setattr(one, key, file.data.get(key))
    one.SamplesPerPixel, one.PhotometricInterpretation = 1, "MONOCHROME2"
    one.HighBit, one.PixelData = one.BitsStored - 1, pydicom.encaps.encapsulate([packed])
    try:
        return one.pixel_array
    except (RuntimeError, NotImplementedError):  # pydicom has no decoder for it
        sitk = optional("SimpleITK", "dicom", file.path)
    with tempfile.TemporaryDirectory() as folder:
        one.save_as(path := Path(folder, "frame.dcm"), enforce_file_format=True)
        try:
            image = sitk.ReadImage(str(path), imageIO="GDCMImageIO")
        except RuntimeError as error:
            raise InputError(
                f"{file.path}: its pixels are damaged, or ITK cannot unpack {syntax.name} "
                f"({cause_of(error)})"
            ) from error
    return sitk.GetArrayFromImage(image).reshape(shape)


def _packed_shape(packed: bytes) -> tuple[int, int] | None:
    """Return the rows and columns that a JPEG stream itself states."""
    if packed.startswith(b"\xff\x4f\xff\x51"):  # JPEG 2000
        right, bottom, left, top = struct.unpack_from(">4I", packed, 8)
        return bottom - top, right - left
    at = 2
    while packed.startswith(b"\xff\xd8") and at + 9 <= len(packed):
        marker, length, _, rows, columns = struct.unpack_from(">xBHBHH", packed, at)
        if marker in _SIZE_MARKERS:
            return rows, columns
        at += 2 + length
    return None
