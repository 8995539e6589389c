import os
import time
from pathlib import Path

import pytest
from helpers import SMALL, write

pytestmark = pytest.mark.usefixtures("no_figures")
RUN = ["run", *SMALL, "method=gamma"]


def test_a_dry_run_counts_what_is_cached_and_writes_nothing(pli):
    words = [*RUN, "-m", "scanner.crt_ps=400,500", "--dry-run"]
    assert "2 job(s) with 4 reconstructions: 0 cached, and 4 to compute" in pli(*words).out
    assert not list(Path().iterdir())
    pli(*RUN, "output_dir=out")
    shown = pli(*words).out
    assert "2 cached, and 2 to compute from 2 simulated scans" in shown
    assert "scanner.crt_ps=500" in shown
    assert "about 0.4 GB" in shown


def test_pruning_goes_by_last_use_and_touches_only_the_caches_own_files(pli):
    pli(*RUN, "replicates=4", "output_dir=a")
    theirs = write("cache/notes.npz", "not ours")
    for file in Path("cache").iterdir():
        os.utime(file, (time.time() - 40 * 86_400,) * 2)
    pli(*RUN, "replicates=3", "output_dir=b")
    assert "holds 4 results" in pli("cache").out
    assert "Removed 1 results" in pli("cache", "prune").out
    size_gb = max(file.stat().st_size for file in Path("cache").iterdir()) / 1e9
    assert "holds 2 results" in pli("cache", "prune", f"max_gb={2.5 * size_gb:.9f}").out
    assert "holds 0 results" in pli("cache", "clear", "cache_dir=cache").out
    assert list(Path("cache").iterdir()) == [theirs]
    assert "is not a cache" in pli("cache", "clear", "cache_dir=a/results", status=2).err
    assert "for pli cache prune" in pli("cache", "max_gb=1", status=2).err
    pli("report", "a")
