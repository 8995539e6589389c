"""Implement `pli run`: an experiment or a sweep."""

from pli_experiments.api.studies import run_study
from pli_experiments.cli.terminal import show
from pli_experiments.config.invocation import Invocation


def main(invocation: Invocation) -> int:
    """Run a study, and return the exit status."""
    return show(run_study(invocation))
