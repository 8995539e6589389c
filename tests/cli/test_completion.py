import os
import sys
from pathlib import Path

import pytest
from helpers import run_process, write


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("pli re", "reconstruct report"),
        ("pli run --d", "--dry-run"),
        ("pli run scann", "scanner. scanner="),
        ("pli run scanner.crt", "scanner.crt_ps="),
        ("pli run ~method.ps.b", "~method.ps.beta="),
        ("pli run experiment=crt", "experiment=crt_fixed experiment=crt_sweep"),
        ("pli run method=[ps,gu", "method=[ps,guided"),
        ("pli run -cd mine phantom=my", "phantom=my_own"),
        ("pli reconstruct input=mine/ph", "input=mine/phantom/"),
        ("pli none ", ""),
    ],
)
def test_candidates(pli, monkeypatch, line, expected):
    write("mine/phantom/my_own.yaml", "shapes: [")
    monkeypatch.setenv("COMP_LINE", line)
    assert pli("-sc", "query=fish").out.split() == expected.split()


def test_bash_completes_the_part_after_the_equals_sign():
    script = """eval "$(pli -sc install=bash)"
        COMP_LINE="pli run phantom=mis" COMP_POINT=19 _pli_complete; echo "${COMPREPLY[@]}"."""
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    assert (
        run_process("bash", "-c", script, env=os.environ | {"PATH": path}).stdout
        == "mismatched .\n"
    )
