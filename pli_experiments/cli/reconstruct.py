"""`pli reconstruct`: a lifetime image from an event file."""

from pli_experiments.api.measured import reconstruct_events
from pli_experiments.cli.terminal import show
from pli_experiments.config.invocation import Invocation


def main(invocation: Invocation) -> int:
    return show(reconstruct_events(invocation))
