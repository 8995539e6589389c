"""Turn a patient's coordinates as the patient lay in the scanner."""

from typing import Literal

import numpy as np

from pli_experiments.arrays import Floats

# DICOM's codes: head or feet first, and then supine, prone, or on the right or the left side.
Position = Literal["hfs", "hfp", "hfdr", "hfdl", "ffs", "ffp", "ffdr", "ffdl"]

# The directions of the patient, in LPS, that point into the bore and to the floor.
_INWARD = {"hf": (0, 0, 1), "ff": (0, 0, -1)}
_DOWNWARD = {"s": (0, 1, 0), "p": (0, -1, 0), "dr": (-1, 0, 0), "dl": (1, 0, 0)}
_WORDS = {
    "hf": "head first",
    "ff": "feet first",
    "s": "supine",
    "p": "prone",
    "dr": "on the right side",
    "dl": "on the left side",
}


def turn_of(position: Position) -> Floats:
    """Return the rotation from this patient's axes to those of a head-first, supine patient.

    It is the same matrix in LPS and in RAS.
    """
    inward, downward = _INWARD[position[:2]], _DOWNWARD[position[2:]]
    return np.array([np.cross(downward, inward), downward, inward], float)


def in_words(position: Position) -> str:
    """Spell out a position, as in "feet first and supine (ffs)"."""
    return f"{_WORDS[position[:2]]} and {_WORDS[position[2:]]} ({position})"
