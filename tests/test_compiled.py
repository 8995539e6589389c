import os
import shutil
import sys

from helpers import ROOT, run_process

PROBE = """
from pli_experiments.compiled import kernel
from pli_experiments.projection.ring import TOF_REACH_SIGMAS

@kernel
def reach():
    return TOF_REACH_SIGMAS
"""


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
