"""Store a spectrum fit as `fit.json`, and read it again."""

import json
import math
from pathlib import Path
from typing import Any

from pli_experiments.files.atomic import write_text
from pli_experiments.files.opening import open_text, reading
from pli_experiments.files.versions import stamped, upgraded

FIT_FILE = "fit.json"


def write_fit(path: Path, fit: dict[str, Any]) -> None:
    """Write a fit as JSON, in which an infinite error becomes null."""

    def finite(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: finite(each) for key, each in value.items()}
        if isinstance(value, list):
            return [finite(each) for each in value]
        return None if isinstance(value, float) and not math.isfinite(value) else value

    write_text(path, json.dumps(stamped("spectrum fit", finite(fit)), indent=1) + "\n")


def read_fit(path: Path) -> dict[str, Any]:
    """Read a stored fit, in today's version of the format."""
    with reading(path, "JSON"), open_text(path) as file:
        return upgraded("spectrum fit", json.load(file), path)
