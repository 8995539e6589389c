"""Define a scanner as it is declared, and the geometry of the simplest one: a 2D ring."""

import math
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from pli_experiments import limits
from pli_experiments.arrays import Floats, Integers, Mask
from pli_experiments.validation.conversion import settings
from pli_experiments.validation.fields import (
    ANY_CASE,
    Added,
    Count,
    NonNegative,
    Positive,
    UserPath,
    Whole,
)

LIGHT_MM_PER_NS = 299.792458
FWHM_PER_SIGMA = 2 * math.sqrt(2 * math.log(2))
TOF_REACH_SIGMAS = 5.0  # the system matrix omits the 6e-7 of the TOF kernel that lies beyond

# How τ is corrected for the photons' travel: from the true position, the measured one, or not.
TravelTime = Literal["exact", "measured", "none"]
Scintillator = Literal["lso", "lyso", "bgo", "labr3", "nai"]


@settings
class Scanner:
    """A 2D ring, a cylinder of blocks, or any table of crystals.

    The default is the ring of the EMG-MLE paper. Its detector i covers the angles [i, i + 1)·2π/N
    from +x toward +y. The time of flight (TOF) is t1 − t2, so it is positive nearer detector 2. No
    event is cut off for its TOF.

    With `length_mm` the scanner is a cylinder of blocks, and with `crystals_file` it is a table.
    Its crystals are ideal and count every photon, unless they have a `crystal_material`.

    Parameters
    ----------
    detectors : int
        The number of detectors of a 2D ring. Other scanners do not use it.
    diameter_mm : float, in mm
        The diameter of the ring or the cylinder, at the mean depth at which photons are absorbed.
    crt_ps : float, in ps
        The coincidence resolving time (CRT), which is the FWHM of the error of the TOF.
    tof_bin_ps : float or None, in ps
        The width of a TOF bin. None means half the CRT on a 2D ring, and no bins in any other
        scanner.
    tof_bins : int or None
        The number of TOF bins. If it is even, bin 0 starts at zero. If it is odd or None, bin 0 is
        centred on zero. Only MAT files need the exact number.
    length_mm : float or None, in mm
        The axial length, which makes the scanner a cylinder. It is rounded to whole blocks.
    crystal_mm : (float, float), in mm
        The pitch of the crystals, around the cylinder and along its axis.
    block_crystals : (int, int)
        The number of crystals in a block, around the cylinder and along its axis.
    gap_mm : (float, float), in mm
        The gap after each block, around the cylinder and along its axis.
    crystals_file : Path or None
        A table with one row for each crystal, for a scanner of any shape. It has the columns
        ``x_mm``, ``y_mm`` and ``z_mm``, and may have ``efficiency`` and ``time_offset_ps``.
    efficiency_spread : float
        The relative SD with which the efficiencies of the crystals are drawn.
    time_offset_spread_ps : float, in ps
        The SD with which the time offsets of the crystals are drawn. The reconstruction knows these
        offsets.
    crystal_material : {"lso", "lyso", "bgo", "labr3", "nai"} or None
        The scintillator. It needs `crystal_depth_mm`. In a config, `acquisition.physics.crystals`
        says when it applies.
    crystal_depth_mm : float or None, in mm
        The thickness of the scintillator.
    crystal_fill : float
        The fraction of a block that is scintillator.
    readout_crystals : (int, int) or None
        The number of crystals whose energy the electronics add up, around the cylinder and along
        its axis. None means a whole block.
    readout_efficiency : float
        The fraction of the singles that the electronics count.
    max_ring_difference : int or None
        The largest axial distance between the two photons of a pair, in crystal pitches. None means
        no limit.

    Examples
    --------
    >>> round(Scanner(crt_ps=400).tof_sigma_mm, 1)
    25.5
    """

    detectors: Annotated[Count, Field(ge=4, le=limits.DETECTORS)] = 364
    diameter_mm: Positive = 572.0
    crt_ps: Positive = 400.0
    tof_bin_ps: Positive | None = None
    tof_bins: Annotated[Count, Field(le=limits.TOF_BINS)] | None = None
    length_mm: Added[Positive | None] = None
    crystal_mm: Added[tuple[Positive, Positive]] = (4.0, 4.0)
    block_crystals: Added[tuple[Count, Count]] = (8, 8)
    gap_mm: Added[tuple[NonNegative, NonNegative]] = (0.0, 0.0)
    crystals_file: Added[UserPath | None] = None
    efficiency_spread: Added[Annotated[NonNegative, Field(le=0.3)]] = 0.0
    time_offset_spread_ps: Added[NonNegative] = 0.0
    crystal_material: Added[Annotated[Scintillator | None, ANY_CASE]] = None
    crystal_depth_mm: Added[Annotated[Positive, Field(ge=0.5, le=200)] | None] = None
    crystal_fill: Added[Annotated[Positive, Field(le=1)]] = 1.0
    readout_crystals: Added[tuple[Count, Count] | None] = None
    readout_efficiency: Added[Annotated[Positive, Field(le=1)]] = 1.0
    max_ring_difference: Added[Whole | None] = None

    def __post_init__(self) -> None:
        if (self.crystal_material is None) != (self.crystal_depth_mm is None):
            raise ValueError("give both crystal_material and crystal_depth_mm, or neither")
        if self.is_ring and (self.efficiency_spread or self.time_offset_spread_ps):
            raise ValueError("the spreads of crystals need length_mm or crystals_file")
        if self.diameter_mm > limits.TOF_BINS * self.bin_mm:
            raise ValueError(
                f"TOF bins of {self.bin_ns * 1e3:g} ps cut the ring into more than "
                f"{limits.TOF_BINS} bins; crt_ps and tof_bin_ps are in picoseconds"
            )

    @property
    def is_ring(self) -> bool:
        """Say whether it is a 2D ring, and neither a cylinder nor a table of crystals."""
        return not (self.length_mm or self.crystals_file)

    @property
    def radius_mm(self) -> float:
        """Return half the diameter."""
        return self.diameter_mm / 2

    @property
    def longest_axial_mm(self) -> float:
        """Return how far apart along the axis the two photons of a pair may be."""
        if self.max_ring_difference is None:
            return math.inf
        return (self.max_ring_difference + 0.5) * self.crystal_mm[1]

    @property
    def bin_ns(self) -> float:
        """Return the width of a TOF bin: half the CRT unless it is given."""
        return (self.tof_bin_ps or self.crt_ps / 2) * 1e-3

    @property
    def bin_mm(self) -> float:
        """Return the length of a TOF bin on the line: a decay lies c·Δt/2 from the middle."""
        return LIGHT_MM_PER_NS * self.bin_ns / 2

    @property
    def bin_count(self) -> int:
        """Return `tof_bins`, or else the odd number of bins that best spans the ring."""
        return self.tof_bins or 2 * int(self.diameter_mm / self.bin_mm / 2) + 1

    @property
    def bin_shift(self) -> float:
        """Return the centre of bin 0, in bins."""
        return 0.0 if self.bin_count % 2 else 0.5

    @property
    def detection_sigma_ns(self) -> float:
        """Return the blur of one detection time; the CRT is the FWHM of a difference of two."""
        return self.crt_ps * 1e-3 / FWHM_PER_SIGMA / math.sqrt(2)

    @property
    def tof_sigma_mm(self) -> float:
        """Return the SD of the place along its line that an event's TOF names."""
        return LIGHT_MM_PER_NS * math.sqrt(2) * self.detection_sigma_ns / 2

    def tau_sigma_ns(self, travel_time: TravelTime) -> float:
        """Return the SD of τ = (t1 + t2)/2 − tγ, with that of a measured travel time."""
        variance_ns2 = 1.5 * self.detection_sigma_ns**2
        if travel_time == "measured":
            # The position errs along the line; the prompt gamma sees that at a random angle.
            position_mm2 = self.tof_sigma_mm**2 + self.bin_mm**2 / 12
            variance_ns2 += position_mm2 / 2 / LIGHT_MM_PER_NS**2
        return math.sqrt(variance_ns2)

    def positions_mm(self, detector: Integers) -> tuple[Floats, Floats]:
        """Return the x and the y of the detectors' centres."""
        angle = (np.arange(self.detectors) + 0.5) * (2 * np.pi / self.detectors)
        return (self.radius_mm * np.cos(angle))[detector], (self.radius_mm * np.sin(angle))[
            detector
        ]

    def detector_at(self, angle_rad: Floats) -> Integers:
        """Return the number of the ring's detector at each angle."""
        index = np.floor(angle_rad * (self.detectors / (2 * np.pi))).astype(np.int32)
        turns = index // np.int32(self.detectors)  # NumPy vectorises this, but not a remainder
        return index - turns * np.int32(self.detectors)

    def bin_of(self, tof_ns: Floats) -> Integers:
        """Return the bin of each TOF.

        One on an edge goes outward, so that a sign flip mirrors it.
        """
        # The nudge keeps an edge an edge after a change of units.
        outward = np.floor(np.abs(tof_ns) / self.bin_ns + (0.5 - self.bin_shift + 1e-9))
        size = outward.astype(np.int32)
        return self.mirrored(size, where=tof_ns < 0)

    def mirrored(self, tof_bin: Integers, where: Mask | bool = True) -> Integers:
        """Return the bin of the same event with its two detectors swapped, `where` they are."""
        # `np.where` would branch, and the processor would guess wrong for half of the events.
        return tof_bin - where * (2 * tof_bin + np.int32(2 * self.bin_shift))

    def bin_centre_mm(self, tof_bin: Integers) -> Floats:
        """Return the distance from the middle of the line toward detector 2."""
        return (tof_bin + self.bin_shift) * self.bin_mm


Ring = Scanner  # where a declared scanner stands for its 2D ring; `Crystals` holds any other
