"""Implement `pli paper [NAME]`: all experiments of a paper as one run."""

from pli_experiments.api.studies import run_study
from pli_experiments.cli.terminal import show
from pli_experiments.config.invocation import Invocation


def main(invocation: Invocation) -> int:
    """Regenerate a paper, and return the exit status."""
    return show(run_study(invocation, is_paper=True))
