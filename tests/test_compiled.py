import errno
import os
import shutil
import sys
from pathlib import Path

import pytest
from helpers import ROOT, run_process

from pli_experiments import compiled

PROBE = """
from pli_experiments.compiled import kernel
from pli_experiments.reconstruction.projectors.tracing.ring import TOF_REACH_SIGMAS

@kernel
def reach():
    return TOF_REACH_SIGMAS
"""


@pytest.mark.slow
def test_a_cached_kernel_is_used_until_a_constant_in_another_file_changes(tmp_path):
    package = shutil.copytree(ROOT / "pli_experiments", tmp_path / "pli_experiments")
    (package / "probe.py").write_text(PROBE, "utf-8")
    code = "from pli_experiments.probe import reach; print(reach(), len(reach.stats.cache_hits))"
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}

    def printed():
        return run_process(sys.executable, "-c", code, cwd=tmp_path, env=env).stdout.split()

    assert [printed(), printed()] == [["5.0", "0"], ["5.0", "1"]]
    constants = package / "model/scanner.py"
    edited = constants.read_text("utf-8").replace("SIGMAS = 5.0", "SIGMAS = 4.25")
    constants.write_text(edited, "utf-8")
    assert printed() == ["4.25", "0"]


def halved(number):
    return number // 2


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setattr(compiled, "_cache_folder", lambda source: tmp_path / "kernels/digest")
    return tmp_path / "kernels/digest"


def cache_hits():
    """Call a new kernel, as a new process would, with two signatures."""
    kernel = compiled.kernel(halved)
    assert [repr(kernel(7)), repr(kernel(9.0))] == ["3", "4.0"]
    return len(kernel.stats.cache_hits)


def garbled_code(content):
    middle = content.index(b"\x7fELF") + 100
    return content[:middle] + b"\xff" * 16 + content[middle + 16 :]


@pytest.mark.parametrize(
    "damage",
    [lambda _: b"", lambda content: content[:-50], lambda content: content[::-1], garbled_code],
    ids=["empty", "truncated", "garbled", "garbled machine code"],
)
def test_a_damaged_kernel_is_compiled_again_and_replaced(cache, damage):
    assert cache_hits() == 0
    for file in cache.iterdir():
        file.write_bytes(damage(file.read_bytes()))
    assert [cache_hits(), cache_hits()] == [0, 2]


def test_the_code_of_another_signature_is_never_run(cache):
    cache_hits()
    first, second = cache.iterdir()
    shutil.copyfile(first, second)
    assert [cache_hits(), cache_hits()] == [1, 2]


@pytest.mark.parametrize(("code", "notes"), [(errno.ENOSPC, 1), (errno.EROFS, 0)])
def test_a_cache_that_takes_nothing_stops_nothing(cache, monkeypatch, caplog, code, notes):
    def refuse(path, content):
        path.touch()
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(Path, "write_bytes", refuse)
    assert [cache_hits(), cache_hits()] == [0, 0]
    assert not list(cache.iterdir())
    assert caplog.text.count("There is no room") == notes


def test_a_file_in_the_place_of_the_cache_stops_nothing(cache):
    cache.parent.touch()
    assert cache_hits() == 0
