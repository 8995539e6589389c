"""Read what a PETSIRD header says of its scanner: crystals, efficiencies, energy bins and
timing.
"""

import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from pli_experiments import limits
from pli_experiments.arrays import Floats, Integers, Mask
from pli_experiments.diagnostics.reading_events import UNEQUAL_CRTS
from pli_experiments.errors import InputError
from pli_experiments.files.event_formats.conventions import EnergyWindows
from pli_experiments.files.event_formats.petsird.stream import MM_PER_NS, is_identity
from pli_experiments.files.event_formats.request import Stated

_ANNIHILATION_KEV = 511.0
_ABOVE_THE_PEAK_KEV, _FLANK_KEV = 588.0, 545.0
_HIGHEST_KEV = 2000.0  # the last energy bin may have no end
_UNEQUAL_CRT = 1.2
_MOST_UNEVEN = 2.0  # for near modules, their centres are a poor guide to their solid angle


@dataclass(frozen=True, eq=False)
class Geometry:
    """The scanner that a PETSIRD file describes.

    Crystals are numbered by type of module, by module and by element, in the file's order.
    """

    path: Path
    information: Any
    windows: EnergyWindows
    bed: Any = None  # its one transform, if it was moved

    @cached_property
    def _types(self) -> list[Any]:
        return list(self.information.scanner_geometry.replicated_modules)

    @cached_property
    def _sizes(self) -> Integers:
        """`[type, (modules, elements of each)]`."""
        sizes = np.array(
            [(len(t.transforms), len(t.object.detecting_elements.transforms)) for t in self._types]
        ).reshape(-1, 2)
        if not 4 <= (count := sizes.prod(axis=1).sum()) <= limits.CRYSTALS:
            raise InputError(
                f"{self.path}: {count:,} crystals; 4 to {limits.CRYSTALS:,} can be read"
            )
        return sizes

    @cached_property
    def _counts(self) -> Integers:
        return self._sizes.prod(axis=1)

    @cached_property
    def centres_mm(self) -> Floats:
        """Return the `[crystal, (x, y, z)]` centres in the reference frame, as seen from
        the bed.
        """
        centres_mm = np.concatenate(
            [_centres_mm(kind) for kind, _ in zip(self._types, self._counts, strict=True)]
        )
        if is_identity(alignment := self.information.gantry_alignment) and self.bed is None:
            return centres_mm
        aligned, bed = (
            np.eye(4) if each is None else np.r_[each.matrix, [[0, 0, 0, 1]]]
            for each in (alignment, self.bed)
        )
        matrix = (np.linalg.inv(bed) @ aligned)[:3]
        bore_mm = np.hypot(*centres_mm.T[:2]).min()
        if abs(matrix[2, 2]) < 0.98 or np.hypot(*matrix[:2, 3]) > bore_mm / 2:
            raise InputError(
                f"{self.path}: its gantry alignment or its bed takes the bore away from the z "
                "axis, so it cannot be applied; remove it from the header"
            )
        return centres_mm @ matrix[:, :3].T + matrix[:, 3]

    def edges_kev(self, kind: int) -> Floats:
        """Return the edges of the energy bins of one type of module."""
        return self.information.event_energy_bin_edges[kind].edges.astype(float)

    def energies_kev(self, kind: int) -> Floats:
        """Return the middle of each energy bin."""
        edges_kev = self.edges_kev(kind).clip(max=_HIGHEST_KEV)
        return (edges_kev[1:] + edges_kev[:-1]) / 2

    def roles(self, kind: int) -> tuple[Mask, Mask]:
        """Say which energy bins hold annihilation photons, and which the prompt gamma."""
        starts_kev, middles_kev = self.edges_kev(kind)[:-1], self.energies_kev(kind)
        is_prompt = starts_kev > _ABOVE_THE_PEAK_KEV
        is_pair = ~is_prompt
        if not is_prompt.any():  # as for ¹²⁴I, whose 603 keV lie close to the pair's
            is_prompt, is_pair = starts_kev > _FLANK_KEV, middles_kev < _FLANK_KEV
        if window := self.windows.prompt_kev:
            is_prompt = (middles_kev > window[0]) & (middles_kev < window[1])
        if window := self.windows.pair_kev:
            is_pair = (middles_kev > window[0]) & (middles_kev < window[1])
        return is_pair & ~is_prompt, is_prompt

    def photons(self, kind: int, bins: Integers) -> tuple[Integers, Integers]:
        """Return the crystal and the energy bin of each detection bin.

        One that is unknown gives −1.
        """
        element, energy = np.divmod(bins, len(self.edges_kev(kind)) - 1)
        crystal = np.where(element < self._counts[kind], element + self._counts[:kind].sum(), -1)
        return crystal, energy

    def times_ns(self, first: int, other: int) -> Floats:
        """Return t(first) − t(other) at the middle of each TOF bin, for these types of module."""
        edges_ns = self.information.tof_bin_edges[first][other].edges.astype(float) / MM_PER_NS
        return (edges_ns[1:] + edges_ns[:-1]) / 2

    @cached_property
    def ring_numbers(self) -> Integers | None:
        """Return our number for each crystal, if they are one plain ring about the z axis."""
        count, (x, y, z) = len(self.centres_mm), self.centres_mm.T
        efficiency, pairs = self._efficiency, self._module_pairs
        if (
            len(self._types) > 1
            or count > limits.DETECTORS
            or not is_identity(self.information.gantry_alignment)
            or self.bed is not None
            or np.ptp(efficiency) > 1e-3 * efficiency.max()
            or (pairs is not None and np.ptp(pairs[pairs > 0]) > 1e-3 * pairs.max())
        ):
            return None
        radius_mm, place = np.hypot(x, y), np.arctan2(y, x) / (2 * np.pi) * count
        # A ring may start anywhere within a pitch. Ours starts at a half, and the rest is a turn.
        phase = np.angle(np.mean(np.exp(2j * np.pi * (place - 0.5))) + 1e-3j) / (2 * np.pi)
        numbers = np.round(place - 0.5 - phase).astype(np.int32) % count
        is_even = len(np.unique(numbers)) == count and np.ptp(radius_mm) < 0.03 * radius_mm.mean()
        return numbers if is_even and np.ptp(z) <= 0.5 else None

    def stated(self) -> Stated:
        """Return the scanner, and unless it is a plain ring the arguments of `Crystals.of` too."""
        crt_ps = self._crt_ps()
        scanner: dict[str, Any] = {"crt_ps": crt_ps}
        if self.ring_numbers is not None:
            diameter_mm = _short(2 * np.hypot(*self.centres_mm.T[:2]).mean())
            scanner |= {"detectors": len(self.ring_numbers), "diameter_mm": diameter_mm}
            return {"scanner": scanner | self._tof_bins(crt_ps)}
        crystals = {"centres_mm": self.centres_mm, "efficiency": self._efficiency}
        if self._module_pairs is not None:
            modules, elements = self._sizes.T
            module = np.repeat(np.arange(modules.sum()), np.repeat(elements, modules))
            crystals |= {"module": module, "module_pairs": self._module_pairs}
        width_ps = self._tof_bin_ps()
        scanner |= {"tof_bin_ps": width_ps} if width_ps > crt_ps / 20 else {}
        return {"scanner": scanner, "crystals": crystals}

    def _peak_bin(self, kind: int) -> int:
        edges_kev = self.edges_kev(kind)
        return int(
            np.clip(np.searchsorted(edges_kev, _ANNIHILATION_KEV) - 1, 0, len(edges_kev) - 2)
        )

    @cached_property
    def _efficiency(self) -> Floats:
        """Return each crystal's efficiency at 511 keV. What the file does not state is 1."""
        stated, parts = self.information.detection_efficiencies.detection_bin_efficiencies or [], []
        for kind, count in enumerate(self._counts):
            own = np.array(stated[kind] if kind < len(stated) else [], float)
            if own.size not in (0, count * len(self.energies_kev(kind))) or not (own >= 0).all():
                raise InputError(
                    f"{self.path}: its efficiencies should be one number of at least 0 for each "
                    "detection bin"
                )
            parts.append(
                own.reshape(count, -1)[:, self._peak_bin(kind)] if own.size else np.ones(count)
            )
        if not (efficiency := np.concatenate(parts)).any():
            raise InputError(f"{self.path}: all its efficiencies at 511 keV are 0")
        return efficiency

    @cached_property
    def _module_pairs(self) -> Floats | None:
        """The mean efficiency of every pair of modules; 0 if they are not in coincidence."""
        stated = self.information.detection_efficiencies
        if not any(len(table) for row in stated.module_pair_sgidlut or () for table in row):
            return None
        starts = np.r_[0, np.cumsum(self._sizes[:, 0])]
        pairs = np.zeros((starts[-1], starts[-1]), np.float32)
        for one, tables in enumerate(stated.module_pair_sgidlut):
            for two, table in enumerate(tables[: one + 1]):
                peaks = tuple(
                    slice(self._peak_bin(k), None, len(self.energies_kev(k))) for k in (one, two)
                )
                vectors = stated.module_pair_efficiencies_vectors
                groups = vectors[one][two] if vectors else []
                means = np.array(
                    [np.array(g.values)[peaks].mean() if np.size(g.values) else 1 for g in groups]
                )
                block = pairs[starts[one] : starts[one + 1], starts[two] : starts[two + 1]]
                block[:] = not len(table)
                for module, row in enumerate(map(np.array, table)):
                    block[module, : len(row)] = (row >= 0) * (means[row] if len(means) else 1)
        return self._without_solid_angle(np.maximum(pairs, pairs.T))

    def _without_solid_angle(self, pairs: Floats) -> Floats:
        """PETSIRD's efficiency of two modules holds cos·cos/d², which our sensitivity has already.

        Some writers leave it out, so it is divided out only if that makes the table more even.
        """
        modules, elements = self._sizes.T
        starts = np.r_[0, np.cumsum(np.repeat(elements, modules))]
        centres_mm = np.add.reduceat(self.centres_mm, starts[:-1]) / np.diff(starts)[:, None]
        centres_mm = (centres_mm - centres_mm.mean(axis=0)).astype(np.float32)
        inward = -centres_mm * np.array([1, 1, 0], np.float32)
        inward /= np.linalg.norm(inward, axis=1, keepdims=True) + 1e-9
        facing_mm = inward @ centres_mm.T - (inward * centres_mm).sum(axis=1, keepdims=True)
        squares_mm2 = (centres_mm**2).sum(axis=1)
        distances_mm2 = squares_mm2[:, None] + squares_mm2 - 2 * centres_mm @ centres_mm.T
        counted = (pairs > 0) & (np.minimum(facing_mm, facing_mm.T) > 1)
        if not counted.any():
            return pairs
        own = pairs[counted] * distances_mm2[counted] ** 2 / (facing_mm * facing_mm.T)[counted]
        if np.log(own).std() >= np.log(pairs[counted]).std():
            return pairs
        result = np.zeros_like(pairs)
        result[counted] = np.minimum(own / np.median(own), _MOST_UNEVEN)
        return result

    def _crt_ps(self) -> float:
        """Return the CRT, or with several types of module its RMS over all pairs of crystals."""
        rows, kinds = self.information.tof_resolution, range(len(self._counts))
        crt_ps = np.array([[rows[max(a, b)][min(a, b)] for b in kinds] for a in kinds], float)
        crt_ps *= 1e3 / MM_PER_NS
        if crt_ps.max() > _UNEQUAL_CRT * crt_ps.min():
            UNEQUAL_CRTS.warn(
                f"{self.path}: its types of module have CRTs from {crt_ps.min():.0f} to "
                f"{crt_ps.max():.0f} ps, and the model has one for all, which may bias lifetimes"
            )
        shares = self._counts / self._counts.sum()
        return _short(np.sqrt(shares @ crt_ps**2 @ shares))

    def _tof_bin_ps(self) -> float:
        time_ns = self.times_ns(*[int(np.argmax(self._counts))] * 2)
        return _short(np.ptp(time_ns) / max(len(time_ns) - 1, 1) * 1e3)

    def _tof_bins(self, crt_ps: float) -> dict[str, Any]:
        """Return the keys that describe a ring's TOF bins."""
        if noted := re.search(r"tof_bin_ps=(\S+) tof_bins=(\d+)", self.information.model_name):
            return {"tof_bin_ps": float(noted[1]), "tof_bins": int(noted[2])}
        if (width_ps := self._tof_bin_ps()) < crt_ps / 20:
            return {}  # fine enough to be binned anew
        # Times and their differences must fall on the centres of our bins.
        is_centred = np.abs(self.times_ns(0, 0)).min() < width_ps / 4e3
        return {"tof_bin_ps": width_ps if is_centred else width_ps / 2}


def _centres_mm(modules: Any) -> Floats:
    elements = modules.object.detecting_elements
    centre = np.r_[np.mean([corner.c for corner in elements.object.shape.corners], axis=0), 1]
    local = np.array([np.r_[t.matrix @ centre, 1] for t in elements.transforms])
    placed = np.einsum("mij,ej->mei", np.array([t.matrix for t in modules.transforms]), local)
    return placed.reshape(-1, 3)


def _short(value: float | np.floating) -> float:
    """Round away the noise of single precision."""
    return float(f"{value:.6g}")
