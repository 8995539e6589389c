"""State the forward model, which says how many events an image is expected to give.

    expected[r, k] = Σ_j H[r, j]·Q[j, k] + b[r, k],        Q[j, k] = f[j]·p_j(k).

Voxel j has the activity f[j], and a share p_j(k) of its events has a delay in bin k. The system
matrix H[r, j] says how much of that voxel is seen in row r, which is a line with a TOF, or a voxel
of points. The background b holds the events that do not come straight from the grid's voxels. The
counts are Poisson, so the log-likelihood is

    Σ_rk counts[r, k]·log expected[r, k] − Σ_jk s[j]·Q[j, k],

where the sensitivity s[j] is the sum of H[·, j] over every possible row. The first sum is called
the data term. An image of the activity alone is the case of one bin, and a ring's likelihood of
the rates is the limit of narrow bins.

`data_term` and `data_information` state this in plain NumPy. A `Projector` computes the same
quickly for one kind of scan, and the tests hold each of its kernels to these two functions.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, Literal, NamedTuple, Protocol

import numpy as np
from scipy.sparse import csr_array

from pli_experiments.arrays import Floats, Integers, Mask

BINS = 32  # of the delay, which are the lanes of one vector
TINY = 1e-25  # events; a row that expects fewer is left out, since its logarithm would swamp all


def data_term(
    matrix: Any, counts: np.ndarray, emitted: Floats, background: Floats | float = 0.0
) -> tuple[float, Floats]:
    """Return Σ counts·log(H·Q + b), and its gradient by Q, which is Hᵀ(counts / expected).

    Args:
        matrix: H as `[row, voxel]`, dense or sparse.
        counts: The events as `[row, bin]`, or as `[row]` for an image of the activity.
        emitted: Q as `[voxel, bin]`, or f as `[voxel]`. The gradient has this shape.
        background: b, with the shape of `counts`.
    """
    expected = matrix @ emitted + background
    counts, expected = np.where(expected > TINY, counts, 0), np.maximum(expected, TINY)
    return float(np.sum(counts * np.log(expected), dtype=float)), matrix.T @ (counts / expected)


def data_information(
    matrix: Any, counts: np.ndarray, emitted: Floats, background: Floats | float = 0.0
) -> Floats:
    """Return minus the Hessian of `data_term` by Q, as `[bin, voxel, voxel]`."""
    expected = matrix @ emitted + background
    weights = np.where(expected > TINY, counts, 0) / np.maximum(expected, TINY) ** 2
    return np.array([matrix.T @ (own[:, None] * matrix) for own in weights.T])


class RowSums(NamedTuple):
    """The `counts` of each row, perhaps weighted, and the `background` among them."""

    counts: np.ndarray
    background: Floats | None = None


class BinnedEvents(Protocol):
    """Events that are counted by row and by bin of the delay, with their background.

    Q is given as `emitted`, which is `[voxel of the support, BINS]` in decays.
    """

    order: Literal["C", "F"]  # in memory, of a float32 Q that need not be copied

    def ratios(self, emitted: Floats) -> Floats:
        """Return the gradient of the data term by Q. This may overwrite `emitted`."""
        ...

    def log_likelihood(self, emitted: Floats) -> float:
        """Return the data term."""
        ...

    def information(self, merge: csr_array, emitted: Floats) -> tuple[Floats, Floats]:
        """Return the gradient and minus the Hessian of the data term, for voxels merged into cells.

        `merge` is `[voxel, cell]` and `emitted` is `[cell, bin]`, so that Q is their product. The
        results are `[cell, bin]` and `[bin, cell, cell]`.
        """
        ...


class Projector(ABC):
    """The system matrix H of one scan's rows.

    Images may be given flat, and come back flat.
    """

    @property
    @abstractmethod
    def matrix(self) -> Any:
        """Return H, as something that allows `matrix @ image` and `matrix.T @ values`."""

    @abstractmethod
    def sensitivity(self, subsets: int = 1) -> Floats:
        """Return the chance that a voxel's pair is counted in each subset, as `[subset, voxel]`."""

    @property
    def prompt_share(self) -> Floats | float:
        """Return the share of each voxel's decays whose prompt gamma is counted.

        Only those are imaged.
        """
        return 1.0

    @property
    def spare_subsets(self) -> int:
        """Return the number of subsets that the events can be dealt into without adding
        much noise.
        """
        return 1

    @abstractmethod
    def subset_rows(self, counts: np.ndarray, subsets: int) -> list[Integers]:
        """Return the numbers of each subset's rows, but for those whose `counts` are 0."""

    @abstractmethod
    def data_term(
        self,
        counts: np.ndarray,
        image: Floats,
        rows: Integers | None = None,
        background: Floats | None = None,
    ) -> tuple[float, Floats]:
        """Return the data term of an activity image and its gradient, over these rows or all.

        `counts` and `background` have one value for each of the scan's rows.
        """

    @abstractmethod
    def binned(
        self,
        bin_of_event: Integers,
        support: Mask,
        threads: int,
        part: np.ndarray | None = None,
        background: Floats | None = None,
    ) -> BinnedEvents:
        """Count the events, or a part of them, into their bins. A negative bin leaves one out."""

    def project_bins(self, bin_of_event: Integers, image_of: Callable[[int], Floats]) -> Floats:
        """Project an image for each bin, and return that as `binned` takes its background."""
        raise NotImplementedError
