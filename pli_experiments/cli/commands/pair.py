"""Implement `pli pair`: triples from singles."""

from pli_experiments.cli.file_sweep import run_each
from pli_experiments.config.invocation import Invocation


def main(invocation: Invocation) -> int:
    """Pair each job's singles, and return the exit status."""
    return run_each("pair", invocation)
