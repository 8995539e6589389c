"""Find where the pixels of a MetaImage or NRRD file lie, and check its text header.

ITK reads both formats. But it takes the memory before it finds a file short, and it passes over
much that it does not understand, such as a decimal comma.
"""

import codecs
import math
import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from pli_experiments.errors import InputError
from pli_experiments.files.lengths import require_bytes, require_packed_length

META_IMAGE, NRRD = (".mhd", ".mha"), (".nrrd", ".nhdr")
_LONGEST_BYTES = 2**22  # of a header; 3D Slicer writes about 1 kB for each segment
_TRAILING_BYTES = 8  # such as a last line break
_MM_PER_UNIT = {"": 1, "mm": 1, "cm": 10, "m": 1e3, "um": 1e-3, "µm": 1e-3, "micron": 1e-3}
# MetaImage's keys of numbers, with the power of NDims that counts those numbers.
_COUNTED = {
    **dict.fromkeys(("NDims", "HeaderSize", "CompressedDataSize", "ElementNumberOfChannels"), 0),
    **dict.fromkeys(("DimSize", "ElementSpacing", "ElementSize"), 1),
    **dict.fromkeys(("Offset", "Origin", "Position"), 1),
    **dict.fromkeys(("TransformMatrix", "Rotation", "Orientation"), 2),
}
_FLAGS = ("BinaryData", "BinaryDataByteOrderMSB", "ElementByteOrderMSB", "CompressedData")
_SPELLINGS = {key.lower(): key for key in (*_COUNTED, *_FLAGS, "ElementType", "ElementDataFile")}
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_SEVERAL_FILES = re.compile(r"LIST(\s.*)?|.*%\d*d.*\s-?\d+")


@dataclass(frozen=True)
class Header:
    """The pixels lie in the file `data`, from its byte `start` on."""

    data: Path
    start: int
    is_packed: bool
    is_text: bool
    is_at_the_end: bool  # whether they end with the file, wherever they begin
    has_spacing: bool
    mm_per_unit: float = 1
    packed_bytes: int | None = None  # how many ITK would unpack, if not all

    def require_pixels(self, count: int, bytes_each: int) -> None:
        """Refuse a data file that does not hold so many numbers."""
        claimed, held = self.start + count * bytes_each, self.data.stat().st_size
        if self.is_packed:
            require_packed_length(self.data, self.start, count * bytes_each)
            stated, packed = self.packed_bytes, held - self.start
            if stated is not None and not 0 <= packed - stated <= _TRAILING_BYTES:
                raise InputError(
                    f"{self.data}: its header should say CompressedDataSize = {packed}"
                )
        elif self.is_text:
            with self.data.open("rb") as file:
                file.seek(self.start)
                found = sum(len(line.replace(b",", b" ").split()) for line in file)
            if found < count:
                raise InputError(
                    f"{self.data}: the file is cut short. Its header describes {count:,} numbers, "
                    f"but it holds only {found:,}; copy or export it again"
                )
        elif held > claimed + _TRAILING_BYTES and not self.is_at_the_end:
            raise InputError(
                f"{self.data}: it holds {held:,} bytes, but its header describes only {claimed:,}; "
                "check the header's sizes and its type of number"
            )
        else:
            require_bytes(self.data, claimed, held)


def read_header(path: Path) -> Header:
    """Check the header of a MetaImage or NRRD file, and say where its pixels lie."""
    with path.open("rb") as file:
        head = file.read(_LONGEST_BYTES)
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, codecs.BOM_UTF8 + b"NRRD")):
        raise InputError(f"{path}: its header begins with a byte-order mark; save it as ASCII")
    if re.match(rb"[ -~]*\r[ -~]", head):
        raise InputError(f"{path}: its lines end in CR alone; save it with LF or CR LF")
    return (_of_meta_image if path.suffix.lower() in META_IMAGE else _of_nrrd)(path, head)


def data_files(path: Path) -> list[Path]:
    """Return the other file that holds the pixels of this header, if there is one."""
    found = [path.with_suffix(".img")] if path.suffix == ".hdr" else []
    found += [path.with_suffix(".hdr")] if path.suffix == ".img" else []
    if path.suffix.lower() in (*META_IMAGE, *NRRD):
        with suppress(InputError, OSError, ValueError):  # reading the image says what is wrong
            found.append(read_header(path).data)
    return [each for each in found if each != path and each.is_file()]


def _of_meta_image(path: Path, head: bytes) -> Header:
    fields, end, bare = dict[str, str](), 0, list[bytes]()
    for line in head.split(b"\n"):
        end += len(line) + 1
        if line.strip() and not re.search(b"[=:]", line):
            bare.append(line.strip())
        key, value = (*re.split("[=:]", _text(line), maxsplit=1), "")[:2]
        fields[key := key.strip()] = value.strip()
        if (right := _SPELLINGS.get(re.sub("[^a-z]", "", key.lower()), key)) != key:
            if key.startswith("#"):
                continue
            raise InputError(f"{path}: its header has the key {key!a}, which should be {right}")
        if key == "ElementDataFile":
            break
    for key in ("NDims", "DimSize", "ElementType", "ElementDataFile"):
        if not fields.get(key):
            raise InputError(f"{path}: it is no whole MetaImage header, since it has no {key}")
    if bare:  # ITK would take such a line and the next for one key
        raise InputError(
            f"{path}: remove the line {_text(bare[0])[:60]!a}, since a MetaImage header can hold "
            "only lines of the form key = value"
        )
    _check_values(path, fields)
    is_true = {key: fields[key][0] in "Tt1" for key in _FLAGS if key in fields}
    skipped = int(fields.get("HeaderSize", 0))
    is_packed, is_text = is_true.get("CompressedData", False), not is_true.get("BinaryData", True)
    how = is_packed, is_text, skipped < 0, "ElementSpacing" in fields or "ElementSize" in fields
    packed_bytes = int(fields.get("CompressedDataSize", 0))
    if (name := fields["ElementDataFile"]) in ("LOCAL", "Local", "local"):
        return Header(path, skipped if skipped > 0 else end, *how, packed_bytes=packed_bytes)
    if re.search(rb"^\s*(%s)\s*=" % "|".join(_COUNTED).encode(), head[end:], re.MULTILINE):
        raise InputError(f"{path}: ElementDataFile should be the last line of its header")
    return Header(_data_file(path, name), max(skipped, 0), *how, packed_bytes=packed_bytes or None)


def _check_values(path: Path, fields: dict[str, str]) -> None:
    for key, power in _COUNTED.items():  # NDims comes first
        count = int(fields["NDims"]) ** power if power else 1
        words = fields.get(key, "").split()
        if key in fields and not (len(words) >= count and all(map(_NUMBER.fullmatch, words))):
            raise InputError(
                f"{path}: its {key} is {fields[key][:60]!a}, and should be {count} number(s) with "
                "decimal points and spaces between them"
            )
    for key in _FLAGS:
        if fields.get(key, "true").lower() not in ("true", "false", "1", "0"):
            raise InputError(f"{path}: its {key} is {fields[key][:60]!a}, and not True or False")
    if not math.prod(map(float, fields.get("ElementSpacing", "").split())):
        raise InputError(f"{path}: its ElementSpacing gives its voxels no size")


def _of_nrrd(path: Path, head: bytes) -> Header:
    if not head.startswith(b"NRRD"):
        raise InputError(f"{path}: its name says NRRD, but it does not begin with that word")
    fields, end = dict[str, str](), 0
    for line in head.split(b"\n"):
        end += len(line) + 1
        if not line.rstrip(b"\r"):
            break
        key, _, value = _text(line).partition(": ")
        fields[key.lower().replace(" ", "")] = value.strip()
    encoding = fields.get("encoding", "").lower()
    if encoding.startswith(("bz", "hex")):
        raise InputError(f"{path}: its encoding {encoding} is not read; save it as gzip or raw")
    units = {unit.removesuffix("s") for unit in re.findall('"(.*?)"', fields.get("spaceunits", ""))}
    if len(units) > 1 or not units <= _MM_PER_UNIT.keys():
        raise InputError(f"{path}: its space units are {fields['spaceunits'][:60]}; save it in mm")
    data = _data_file(path, fields["datafile"]) if "datafile" in fields else path
    is_packed, skipped = encoding.startswith("gz"), int(fields.get("byteskip", 0))
    with data.open("rb") as file:
        file.seek(end if data == path else 0)
        for _ in range(min(int(fields.get("lineskip", 0)), _LONGEST_BYTES)):
            file.readline(_LONGEST_BYTES)
        start = file.tell() + (0 if is_packed else max(skipped, 0))
    mm_per_unit = _MM_PER_UNIT[min(units, default="")]
    has_spacing = "spacedirections" in fields or "spacings" in fields
    return Header(data, start, is_packed, encoding != "raw", skipped < 0, has_spacing, mm_per_unit)


def _data_file(header: Path, name: str) -> Path:
    if _SEVERAL_FILES.fullmatch(name):
        raise InputError(f"{header}: its pixels are spread over several files; save them in one")
    if not (data := header.parent / name).is_file():
        raise InputError(
            f"{header}: it is only a header, and says that its pixels are in {data}, but there is "
            "no such file; copy that file too, or correct its name in the header"
        )
    return data


def _text(line: bytes) -> str:
    return line.decode("utf-8", "surrogateescape")
