"""Implement `pli spectrum`: the components of a lifetime histogram."""

from pli_experiments.cli.file_sweep import run_each
from pli_experiments.config.invocation import Invocation


def main(invocation: Invocation) -> int:
    """Fit each job's spectrum, and return the exit status."""
    return run_each("spectrum", invocation)
