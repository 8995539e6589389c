"""Say where GATE's triples came from, by what GATE recorded of each single."""

from collections.abc import Sequence
from itertools import combinations, permutations
from pathlib import Path

import numpy as np
import pandas as pd
import uproot

from pli_experiments.model.isotope import ELECTRON_KEV

# Annihilation in flight is a kind of its own, because its photons are neither a gamma nor a pair.
IN_FLIGHT = "in_flight"
_PLACES = (("x1", "y1", "z1"), ("x2", "y2", "z2"), ("prompt_x", "prompt_y", "prompt_z"))
_AT_REST_KEV, _SAME_PLACE_MM = 8.0, 1e-3


def singles_of(path: Path) -> pd.DataFrame:
    """Return one row for each single of a chunk, with the photon that it came from."""
    with uproot.open(path) as file:
        branches = file["Singles"].arrays(library="np")
    place_mm, born_mm, decay_mm = (
        np.array([branches[f"{name}_{axis}"] for axis in "XYZ"])
        for name in ("PostPosition", "GammaVertex", "EventPosition")
    )
    emitted_kev, range_mm = (
        1e3 * branches["GammaEnergy"],
        np.linalg.norm(born_mm - decay_mm, axis=0),
    )
    is_at_rest = np.abs(emitted_kev - ELECTRON_KEV) < _AT_REST_KEV
    columns = {
        "key": _keys(place_mm),
        "event": branches["EventID"].astype(np.int64),
        "row": np.arange(len(emitted_kev)),
        "emitted_kev": emitted_kev,
        "is_scattered": branches["BodyCompton"] > 0,
        "is_at_rest": is_at_rest,
        "is_gamma": ~is_at_rest & (range_mm < _SAME_PLACE_MM),
        "range_mm": range_mm,
        "born_radius_mm": np.hypot(*born_mm[:2]),
        "born_z_mm": born_mm[2],
    }
    return pd.DataFrame(columns | dict(zip(("x_mm", "y_mm", "z_mm"), decay_mm, strict=True)))


def singles_in(triples: Path, chunks: Sequence[Path]) -> list[pd.DataFrame]:
    """Find the first, the second and the prompt single of each triple that `pli pair` wrote."""
    with np.load(triples) as file:
        wanted = [_keys(np.array([file[f"{name}_mm"] for name in names])) for names in _PLACES]
    found, every = [], pd.Index(np.concatenate(wanted)).unique()
    for number, path in enumerate(chunks):
        singles = singles_of(path).assign(chunk=number)
        singles["event"] += number << 32  # each chunk counts its events from 0
        found.append(singles[every.get_indexer(singles["key"]) >= 0])
    table = pd.concat(found).drop_duplicates("key").set_index("key")
    return [table.loc[keys].reset_index(drop=True) for keys in wanted]


def kinds_of(first: pd.DataFrame, second: pd.DataFrame, prompt: pd.DataFrame) -> pd.Series:
    """Name the kind of each triple, as `pairing.origins` does for our own."""
    has_own_prompt = (prompt["event"] == first["event"]) | (prompt["event"] == second["event"])
    is_random_pair = first["event"] != second["event"]
    rules = {  # the first that holds decides
        "random_pairs": is_random_pair & has_own_prompt,
        "random_singles": is_random_pair,
        "false_pairs": first["is_gamma"] | second["is_gamma"],
        IN_FLIGHT: ~(first["is_at_rest"] & second["is_at_rest"]),
        "random_prompts": ~has_own_prompt,
        "scattered": first["is_scattered"] | second["is_scattered"] | prompt["is_scattered"],
    }
    return pd.Series(np.select(list(rules.values()), list(rules), "trues"))


def has_escaped_positron(radius_mm: float, length_mm: float, *singles: pd.DataFrame) -> np.ndarray:
    """Mark the triples with a photon from a positron that left a cylindrical body of this size."""
    escaped = [
        each["is_at_rest"]
        & ((each["born_radius_mm"] > radius_mm) | (abs(each["born_z_mm"]) > length_mm / 2))
        for each in singles
    ]
    return np.any(escaped, axis=0)


def shares_a_gamma(*singles: pd.DataFrame) -> np.ndarray:
    """Mark the triples in which one gamma gave two singles, by scatter or by making a pair."""
    same = [
        a["is_gamma"] & (a["event"] == b["event"]) & (a["emitted_kev"] == b["emitted_kev"])
        for a, b in combinations(singles, 2)
    ]
    return np.any(same, axis=0)


def has_positron_in_cascade(prompt_kev: float, *singles: pd.DataFrame) -> np.ndarray:
    """Mark the triples with a positron whose decay also has a gamma other than the prompt one."""
    found = [
        a["is_at_rest"]
        & b["is_gamma"]
        & (a["event"] == b["event"])
        & (abs(b["emitted_kev"] - prompt_kev) > 1)
        for a, b in permutations(singles, 2)
    ]
    return np.any(found, axis=0)


def _keys(places_mm: np.ndarray) -> np.ndarray:
    """A single's blurred place is unique, and `pli pair` keeps it as three float32."""
    x, y, z = places_mm.astype(np.float32).view(np.uint32).astype(np.uint64)
    return (x << 32 | y) ^ z * np.uint64(0x9E3779B97F4A7C15)
