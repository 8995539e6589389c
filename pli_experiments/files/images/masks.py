"""Read a folder with one mask for each region, as TotalSegmentator writes it."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from pli_experiments import limits
from pli_experiments.arrays import Mask
from pli_experiments.errors import InputError
from pli_experiments.files.images.overlaps import Painter, distinct
from pli_experiments.files.images.placement import Volume
from pli_experiments.files.images.values import Image, Notes, check_shape

_ENDINGS = (".nii.gz", ".nii", ".hdr", ".seg.nrrd", ".nrrd", ".nhdr", ".mhd", ".mha", ".npy")
_SAME_PLACE = 0.05  # of a voxel


def mask_files(folder: Path) -> dict[Path, str]:
    """Return the images that lie directly in a folder with their regions' names, by those names."""
    found = {}
    for path in folder.iterdir():
        ending = next((each for each in _ENDINGS if path.name.lower().endswith(each)), None)
        if ending and not path.name.startswith(".") and not path.is_dir():
            found[path] = path.name[: -len(ending)]
    return dict(sorted(found.items(), key=lambda item: (item[1].casefold(), item[0])))


def read_masks(folder: Path, read: Callable[[Path], Image | Volume]) -> Image | Volume:
    """Return one image, whose labels count the masks from 1. One mask is in memory at a time."""
    files = mask_files(folder)
    _check_names(folder, files)
    names = distinct(dict(enumerate(files.values(), start=1)))
    painter, merged = Painter(folder, names), None
    for label, path in enumerate(files, start=1):
        image = read(path)
        image = image.along_the_axes(np.eye(4)) if isinstance(image, Volume) else image
        if merged is None:
            merged = replace(image, values=np.zeros_like(image.values, painter.dtype))
        merged, box = _with_room_for(image, merged)
        mask = _as_mask(image)
        del image
        painter.sizes[label] = np.count_nonzero(mask)
        painter.paint(merged.values[box], mask, label)
    if merged is None or not painter.sizes.any():
        raise InputError(f"{folder}: all of its {len(files)} masks are empty")
    painter.warn_of_overlaps()
    return replace(merged, path=folder, notes=Notes(names))


def _check_names(folder: Path, files: dict[Path, str]) -> None:
    if len(files) > limits.FILES:
        raise InputError(f"{folder}: it holds {len(files):,} masks; the limit is {limits.FILES:,}")
    first: dict[str, Path] = {}
    for path, name in files.items():
        if first.setdefault(name, path) != path:
            raise InputError(
                f"{folder}: {first[name].name} and {path.name} are both a mask of the region "
                f"{name}; remove one"
            )


def _as_mask(image: Image | Volume) -> Mask:
    mask, highest = image.values > 0, np.fmax.reduce(image.values, None)
    has_one_value = not (mask & (image.values != highest)).any()
    if not has_one_value or np.fmin.reduce(image.values, None) < 0:
        raise InputError(
            f"{image.path}: it is no mask, which holds only 0 and one value above 0. Move it out "
            "of the folder of masks or, if it holds labels, give this file as regions_file"
        )
    return mask


def _with_room_for(
    image: Image | Volume, merged: Image | Volume
) -> tuple[Image | Volume, tuple[slice, ...]]:
    """Widen the labels until they hold a mask that was cropped otherwise, and say where it lies."""
    shape = np.array(image.values.shape)
    differs = InputError(
        f"{image.path}: its voxels are not those of {merged.path.name}. All masks of a folder need "
        "the same voxel size and direction, as they have if they were drawn on one image"
    )
    if not (isinstance(image, Volume) and isinstance(merged, Volume)):
        if type(image) is not type(merged) or image.values.shape != merged.values.shape:
            raise differs
        return merged, ()
    to_merged = np.linalg.solve(merged.affine, image.affine)[:3]
    first = to_merged[:, 3].round().astype(int)
    if (np.abs(to_merged - np.c_[np.eye(3), first]) @ np.r_[shape, 1]).max() > _SAME_PLACE:
        raise differs
    before, after = (-first).clip(min=0), (first + shape - merged.values.shape).clip(min=0)
    if before.any() or after.any():
        check_shape(image.path.parent, tuple((before + merged.values.shape + after).tolist()), True)
        affine = merged.affine.copy()
        affine[:3, 3] -= affine[:3, :3] @ before
        merged = replace(merged, values=np.pad(merged.values, np.c_[before, after]), affine=affine)
    return merged, tuple(map(slice, first + before, first + before + shape))
