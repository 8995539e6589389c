"""A command line, parsed."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Invocation:
    """`words` are the `key=value` overrides; `text` is the whole line, for the record."""

    words: list[str]
    multirun: bool
    only_show_config: bool
    config_folders: list[Path]
    text: str

    @property
    def import_folders(self) -> list[str]:
        """Where a user's method may lie without being installed."""
        return [str(folder.absolute()) for folder in (*self.config_folders, Path())]
