"""Read the frames of one DICOM series into a volume."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from pli_experiments.arrays import Floats, Mask
from pli_experiments.diagnostics.reading_images import CT_VOLTAGE_VARIES
from pli_experiments.errors import InputError
from pli_experiments.files.images.dicom import geometry
from pli_experiments.files.images.dicom.headers import Frame, position_of
from pli_experiments.files.images.dicom.pixels import require_pixels, stored_planes
from pli_experiments.files.images.placement import Volume
from pli_experiments.files.images.values import Notes, check_shape

_WIDE = 1.5  # times the neighbouring gap
_ACROSS = 0.87  # the cosine of 30°
_AIR_HU = -1000
_NO_CT = {"MR": "an MR image", "PT": "a PET image", "NM": "a SPECT image"}
_MAY_BE_HU = ("HU", "US", "HOUNSFIELD")  # US is "unspecified"


def read_series(path: Path, frames: Sequence[Frame]) -> Volume:
    """Read a series. Slices at uneven distances are interpolated to the closest distance."""
    stack = geometry.stacked(path, _without_reference_picture(frames))
    frames, heights_mm = stack.frames, stack.heights_mm
    count, step_mm, is_even = len(frames), frames[0].number("SliceThickness") or 1, True
    if count > 1:
        _require_each_slice_once(path, stack)
        if not (is_even := geometry.is_even(heights_mm)):
            count = round(heights_mm[-1] / geometry.finest_step_mm(heights_mm)) + 1
        step_mm = heights_mm[-1] / (count - 1)
    check_shape(path, (max(count, len(frames)), *frames[0].shape), is_placed=True)
    volume = _values(frames)
    if not is_even:
        volume = _interpolated(volume, heights_mm, step_mm * np.arange(count, dtype=float))
    notes = Notes({}, position_of(frames[0].file), _kvp(path, frames), _content(frames[0]))
    return Volume(path, volume.T, stack.affine(0, step_mm), notes, is_lps_format=True)


def _without_reference_picture(frames: Sequence[Frame]) -> Sequence[Frame]:
    """A reformatted series may have one picture across the others, which shows where they lie."""
    for usual in frames[:2] if len(frames) > 2 else ():
        kept = [frame for frame in frames if abs(frame.normal @ usual.normal) > _ACROSS]
        if len(kept) == len(frames) - 1:
            return kept
    return frames


def _require_each_slice_once(path: Path, stack: geometry.Stack) -> None:
    frames, gaps_mm = stack.frames, np.diff(stack.heights_mm)
    if gaps_mm[at := int(gaps_mm.argmin())] < geometry.SAME_PLACE_MM:
        raise InputError(
            f"{path}: {frames[at].name} and {frames[at + 1].name} lie at the same place, so a "
            "slice is there twice, or the series has several phases; give each slice once"
        )
    if len(gaps_mm) == 1:
        return
    # Where the spacing changes, the new gap goes on. A missing slice leaves a single wide gap, or
    # one at which the slices' numbers jump.
    beside_mm = np.array([np.r_[gaps_mm[1], gaps_mm[:-1]], np.r_[gaps_mm[1:], gaps_mm[-2]]])
    thickness_mm = np.array([frame.number("SliceThickness") for frame in frames])
    is_open = gaps_mm > 1.1 * np.maximum(thickness_mm[:-1], thickness_mm[1:])
    jumps = np.abs(np.diff([frame.number("InstanceNumber") for frame in frames]))
    is_missing = is_open & (gaps_mm > _WIDE * beside_mm.max(axis=0))
    is_missing |= (gaps_mm > _WIDE * beside_mm.min(axis=0)) & np.isclose(
        jumps * beside_mm.min(axis=0), gaps_mm, rtol=0.1
    )
    if is_missing[at := int(is_missing.argmax())]:
        raise InputError(
            f"{path}: the slices {frames[at].name} and {frames[at + 1].name} lie "
            f"{gaps_mm[at]:.4g} mm apart, and their neighbours {beside_mm[:, at].min():.4g} mm, so "
            "at least one is missing between them; copy the whole series"
        )


def _values(frames: Sequence[Frame]) -> np.ndarray:
    places = {(frame.file, frame.index): place for place, frame in enumerate(frames)}
    files = list(dict.fromkeys(frame.file for frame in frames))
    for file in files:
        require_pixels(file)

    def planes() -> Iterator[tuple[int, np.ndarray]]:
        for file in files:
            for index, stored in enumerate(stored_planes(file)):
                if (place := places.get((file, index))) is not None:
                    yield place, _rescaled(frames[place], stored)

    volume = np.empty(0)
    for place, plane in planes():
        if not volume.size:  # only now is it known that compressed frames are as large as claimed
            volume = np.empty((len(frames), *plane.shape), np.float32)
        volume[place] = plane
    return volume


def _rescaled(frame: Frame, stored: np.ndarray) -> Floats:
    plane = stored * frame.number("RescaleSlope", 1) + frame.number("RescaleIntercept")
    padding = _padding(frame, stored)
    is_ct = not _content(frame)
    if padding.any() and not (is_ct and plane[padding].max() <= _AIR_HU):
        from scipy.ndimage import label  # slow to import

        # Some files state a padding value that tissue has too, so only the outside counts.
        pieces = label(np.pad(padding, 1, constant_values=True))[0]
        is_outside = pieces[1:-1, 1:-1] == pieces[0, 0]
        plane[is_outside] = _AIR_HU if frame.file.modality == "CT" else np.nan
    return plane


def _padding(frame: Frame, stored: np.ndarray) -> Mask:
    data = frame.file.data
    ends = [data.get(key) for key in ("PixelPaddingValue", "PixelPaddingRangeLimit")]
    if ends[0] is None:
        return np.zeros(stored.shape, bool)
    # Writers mix up signed and unsigned numbers here, so the bits are read as a pixel's are.
    span = 2**data.BitsStored
    lowest = -span // 2 if data.PixelRepresentation else 0
    whole = [int.from_bytes(end, "little") if isinstance(end, bytes) else end for end in ends]
    wrapped = [(end - lowest) % span + lowest for end in whole if end is not None]
    return (stored >= min(wrapped)) & (stored <= max(wrapped))


def _interpolated(volume: np.ndarray, heights_mm: Floats, wanted_mm: Floats) -> np.ndarray:
    result = np.empty((len(wanted_mm), *volume.shape[1:]), np.float32)
    for number, place in enumerate(np.interp(wanted_mm, heights_mm, np.arange(len(volume)))):
        below = min(int(place), len(volume) - 2)
        result[number] = volume[below] + (place - below) * (volume[below + 1] - volume[below])
    return result


def _kvp(path: Path, frames: Sequence[Frame]) -> float | None:
    voltages = sorted(kvp for frame in frames if (kvp := frame.number("KVP")) > 0)
    if not voltages:
        return None
    middle = voltages[len(voltages) // 2]
    if voltages[-1] - voltages[0] > 1:
        CT_VOLTAGE_VARIES.warn(
            f"{path}: its slices were taken at {voltages[0]:g} to {voltages[-1]:g} kVp, and the "
            f"whole series counts as one of {middle:g} kVp"
        )
    return middle


def _content(frame: Frame) -> str | None:
    unit = str(frame.tags.get("RescaleType", "HU")).strip()
    of_a_ct = None if unit.upper().startswith(_MAY_BE_HU) else f"values in the unit {unit!r}"
    return _NO_CT.get(frame.file.modality, of_a_ct)
