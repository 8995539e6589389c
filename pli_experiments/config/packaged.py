"""Name the config files that come with the package."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[1]

# A wheel carries the configs inside the package; a checkout keeps them beside it.
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"

SEVERAL_AT_ONCE = ("method", "activity", "metric")  # groups with a key for each chosen option


def groups(root: Path = CONF) -> dict[str, list[str]]:
    """Return the options of each config group."""
    folders = sorted({file.parent for file in root.glob("*/**/*.y*ml")})
    return {
        folder.relative_to(root).as_posix(): sorted(file.stem for file in folder.glob("*.y*ml"))
        for folder in folders
    }
