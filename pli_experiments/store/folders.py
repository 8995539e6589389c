"""Say where the cache, results and the log are."""

from datetime import datetime
from itertools import count
from pathlib import Path

import platformdirs

from pli_experiments.errors import InputError


def log_file() -> Path:
    """Return the file that tracebacks are written to."""
    return platformdirs.user_log_path("pli-experiments") / "pli.log"


def cache_folder(given: Path | None) -> Path:
    """Return the given folder of the cache, or else the user's usual one."""
    return (given or _default_cache()).absolute()


def _default_cache() -> Path:
    return platformdirs.user_cache_path("pli-experiments") / "results"


def output_folder(given: Path | None, name: str) -> Path:
    """Return the given folder, or a new name under outputs/."""
    if given:
        if given.exists() and not given.is_dir():
            raise InputError(f"output_dir: {given} is a file and should be a folder")
        return given.absolute()
    stem = (
        f"{datetime.now():%Y-%m-%d_%H%M%S}_{''.join(c if c.isalnum() else '_' for c in name)[:60]}"
    )
    names = (
        made(Path("outputs"), "output_dir") / (f"{stem}_{n}" if n > 1 else stem) for n in count(1)
    )
    return next(folder for folder in names if _claim(folder))


def made(folder: Path, key: str) -> Path:
    """Create a folder if need be, and return it. An error names the config's `key`."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except (PermissionError, FileExistsError, NotADirectoryError, FileNotFoundError) as error:
        raise InputError(f"{key}: cannot make the folder {folder}: {error.strerror}") from error
    return folder.absolute()


def _claim(folder: Path) -> bool:
    try:
        folder.mkdir()
    except FileExistsError:
        return False
    return True
