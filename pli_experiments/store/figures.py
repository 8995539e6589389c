"""Keep drawn figures in the result cache, under a key of their data and of the code that draws
them.
"""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from pli_experiments.store.digests import digest
from pli_experiments.store.results import Result, Store

PREFIX = "figure-"  # of their files


@dataclass(frozen=True)
class FigureCache:
    """This keeps the drawn figures of one set of results in the cache."""

    store: Store
    key: str

    def get(self, name: str) -> dict[str, bytes] | None:
        """Return a figure's files, by their suffix."""
        if (result := self.store.get(key := self._key_of(name))) is None:
            return None
        self.store.mark_used(key)
        return {suffix: content.tobytes() for suffix, content in result.arrays.items()}

    def put(self, name: str, files: dict[str, bytes]) -> None:
        """Keep a figure's files, which are given by their suffix, if the disk allows."""
        arrays = {suffix: np.frombuffer(content, np.uint8) for suffix, content in files.items()}
        with suppress(OSError):  # the report is whole without it
            self.store.put(self._key_of(name), Result(arrays, {}))

    def _key_of(self, name: str) -> str:
        return PREFIX + digest(self.key, name)
