"""`pli paper` beside the last release, which comes from git. The two take turns."""

import io
import math
import subprocess
import tarfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from benchmarks.common import Row
from benchmarks.processes import Cost, measure

RELEASE = "126d162"
_ROOT = Path(__file__).resolve().parents[1]
_ROUNDS = 3


@contextmanager
def both_versions() -> Iterator[dict[str, str]]:
    """Yield the folders of this version and of the last release."""
    with TemporaryDirectory() as released:
        command = ["git", "archive", RELEASE, "pli_experiments", "conf"]
        archive = subprocess.run(command, cwd=_ROOT, capture_output=True, check=True).stdout
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(released, filter="data")
        yield {"now": str(_ROOT), "then": released}


def rows() -> Iterator[Row]:
    with TemporaryDirectory() as folder, both_versions() as checkouts:
        for name, checkout in checkouts.items():  # compiles
            measure(folder, f"paper replicates=2 cache_dir={name}", checkout=checkout)
        for what, target in {"empty result cache": 0.85, "all cached": 0.5}.items():
            rounds = [
                [
                    measure(folder, f"paper n_jobs=2 cache_dir={name}{number}", checkout=checkout)
                    for name, checkout in checkouts.items()
                ]
                for number in range(_ROUNDS)
            ]
            yield from compared(f"pli paper, {what}", rounds, target)


def compared(
    what: str, rounds: Sequence[Sequence[Cost]], target: float, most_mb: float = math.inf
) -> Iterator[Row]:
    """Yield the rows for some rounds, each of which timed this version and then the release."""
    for name, costs in zip(("now", RELEASE), zip(*rounds, strict=True), strict=True):
        seconds, peak_mb = map(median, zip(*costs, strict=True))
        yield Row(f"{what}: {name}", f"{seconds:.1f} s", peak_mb=peak_mb)
    ratio = median(now.units / then.units for now, then in rounds)
    is_met = ratio <= target and all(now.peak_mb < most_mb for now, _ in rounds)
    limit = f", under {most_mb:,.0f} MB" if math.isfinite(most_mb) else ""
    yield Row(f"  the ratio{limit}", f"{ratio:.2f}", f"{target}", is_met)
