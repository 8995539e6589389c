"""List the version of every stored format.

To change a format: raise its number here, convert older content in `upgraded`, and add a file
of the new version beside the older ones in tests/stored/.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pli_experiments.errors import InputError

VERSIONS = {
    "config": 1,
    "events": 5,
    "images": 1,
    "manifest": 4,
    "phantom": 2,
    "result": 1,
    "slurm array": 1,
    "spectrum fit": 2,
    "truth": 1,
}


def stamped(kind: str, content: Mapping[str, Any]) -> dict[str, Any]:
    """Return the content with the name and today's version of its format."""
    return {"format": kind, "format_version": VERSIONS[kind], **content}


def upgraded(kind: str, content: Any, source: Path | str) -> dict[str, Any]:
    """Return the content in today's version, without its stamp.

    Each version only adds keys, whose defaults say what the earlier meant, so nothing is converted.
    """
    if not isinstance(content, dict) or content.get("format") != kind:
        raise InputError(f"{source}: this is not a pli '{kind}' file")
    version = content.get("format_version")
    if version not in range(1, VERSIONS[kind] + 1):
        raise InputError(
            f"{source}: its format_version is {version!r}, and this release reads up to "
            f"{VERSIONS[kind]}; upgrade pli-experiments"
        )
    return {key: value for key, value in content.items() if key not in ("format", "format_version")}
