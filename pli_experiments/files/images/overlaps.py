"""Join masks into one image of labels. Where masks overlap, the smallest keeps the voxel."""

from collections import Counter
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from pli_experiments.arrays import Mask
from pli_experiments.diagnostics.reading_images import REGIONS_OVERLAP
from pli_experiments.files.images.values import listed


class Painter:
    """An image of labels, painted one mask at a time. Set a mask's entry in `sizes` first."""

    def __init__(self, path: Path, names: Mapping[int, str]) -> None:
        self._path, self._names = path, names
        self._overlaps: set[tuple[int, int]] = set()
        self.dtype = np.min_scalar_type(max(names))
        self.sizes = np.zeros(max(names) + 1, np.int64)

    def paint(self, labels: np.ndarray, mask: Mask, label: int) -> None:
        """Write the label into the mask's voxels. Of equal masks, the lower label wins."""
        labels, mask = (labels.T, mask.T) if mask.flags.f_contiguous else (labels, mask)  # quicker
        under = labels[mask]
        for other in np.unique(under[(under != 0) & (under != label)]).tolist():
            winner, loser = sorted((label, other), key=lambda each: (self.sizes[each], each))
            self._overlaps.add((winner, loser))
            under[under == other] = winner
        under[under == 0] = label
        labels[mask] = under

    def warn_of_overlaps(self) -> None:
        """Say which masks have lost voxels to which."""
        pairs = [f"{self._names[a]} from {self._names[b]}" for a, b in sorted(self._overlaps)]
        if pairs:
            REGIONS_OVERLAP.warn(
                f"{self._path}: some regions overlap, and the smaller one takes the shared voxels "
                f"from the larger: {listed(pairs)}"
            )


def distinct(names: Mapping[int, str]) -> dict[int, str]:
    """Add its label to each name that several segments have. Unreadable letters are marked."""
    texts = {n: name.encode(errors="replace").decode().strip() for n, name in names.items()}
    counts = Counter(texts.values())
    return {
        label: name if name and counts[name] == 1 else f"{name or 'region'}_{label}"
        for label, name in texts.items()
    }
