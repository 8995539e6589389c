"""Read and write versioned `.npz` archives: named arrays and one JSON header, never a pickle."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from pli_experiments.files.atomic import replacing
from pli_experiments.files.versions import stamped, upgraded

HEADER = "header"


def write_archive(
    path: Path,
    kind: str,
    header: Mapping[str, Any],
    arrays: Mapping[str, Any],
    is_compressed: bool = False,
) -> None:
    """Write arrays and a versioned header as one .npz file, which appears whole or not at all."""
    text = np.array(json.dumps(stamped(kind, header)))
    with replacing(path) as partial, partial.open("wb") as file:
        save = np.savez_compressed if is_compressed else np.savez
        save(file, allow_pickle=False, **{HEADER: text, **arrays})


def read_archive(path: Path, kind: str) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """Return an archive's header and arrays. Reading each to its end checks the checksums."""
    with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
        header = upgraded(kind, json.loads(archive[HEADER].item()), path)
        return header, {name: archive[name] for name in archive if name != HEADER}
