"""`pli pair`: triples from singles."""

from pli_experiments.cli.file_sweep import run_each
from pli_experiments.config.invocation import Invocation


def main(invocation: Invocation) -> int:
    return run_each("pair", invocation)
