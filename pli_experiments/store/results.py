"""Keep finished reconstructions, one file each, under the key of all that determined them."""

import os
import shutil
from collections.abc import Collection
from contextlib import suppress
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from pli_experiments.files.archives import read_archive, write_archive
from pli_experiments.files.atomic import replacing, write_text
from pli_experiments.files.opening import reading
from pli_experiments.model.grid import Grid
from pli_experiments.model.phantom import Phantom

RESULTS = "results"  # the store inside a run's folder


@dataclass(frozen=True, eq=False)
class Result:
    """A result has arrays, and `facts` as JSON: the iteration, tuned settings, warnings and
    more.
    """

    arrays: dict[str, np.ndarray]
    facts: dict[str, Any]


@dataclass(frozen=True)
class Store:
    """A folder that several processes may share: files appear whole, and equal keys are equal."""

    folder: Path

    def get(self, key: str) -> Result | None:
        """Return the result under a key, or None if it is missing or damaged."""
        try:
            facts, arrays = read_archive(self.folder / f"{key}.npz", "result")
            whole = facts.pop("key") == key and facts.pop("arrays") == sorted(arrays)
        except Exception:  # damage surfaces as almost any type, from zipfile, NumPy and json
            return None
        return Result(arrays, facts) if whole else None

    def present(self, keys: Collection[str]) -> list[str]:
        """Return those of these keys that have a whole result."""
        try:
            # Listing the folder also makes a network file system look for new files.
            names = set(os.listdir(self.folder))  # noqa: PTH208  (it is polled, and paths are slow)
        except FileNotFoundError:
            return []
        return [key for key in keys if f"{key}.npz" in names and self.get(key)]

    def put(self, key: str, result: Result) -> None:
        """Store a result under its key."""
        header = {"key": key, "arrays": sorted(result.arrays), **result.facts}
        write_archive(self.folder / f"{key}.npz", "result", header, result.arrays)
        self.forget_failure(key)

    def copy_from(self, other: "Store", key: str, is_spare: bool = False) -> None:
        """Store another store's result, which must have been found whole; see `replacing`."""
        with replacing(self.folder / f"{key}.npz", is_spare) as partial:
            shutil.copyfile(other.folder / f"{key}.npz", partial)
        self.forget_failure(key)

    def remove(self, key: str) -> None:
        """Remove the result under a key."""
        (self.folder / f"{key}.npz").unlink(missing_ok=True)

    def mark_used(self, key: str) -> None:
        """Note that an entry was used just now, since pruning a cache goes by that."""
        with suppress(OSError):  # it may belong to another user
            os.utime(self.folder / f"{key}.npz")

    def has_ended(self, key: str) -> bool:
        """Say whether there is a result or a failure under this key."""
        return (self.folder / f"{key}.error").exists() or self.get(key) is not None

    def forget_failure(self, key: str) -> None:
        """Remove a failure, so that its reconstruction is tried again."""
        (self.folder / f"{key}.error").unlink(missing_ok=True)
        (self.folder / f"{key}.stderr").unlink(missing_ok=True)

    def put_failure(self, key: str, reason: str, traceback: str, output: str = "") -> None:
        """Store why there is no result under this key, and the end of a program's `output`."""
        if output:
            write_text(self.folder / f"{key}.stderr", output)
        write_text(self.folder / f"{key}.error", f"{reason}\n\n{traceback}")

    def _failure(self, key: str) -> str:
        """Why there is no result under this key."""
        if (note := self.folder / f"{key}.error").is_file():
            return note.read_text(encoding="utf-8", errors="replace").partition("\n")[0]
        if (self.folder / f"{key}.npz").exists():
            return "its stored file is damaged"
        return "it was not computed: the run was stopped, or could not write"

    def facts(self, key: str) -> dict[str, Any]:
        """Return the facts of a result or, under "missing", why there is none.

        A program that failed may also have left the end of its "error_output".
        """
        if result := self.get(key):
            return result.facts
        facts = {"missing": self._failure(key)}
        if (output := self.folder / f"{key}.stderr").is_file():
            facts["error_output"] = output.read_text(encoding="utf-8", errors="replace")
        return facts

    def put_phantom(self, key: str, phantom: Phantom) -> None:
        """Store a phantom under its key."""
        header = asdict(phantom.grid) | {"region_names": phantom.region_names}
        path = self.folder / f"phantom-{key}.npz"
        write_archive(path, "phantom", header, phantom.images, is_compressed=True)
        if phantom.make_fine:
            self.put_phantom(f"{key}-fine", phantom.fine)

    def phantom(self, key: str) -> Phantom:
        """Return the phantom under a key."""
        with reading(path := self.folder / f"phantom-{key}.npz", "a stored phantom"):
            header, arrays = read_archive(path, "phantom")
        grid = Grid(
            arrays["activity"].shape,
            header["pixel_mm"],
            header.get("slice_mm"),
            header.get("centre_mm"),
        )
        has_fine = (self.folder / f"phantom-{key}-fine.npz").exists()
        make_fine = partial(self.phantom, f"{key}-fine") if has_fine else None
        names = tuple(header["region_names"])
        return Phantom(grid, region_names=names, make_fine=make_fine, **arrays)
