"""Read the formats of multichannel analysers.

SpecUtils drops or zeroes the first channels of some, and takes every axis for an energy. So the
simple formats are read here, and it reads the others.
"""

import re
import struct
from collections.abc import Callable
from pathlib import Path

import numpy as np

from pli_experiments import limits
from pli_experiments.arrays import Floats
from pli_experiments.errors import InputError
from pli_experiments.extras import optional
from pli_experiments.files.opening import open_text
from pli_experiments.files.spectra.channels import Channels
from pli_experiments.files.text.units import TIMES, unit_of

_OF_SPECUTILS = (".cnf", ".spc", ".n42")
_CHN_HEADER = struct.Struct("<h26xHH")  # −1, the first channel, and the number of channels
_BYTES_PER_CHANNEL = 64
_IEC_HEADER = 58

Lines = list[tuple[int, str]]


def reader_of(path: Path) -> Callable[[Path], Channels] | None:
    """Return the reader of an instrument's file, or None. Text is told by its first line."""
    if path.stat().st_size > _BYTES_PER_CHANNEL * limits.SPECTRUM_CHANNELS:
        return None
    with open_text(path) as file:
        head = file.read(4096)
    if re.search(r"^\$(SPEC_ID|DATA):", head, re.MULTILINE):
        return _ortec_text
    if head.lstrip().startswith("<<PMCA"):
        return _amptek
    by_suffix = {".chn": _ortec_binary, ".tka": _canberra_text, ".iec": _iec_text}
    return (by_suffix | dict.fromkeys(_OF_SPECUTILS, _by_specutils)).get(path.suffix.lower())


def _ortec_text(path: Path) -> Channels:
    sections = _sections(path, r"\$(\w+):")
    if not sections.get("DATA") or len(ends := _whole_numbers(path, sections["DATA"][:1])) != 2:
        raise InputError(f"{path}: it has no $DATA: with its first and last channel")
    counts, stated = _whole_numbers(path, sections["DATA"][1:]), int(ends[1] - ends[0]) + 1
    if len(counts) not in (stated, stated - 1) or not len(counts):  # some state their number
        cause = "the file is cut short: " * (len(counts) < stated and list(sections)[-1] == "DATA")
        raise InputError(
            f"{path}, row {sections['DATA'][-1][0]}: {cause}it has {len(counts)} counts, and "
            f"states {stated}"
        )
    # The coefficients of a polynomial in the channel, and its unit.
    words = "".join(line for _, line in sections.get("MCA_CAL", [])[1:2]).replace(",", ".").split()
    width_ns = None
    if len(words) > 2 and (unit := unit_of(words[-1])) in TIMES:
        width_ns = _width_ns(
            path, np.polyval([*map(float, words[-2::-1])], np.arange(stated)), unit
        )
    return Channels(path, counts, ends[0] + np.arange(len(counts)), None, width_ns)


def _amptek(path: Path) -> Channels:
    sections = _sections(path, r"<<(.+)>>")
    if "END" not in sections or not sections.get("DATA"):
        cause = "it has no counts" if "END" in sections else "the file is cut short before <<END>>"
        raise InputError(f"{path}: {cause}")
    # A label, then channels with their values.
    label, *points = [line for _, line in sections.get("CALIBRATION", [])] or [""]
    width_ns = None
    if len(points) > 1 and (unit := unit_of(label.partition("-")[2])) in TIMES:
        channels, values = np.array([p.replace(",", ".").split() for p in points], float).T
        width_ns = abs(np.polyfit(channels, values, 1)[0]) * TIMES[unit]
    return Channels(path, _whole_numbers(path, sections["DATA"]), width_ns=width_ns)


def _canberra_text(path: Path) -> Channels:
    """The live and the real time take the place of the first two channels."""
    if len(lines := _sections(path, "(?!)")[""]) < 3:
        raise InputError(f"{path}: it has no counts after its live and real time")
    counts = _whole_numbers(path, lines[2:])
    return Channels(path, counts, 2.0 + np.arange(len(counts)))


def _iec_text(path: Path) -> Channels:
    """IEC 61455: each record opens with A004. After 58 of the header, each has five counts."""
    with open_text(path) as file:
        records = [
            (n, line.strip("\n\0\x1a")) for n, line in enumerate(file, 1) if line.strip(" \n\0\x1a")
        ]
    stated = re.search(r"(\d+)\s*$", records[1][1][4:38]) if len(records) > 1 else None
    if not stated or not all(line.startswith("A004") for _, line in records):
        raise InputError(f"{path}: it is not laid out as IEC 61455 has it, in records of A004")
    counts: list[float] = []
    for number, line in records[_IEC_HEADER:]:
        first, *own = _whole_numbers(path, [(number, line[4:].strip())])
        if first != len(counts):
            raise InputError(f"{path}, row {number}: it should begin with channel {len(counts)}")
        counts += own
    if len(counts) < int(stated[1]):
        raise InputError(
            f"{path}: the file is cut short: it has {len(counts)} of {stated[1]} counts"
        )
    return Channels(path, np.array(counts[: int(stated[1])]))


def _ortec_binary(path: Path) -> Channels:
    content = path.read_bytes()
    if not content.startswith(b"\xff\xff"):
        raise InputError(f"{path}: it does not begin as Ortec's .Chn files do")
    _, first, count = _CHN_HEADER.unpack_from(content.ljust(_CHN_HEADER.size, b"\xff"))
    if len(content) < _CHN_HEADER.size + 4 * count or not count:
        raise InputError(f"{path}: {'the file is cut short' if count else 'it has no channels'}")
    # Its highest bit marks a channel of a region of interest.
    counts = np.frombuffer(content, "<u4", count, _CHN_HEADER.size) & 0x7FFFFFFF
    return Channels(path, counts.astype(float), first + np.arange(count, dtype=float))


def _by_specutils(path: Path) -> Channels:
    library = optional("SpecUtils", "instruments")
    file = library.SpecFile()
    file.loadFile(str(path), library.ParserType.Auto)
    spectra = [counts for each in file.measurements() if len(counts := each.gammaCounts()) > 1]
    if len(spectra) != 1:
        raise InputError(f"{path}: it holds {len(spectra)} spectra; export the one to fit")
    return Channels(path, np.array(spectra[0], float))


def _sections(path: Path, title: str) -> dict[str, Lines]:
    """The lines under each title, without empty ones. Those above all titles are under ""."""
    sections: dict[str, Lines] = {"": (lines := [])}
    with open_text(path) as file:
        for number, line in enumerate((line.strip(" \t\n\0\x1a") for line in file), 1):
            if found := re.match(title, line):
                if found[1] == "DATA" and "DATA" in sections:
                    raise InputError(f"{path}, row {number}: a second spectrum begins; keep one")
                lines = sections.setdefault(found[1], [])
            elif line:
                lines.append((number, line))
    return sections


def _whole_numbers(path: Path, lines: Lines) -> Floats:
    for number, line in lines:
        if not re.fullmatch(r"(\d{1,15}(\s+|$))+", line, re.ASCII):
            raise InputError(f"{path}, row {number}: {line[:40]!r} should be whole counts")
    return np.array([word for _, line in lines for word in line.split()], float)


def _width_ns(path: Path, times: Floats, unit: str) -> float:
    steps = np.abs(np.diff(times))
    if np.ptp(steps) > 0.002 * steps.mean():
        raise InputError(f"{path}: its time calibration is not linear, so its channels are unequal")
    return float(steps.mean()) * TIMES[unit]
