"""Implement `pli reconstruct`: a lifetime image from an event file."""

from pli_experiments.cli.file_sweep import run_each
from pli_experiments.config.invocation import Invocation


def main(invocation: Invocation) -> int:
    """Reconstruct each job's events, and return the exit status."""
    return run_each("reconstruct", invocation)
