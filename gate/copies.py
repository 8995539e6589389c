"""Write GATE's singles again, with fewer branches."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import uproot

NEEDED = (
    *("EventID", "GlobalTime", "TotalEnergyDeposit"),
    *(f"{name}_{axis}" for name in ("EventPosition", "PostPosition") for axis in "XYZ"),
)


def branches_of(path: Path, names: Sequence[str]) -> dict[str, np.ndarray]:
    """Read some branches of a chunk."""
    with uproot.open(path) as file:
        return file["Singles"].arrays(list(names), library="np")


def write_singles(path: Path, branches: Mapping[str, np.ndarray]) -> Path:
    """Write a file as GATE 10 does."""
    with uproot.recreate(path, compression=None) as file:
        types = {name: values.dtype for name, values in branches.items()}
        file.mktree("Singles", types).extend(branches)
    return path
