"""Say what a command is asked to do, whether from the command line or from Python."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class Invocation:
    """What a command is asked to do.

    `words` are the `key=value` overrides, and `text` is the command line, for the record.
    `in_memory` holds the tables and arrays that stand in for files, by the key of the file.
    """

    words: list[str]
    multirun: bool
    config_folders: list[Path]
    text: str
    in_memory: Mapping[str, Any] = field(default_factory=dict)

    @property
    def import_folders(self) -> list[str]:
        """List the folders where a user's method may lie without being installed."""
        return [str(folder.absolute()) for folder in (*self.config_folders, Path())]

    @property
    def may_set_hydra(self) -> bool:
        """Say whether Hydra's own settings may differ from their defaults."""
        return bool(self.config_folders) or any(key.startswith("hydra") for key in self.keys)

    def states(self, group: str) -> bool:
        """Say whether the user chose an option of the group, or set a key in it."""
        return any(key.partition(".")[0] == group for key in self.keys)

    def has_own(self, option: str) -> bool:
        """Say whether one of the user's folders has a file for this group/option."""
        return any(any(folder.glob(f"{option}.y*ml")) for folder in self.config_folders)

    @property
    def keys(self) -> list[str]:
        """Return the keys and groups that the user stated."""
        return [word.lstrip("+~").partition("=")[0] for word in self.words]
